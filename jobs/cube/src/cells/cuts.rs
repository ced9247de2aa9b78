//! The search for where a straight line passes from one part of the map to another.

use crate::Point;

/// A cut is located to within this many metres.
const PRECISION_METRES: f64 = 1e-4;

/// Adds to `cuts` each fraction of a line, between the fractions of `span`, at which `key` changes.
///
/// Changes are found by bisection, so one that is undone within the same half is missed. That
/// cannot happen with convex cells.
pub(crate) fn changes<K: PartialEq>(
    key: &impl Fn(Point) -> K,
    [from, to]: [Point; 2],
    span: [f64; 2],
    cuts: &mut Vec<f64>,
) {
    let key_at = |fraction| key(from.toward(to, fraction));
    let [low, high] = span.map(key_at);
    if low != high {
        bisect(&key_at, span, [&low, &high], PRECISION_METRES / from.metres_to(to), cuts);
    }
}

/// Halves the span from `start` to `end`, whose keys are `low` and `high`, down to `min_width`.
fn bisect<K: PartialEq>(
    key_at: &impl Fn(f64) -> K,
    [start, end]: [f64; 2],
    [low, high]: [&K; 2],
    min_width: f64,
    cuts: &mut Vec<f64>,
) {
    if low == high {
        return;
    }
    let middle = start.midpoint(end);
    if end - start > min_width {
        let between = key_at(middle);
        bisect(key_at, [start, middle], [low, &between], min_width, cuts);
        bisect(key_at, [middle, end], [&between, high], min_width, cuts);
    } else if start > 0.0 && end < 1.0 {
        // A line that starts or ends on an edge gets no cut there, which would leave a sliver in
        // the cell beyond.
        cuts.push(middle);
    }
}

/// Does the same as [`changes`] for parts that are not convex, by looking every `step` metres.
pub(super) fn changes_by_steps<K: PartialEq>(
    key: &impl Fn(Point) -> K,
    line: [Point; 2],
    step: f64,
    cuts: &mut Vec<f64>,
) {
    let steps = (line[0].metres_to(line[1]) / step).ceil();
    for index in 0..steps as u32 {
        let span = [index, index + 1].map(|end| f64::from(end) / steps);
        changes(key, line, span, cuts);
    }
}
