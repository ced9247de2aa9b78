//! Tests of each measure against a twin that walks along the track in tiny steps, and of map
//! matching against known routes.

use std::collections::{BTreeMap, BTreeSet};

use jiff::tz::TimeZone;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::network::{Network, Road};
use crate::*;

const STEPS: u32 = 2000;

fn with_tracer<T>(cells: &dyn Cells, area: Area, work: impl FnOnce(&Tracer) -> T) -> T {
    let rules = Rules {
        options: &ReadOptions::default(),
        directory: None,
        clock: &Clock::new(Frequency::Seconds(300), TimeZone::UTC),
        cells,
        period: Timestamp::MIN..Timestamp::MAX,
        area,
        aggregate: Aggregate::Count,
        most_rows: None,
        most_entries: 0,
    };
    work(&Tracer {
        rules: &rules,
        max_gap: 600.0,
        max_speed: 50.0,
        noise: 10.0,
        stay_distance: 200.0,
        stay_time: 100.0,
    })
}

fn everywhere() -> Area {
    Area::new(None, None, None)
}

/// Returns the point so many metres east and north of a place on the equator.
fn at(east: f64, north: f64) -> Point {
    [10.0 + east / 111_195.0, north / 111_195.0].into()
}

fn fix([time, east, north]: [f64; 3]) -> Fix {
    Fix { time, point: at(east, north) }
}

fn cells(kind: usize) -> Box<dyn Cells> {
    let read = |text: String| NamedShapes::read(&bytes::Bytes::from(text), None).unwrap();
    let ring = |corners: &[(f64, f64)]| {
        Shape::Polygon(vec![corners.iter().map(|&(x, y)| at(x, y)).collect()]).to_wkt()
    };
    // One zone is not convex, and the two zones overlap.
    let notched =
        ring(&[(0.0, 0.0), (900.0, 0.0), (900.0, 800.0), (450.0, 200.0), (0.0, 800.0), (0.0, 0.0)]);
    let slanted = ring(&[(300.0, 100.0), (1000.0, 500.0), (200.0, 950.0), (300.0, 100.0)]);
    match kind {
        0 => Box::new(S2Cells::new(15)),
        1 => Box::new(Grid::new(0.003)),
        2 => Box::new(Zones::new(read(format!("id,wkt\na,\"{notched}\"\nb,\"{slanted}\"\n")))),
        _ => Box::new(Places::new(read(format!(
            "id,lat,lon\na,{}\nb,{}\nc,{}\n",
            at(400.0, 400.0),
            at(520.0, 450.0),
            at(800.0, 100.0)
        )))),
    }
}

type Cube = BTreeMap<(Cell, Bucket), (f64, f64)>;

fn measured(tracer: &Tracer, measure: Measure, track: &[Fix]) -> Cube {
    let mut cube = Cube::new();
    tracer.measure(measure, track, &mut |cell, bucket, accumulator| {
        let sums = cube.entry((cell, bucket)).or_default();
        *sums = (sums.0 + accumulator.rows as f64, sums.1 + accumulator.value);
    });
    cube
}

/// Returns the cells and bucket of the middle of each tiny step, and the step's seconds and metres.
fn walk(tracer: &Tracer, track: &[Fix]) -> Vec<(Vec<Cell>, Bucket, f64, f64)> {
    let step = |[from, to]: [Fix; 2], number: u32| {
        let part = (f64::from(number) + 0.5) / f64::from(STEPS);
        let steps = f64::from(STEPS);
        let [a, b] = [from, to].map(|fix| <[f64; 2]>::from(fix.point));
        let point: Point = [0, 1].map(|axis| a[axis] + part * (b[axis] - a[axis])).into();
        let bucket = Bucket(((from.time + part * (to.time - from.time)) / 300.0) as i64);
        (
            tracer.cells_of(point),
            bucket,
            (to.time - from.time) / steps,
            from.point.metres_to(to.point) / steps,
        )
    };
    track
        .array_windows()
        .flat_map(|&pair| (0..STEPS).map(move |number| step(pair, number)))
        .collect()
}

