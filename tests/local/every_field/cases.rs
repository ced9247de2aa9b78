//! A change for each field of the spec, in a scene where that field matters.

use serde_json::{Value, json};
use wherecast_tests::merged;

use super::inputs::events;

/// What a change does to a run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Effect {
    OtherResults,
    Refusal,
    Nothing,
}

pub(super) struct Change {
    pub(super) field: String,
    pub(super) value: Value,
    pub(super) effect: Effect,
}

/// A spec that has been run, and the changes that are then made to it one at a time.
pub(super) struct Scene {
    pub(super) given: Value,
    /// The settings of a run into another output, which the changes may name.
    pub(super) earlier_run: Option<Value>,
    pub(super) changes: Vec<Change>,
}

fn given(given: Value) -> Scene {
    Scene { given, earlier_run: None, changes: Vec::new() }
}

impl Scene {
    /// Adds changes that give other results, as a map from fields to values.
    fn changes(self, values: Value) -> Self {
        self.with(Effect::OtherResults, values)
    }

    fn refuses(self, values: Value) -> Self {
        self.with(Effect::Refusal, values)
    }

    fn ignores(self, values: Value) -> Self {
        self.with(Effect::Nothing, values)
    }

    fn with(mut self, effect: Effect, values: Value) -> Self {
        let Value::Object(values) = values else { panic!("{values} is no map") };
        self.changes.extend(values.into_iter().map(|(field, value)| Change {
            field,
            value,
            effect,
        }));
        self
    }

    /// Turns a scene about `input` into the same about a covariate's.
    fn for_covariate(mut self) -> Self {
        let input = merged(events(), &self.given["input"]);
        self.given = json!({"covariates": [{"name": "a", "kind": "stream", "input": input}]});
        self.changes.iter_mut().for_each(|change| change.field.insert_str(0, "covariates[]."));
        self
    }
}

pub(super) fn all() -> Vec<Scene> {
    let of_covariates = inputs().into_iter().map(Scene::for_covariate).collect();
    [inputs(), of_covariates, cubes(), series(), tracks(), covariates(), models(), results()]
        .into_iter()
        .flatten()
        .collect()
}

/// Returns an `input` that takes locations from other columns than the coordinates.
fn located_by(columns: Value) -> Value {
    let columns = merged(json!({"latitude": null, "longitude": null}), &columns);
    let places = columns.get("place").map(|_| json!({"path": "places.csv", "id": "id"}));
    json!({"columns": columns, "places": places})
}

fn inputs() -> Vec<Scene> {
    let dates =
        json!({"columns": {"time": "date", "timeOfDay": "hour"}, "dateOrder": "monthFirst"});
    let in_parts = json!({"columns": {"time": null, "year": "y", "month": "m", "day": "d", "timeOfDay": "hour"}});
    let over_1200 = json!({"where": {"amount": {"min": 1.5}}, "decimal": "comma"});
    vec![
        given(json!({"input": {}}))
            .changes(json!({
                "input.paths": ["late.csv"],
                "input.columns.time": "end",
                "input.columns.latitude": "other_lat",
                "input.columns.longitude": "other_lon",
                "input.where": {"kind": "a"},
                "input.crs": "+proj=longlat +ellps=WGS84 +towgs84=2000,0,0",
            }))
            .refuses(json!({"input.maxUnreadablePercent": 1})),
        given(json!({"input": in_parts}))
            .changes(json!({"input.columns.day": "other_day", "input.columns.week": "w", "input.columns.month": "tip"}))
            .refuses(json!({"input.columns.year": "fare"})),
        given(json!({"input": dates})).changes(json!({
            "input.columns.timeOfDay": "other_hour",
            "input.dayStartHour": 5,
            "input.zone": "Asia/Tokyo",
            "input.dateOrder": "dayFirst",
        })),
        given(json!({"input": located_by(json!({"point": "point"}))}))
            .changes(json!({"input.columns.point": "other_point"}))
            .refuses(json!({"input.pointOrder": "latLon"})),
        given(json!({"input": located_by(json!({"place": "place"}))}))
            .changes(json!({
                "input.columns.place": "other_place",
                "input.places.path": "other-places.csv",
                "input.places.id": "code",
            }))
            .refuses(json!({"input.places.name": "code"})),
        given(json!({"input": over_1200})).changes(json!({"input.decimal": "point"})),
        given(json!({"input": {"where": {"kind": ["tè", "a"]}}}))
            .changes(json!({"input.encoding": "windows-1250"})),
    ]
}

