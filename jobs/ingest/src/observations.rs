//! Single events, or points of tracks, in slices of time. A slice is held whole, with a margin on each side.

use std::ops::Range;

use itertools::Itertools;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use wherecast_crds::Stage;
use wherecast_cube::Fix;
use wherecast_store::spill::{Block, Item, MAX_POINTS_PER_FILE, Spill};
use wherecast_store::{Artifact, Cache, Key, Location, Result};

use crate::Plan;

/// A slice holds about this many observations, unless more share one second.
const OBSERVATIONS_PER_SLICE: usize = 500_000;
/// To find the slices, each block is taken to be spread evenly over this many times.
const TIMES_PER_BLOCK: usize = 8;

/// One event, or one point of a track.
#[derive(Serialize, Deserialize)]
pub struct Observation {
    /// When and where it was.
    pub fix: Fix,
    /// The name of its track. An event has an empty one.
    pub track: String,
    /// The number in its row.
    pub value: f64,
}

impl Item for Observation {
    fn key(&self) -> i64 {
        self.fix.time.floor() as i64
    }
}

/// Spills observations as they come.
pub(crate) struct ObservationWriter<'a> {
    folder: &'a Location,
    spill: Spill,
    held: Vec<Observation>,
}

impl ObservationWriter<'_> {
    pub(crate) fn push(&mut self, observation: Observation) -> Result<()> {
        self.held.push(observation);
        // An observation takes about twice the memory of a bare point.
        if self.held.len() >= MAX_POINTS_PER_FILE / 2 {
            self.spill.write(self.folder, std::mem::take(&mut self.held))?;
        }
        Ok(())
    }
}

fn key(cache: &Cache, partial: &Key) -> Key {
    cache.key(Stage::Extract, ("observations", partial))
}

/// Stores the observations behind one partial cube, unless they are in the cache.
pub(crate) fn store(
    cache: &Cache,
    partial: &Key,
    write: impl FnOnce(&mut ObservationWriter) -> Result<()>,
) -> Result<()> {
    cache.entry(&key(cache, partial)).get_or_compute(|folder| {
        let mut writer = ObservationWriter { folder, spill: Spill::default(), held: Vec::new() };
        write(&mut writer)?;
        writer.spill.write(folder, writer.held)?;
        Ok(writer.spill)
    })?;
    Ok(())
}

/// All the observations of a plan.
pub struct Observations {
    spills: Vec<Artifact<Spill>>,
    /// The second at which each slice begins, and last the one at which none does.
    boundaries: Vec<i64>,
}

/// The observations of one slice and of its margins.
pub struct Slice {
    /// All of them, in time order.
    pub all: Vec<Observation>,
    /// The positions of those in the slice itself.
    pub own: Range<usize>,
}

impl Observations {
    /// Returns the keys of the cache entries that hold a plan's observations.
    pub fn keys(plan: &Plan) -> Vec<Key> {
        plan.partials.iter().map(|partial| key(&plan.workspace.cache, partial)).collect()
    }

    /// Loads what preprocess or trace has stored, and cuts time into about `min_slices` slices or more.
    pub fn load(plan: &Plan, min_slices: usize) -> Result<Self> {
        let spills = Self::keys(plan).into_par_iter().map(|key| plan.workspace.cache.load(&key));
        let spills: Vec<Artifact<Spill>> = spills.collect::<Result<_>>()?;
        let blocks = spills.iter().flat_map(|spill| spill.summary.blocks());
        Ok(Self { boundaries: boundaries(blocks, min_slices), spills })
    }

    /// Returns the number of slices.
    pub fn slices(&self) -> usize {
        self.boundaries.len() - 1
    }

    /// Reads one slice, with margins of at least so many seconds.
    pub fn slice(&self, number: usize, margin: f64) -> Result<Slice> {
        let start = self.boundaries[number];
        let end = self.boundaries[number + 1];
        let margin = margin.ceil() as i64;
        let seconds = start.saturating_sub(margin)..=end.saturating_add(margin);
        let mut all = Vec::<Observation>::new();
        for spill in &self.spills {
            all.extend(spill.summary.read(spill.folder(), &seconds)?);
        }
        all.sort_unstable_by(|a, b| {
            let by_fix = a.fix.order(&b.fix);
            by_fix.then_with(|| a.track.cmp(&b.track)).then(a.value.total_cmp(&b.value))
        });
        let position = |second| all.partition_point(|observation| observation.key() < second);
        Ok(Slice { own: position(start)..position(end), all })
    }
}

/// Finds the seconds that cut the observations into slices of about equal size.
fn boundaries<'a>(blocks: impl Iterator<Item = &'a Block>, min_slices: usize) -> Vec<i64> {
    let spread = |block: &'a Block| {
        let (first, last) = block.keys.clone().into_inner();
        let times = TIMES_PER_BLOCK as i64;
        (0..times).map(move |step| (first + (last - first) * step / times, block.points))
    };
    let samples: Vec<(i64, usize)> = blocks.flat_map(spread).sorted().collect();
    let total: usize = samples.iter().map(|(_, weight)| weight).sum();
    let slices = total.div_ceil(TIMES_PER_BLOCK * OBSERVATIONS_PER_SLICE).max(min_slices);
    let mut boundaries = vec![i64::MIN];
    let mut before = 0;
    for (second, weight) in samples {
        if before * slices >= boundaries.len() * total {
            boundaries.push(second);
        }
        before += weight;
    }
    boundaries.push(i64::MAX);
    boundaries
}
