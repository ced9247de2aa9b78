//! A track cut where it passes from one cell to another. Between two points, a track goes straight
//! and at one speed.

use super::{Fix, Tracer, matching};
use crate::cells::changes;
use crate::{Cell, Point};

/// Cuts that are less than this many metres apart are merged.
const MIN_LEG_METRES: f64 = 1e-3;

/// A part of a track that lies within one cell, and has one speed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Leg {
    pub(super) cell: Cell,
    pub(super) start: f64,
    pub(super) end: f64,
    pub(super) metres: f64,
}

/// A track's whole time in a cell, from when it enters or starts until it leaves or ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Visit {
    /// The cell that was visited.
    pub cell: Cell,
    /// The time at which the visit starts, in POSIX seconds.
    pub start: f64,
    /// The time at which the visit ends, in POSIX seconds.
    pub end: f64,
    /// The distance that the track covered during the visit.
    pub metres: f64,
    /// Whether the track starts with this visit.
    pub is_origin: bool,
    /// Whether the track ends with this visit.
    pub is_destination: bool,
}

impl Tracer<'_> {
    /// Returns a track's legs in the order of their starts. Where cells overlap, so do legs.
    pub(super) fn legs(&self, track: &[Fix]) -> Vec<Leg> {
        let cells = self.rules.cells;
        let area = &self.rules.area;
        if let Some(roads) = cells.roads() {
            let mut legs = matching::follow(roads, track, self);
            legs.retain(|leg| area.contains(cells.centre(leg.cell)));
            return legs;
        }
        let mut legs = Vec::new();
        let mut cuts = Vec::new();
        let mut found = Vec::new();
        let pairs = track.array_windows().copied().chain((track.len() == 1).then(|| [track[0]; 2]));
        for [from, to] in pairs {
            let along = |part: f64| from.point.toward(to.point, part);
            let time = |part: f64| {
                if part == 1.0 { to.time } else { from.time + part * (to.time - from.time) }
            };
            cuts.clear();
            cuts.extend([0.0, 1.0]);
            cells.cuts([from.point, to.point], &mut cuts);
            cuts.sort_by(f64::total_cmp);
            if area.is_bounded() {
                for at in 1..cuts.len() {
                    let span = [cuts[at - 1], cuts[at]];
                    changes(
                        &|point: Point| area.contains(point),
                        [from.point, to.point],
                        span,
                        &mut cuts,
                    );
                }
                cuts.sort_by(f64::total_cmp);
            }
            let metres = from.point.metres_to(to.point);
            // A line through a corner is not in the cells that it only touches there.
            cuts.dedup_by(|later, cut| *later < 1.0 && (*later - *cut) * metres < MIN_LEG_METRES);
            for &[a, b] in
                cuts.array_windows().filter(|&&[a, b]| time(a) < time(b) || track.len() == 1)
            {
                self.rules.place(along(a.midpoint(b)), None, &mut found);
                legs.extend(found.iter().map(|&cell| Leg {
                    cell,
                    start: time(a),
                    end: time(b),
                    metres: (b - a) * metres,
                }));
            }
        }
        legs
    }

    /// Returns a track's visits in the order of their starts.
    pub fn visits(&self, track: &[Fix]) -> Vec<Visit> {
        let mut visits = Vec::<Visit>::new();
        let mut open = Vec::<usize>::new();
        for Leg { cell, start, end, metres } in self.legs(track) {
            open.retain(|&at| visits[at].end >= start);
            let at =
                open.iter().copied().find(|&at| visits[at].cell == cell).unwrap_or_else(|| {
                    visits.push(Visit {
                        cell,
                        start,
                        end,
                        metres: 0.0,
                        is_origin: start == track[0].time,
                        is_destination: false,
                    });
                    *open.push_mut(visits.len() - 1)
                });
            let visit = &mut visits[at];
            visit.end = end;
            visit.metres += metres;
            visit.is_destination = end == track[track.len() - 1].time;
        }
        visits
    }
}