fn cubes() -> Vec<Scene> {
    let space = |space| given(json!({"space": merged(json!({"s2Level": null}), &space)}));
    let circle = json!({"latitude": 40.72, "longitude": -73.98, "distance": "1500m"});
    let places = json!({"s2Level": null, "places": {"path": "places.csv", "id": "id"}});
    let by_place = json!({"columns": located_by(json!({"place": "place"}))["columns"]});
    vec![
        given(json!({})).changes(json!({
            "time.bucket": "6h",
            "time.zone": "Asia/Kolkata",
            "time.start": "2024-01-03",
            "time.end": "2024-01-11",
            "space.s2Level": 12,
            "space.bounds": [-74.1, 40.6, -73.9, 40.725],
            "space.region": "zones.csv",
            "target.missing": "skip",
        })),
        given(json!({"target": {"aggregate": "sum", "column": "fare"}}))
            .changes(json!({"target.aggregate": "max", "target.column": "tip"})),
        given(json!({"space": {"radius": circle}})).changes(json!({
            "space.radius.latitude": 40.71,
            "space.radius.longitude": -73.99,
            "space.radius.distance": "2km",
        })),
        space(json!({"cellArea": "4km2"})).changes(json!({"space.cellArea": "20km2"})),
        space(json!({"grid": {"degrees": 0.025}})).changes(json!({"space.grid.degrees": 0.015})),
        space(json!({"zones": {"path": "zones.csv", "id": "id"}}))
            .changes(json!({"space.zones.path": "other-zones.csv", "space.zones.id": "code", "space.zones.name": "code"})),
        given(json!({"input": by_place, "space": places}))
            .changes(json!({"space.places.path": "other-places.csv", "space.places.id": "code", "space.places.name": "code"})),
        space(json!({"roads": {"path": "roads.csv"}})).changes(json!({
            "space.roads.path": "other-roads.csv",
            "space.roads.id": "code",
            "space.roads.reach": "100m",
        })),
    ]
}

fn series() -> Vec<Scene> {
    let targets = json!([{"name": "a", "aggregate": "sum", "column": "fare"}, {"name": "b"}]);
    let of_trips =
        json!({"endTime": "end", "endLatitude": "other_lat", "endLongitude": "other_lon"});
    let measures =
        json!([{"name": "a", "measure": "origins"}, {"name": "b", "measure": "destinations"}]);
    let local = json!([{"kind": "rls", "h3Resolution": 5}]);
    vec![
        given(json!({"targets": targets})).changes(json!({
            "groupBy": ["kind"],
            "targets[].name": "c",
            "targets[].aggregate": "max",
            "targets[].column": "tip",
            "targets[].missing": "skip",
        })),
        given(json!({"input": {"columns": of_trips}, "targets": measures}))
            .changes(json!({"targets[].measure": "destinations"})),
        given(json!({"space": {"s2Level": null, "h3Resolution": 8}, "models": {"local": local}}))
            .changes(json!({
                "space.h3Resolution": 7,
                "models.local[].h3Resolution": 7,
                "rollUps.h3Resolutions": [6],
            })),
    ]
}

