//! Lists the rules between fields that the API server enforces, from Kubernetes 1.25 on.
//!
//! Each repeats a check of the operator's, and must refuse no more than that does. A cluster test holds
//! them to it. They cannot see the fields that take several shapes, such as columns.

/// A rule in the Common Expression Language, about the field at the path `under`.
pub(crate) struct Rule {
    pub(crate) under: &'static str,
    pub(crate) holds: &'static str,
    pub(crate) problem: &'static str,
}

/// The API server takes a rule about a list only if it can tell what that may cost.
pub(crate) const BOUNDS: &[(&str, &str, u32)] = &[
    ("quantiles", "maxItems", 99),
    ("thresholds", "maxItems", 20),
    ("targets", "maxItems", 8),
    ("scenarios", "maxItems", 20),
    ("models.external", "maxItems", 8),
    ("models.local", "maxItems", 16),
    ("space.bounds", "minItems", 4),
    ("space.bounds", "maxItems", 4),
    ("rollUps.s2Levels", "maxItems", 1000),
    ("rollUps.h3Resolutions", "maxItems", 1000),
    ("targets[].name", "maxLength", 1000),
    ("scenarios[].name", "maxLength", 1000),
    ("models.external[].name", "maxLength", 1000),
];

pub(crate) const OF_RUNS: &[Rule] = &[
    Rule {
        under: "",
        holds: "!(has(self.models) && has(self.models.global) && has(self.models.global.workers)) || self.models.global.workers <= (has(self.scaling) && has(self.scaling.maxParallel) ? self.scaling.maxParallel : 16)",
        problem: "models.global.workers must not be over scaling.maxParallel, since they all run at once",
    },
    Rule {
        under: "",
        holds: "!(has(self.models) && has(self.models.global) && has(self.models.global.features) && self.models.global.features == 'calendar' && has(self.covariates) && self.covariates.size() > 0)",
        problem: "models.global.features must be `all` for covariates to be used",
    },
    Rule {
        under: "",
        holds: "!(has(self.rollUps) && has(self.rollUps.s2Levels) && has(self.space.s2Level)) || self.rollUps.s2Levels.all(it, it < self.space.s2Level)",
        problem: "rollUps.s2Levels must be below space.s2Level, since lower levels are coarser",
    },
    Rule {
        under: "",
        holds: "!(has(self.rollUps) && has(self.rollUps.h3Resolutions) && has(self.space.h3Resolution)) || self.rollUps.h3Resolutions.all(it, it < self.space.h3Resolution)",
        problem: "rollUps.h3Resolutions must be below space.h3Resolution, since lower ones are coarser",
    },
    Rule {
        under: "",
        holds: "!(has(self.models) && has(self.models.local) && has(self.space.s2Level)) || self.models.local.all(it, !has(it.s2Level) || it.s2Level < self.space.s2Level)",
        problem: "the s2Level of a local model must be below space.s2Level, since lower levels are coarser",
    },
    Rule {
        under: "",
        holds: "!(has(self.targets) && self.targets.size() > 0 && has(self.target)) || !has(self.target.measure) && !has(self.target.missing) && (!has(self.target.aggregate) || self.target.aggregate == 'count')",
        problem: "target cannot go with targets; move it into that list, with a name",
    },
    Rule {
        under: "",
        holds: "!(has(self.extract) && has(self.extract.kinds) && self.extract.kinds.size() > 0) || (!has(self.targets) || self.targets.size() == 0) && (!has(self.groupBy) || self.groupBy.size() == 0)",
        problem: "extract.kinds are tables of one series; leave out groupBy and targets, and choose with input.where",
    },
    Rule {
        under: "time",
        holds: "!has(self.start) || !has(self.end) || self.start.size() != 10 || self.end.size() != 10 || self.start < self.end",
        problem: "end must be after start",
    },
    Rule {
        under: "space",
        holds: "[has(self.s2Level), has(self.cellArea), has(self.h3Resolution), has(self.grid), has(self.zones), has(self.places), has(self.roads)].exists_one(it, it)",
        problem: "needs exactly one way to cut the map: s2Level, cellArea, h3Resolution, grid, zones, places or roads",
    },
    Rule {
        under: "space.bounds",
        holds: "self.size() == 4 && self.all(it, -180.0 <= it && it <= 180.0) && -90.0 <= self[1] && self[1] <= self[3] && self[3] <= 90.0",
        problem: "must be [west, south, east, north] in degrees",
    },
    Rule {
        under: "quantiles",
        holds: "self.all(a, self.exists_one(b, a == b))",
        problem: "lists a level twice",
    },
    Rule {
        under: "thresholds",
        holds: "self.all(a, self.exists_one(b, a == b))",
        problem: "lists a value twice",
    },
    Rule {
        under: "targets",
        holds: "self.all(a, self.exists_one(b, a.name == b.name))",
        problem: "each needs a name of its own",
    },
    Rule {
        under: "scenarios",
        holds: "self.all(a, self.exists_one(b, a.name == b.name))",
        problem: "each needs a name of its own",
    },
    Rule {
        under: "models.external",
        holds: "self.all(a, self.exists_one(b, a.name == b.name))",
        problem: "each needs a name of its own",
    },
    Rule {
        under: "scenarios[]",
        holds: "self.covariates.size() > 0",
        problem: "covariates needs a file, as in {weather: storm.csv}",
    },
    Rule {
        under: "covariates[]",
        holds: "self.kind != 'table' || has(self.known)",
        problem: "known is required for a table: `ahead` if its values exist before their time, and otherwise `past`",
    },
    Rule {
        under: "covariates[]",
        holds: "self.kind != 'facts' || !has(self.known) || self.known == 'ahead'",
        problem: "facts have no time, so they are always known ahead; leave out known",
    },
    Rule {
        under: "covariates[]",
        holds: "self.kind != 'stream' || !has(self.values) || self.values.size() == 0",
        problem: "a stream's events are only counted; leave out values",
    },
    Rule {
        under: "covariates[]",
        holds: "self.kind == 'table' || !has(self.period)",
        problem: "period is only for a table",
    },
    Rule {
        under: "covariates[]",
        holds: "self.kind == 'schedule' || !has(self.end) && !has(self.reach)",
        problem: "end and reach are only for a schedule",
    },
    Rule {
        under: "models",
        holds: "!has(self.historyFrom) || !has(self.reuseFrom)",
        problem: "historyFrom is for training afresh, and reuseFrom is for an update; leave out one of them",
    },
    Rule {
        under: "models.blend",
        holds: "!has(self.search) || has(self.kind) && self.kind == 'boostedTrees'",
        problem: "kind must be `boostedTrees` to take a search",
    },
    Rule {
        under: "models.local[]",
        holds: "!has(self.lags) || self.kind in ['mean', 'rls', 'ridge', 'randomForest']",
        problem: "lags has no meaning for this kind of model; leave it out",
    },
    Rule {
        under: "models.local[]",
        holds: "!has(self.calendar) || !self.calendar || self.kind in ['rls', 'ridge', 'randomForest']",
        problem: "calendar has no meaning for this kind of model; leave it out",
    },
    Rule {
        under: "models.local[]",
        holds: "!has(self.forgetting) || self.kind == 'rls'",
        problem: "forgetting has no meaning for this kind of model; leave it out",
    },
    Rule {
        under: "models.local[]",
        holds: "!has(self.penalty) || self.kind in ['rls', 'ridge']",
        problem: "penalty has no meaning for this kind of model; leave it out",
    },
    Rule {
        under: "models.local[]",
        holds: "!has(self.minRows) || has(self.s2Level) || has(self.h3Resolution)",
        problem: "minRows needs s2Level or h3Resolution, the coarsest level to go to",
    },
    Rule {
        under: "models.local[]",
        holds: "!has(self.s2Level) || !has(self.h3Resolution)",
        problem: "h3Resolution cannot go with s2Level; leave out one of them",
    },
    Rule {
        under: "output.path",
        holds: "!self.startsWith('https://')",
        problem: "https:// can only be read; use a bucket or a folder",
    },
    Rule {
        under: "pods.env[]",
        holds: "!self.name.startsWith('LD_') && !self.name.startsWith('WHERECAST_')",
        problem: "names that begin with LD_ or WHERECAST_ are reserved",
    },
    Rule {
        under: "pods.labels",
        holds: "self.all(it, !it.startsWith('wherecast.io/'))",
        problem: "names that begin with wherecast.io/ are the operator's own",
    },
    Rule {
        under: "pods.annotations",
        holds: "self.all(it, !it.startsWith('wherecast.io/'))",
        problem: "names that begin with wherecast.io/ are the operator's own",
    },
];

pub(crate) const OF_SCHEDULES: &[Rule] = &[
    Rule {
        under: "template.spec.models",
        holds: "!has(self.reuseFrom) && !has(self.historyFrom)",
        problem: "reuseFrom and historyFrom are set by the schedule; leave them out",
    },
    Rule {
        under: "template.spec.output",
        holds: "!has(self.version)",
        problem: "version is set by the schedule; leave it out",
    },
    Rule {
        under: "template.spec.time",
        holds: "!has(self.end)",
        problem: "end would stand still while the data goes on; leave it out",
    },
    Rule {
        under: "",
        holds: "!has(self.refit) || !has(self.refit.history) || !has(self.template.spec.time.start)",
        problem: "template.spec.time.start is set by refit.history; leave out one of them",
    },
];
