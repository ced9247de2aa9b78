//! The account of every row: kept, or dropped for a reason.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Why a row was dropped. A row counts under the first reason that applies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Reason {
    /// The time is empty.
    NoTime,
    /// The time is in no known form.
    UnreadableTime,
    /// The time is before `time.start`, or not before `time.end`.
    OutsideTimeRange,
    /// A coordinate is empty.
    NoLocation,
    /// A coordinate is not a number.
    UnreadableLocation,
    /// The coordinates are 0,0, which devices write when they do not know.
    ZeroLocation,
    /// There is no such place on Earth.
    ImpossibleLocation,
    /// The place is outside `space.region`.
    OutsideRegion,
    /// The target's column is empty.
    NoValue,
    /// The target's column holds no number.
    UnreadableValue,
    /// The row is one of a few, far in time from all the rest.
    StrayTime,
    /// The data stops part of the way through the row's bucket.
    UnfinishedBucket,
}

impl Reason {
    /// The words that follow a number of rows.
    pub fn describe(self) -> &'static str {
        match self {
            Self::NoTime => "without a time",
            Self::UnreadableTime => "with an unreadable time",
            Self::OutsideTimeRange => "outside time.start and time.end",
            Self::NoLocation => "without coordinates",
            Self::UnreadableLocation => "with unreadable coordinates",
            Self::ZeroLocation => "at 0,0",
            Self::ImpossibleLocation => "with impossible coordinates",
            Self::OutsideRegion => "outside the region",
            Self::NoValue => "without a value",
            Self::UnreadableValue => "with an unreadable value",
            Self::StrayTime => "far in time from the rest",
            Self::UnfinishedBucket => "in an unfinished last bucket",
        }
    }
}

/// How many rows were read, and what became of them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct RowCounts {
    /// All rows: those kept and those dropped.
    pub read: u64,
    /// The rows in the cube.
    pub kept: u64,
    /// The others.
    pub dropped: BTreeMap<Reason, u64>,
}

impl RowCounts {
    pub(crate) fn count(&mut self, fate: Result<(), Reason>) {
        self.read += 1;
        match fate {
            Ok(()) => self.kept += 1,
            Err(reason) => *self.dropped.entry(reason).or_default() += 1,
        }
    }

    /// Drops rows that had been kept.
    pub(crate) fn withdraw(&mut self, rows: u64, reason: Reason) {
        self.kept -= rows;
        *self.dropped.entry(reason).or_default() += rows;
    }

    /// Adds the rows of another part of the input.
    pub fn merge(&mut self, other: &Self) {
        self.read += other.read;
        self.kept += other.kept;
        for (&reason, rows) in &other.dropped {
            *self.dropped.entry(reason).or_default() += rows;
        }
    }
}
