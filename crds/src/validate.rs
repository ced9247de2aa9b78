//! Checks the rules of a spec that a schema cannot express.

use std::ops::Deref;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use crate::cluster::check_memory;
use crate::error::{Rule, check_rules, has_repeats};
use crate::{
    Covariate, Extract, FeatureSet, Input, RollUps, Sites, Spec, SpecError, Target, Tracks, nearest,
};

const SCHEMES: [&str; 4] = ["s3", "gs", "az", "https"];

/// A spec that has passed every check that needs no data.
#[derive(Clone, Debug)]
pub struct ValidSpec {
    spec: Spec,
    zone: TimeZone,
    start: Option<Timestamp>,
    end: Option<Timestamp>,
    test_start: Option<Timestamp>,
}

impl ValidSpec {
    /// Validates a spec, and fails with the first rule that it breaks.
    pub(crate) fn new(spec: Spec) -> Result<Self, SpecError> {
        let zone = parse_zone("spec.time.zone", &spec.time.zone)?;
        let valid = Self {
            start: parse_time("spec.time.start", spec.time.start.as_deref(), &zone)?,
            end: parse_time("spec.time.end", spec.time.end.as_deref(), &zone)?,
            test_start: parse_time(
                "spec.evaluation.testStart",
                spec.evaluation.test_start.as_deref(),
                &zone,
            )?,
            zone,
            spec,
        };
        valid.check_order_of_times()?;
        valid.check_series()?;
        valid.check_place_column()?;
        valid.check_questions()?;
        valid.check_external()?;
        valid.check_forecast()?;
        valid.check_storage()?;
        valid.pods.check()?;
        check_memory("spec.retries.maxMemory", &valid.retries.max_memory)?;
        valid.space.check()?;
        valid.check_sites()?;
        for (field, input) in valid.inputs() {
            input
                .zone
                .iter()
                .try_for_each(|name| parse_zone(&format!("{field}.zone"), name).map(drop))?;
        }
        Ok(valid)
    }

    /// Returns the parsed `time.zone`.
    pub fn zone(&self) -> &TimeZone {
        &self.zone
    }

    /// Returns the parsed `time.start`, if it is set.
    pub fn start(&self) -> Option<Timestamp> {
        self.start
    }

    /// Returns the parsed `time.end`, if it is set.
    pub fn end(&self) -> Option<Timestamp> {
        self.end
    }

    /// Returns the parsed `evaluation.testStart`, if it is set.
    pub fn test_start(&self) -> Option<Timestamp> {
        self.test_start
    }

    /// Returns every path in the spec, each paired with the name of its field.
    pub fn paths(&self) -> impl Iterator<Item = (String, &str)> {
        let inputs = self.inputs().flat_map(|(field, input)| {
            let paths = input.paths.iter().enumerate();
            paths.map(move |(index, path)| (format!("{field}.paths[{index}]"), path.as_str()))
        });
        let output = ("spec.output.path".into(), self.output.path.as_str());
        let reused = self.models.reuse_from.as_deref();
        let reused = reused.map(|path| ("spec.models.reuseFrom".into(), path));
        let history = self.models.history_from.as_deref();
        let history = history.map(|path| ("spec.models.historyFrom".into(), path));
        let scenarios = self.scenarios.iter().enumerate().flat_map(|(index, scenario)| {
            scenario.covariates.iter().map(move |(name, path)| {
                (format!("spec.scenarios[{index}].covariates.{name}"), path.as_str())
            })
        });
        let external = self.models.external.iter().enumerate().map(|(index, model)| {
            (format!("spec.models.external[{index}].path"), model.path.as_str())
        });
        inputs
            .chain(scenarios)
            .chain(external)
            .chain(self.shape_files())
            .chain(reused)
            .chain(history)
            .chain([output])
    }

    /// Returns the paths of the region, zones, places and roads, each paired with the name of its
    /// field.
    pub fn shape_files(&self) -> impl Iterator<Item = (String, &str)> {
        let in_files = self.sites().filter(|(_, sites)| !sites.path.is_empty());
        let sites = in_files.map(|(field, sites)| (format!("{field}.path"), sites.path.as_str()));
        let roads = self
            .space
            .roads
            .as_ref()
            .map(|roads| ("spec.space.roads.path".into(), roads.path.as_str()));
        sites
            .chain(roads)
            .chain(self.space.region.as_deref().map(|path| ("spec.space.region".into(), path)))
    }