fn tracks() -> impl Strategy<Value = Vec<Fix>> {
    prop::collection::vec((20.0..400.0, 0.0..1000.0, 0.0..1000.0), 2..6).prop_map(
        |steps: Vec<(f64, f64, f64)>| {
            let mut time = 0.0;
            steps
                .into_iter()
                .map(|(seconds, east, north)| {
                    time += seconds;
                    fix([time, east, north])
                })
                .collect()
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 100, ..Default::default() })]

    #[test]
    fn every_measure_equals_a_walk_in_tiny_steps(track in tracks(), kind in 0..4usize, is_bounded: bool) {
        let area = Area::new(None, None, is_bounded.then_some((at(500.0, 500.0), 450.0)).filter(|_| kind < 2));
        with_tracer(&*cells(kind), area, |tracer| {
            let steps = walk(tracer, &track);
            let mut speeds = Cube::new();
            let mut crossings = [Cube::new(), Cube::new()];
            for (cells, bucket, seconds, metres) in &steps {
                for &cell in cells {
                    let sums = speeds.entry((cell, *bucket)).or_default();
                    *sums = (sums.0 + seconds, sums.1 + metres);
                }
            }
            for [before, after] in steps.array_windows() {
                for (counts, (here, there)) in crossings.iter_mut().zip([(after, before), (before, after)]) {
                    here.0.iter().filter(|cell| !there.0.contains(cell)).for_each(|&cell| counts.entry((cell, after.1)).or_default().0 += 1.0);
                }
            }
            let found = measured(tracer, Measure::Speed, &track);
            for key in speeds.keys().chain(found.keys()) {
                let [ours, twin] = [&found, &speeds].map(|cube| cube.get(key).copied().unwrap_or_default());
                prop_assert!((ours.0 / 1e6 - twin.0).abs() < 0.5 && (ours.1 / 1e6 - twin.1).abs() < 2.5, "{ours:?} {twin:?}");
            }
            // A visit shorter than a step, or a crossing within a step of a bucket's end, is beyond
            // the twin.
            let visits = tracer.visits(&track);
            let is_close = |time: f64| (time + 0.2) % 300.0 < 0.4;
            prop_assume!(visits.iter().all(|visit| visit.end - visit.start > 0.2 && !is_close(visit.start) && !is_close(visit.end)));
            let counts = |cube: &Cube| cube.iter().map(|(key, sums)| (*key, sums.0 as i64)).collect::<BTreeMap<_, _>>();
            let counts_of = |measure| counts(&measured(tracer, measure, &track));
            let ones = |(cells, bucket, ..): &(Vec<Cell>, Bucket, f64, f64)| cells.iter().map(|&cell| ((cell, *bucket), 1)).collect::<BTreeMap<_, _>>();
            prop_assert_eq!(counts_of(Measure::Flow), speeds.keys().map(|&key| (key, 1)).collect::<BTreeMap<_, _>>());
            prop_assert_eq!([counts_of(Measure::Inflow), counts_of(Measure::Outflow)], crossings.each_ref().map(counts));
            prop_assert_eq!([counts_of(Measure::Origins), counts_of(Measure::Destinations)], [&steps[0], &steps[steps.len() - 1]].map(ones));
            Ok(())
        })?;
    }

    #[test]
    fn what_flows_in_or_starts_in_a_cell_flows_out_or_ends_there(track in tracks(), kind in 0..5usize) {
        let cells = if kind == 4 { Box::new(streets(false)) } else { cells(kind) };
        let mut balance = BTreeMap::<Cell, f64>::new();
        for (measure, sign) in [(Measure::Inflow, 1.0), (Measure::Origins, 1.0), (Measure::Outflow, -1.0), (Measure::Destinations, -1.0)] {
            let cube = with_tracer(&*cells, everywhere(), |tracer| measured(tracer, measure, &track));
            cube.into_iter().for_each(|((cell, _), sums)| *balance.entry(cell).or_default() += sign * sums.0);
        }
        prop_assert!(balance.values().all(|&left| left == 0.0), "{balance:?}");
    }
}

#[test]
fn a_track_that_crosses_the_antimeridian_goes_the_short_way() {
    let track = [(0.0, 179.999), (10.0, -179.999)]
        .map(|(time, east)| Fix { time, point: [east, 0.0005].into() });
    let visits = with_tracer(&Grid::new(0.01), everywhere(), |tracer| tracer.visits(&track));
    assert!(
        visits.len() == 2 && visits.iter().all(|visit| (visit.metres - 111.2).abs() < 0.1),
        "{visits:?}"
    );
}

