//! Reading the rows of a chunk as parts of tracks.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use super::{Fix, Tracer};
use crate::read::{RawEvent, TrackRow};
use crate::{Blob, Chunk, DateOrder, Error, Point, ReadStats, Reason};

/// How the points of one row relate to those of other rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum TrackPart {
    /// The point belongs with all others of the same id.
    Point,
    /// The points are a track of their own.
    Path,
    /// The points are the two ends of a trip, which no gap splits.
    Ends,
}

/// A callback that takes a row's number, its id (which may be empty), its kind and its points.
type OnFixes<'a> = dyn FnMut(u64, &str, TrackPart, &[Fix]) -> ControlFlow<()> + 'a;

impl Tracer<'_> {
    /// Calls `on_fixes` with the points of each row. Every point counts as a row of its own.
    ///
    /// Points outside the area are kept, and so are those just outside the period, because a track
    /// is cut where it crosses an edge and not at its last point within.
    ///
    /// # Errors
    /// Fails if the chunk cannot be read.
    pub fn read_fixes(
        &self,
        blob: &dyn Blob,
        chunk: &Chunk,
        order: Option<DateOrder>,
        on_fixes: &mut OnFixes,
    ) -> Result<ReadStats, Error> {
        let rules = self.rules;
        let mut stats = ReadStats::default();
        let mut fixes = Vec::new();
        let [start, end] =
            [rules.period.start, rules.period.end].map(|time| time.as_second() as f64);
        stats.length = chunk.read(blob, rules.options, order, &mut |raw_event| {
            fixes.clear();
            let part = raw_event.track_part();
            let id = match self.fixes(raw_event, &mut fixes).and_then(|()| raw_event.track_id()) {
                Ok(id) => id,
                Err(reason) => {
                    let points = if part == TrackPart::Ends { 2 } else { fixes.len().max(1) };
                    stats.record(raw_event, Err(reason));
                    (1..points).for_each(|_| stats.rows.count(Err(reason)));
                    return ControlFlow::Continue(());
                }
            };
            fixes.retain(|fix| {
                let is_near = part == TrackPart::Ends
                    || (start - self.max_gap..=end + self.max_gap).contains(&fix.time);
                let outcome = if !is_near {
                    Err(Reason::OutsideTimeRange)
                } else if <[f64; 2]>::from(fix.point) == [0.0; 2] {
                    Err(Reason::ZeroLocation)
                } else {
                    Ok(())
                };
                stats.record(raw_event, outcome);
                outcome.is_ok()
            });
            if !fixes.is_empty() {
                on_fixes(raw_event.number, &id, part, &fixes)?;
            }
            if rules.most_rows.is_some_and(|max_rows| stats.rows.read >= max_rows) {
                return ControlFlow::Break(());
            }
            ControlFlow::Continue(())
        })?;
        Ok(stats)
    }

    /// Adds a row's points to `fixes`. They may be added even if the row is at fault, so that the
    /// caller can count them.
    fn fixes(&self, raw_event: &RawEvent, fixes: &mut Vec<Fix>) -> Result<(), Reason> {
        let Self { rules, .. } = self;
        let fix = |moment, point: Point| {
            Ok(Fix::new(rules.clock.resolve(moment).ok_or(Reason::UnreadableTime)?, point))
        };
        let start = raw_event.moment?;
        match raw_event.track_row()? {
            TrackRow::Point(located) => fixes.push(fix(start, rules.point(located)?.0)?),
            TrackRow::Ends([from, to], end) => {
                fixes.extend([fix(start, rules.point(from)?.0)?, fix(end, rules.point(to)?.0)?]);
                if fixes[1].time < fixes[0].time {
                    return Err(Reason::EndsBeforeStart);
                }
            }
            TrackRow::Spaced(points, seconds) => {
                let first = fix(start, points[0])?.time;
                fixes.extend(
                    (0..)
                        .zip(points)
                        .map(|(at, point)| Fix { time: first + seconds * f64::from(at), point }),
                );
            }
            TrackRow::Timed(points, moments) => {
                fixes.extend(points.iter().map(|&point| Fix { time: 0.0, point }));
                if moments.len() != points.len() {
                    return Err(Reason::UnevenLists);
                }
                for (untimed, moment) in fixes.iter_mut().zip(moments) {
                    *untimed = fix(moment?, untimed.point)?;
                }
            }
        }
        Ok(())
    }
}