fn tracks() -> Vec<Scene> {
    let trips = |input| given(json!({"input": input, "target": {"measure": "destinations"}}));
    let ends = json!({"endTime": "end", "endLatitude": "other_lat", "endLongitude": "other_lon"});
    let of_points = json!({
        "input": {"paths": ["tracks.csv"], "columns": {"track": "vehicle"}},
        "time": {"bucket": "15m"},
        "target": {"measure": "inflow"},
        "extract": {"kinds": ["stays", "turns", "companions", "speeds"]},
    });
    vec![
        trips(json!({"columns": ends})).changes(json!({
            "input.columns.endTime": "late_end",
            "input.columns.endLatitude": "lat",
            "input.columns.endLongitude": "lon",
            "target.measure": "origins",
        })),
        trips(located_by(json!({"point": "point", "endTime": "end", "endPoint": "point"})))
            .changes(json!({"input.columns.endPoint": "other_point"})),
        trips(located_by(json!({"place": "place", "endTime": "end", "endPlace": "place"})))
            .changes(json!({"input.columns.endPlace": "other_place"})),
        given(json!({"input": located_by(json!({"line": "route"})), "tracks": {"interval": "2m"}}))
            .changes(json!({"input.columns.line": "other_route", "tracks.interval": "20m"})),
        given(of_points).changes(json!({
            "input.columns.track": "driver",
            "tracks.maxGap": "90s",
            "tracks.maxSpeed": 7,
            "tracks.noise": "100m",
            "tracks.stayDistance": "50m",
            "tracks.stayTime": "5m",
            "extract.turns.minDegrees": 120,
            "extract.companions.maxDistance": "200m",
            "extract.companions.maxTime": "2m",
        })),
    ]
}

fn covariates() -> Vec<Scene> {
    let weather = json!({"paths": ["weather.csv"]});
    let weather = json!({"name": "a", "kind": "table", "known": "ahead", "input": weather});
    let games = json!({"paths": ["games.csv"], "columns": {"time": "start"}});
    let games = json!({"name": "a", "kind": "schedule", "end": "end", "input": games});
    let scenario = json!({"name": "b", "covariates": {"a": "weather.csv"}});
    vec![
        given(json!({"covariates": [weather], "scenarios": [scenario]})).changes(
            json!({"scenarios[].name": "c", "scenarios[].covariates": {"a": "storm.csv"}}),
        ),
        given(json!({"target": {"aggregate": "mean", "column": "fare"}}))
            .changes(json!({"models.effort": "fast"})),
        given(json!({}))
            .refuses(json!({"models.external": [{"name": "a", "path": "weather.csv"}]})),
        given(json!({"covariates": [weather]})).changes(json!({
            "covariates[].name": "b",
            "covariates[].known": "past",
            "covariates[].period": "3h",
            "covariates[].values": ["wind"],
        })),
        given(json!({"covariates": [games]}))
            .changes(json!({"covariates[].end": "late_end", "covariates[].reach": "3km"})),
        given(json!({"covariates": [{"name": "a", "kind": "stream", "input": events()}]}))
            .changes(json!({"covariates[].kind": "schedule"}))
            .refuses(json!({
                "covariates[].input.columns.track": "kind",
                "covariates[].input.columns.line": "route",
                "covariates[].input.columns.endTime": "end",
                "covariates[].input.columns.endLatitude": "other_lat",
                "covariates[].input.columns.endLongitude": "other_lon",
                "covariates[].input.columns.endPoint": "point",
                "covariates[].input.columns.endPlace": "place",
            })),
        given(json!({"holidays": {"country": "NZ"}})).changes(json!({
            "holidays.country": "JP",
            "holidays.dates": ["2024-01-09"],
        })),
        given(json!({"holidays": {"country": "DE"}})).changes(json!({"holidays.region": "BY"})),
    ]
}