#[test]
fn jumps_and_repeats_are_dropped_and_counted_and_gaps_split() {
    let points = [
        [0.0, 9000.0, 0.0],
        [10.0, 0.0, 0.0],
        [20.0, 100.0, 0.0],
        [20.0, 101.0, 0.0],
        [30.0, 5000.0, 0.0],
        [40.0, 300.0, 0.0],
        [641.0, 90_000.0, 0.0],
        [650.0, 90_100.0, 0.0],
    ];
    let clean = |points: &[[f64; 3]], part| {
        let mut stats = ReadStats::default();
        let tracks = with_tracer(&Grid::new(1.0), everywhere(), |tracer| {
            tracer.clean(points.iter().copied().map(fix).collect(), part, &mut stats)
        });
        (
            tracks
                .iter()
                .map(|track| track.iter().map(|fix| fix.time).collect())
                .collect::<Vec<Vec<f64>>>(),
            stats.rows.dropped,
        )
    };
    let expected = (
        vec![vec![10.0, 20.0, 40.0], vec![641.0, 650.0]],
        [(Reason::ImpossibleJump, 2), (Reason::RepeatedTime, 1)].into(),
    );
    assert_eq!(clean(&points, TrackPart::Point), expected);
    assert_eq!(clean(&points.into_iter().rev().collect::<Vec<_>>(), TrackPart::Point), expected);
    assert_eq!(clean(&[[0.0, 0.0, 0.0], [9000.0, 10.0, 0.0]], TrackPart::Ends).0, [[0.0, 9000.0]]);
    assert_eq!(
        clean(&points[..2], TrackPart::Ends),
        (Vec::new(), [(Reason::ImpossibleJump, 2)].into())
    );

    // The track has a point every ten seconds along one street, but for some points that are 100 km
    // off.
    for (off, lengths, jumps) in
        [(0..3, vec![27], 3), (10..14, vec![26], 4), (10..30, vec![10, 20], 0)]
    {
        let point = |at: u8| {
            [10.0 * f64::from(at), 50.0 * f64::from(at), 1e5 * f64::from(off.contains(&at))]
        };
        let (tracks, dropped) = clean(&(0..30).map(point).collect::<Vec<_>>(), TrackPart::Point);
        assert_eq!(tracks.iter().map(Vec::len).collect::<Vec<_>>(), lengths);
        assert_eq!(dropped.into_values().sum::<u64>(), jumps);
    }
}

/// Returns a grid of streets 200 m apart, each of which is one line. `north3` is the one at 600 m
/// east, and may be one-way.
fn streets(has_one_way: bool) -> Roads {
    let street = |name: &str, number: i32| {
        let corner = |along: i32| [f64::from(200 * number), f64::from(200 * along)];
        let line =
            (0..6).map(corner).map(|[a, b]| if name == "north" { at(a, b) } else { at(b, a) });
        Road {
            id: format!("{name}{number}"),
            line: line.collect(),
            is_one_way: has_one_way && (name, number) == ("north", 3),
        }
    };
    Roads::new(
        Network::new(
            ["north", "east"]
                .into_iter()
                .flat_map(|name| (0..6).map(move |number| street(name, number)))
                .collect(),
        ),
        50.0,
    )
}

fn route(roads: &Roads, points: &[[f64; 3]]) -> String {
    let visits = with_tracer(roads, everywhere(), |tracer| {
        tracer.visits(&points.iter().copied().map(fix).collect::<Vec<_>>())
    });
    let gap = |at: usize| if at > 0 && visits[at - 1].end < visits[at].start { "| " } else { "" };
    (0..visits.len())
        .map(|at| format!("{}{}", gap(at), roads.name(visits[at].cell)))
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn matching_fills_in_the_way_respects_one_way_streets_and_starts_again_after_leaving_the_roads() {
    let down = [[0.0, 700.0, 405.0], [40.0, 500.0, 195.0]];
    assert_eq!(route(&streets(false), &down), "east2#4 north3#2 east1#3");
    assert_eq!(route(&streets(true), &down).matches("north3").count(), 0);
    let past_a_crossing =
        [[0.0, 100.0, 3.0], [10.0, 203.0, 12.0], [15.0, 195.0, -4.0], [25.0, 310.0, -8.0]];
    assert_eq!(route(&streets(false), &past_a_crossing), "east0#1 east0#2");
    let away = [
        [0.0, 20.0, 0.0],
        [9.0, 150.0, 0.0],
        [40.0, 400.0, -300.0],
        [80.0, 850.0, 0.0],
        [90.0, 950.0, 0.0],
    ];
    assert_eq!(route(&streets(false), &away), "east0#1 | east0#5");
}

#[test]
fn a_segment_has_the_speed_along_the_road_and_its_neighbours_are_those_that_it_meets() {
    let roads = streets(false);
    let round_a_corner = [[0.0, 100.0, 0.0], [20.0, 200.0, 100.0]].map(fix);
    let cube = with_tracer(&roads, everywhere(), |tracer| {
        measured(tracer, Measure::Speed, &round_a_corner)
    });
    assert!(
        cube.len() == 2 && cube.values().all(|(time, length)| (length / time - 10.0).abs() < 0.01),
        "{cube:?}"
    );
    let mut found = Vec::new();
    [at(290.0, 230.0), at(300.0, 300.0)]
        .into_iter()
        .for_each(|point| roads.locate(point, &mut found));
    let names: BTreeSet<String> =
        roads.neighbourhood(found[0]).into_iter().map(|cell| roads.name(cell)).collect();
    let expected =
        ["east1#1", "east1#2", "east1#3", "north1#1", "north1#2", "north2#1", "north2#2"];
    assert_eq!((found.len(), names), (1, expected.map(String::from).into()));
}