    /// Returns all zones and places, each paired with the name of its field.
    fn sites(&self) -> impl Iterator<Item = (String, &Sites)> {
        let sites = [
            ("spec.space.zones".into(), &self.space.zones),
            ("spec.space.places".into(), &self.space.places),
            ("spec.rollUps.zones".into(), &self.roll_ups.zones),
        ];
        let places = self.inputs().map(|(field, input)| (format!("{field}.places"), &input.places));
        sites.into_iter().chain(places).filter_map(|(field, sites)| Some((field, sites.as_ref()?)))
    }

    /// Returns a spec that counts a covariate's events in this spec's cells and buckets.
    pub fn for_covariate(&self, covariate: &Covariate) -> Self {
        let mut derived = self.clone();
        derived.spec.input = covariate.input.clone();
        derived.spec.target = Target::default();
        derived.spec.targets.clear();
        derived.spec.group_by.clear();
        derived.spec.covariates.clear();
        derived.spec.scenarios.clear();
        derived.spec.models.external.clear();
        derived.spec.extract = Extract::default();
        derived.spec.tracks = Tracks::default();
        derived.spec.models.reuse_from = None;
        derived.spec.models.history_from = None;
        if covariate.is_known_ahead() {
            derived.spec.time.end = None;
            derived.end = None;
        }
        derived
    }

    /// Returns the run's input and each covariate's, paired with the names of their fields.
    fn inputs(&self) -> impl Iterator<Item = (String, &Input)> {
        let covariates = self.covariates.iter().enumerate();
        let covariates = covariates
            .map(|(index, each)| (format!("spec.covariates[{index}].input"), &each.input));
        [("spec.input".into(), &self.input)].into_iter().chain(covariates)
    }

    fn check_forecast(&self) -> Result<(), SpecError> {
        let levels = &self.quantiles;
        let RollUps { s2_levels, h3_resolutions, .. } = &self.roll_ups;
        let rules = [
            Rule {
                field: "quantiles",
                is_broken: has_repeats(levels),
                problem: "lists a level twice",
            },
            Rule {
                field: "models.global.features",
                is_broken: self.models.global.features == FeatureSet::Calendar
                    && !self.covariates.is_empty(),
                problem: "must be `all` for covariates to be used",
            },
            Rule {
                field: "models.historyFrom",
                is_broken: self.models.history_from.is_some() && self.models.reuse_from.is_some(),
                problem: "is for training afresh, and models.reuseFrom is for an update; leave out one of them",
            },
            Rule {
                field: "models.global.workers",
                is_broken: self.models.global.workers > self.scaling.max_parallel,
                problem: "must not be over scaling.maxParallel, since they all run at once",
            },
            Rule {
                field: "covariates",
                is_broken: self
                    .covariates
                    .iter()
                    .any(|each| each.input.columns.has_track_columns()),
                problem: "cannot be tracks; leave out their columns of tracks, to count their points",
            },
            Rule {
                field: "extract.kinds",
                is_broken: self.measure().is_none()
                    && self.extract.kinds.iter().any(|kind| kind.needs_tracks()),
                problem: "lists a table of tracks, and the input is read as events; set target.measure, or leave it out",
            },
            Rule {
                field: "quantiles",
                is_broken: levels.len() > 99,
                problem: "may list at most 99 levels",
            },
            Rule {
                field: "rollUps.s2Levels",
                is_broken: s2_levels.iter().any(|&it| self.space.is_as_coarse_as_s2(it)),
                problem: "must be below space.s2Level, since lower levels are coarser",
            },
            Rule {
                field: "rollUps.h3Resolutions",
                is_broken: h3_resolutions.iter().any(|&it| self.space.is_as_coarse_as_h3(it)),
                problem: "must be below space.h3Resolution, since lower ones are coarser",
            },
        ];
        check_rules("spec", &rules)?;
        self.holidays.check()?;
        for (index, covariate) in self.covariates.iter().enumerate() {
            covariate.check(&format!("spec.covariates[{index}]"), &self.covariates[..index])?;
        }
        self.models.check(&self.space)
    }

    fn check_sites(&self) -> Result<(), SpecError> {
        for (field, sites) in self.sites() {
            let rules = [
                Rule {
                    field: "path",
                    is_broken: sites.path.is_empty()
                        && (field != "spec.space.places" || sites.id.is_none()),
                    problem: "is needed; only space.places may lack it, if its `id` names a column of the input",
                },
                Rule {
                    field: "name",
                    is_broken: sites.name.is_some() && !field.starts_with("spec.space."),
                    problem: "only the cells have names; set it in space.zones or space.places",
                },
            ];
            check_rules(&field, &rules)?;
        }
        Ok(())
    }

