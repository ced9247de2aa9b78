//! Map matching, which finds the roads that a track took by a hidden Markov model after Newson and
//! Krumm (2009).
//!
//! A state is a place on a road near a point. It costs `d² / 2σ²` to be `d` away from the point,
//! and each metre of road since the last state costs the same. With that linear cost, one search
//! from all of a point's states at once finds the best way to each of the next point's.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::HashMap;

use super::legs::Leg;
use super::{Fix, Tracer};
use crate::cells::{Lane, Projection, Roads};

/// This many metres of road are as unlikely as being one and a half standard deviations off.
const METRES_PER_COST: f64 = 30.0;
/// A U-turn costs as much as a detour of this many metres.
const U_TURN_METRES: f64 = 60.0;
/// States that cost this much more than the best are given up.
const BEAM: f64 = 20.0;
/// A way between two points is at most this many times the straight line, plus
/// [`MAX_DETOUR_METRES`].
const MAX_DETOUR_RATIO: f64 = 3.0;
const MAX_DETOUR_METRES: f64 = 500.0;

/// A place on a road where the track may have been at one of its points.
struct State {
    lane: Lane,
    /// The metres from the start of the lane.
    offset: f64,
    cost: f64,
    /// The index of the previous point's state that this one follows.
    previous: usize,
    /// The lanes entered since that state.
    entered: Vec<Lane>,
}

/// The best way so far to the start of a lane.
#[derive(Clone, Copy)]
struct Label {
    cost: f64,
    metres: f64,
    state: usize,
    /// The lane before this one, unless that is the state's own lane.
    via: Option<Lane>,
}

/// Returns the legs of a track along the roads. Where no road is near, or none leads on, matching
/// starts again, with no leg in between.
pub(super) fn follow(roads: &Roads, track: &[Fix], tracer: &Tracer) -> Vec<Leg> {
    let mut search =
        Search { roads, noise: tracer.noise, labels: HashMap::default(), queue: BinaryHeap::new() };
    let mut legs = Vec::new();
    let mut section = Vec::<Vec<State>>::new();
    for (at, fix) in track.iter().enumerate() {
        let near = search.near(fix);
        let next = section.last().map(|states| {
            let straight = track[at - 1].point.metres_to(fix.point);
            let seconds = fix.time - track[at - 1].time;
            let limit = (MAX_DETOUR_RATIO * straight + MAX_DETOUR_METRES)
                .min(tracer.max_speed * seconds + 2.0 * roads.reach());
            search.step(states, &near, limit)
        });
        match next.filter(|states| !states.is_empty()) {
            Some(states) => section.push(states),
            None => {
                add_legs(roads, &std::mem::take(&mut section), &track[..at], &mut legs);
                section.extend((!near.is_empty()).then_some(near));
            }
        }
    }
    add_legs(roads, &section, track, &mut legs);
    legs
}

/// Dijkstra's search from the states of one point to those of the next.
struct Search<'a> {
    roads: &'a Roads,
    noise: f64,
    labels: HashMap<Lane, Label>,
    /// The lanes to expand, by the bits of their cost. Costs are not negative, so their bits sort
    /// as they do.
    queue: BinaryHeap<Reverse<(u64, Lane)>>,
}

