//! Whether a run trains, refits or updates, and what it has taken over from saved models.

use std::sync::Arc;

use wherecast_cube::Cell;
use wherecast_ingest::{Cube, Index, IngestStats, Partials, Plan};
use wherecast_store::{Key, Location, Result, Workspace};

use super::files::Origin;
use super::history::{FileCube, Renumbering};
use super::numbering::Numbering;
use super::refit::{self, AgedOut};
use super::update::{self, ResumeState};
use super::{FileDiff, FirstSeen, ModelBundle, Purpose};

/// The bundle that a run goes on from, as scan found it.
pub(crate) struct Parent {
    pub(crate) diff: FileDiff,
    pub(crate) bundle: Arc<ModelBundle>,
}

impl Parent {
    pub(crate) fn load(workspace: &Workspace, key: &Key) -> Result<Self> {
        let diff: FileDiff = workspace.cache.load(key)?.summary;
        let bundle = ModelBundle::load(workspace.storage.locate(&diff.bundle)?)?;
        Ok(Self { diff, bundle: Arc::new(bundle) })
    }

    /// Writes the cube of a plan's files together with the history that the bundle adds.
    pub(crate) fn merge(&self, plan: &Plan, folder: &Location) -> Result<IngestStats> {
        match self.diff.purpose {
            Purpose::Update => update::merge(self, plan, folder),
            Purpose::Refit => refit::merge(self, plan, folder),
        }
    }
}

/// How a run's cube and models come about. All of it follows from the cube's key.
pub(crate) enum Mode {
    /// The run trains on the files of its input.
    Train,
    /// The run trains on those, and on the history of files that have aged out.
    Refit(Refit),
    /// The run trains nothing. Its cube holds only the recent buckets, unless it goes through all history.
    Update(Update),
}

pub(crate) struct Refit {
    bundle: Arc<ModelBundle>,
    numbering: Numbering,
    pub(super) aged_out: AgedOut,
}

pub(crate) struct Update {
    pub(crate) bundle: Arc<ModelBundle>,
    pub(super) numbering: Numbering,
    pub(crate) resume: ResumeState,
}

impl Update {
    /// Returns today's keys of some series that one of the bundle's files names.
    pub(crate) fn renumbered(&self, saved: &[u64], file: &str) -> Result<Vec<Cell>> {
        let is_known = |key| self.bundle.cells.binary_search_by_key(key, |it| it.cell).is_ok();
        let keys = saved.iter().map(|key| self.numbering.get(*key).filter(|_| is_known(key)));
        keys.collect::<Option<_>>().ok_or_else(|| super::damaged(&self.bundle.folder.join(file)))
    }
}

impl Mode {
    /// Loads what partition has stored beside a cube.
    pub(crate) fn load(parent: Option<&Parent>, cube: &Cube) -> Result<Self> {
        let Some(parent) = parent else { return Ok(Self::Train) };
        let bundle = parent.bundle.clone();
        let numbering = Numbering::new(&bundle, cube.cells());
        Ok(match parent.diff.purpose {
            Purpose::Update => Self::Update(Update {
                bundle,
                numbering,
                resume: cube.artifact.json(update::RESUME)?,
            }),
            Purpose::Refit => Self::Refit(Refit {
                bundle,
                numbering,
                aged_out: cube.artifact.json(refit::AGED_OUT)?,
            }),
        })
    }

    pub(crate) fn update(&self) -> Option<&Update> {
        match self {
            Self::Update(update) => Some(update),
            Self::Train | Self::Refit(_) => None,
        }
    }

    /// Returns the models that an update goes on from.
    pub(crate) fn saved_models(&self) -> Option<&ModelBundle> {
        self.update().map(|update| &*update.bundle)
    }

    /// Returns the bundle that an update or a refit takes history from, and the numbers of its cells.
    pub(crate) fn parent(&self) -> Option<(&ModelBundle, &Numbering)> {
        match self {
            Self::Train => None,
            Self::Refit(Refit { bundle, numbering, .. })
            | Self::Update(Update { bundle, numbering, .. }) => Some((bundle, numbering)),
        }
    }

    /// Returns whether the run updates models that were trained in format 1.
    pub(crate) fn is_format_1(&self) -> bool {
        self.saved_models().is_some_and(ModelBundle::is_format_1)
    }

    /// Returns how many buckets of history lie before the cube's axis.
    pub(crate) fn skipped(&self) -> usize {
        self.update().map_or(0, |update| update.resume.earlier_rows.len())
    }

    /// Returns the position at which saved states are taken up, unless the run goes through all history.
    pub(crate) fn resumed(&self) -> Option<usize> {
        self.update()?.resume.resumed
    }

    /// Returns the saved models, if the run takes up their states.
    pub(crate) fn resumed_models(&self) -> Option<&ModelBundle> {
        self.resumed().and(self.saved_models())
    }

    /// Returns whether the models were trained without the cell at a position of the cube.
    pub(crate) fn is_new(&self, position: usize) -> bool {
        let first_seen = self.update().map(|update| update.resume.cells[position].first_seen);
        first_seen == Some(FirstSeen::AfterTraining)
    }

    /// Returns the rows in each bucket of all history, including those before the cube's axis.
    pub(crate) fn rows_per_bucket(&self, index: &Index) -> Vec<u64> {
        let earlier = self.update().into_iter().flat_map(|update| &update.resume.earlier_rows);
        earlier.copied().chain(index.buckets.iter().map(|bucket| bucket.rows)).collect()
    }

    /// Returns what the user should know of files that have changed or gone.
    pub(crate) fn notes(&self) -> &[String] {
        match self {
            Self::Train => &[],
            Self::Refit(refit) => &refit.aged_out.notes,
            Self::Update(update) => &update.resume.notes,
        }
    }

    /// Finds the whole cube of a file that counts, in the numbers of today's cells. Returns `None` if it is lost.
    pub(super) fn file_cube(
        &self,
        origin: &Origin,
        cube: &Cube,
        scratch: &Location,
    ) -> Result<Option<FileCube>> {
        match (origin, self.parent()) {
            (Origin::Read(keys), _) => {
                FileCube::from_partials(&Partials::load(cube.cache(), keys)?).map(Some)
            }
            (&Origin::Saved(position), Some((bundle, numbering))) => {
                let target = Renumbering {
                    numbering,
                    aggregates: cube.plan.source.read.aggregates(),
                    folder: scratch,
                };
                let found = bundle.file_cube(&cube.plan.workspace.storage, position)?;
                found.map(|found| found.renumbered(&target, position)).transpose()
            }
            (Origin::Saved(_), None) => Ok(None),
        }
    }
}