    fn check_order_of_times(&self) -> Result<(), SpecError> {
        let is_out_of_order = |earlier: Option<Timestamp>, later: Option<Timestamp>| {
            earlier.zip(later).is_some_and(|(earlier, later)| earlier >= later)
        };
        let rules = [
            Rule {
                field: "time.end",
                is_broken: is_out_of_order(self.start, self.end),
                problem: "must be after `time.start`",
            },
            Rule {
                field: "evaluation.testStart",
                is_broken: is_out_of_order(self.start, self.test_start),
                problem: "must be after `time.start`",
            },
            Rule {
                field: "evaluation.testStart",
                is_broken: is_out_of_order(self.test_start, self.end),
                problem: "must be before `time.end`",
            },
        ];
        check_rules("spec", &rules)
    }

    fn check_storage(&self) -> Result<(), SpecError> {
        self.paths().try_for_each(|(field, path)| check_path(&field, path))?;
        if self.output.path.starts_with("https://") {
            return Err(SpecError::new(
                "spec.output.path",
                "https:// can only be read; use a bucket or a folder",
            ));
        }
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "-_".contains(letter);
        if let Some(name) = &self.output.version
            && (name.is_empty() || !name.chars().all(is_plain))
        {
            let problem = "may hold only letters, digits, - and _, as in 20260105-0900";
            return Err(SpecError::new("spec.output.version", problem));
        }
        for (index, bucket) in self.storage.anonymous.iter().enumerate() {
            let field = format!("spec.storage.anonymous[{index}]");
            check_path(&field, bucket)?;
            if bucket
                .split_once("://")
                .is_none_or(|(_, name)| name.trim_end_matches('/').contains('/'))
            {
                return Err(SpecError::new(field, "must be a whole bucket, as in s3://open-data"));
            }
        }
        Ok(())
    }

    fn check_place_column(&self) -> Result<(), SpecError> {
        let has_places_file = self.input.places.is_some()
            || self.space.places.is_some()
            || self.space.zones.is_some();
        if self.input.columns.place.is_some() && !has_places_file {
            return Err(SpecError::new(
                "spec.input.columns.place",
                "needs a file that locates the ids; set input.places, space.places or space.zones",
            ));
        }
        Ok(())
    }
}

impl Deref for ValidSpec {
    type Target = Spec;

    fn deref(&self) -> &Spec {
        &self.spec
    }
}

/// Looks up an IANA time zone. The error for an unknown one suggests the closest name.
pub(crate) fn parse_zone(field: &str, name: &str) -> Result<TimeZone, SpecError> {
    TimeZone::get(name).map_err(|_| {
        let known: Vec<String> = jiff::tz::db().available().map(|name| name.to_string()).collect();
        let guess = nearest(name, known.iter().map(String::as_str)).unwrap_or("UTC");
        let problem = format!("`{name}` is not an IANA time zone; did you mean `{guess}`?");
        SpecError::new(field, problem)
    })
}

/// Parses an optional date or time. One without an offset is read in `zone`.
pub(crate) fn parse_time(
    field: &str,
    text: Option<&str>,
    zone: &TimeZone,
) -> Result<Option<Timestamp>, SpecError> {
    let Some(text) = text else { return Ok(None) };
    let local = || zone.to_timestamp(text.parse::<DateTime>()?);
    text.parse().or_else(|_| local()).map(Some).map_err(|_| {
        let problem = format!("`{text}` is not a date; write 2014-04-01 or 2014-04-01T06:00");
        SpecError::new(field, problem)
    })
}

/// Rejects a path that is empty, has an unknown scheme, names no bucket, or may hold a secret.
pub(crate) fn check_path(field: &str, path: &str) -> Result<(), SpecError> {
    let problem = match path.split_once("://") {
        _ if path.trim().is_empty() => "must not be empty".into(),
        Some((scheme, _)) if !SCHEMES.contains(&scheme) => {
            let schemes = SCHEMES.join("://, ");
            format!("`{scheme}://` is not supported; use {schemes}:// or a plain path")
        }
        Some((scheme, rest)) if rest.is_empty() || rest.starts_with('/') => {
            format!("names no bucket; write {scheme}://bucket/path")
        }
        // Paths are copied to manifests, logs and status, so they must hold no secret.
        Some((scheme, rest))
            if rest.split('/').next().is_some_and(|host| host.contains('@'))
                || (scheme == "https" && rest.contains(['?', '#'])) =>
        {
            "must not hold a user name, password or query; download the file, or put it in a bucket"
                .into()
        }
        _ => return Ok(()),
    };
    Err(SpecError::new(field, problem))
}
