//! The spec, cut into the config of each stage. A stage is given its own config, and never the spec.

use serde::Serialize;
use wherecast_crds::{Extract, HotspotBaseline, RollUps, ValidSpec};
use wherecast_cube::Level;
use wherecast_ingest::Sources;

use crate::analysis::{HotSpotConfig, ScoreConfig};
use crate::dataset::{DatasetConfig, PredictionColumns, SeriesConfig};
use crate::publish::PublishConfig;
use crate::train::TrainConfig;

/// The configs of all stages. It is serialised as all that decides which work a run stores.
#[derive(Clone, Serialize)]
pub(crate) struct RunConfig {
    pub(crate) sources: Sources,
    pub(crate) dataset: DatasetConfig,
    pub(crate) train: TrainConfig,
    pub(crate) score: ScoreConfig,
    pub(crate) hotspots: HotSpotConfig,
    /// Whether a forecast looks for hot spots.
    pub(crate) finds_hotspots: bool,
    pub(crate) extract: Extract,
    pub(crate) cells_per_shard: usize,
    /// Chunks are cached one by one, so how they are shared out leaves no trace.
    #[serde(skip)]
    pub(crate) bytes_per_shard: u64,
    #[serde(skip)]
    pub(crate) publish: PublishConfig,
}

impl RunConfig {
    pub(crate) fn new(spec: &ValidSpec) -> Self {
        let missing: Vec<_> = spec.all_targets().iter().map(|target| target.missing).collect();
        let columns = PredictionColumns::new(&spec.models, &spec.quantiles, &spec.thresholds);
        let RollUps { s2_levels, h3_resolutions, .. } = &spec.roll_ups;
        let levels = s2_levels.iter().copied().map(Level::S2);
        Self {
            sources: Sources::from_spec(spec),
            dataset: DatasetConfig {
                series: SeriesConfig {
                    horizon: spec.horizon as usize,
                    test_start: spec.test_start(),
                    missing: missing.clone(),
                    holidays: spec.holidays.clone(),
                    zone: spec.zone().iana_name().unwrap_or_default().into(),
                },
                covariates: spec.covariates.clone(),
                features: spec.models.global.features,
                effort: spec.models.effort,
                scenarios: spec.scenarios.clone(),
                stride: spec.evaluation.stride.map(|buckets| buckets as usize),
            },
            train: TrainConfig::new(
                &spec.models,
                columns,
                spec.evaluation.stride,
                spec.output.explanations,
            ),
            score: ScoreConfig {
                levels: levels.chain(h3_resolutions.iter().copied().map(Level::H3)).collect(),
                totals: spec.totals.clone(),
                drift_ratio: spec.monitoring.drift_ratio,
            },
            hotspots: HotSpotConfig {
                false_discovery_rate: spec.hotspots.false_discovery_rate,
                lists_all: spec.hotspots.list_all,
                is_against_usual: spec.hotspots.against == Some(HotspotBaseline::Usual),
                missing: missing.clone(),
            },
            finds_hotspots: spec.hotspots.enabled,
            extract: spec.extract.clone(),
            cells_per_shard: spec.scaling.cells_per_shard as usize,
            bytes_per_shard: u64::from(spec.scaling.megabytes_per_shard) * 1_000_000,
            publish: PublishConfig {
                spec: stored_spec(spec),
                formats: spec.output.formats.clone(),
                version: spec.output.version.clone(),
                keep_versions: spec.output.keep_versions as usize,
            },
        }
    }
}

/// Returns the spec as it is stored. The pods' options have no bearing on results, and their environment may
/// hold secrets.
fn stored_spec(spec: &ValidSpec) -> serde_json::Value {
    let mut stored = serde_json::json!(**spec);
    if let Some(fields) = stored.as_object_mut() {
        fields.remove("pods");
    }
    stored
}