fn models() -> Vec<Scene> {
    let search = json!({"folds": 1, "parameters": {"max_depth": [1, 2, 3]}});
    let mut saved = given(json!({"input": {"paths": ["late.csv"]}}))
        .changes(json!({"models.reuseFrom": "earlier", "models.historyFrom": "earlier"}));
    saved.earlier_run =
        Some(json!({"input": {"paths": ["early.csv"]}, "output": {"path": "earlier"}}));
    vec![
        saved,
        given(json!({})).changes(json!({
            "horizon": 3,
            "quantiles": [0.2],
            "thresholds": [2],
            "totals": ["horizon"],
            "output.explanations": true,
            "evaluation.stride": 1,
            "evaluation.testStart": "2024-01-10",
            "models.point": "median",
            "models.global.kind": "randomForest",
            "models.global.features": "calendar",
            "models.global.parameters": {"num_iterations": 3},
            "models.global.refit": false,
            "models.global.rows": 1000,
            "models.blend.kind": "boostedTrees",
        })),
        given(json!({"models": {"global": {"search": search}}})).changes(json!({
            "models.global.search.folds": 2,
            "models.global.search.trials": 2,
            "models.global.search.parameters": {"max_depth": [4, 5]},
        })),
        given(json!({"models": {"global": {"parameters": {"num_iterations": 9}}}}))
            .changes(json!({"models.global.workers": 2})),
        given(json!({"models": {"blend": {"kind": "boostedTrees", "search": search}}})).changes(
            json!({
                "models.blend.parameters": {"learning_rate": 0.5},
                "models.blend.search.folds": 2,
                "models.blend.search.trials": 2,
                "models.blend.search.parameters": {"max_depth": [4, 5]},
            }),
        ),
        given(json!({"models": {"local": [{"kind": "rls", "calendar": true, "s2Level": 10}]}}))
            .changes(json!({
                "models.local[].kind": "ridge",
                "models.local[].calendar": false,
                "models.local[].forgetting": 0.9,
                "models.local[].lags": 2,
                "models.local[].minRows": 1,
                "models.local[].penalty": 100,
                "models.local[].profile": true,
                "models.local[].s2Level": 12,
                "models.local[].seasons": [5],
            })),
    ]
}

fn results() -> Vec<Scene> {
    let mut update = given(json!({"models": {"reuseFrom": "earlier"}}))
        .changes(json!({"monitoring.driftRatio": 1, "monitoring.staleAfter": "9999w"}));
    update.earlier_run = Some(json!({
        "models": {"reuseFrom": null},
        "time": {"end": "2024-01-09"},
        "output": {"path": "earlier"},
    }));
    let clusters = json!({"minEvents": 2, "maxTime": "1h"});
    let extracts = json!({"kinds": ["clusters", "hours", "windows"], "clusters": clusters});
    vec![
        update,
        given(json!({"extract": extracts})).changes(json!({
            "extract.kinds": ["features"],
            "extract.clusters.maxDistance": "2km",
            "extract.clusters.maxTime": "5m",
            "extract.clusters.minEvents": 4,
            "extract.hours.keep": [12],
            "extract.windows.buckets": 4,
        })),
        given(json!({"rollUps": {"zones": {"path": "zones.csv", "id": "id"}}}))
            .refuses(json!({"rollUps.zones.name": "code"}))
            .changes(json!({
                "rollUps.s2Levels": [11],
                "rollUps.zones.path": "other-zones.csv",
                "rollUps.zones.id": "code",
                "hotspots.against": "usual",
                "hotspots.enabled": false,
                "hotspots.falseDiscoveryRate": 0.3,
                "output.formats": ["csv"],
                "output.path": "elsewhere",
            })),
        given(json!({})).ignores(json!({
            // So small a table lists all its rows anyway.
            "hotspots.listAll": true,
            "output.version": "1",
            "output.keepVersions": 2,
            "scaling.cellsPerShard": 5,
            "scaling.megabytesPerShard": 1,
            "scaling.maxParallel": 1,
            "storage.anonymous": ["s3://unused"],
            "storage.credentialsSecret": "unused",
            "storage.nodeIdentity": true,
            "storage.volumeClaim": "unused",
            "deadlines.runSeconds": 1,
            "deadlines.startupSeconds": 1,
            "retention.ttlSecondsAfterFinished": 0,
            "retries.limit": 0,
            "retries.maxMemory": "1Gi",
            "suspend": true,
            "pods.affinity": {"podAntiAffinity": {}},
            "pods.topologySpreadConstraints": [{"maxSkew": 1, "topologyKey": "a", "whenUnsatisfiable": "ScheduleAnyway"}],
            "pods.annotations": {"a": "b"},
            "pods.env": [{"name": "A", "value": "b"}],
            "pods.imagePullSecrets": [{"name": "a"}],
            "pods.labels": {"a": "b"},
            "pods.nodeSelector": {"a": "b"},
            "pods.priorityClassName": "a",
            "pods.resources": {"glm": {"cpu": "1"}},
            "pods.serviceAccountName": "a",
            "pods.tolerations": [{"key": "a", "operator": "Exists"}],
        })),
    ]
}