impl Search<'_> {
    fn cost_of_being_off(&self, metres: f64) -> f64 {
        (metres / self.noise).powi(2) / 2.0
    }

    /// Returns the states of a point, with the costs that they would have if it were the first.
    fn near(&self, fix: &Fix) -> Vec<State> {
        let state = |Projection { lane, offset, distance }| State {
            lane,
            offset,
            cost: self.cost_of_being_off(distance),
            previous: 0,
            entered: Vec::new(),
        };
        self.roads.lanes_near(fix.point).map(state).collect()
    }

    /// Returns those of the next point's states, `near`, that can be reached from `states` within
    /// `limit` metres.
    fn step(&mut self, states: &[State], near: &[State], limit: f64) -> Vec<State> {
        // Noise may seem to take a track backward. The track is then held where it was, which is
        // further from its point.
        let staying = |target: &State| {
            let on_lane = states.iter().enumerate().filter(|(_, state)| state.lane == target.lane);
            let possible = on_lane.filter(|(_, state)| {
                (-self.roads.reach()..=limit).contains(&(target.offset - state.offset))
            });
            possible
                .map(|(previous, state)| {
                    let ahead = target.offset - state.offset;
                    let cost = if ahead < 0.0 {
                        self.cost_of_being_off(ahead)
                    } else {
                        ahead / METRES_PER_COST
                    };
                    State {
                        offset: target.offset.max(state.offset),
                        cost: state.cost + cost + target.cost,
                        previous,
                        entered: Vec::new(),
                        ..*target
                    }
                })
                .next()
        };
        let mut found: Vec<Option<State>> = near.iter().map(staying).collect();
        let mut min_cost =
            found.iter().flatten().map(|state| state.cost).fold(f64::INFINITY, f64::min);

        self.labels.clear();
        self.queue.clear();
        for (number, state) in states.iter().enumerate() {
            let start = Label { cost: state.cost, metres: 0.0, state: number, via: None };
            self.leave(state.lane, start, self.roads.length(state.lane) - state.offset, limit);
        }
        let mut unreached = near.len();
        while let Some(Reverse((cost, lane))) = self.queue.pop().filter(|_| unreached > 0) {
            let label = self.labels[&lane];
            if label.cost > min_cost + BEAM {
                break;
            } else if label.cost.to_bits() != cost {
                continue;
            }
            if let Some((target, found)) =
                near.iter().zip(&mut found).find(|(target, _)| target.lane == lane)
            {
                let cost = label.cost + target.offset / METRES_PER_COST + target.cost;
                if label.metres + target.offset <= limit
                    && found.as_ref().is_none_or(|other| cost < other.cost)
                {
                    let mut entered: Vec<Lane> =
                        std::iter::successors(Some(lane), |lane| self.labels[lane].via).collect();
                    entered.reverse();
                    *found = Some(State { cost, previous: label.state, entered, ..*target });
                }
                if let Some(state) = found {
                    min_cost = min_cost.min(state.cost);
                }
                unreached -= 1;
            }
            self.leave(lane, Label { via: Some(lane), ..label }, self.roads.length(lane), limit);
        }
        found.into_iter().flatten().filter(|state| state.cost <= min_cost + BEAM).collect()
    }

    /// Goes `metres` to the end of a lane, and queues each lane that starts there if this is the
    /// best way to it so far.
    fn leave(&mut self, lane: Lane, label: Label, metres: f64, limit: f64) {
        for &next in self.roads.after(lane).iter().filter(|_| label.metres + metres <= limit) {
            let turn = if self.roads.is_u_turn(lane, next) { U_TURN_METRES } else { 0.0 };
            let label = Label {
                cost: label.cost + (metres + turn) / METRES_PER_COST,
                metres: label.metres + metres,
                ..label
            };
            if self.labels.get(&next).is_none_or(|known| label.cost < known.cost) {
                self.labels.insert(next, label);
                self.queue.push(Reverse((label.cost.to_bits(), next)));
            }
        }
    }
}

/// Adds the legs of the best way through `section`, which holds the states of the last points of
/// `track`.
fn add_legs(roads: &Roads, section: &[Vec<State>], track: &[Fix], legs: &mut Vec<Leg>) {
    let Some(last) =
        section.last().and_then(|states| states.iter().min_by(|a, b| a.cost.total_cmp(&b.cost)))
    else {
        return;
    };
    let mut way = vec![last];
    for states in section.iter().rev().skip(1) {
        way.push(&states[way[way.len() - 1].previous]);
    }
    way.reverse();
    let times: Vec<f64> = track[track.len() - way.len()..].iter().map(|fix| fix.time).collect();
    if let [only] = way[..] {
        legs.push(Leg { cell: only.lane.cell(), start: times[0], end: times[0], metres: 0.0 });
    }
    for (&[from, to], &[start, end]) in way.array_windows().zip(times.array_windows()) {
        let lanes = [from.lane].into_iter().chain(to.entered.iter().copied());
        let mut pieces: Vec<(Lane, f64)> = lanes.map(|lane| (lane, roads.length(lane))).collect();
        pieces[to.entered.len()].1 = to.offset;
        pieces[0].1 -= from.offset;
        let total = pieces.iter().map(|piece| piece.1).sum::<f64>();
        let mut covered = 0.0;
        let mut time = start;
        for (lane, metres) in pieces {
            covered += metres;
            let until =
                if covered >= total { end } else { start + (end - start) * covered / total };
            if until > time {
                legs.push(Leg { cell: lane.cell(), start: time, end: until, metres });
            }
            time = until;
        }
    }
}
