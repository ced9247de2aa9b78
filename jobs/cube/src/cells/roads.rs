//! Road segments as cells, and the ways that lead from one to another.

use foldhash::HashMap;
use itertools::Itertools;
use rstar::RTree;
use rstar::primitives::{GeomWithData, Line};

use super::{Cell, Cells, Shape};
use crate::Point;
use crate::network::{Network, junction};

/// A point is matched only to this many of its nearest segments.
const MAX_CANDIDATES: usize = 16;

/// A segment in one direction. Its number is twice the segment's, plus one if it runs against the
/// segment's line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Lane(u32);

impl Lane {
    pub(crate) fn cell(self) -> Cell {
        Cell((self.0 / 2).into())
    }
}

/// The segments of a road network as cells. A cell's number is its segment's position, and its name
/// is the segment's id.
pub struct Roads {
    network: Network,
    reach: f64,
    /// The length of each segment in metres.
    lengths: Vec<f64>,
    /// The junctions at the start and the end of each segment.
    ends: Vec<[usize; 2]>,
    /// The lanes that start at each junction.
    lanes: Vec<Vec<Lane>>,
    /// The segments that touch each junction.
    touching: Vec<Vec<Cell>>,
    pieces: RTree<Piece>,
}

/// A straight line in space, with the number of its segment and the metres of that segment before
/// it.
type Piece = GeomWithData<Line<[f64; 3]>, (u32, f64)>;

/// The place on a lane that is nearest to some point.
#[derive(Clone, Copy)]
pub(crate) struct Projection {
    pub(crate) lane: Lane,
    /// The metres from the start of the lane to the place.
    pub(crate) offset: f64,
    /// The metres from the place to the point.
    pub(crate) distance: f64,
}

fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt()
}

impl Roads {
    /// Indexes a network. A point belongs to no segment that is over `reach` metres away.
    pub fn new(network: Network, reach: f64) -> Self {
        let mut junctions = HashMap::default();
        let mut pieces = Vec::new();
        let mut lengths = Vec::new();
        let mut ends = Vec::new();
        for (number, segment) in (0..).zip(&network.segments) {
            let length = lengths.push_mut(0.0);
            for (from, to) in segment.line.iter().map(|point| point.in_space()).tuple_windows() {
                pieces.push(GeomWithData::new(Line::new(from, to), (number, *length)));
                *length += distance(from, to);
            }
            ends.push([segment.line[0], segment.line[segment.line.len() - 1]].map(|point| {
                let next = junctions.len();
                *junctions.entry(junction(point)).or_insert(next)
            }));
        }
        let mut lanes = vec![Vec::new(); junctions.len()];
        let mut touching = vec![Vec::new(); junctions.len()];
        for ((number, segment), &[start, end]) in (0..).zip(&network.segments).zip(&ends) {
            lanes[start].push(Lane(2 * number));
            lanes[end].extend((!segment.is_one_way).then_some(Lane(2 * number + 1)));
            [start, end].into_iter().for_each(|at| touching[at].push(Cell(number.into())));
        }
        Self { network, reach, lengths, ends, lanes, touching, pieces: RTree::bulk_load(pieces) }
    }

    pub(crate) fn reach(&self) -> f64 {
        self.reach
    }

    /// Projects a point onto the forward lane of each segment within reach, nearest first.
    fn near(&self, point: Point) -> impl Iterator<Item = Projection> + use<> {
        let place = point.in_space();
        let project = |piece: &Piece| {
            let (segment, before) = piece.data;
            let lane = Lane(2 * segment);
            let on_road = piece.geom().nearest_point(&place);
            Projection {
                lane,
                offset: (before + distance(piece.geom().from, on_road)).min(self.length(lane)),
                // Rounding to the millimetre makes the two directions of a street tie.
                distance: (distance(on_road, place) * 1e3).round() / 1e3,
            }
        };
        let mut nearest: Vec<_> =
            self.pieces.locate_within_distance(place, self.reach.powi(2)).map(project).collect();
        nearest.sort_unstable_by(|a, b| {
            a.distance
                .total_cmp(&b.distance)
                .then(a.lane.cmp(&b.lane))
                .then(a.offset.total_cmp(&b.offset))
        });
        nearest.into_iter().unique_by(|projection| projection.lane).take(MAX_CANDIDATES)
    }

    /// Projects a point onto each lane within reach that may be taken, nearest first.
    pub(crate) fn lanes_near(&self, point: Point) -> impl Iterator<Item = Projection> {
        self.near(point).flat_map(|forward| {
            let backward = Projection {
                lane: Lane(forward.lane.0 + 1),
                offset: self.length(forward.lane) - forward.offset,
                ..forward
            };
            let is_one_way = self.network.segments[forward.lane.cell().0 as usize].is_one_way;
            [forward].into_iter().chain((!is_one_way).then_some(backward))
        })
    }

    pub(crate) fn length(&self, lane: Lane) -> f64 {
        self.lengths[lane.0 as usize / 2]
    }

    fn junctions(&self, lane: Lane) -> [usize; 2] {
        let [start, end] = self.ends[lane.0 as usize / 2];
        if lane.0.is_multiple_of(2) { [start, end] } else { [end, start] }
    }

    /// Returns the lanes that start where `lane` ends.
    pub(crate) fn after(&self, lane: Lane) -> &[Lane] {
        &self.lanes[self.junctions(lane)[1]]
    }

    pub(crate) fn is_u_turn(&self, lane: Lane, next: Lane) -> bool {
        self.junctions(lane)[0] == self.junctions(next)[1]
    }
}

impl Cells for Roads {
    fn locate(&self, point: Point, found: &mut Vec<Cell>) {
        found.extend(self.near(point).next().map(|nearest| nearest.lane.cell()));
    }

    fn name(&self, cell: Cell) -> String {
        self.network.segments[cell.0 as usize].id.clone()
    }

    fn centre(&self, cell: Cell) -> Point {
        self.network.segments[cell.0 as usize].centre
    }

    fn shape(&self, cell: Cell) -> Shape {
        Shape::LineString(self.network.segments[cell.0 as usize].line.clone())
    }

    fn count(&self) -> Option<usize> {
        Some(self.lengths.len())
    }

    fn neighbours(&self, cell: Cell) -> Vec<Cell> {
        self.ends[cell.0 as usize]
            .iter()
            .flat_map(|&junction| &self.touching[junction])
            .copied()
            .collect()
    }

    fn roads(&self) -> Option<&Roads> {
        Some(self)
    }
}
