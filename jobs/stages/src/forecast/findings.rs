//! The faulty values and the level shifts that a run has found, and the summary's words for them.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use wherecast_cube::Cell;
use wherecast_models::{Fault, FaultKind, Form, LevelShift};
use wherecast_report::counted;

use crate::forecast::history::History;

/// A note names no more cells than this.
const MAX_NAMED: usize = 3;
const WEEKDAYS: [&str; 7] =
    ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Faults(BTreeMap<FaultKind, OfKind>);

#[derive(Default, Serialize, Deserialize)]
struct OfKind {
    values: u64,
    cells: u64,
    /// The last fault in each of the cells where that is latest.
    latest: Vec<(u64, Fault)>,
}

/// The cells whose level has shifted against the region's, each with its last shift.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Shifts {
    cells: u64,
    latest: Vec<(u64, LevelShift)>,
}

impl Faults {
    /// Adds those of one cell, of which each kind's are in time order.
    pub(crate) fn add(&mut self, cell: Cell, faults: &[Fault]) {
        for (kind, faults) in faults.iter().into_group_map_by(|fault| fault.kind) {
            let of_kind = self.0.entry(kind).or_default();
            of_kind.values += faults.len() as u64;
            of_kind.cells += 1;
            of_kind.latest.extend(faults.last().map(|&&fault| (cell.0, fault)));
            of_kind.latest.sort_by_key(|(cell, fault)| (Reverse(fault.bucket), *cell));
            of_kind.latest.truncate(MAX_NAMED);
        }
    }

    fn notes(&self, history: &History, bursts_persist: bool) -> Vec<String> {
        let note = |(kind, OfKind { values, cells, latest }): (&FaultKind, &OfKind)| {
            let (what, why) = match kind {
                FaultKind::Sentinel => (
                    "sentinel",
                    "a code such as -1 or 9999 is no measurement; drop it with input.where",
                ),
                FaultKind::Negative => ("negative value", "no cell's totals are often below zero"),
                FaultKind::Wild if bursts_persist => return None,
                FaultKind::Wild => {
                    ("faulty reading", "each is far outside its cell's range, and did not last")
                }
                FaultKind::Stuck => ("value", "a sensor was stuck, and repeated itself"),
                FaultKind::Incomplete => {
                    ("incomplete sum", "each lacks many of its bucket's readings")
                }
            };
            let example = |&(cell, Fault { bucket, value, .. }): &(u64, Fault)| {
                format!("{} in {} at {}", number(value), name(history, cell), time(history, bucket))
            };
            Some(format!(
                "the models left out {} in {}, since {why} (latest: {})",
                counted(*values, what),
                counted(*cells, "cell"),
                latest.iter().map(example).join(", ")
            ))
        };
        self.0.iter().filter_map(note).collect()
    }
}

impl Shifts {
    /// Those of one cell, in time order.
    pub(crate) fn of(cell: Cell, shifts: &[LevelShift]) -> Self {
        let latest: Vec<_> = shifts.last().map(|&shift| (cell.0, shift)).into_iter().collect();
        Self { cells: latest.len() as u64, latest }
    }

    pub(crate) fn and(mut self, other: Self) -> Self {
        self.cells += other.cells;
        self.latest.extend(other.latest);
        self.latest.sort_by_key(|(cell, shift)| (shift.buckets_ago, *cell));
        self.latest.truncate(MAX_NAMED);
        self
    }
}

/// What the screen and the profile have found. An update finds only what is in the buckets that it goes through.
pub(crate) fn notes(history: &History, of_cells: &Shifts) -> Vec<String> {
    let Some(pooled) = &history.pooled else { return Vec::new() };
    let habits = pooled.outcome.habits;
    let mut notes = pooled.outcome.faults.notes(history, habits.bursts_persist);
    let describe = |LevelShift { buckets_ago, effect }: LevelShift| {
        let since = time(history, history.cube.index.axis.buckets.saturating_sub(buckets_ago));
        match history.setting.form() {
            Form::Multiplicative => format!("to {effect:.2} times at {since}"),
            Form::Additive => format!("by {} at {since}", number(effect)),
        }
    };
    let of_region: Vec<LevelShift> = history.setting.shifts().collect();
    if !of_region.is_empty() {
        let latest = of_region.iter().rev().take(MAX_NAMED).copied().map(describe).join(", ");
        let count = counted(of_region.len() as u64, "level shift");
        notes.push(format!(
            "the forecast follows {count} of the region as a whole (latest: {latest})"
        ));
    }
    if of_cells.cells > 0 {
        let example = |&(cell, shift): &(u64, LevelShift)| {
            format!("{} {}", name(history, cell), describe(shift))
        };
        notes.push(format!(
            "the forecast follows level shifts of {} against the region (latest: {})",
            counted(of_cells.cells, "cell"),
            of_cells.latest.iter().map(example).join(", ")
        ));
    }
    if habits.weekend != history.days_off.weekend() {
        let days = (0..).zip(WEEKDAYS).filter(|(weekday, _)| habits.weekend.has(*weekday));
        let days = days.map(|(_, day)| format!("{day}s")).join(" and ");
        notes.push(format!("{days} are the quiet days in this data, so they count as the weekend"));
    }
    notes
}

fn name(history: &History, cell: u64) -> String {
    format!("`{}`", history.cube.cells.name(Cell(cell)).replace(char::is_control, " "))
}

fn time(history: &History, bucket: usize) -> String {
    history.job.local(history.cube.start(history.job, bucket))
}

/// A whole number in full, and any other to four digits.
fn number(value: f64) -> String {
    match value.abs() {
        size if !(1e-4..1e15).contains(&size) && size != 0.0 => format!("{value:.3e}"),
        _ if value.fract() == 0.0 => format!("{value}"),
        size => format!("{value:.*}", (3.0 - size.log10().floor()).max(0.0) as usize),
    }
}
