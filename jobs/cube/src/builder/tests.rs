use bytes::Bytes;
use jiff::tz::TimeZone;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::{Accumulator, Bucket, Column, FileLayout, Frequency, Grid, NamedShapes, S2Cells};

/// The clocks changed at this POSIX second in New York, on 6 November 2022.
const CHANGE: i64 = 1_667_714_400;

fn line() -> impl Strategy<Value = String> {
    let time = (CHANGE - 20_000..CHANGE + 20_000, 0..6u8).prop_map(|(second, form)| {
        let forms = ["%F %T", "%FT%TZ", "%-m/%-d/%Y %-H:%M", "%F %T.5", "%s", "%e %b %Y %T"];
        Timestamp::from_second(second).unwrap().strftime(forms[usize::from(form)]).to_string()
    });
    // Thousandths lie on the grid's lines and on the region's edges.
    let near = |centre: f64| {
        prop_oneof![
            (-60..60).prop_map(move |at| centre + f64::from(at) / 1000.0),
            centre - 0.06..centre + 0.06
        ]
    };
    let place = prop_oneof![20 => (near(40.75), near(-74.0)), 1 => (near(-74.0), near(40.75)), 1 => Just((0.0, 0.0)), 1 => Just((95.0, 1.0))];
    let time =
        prop_oneof![30 => time, 1 => Just(String::new()), 1 => Just("2022-02-30 10:00".into())];
    let value = prop_oneof![30 => (-1e3..1e3f64).prop_map(|value| value.to_string()), 1 => Just("none".into())];
    (time, place, value)
        .prop_map(|(time, (north, east), value)| format!("{time},{north},{east},{value}\n"))
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 48, ..Default::default() })]

    #[test]
    fn batches_come_to_the_same_as_the_plain_path_and_parts_to_the_whole(
        lines in prop::collection::vec(line(), 1500),
        cells in prop::sample::select(&[0u8, 11, 14, 30, 99][..]),
        seconds in prop::sample::select(&[60, 420, 3600, 7200, 86_400][..]),
        aggregate in prop::sample::select(&[Aggregate::Count, Aggregate::Sum, Aggregate::Min][..]),
        (has_region, has_circle, has_bounds) in any::<(bool, bool, bool)>(),
    ) {
        let blob = Bytes::from(format!("time,lat,lon,fare\n{}{}", "2022-11-06 01:00,40.75,-74,1\n".repeat(200), lines.concat()));
        let needs_value = aggregate != Aggregate::Count;
        let options = ReadOptions { needs_value, value: vec![Column::Position(4)], ..ReadOptions::default() };
        let chunk = FileLayout::infer(&blob, "", &options, None, 1 << 30).unwrap().chunks.remove(0);
        let ring = "wkt\n\"POLYGON((-74.04 40.71,-73.95 40.71,-74 40.75,-73.96 40.8,-74.04 40.8,-74.04 40.71))\"";
        let region = NamedShapes::read(&Bytes::from(ring), None).unwrap();
        let clock = Clock::new(Frequency::Seconds(seconds), TimeZone::get("America/New_York").unwrap());
        let s2 = S2Cells::new(cells);
        let grid = Grid::new(0.01);
        let build = |max_rows, max_entries| {
            let area = Area::new(
                has_region.then_some(&region),
                has_bounds.then_some([-74.03, 40.7, -73.9, 40.78]),
                has_circle.then_some(([-74.0, 40.75].into(), 4000.0)),
            );
            let [start, end] = [CHANGE - 9001, CHANGE + 30_000].map(|second| Timestamp::from_second(second).unwrap());
            let cells: &dyn Cells = if cells == 99 { &grid } else { &s2 };
            let rules = Rules {
                options: &options,
                directory: None,
                clock: &clock,
                cells,
                period: start..end,
                area,
                aggregate,
                most_rows: max_rows,
                most_entries: max_entries,
            };
            let mut cube: BTreeMap<(Cell, Bucket), Accumulator> = BTreeMap::new();
            let stats = rules.build(&blob, &chunk, Some(DateOrder::MonthFirst), &mut |cube_part| {
                for SparseSeries { cell, tallies } in cube_part {
                    assert!(tallies.is_sorted_by(|a, b| a.0 < b.0));
                    for (bucket, accumulator) in tallies {
                        cube.entry((cell, bucket)).and_modify(|sum| *sum = aggregate.merge(*sum, accumulator)).or_insert(accumulator);
                    }
                }
                Ok(())
            });
            (stats.unwrap(), cube)
        };
        let plain = build(Some(u64::MAX), usize::MAX);
        let in_parts = build(None, 40);
        prop_assert!(plain.0.rows.kept > 200);
        prop_assert_eq!(&build(None, usize::MAX), &plain);
        prop_assert!(in_parts.0 == plain.0 && in_parts.1.keys().eq(plain.1.keys()));
        prop_assert!(in_parts.1.values().zip(plain.1.values()).all(|(a, b)| a.rows == b.rows && (a.value - b.value).abs() < 1e-6));
    }
}
