//! Feeds libFuzzer's inputs to one reader, named by `READER`. `scripts/fuzz` builds and runs it.
#![no_main]

use std::sync::LazyLock;

use bytes::Bytes;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use wherecast_cube::{
    Aggregate, Area, Axis, Cell, Cells, Clock, DateOrder, FileLayout, Frequency, NamedShapes,
    Places, ReadOptions, RowCounts, Rules, S2Cells, ShapeLookup, Zones,
};

static READER: LazyLock<String> = LazyLock::new(|| std::env::var("READER").unwrap_or_default());
static PLACES: LazyLock<Option<ShapeLookup>> = LazyLock::new(|| {
    Some(ShapeLookup::new(
        NamedShapes::read(&Bytes::from("id,lat,lon\n1,40,-74\nQuay,41,-74"), None).ok()?,
        false,
    ))
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // A fixed beginning keeps the fuzzer within the reader, instead of at the test for its format.
    let after = |start: &str| Bytes::from([start.as_bytes(), bytes].concat());
    match READER.as_str() {
        "json" => events(&after("{\"")),
        "fields" => events(&after("date,hour,point,count\n2024-01-13,6,POINT(1 2),1\n")),
        "shapes" => shapes(&after("")),
        _ => events(&after("")),
    }
});

/// Nothing may panic, every row must be accounted for, and cutting must change nothing.
fn events(blob: &Bytes) {
    let options =
        ReadOptions { needs_value: blob.len().is_multiple_of(2), ..ReadOptions::default() };
    let clock = Clock::new(
        Frequency::Seconds(86_400),
        TimeZone::get("America/New_York").unwrap_or(TimeZone::UTC),
    );
    let rules = Rules {
        options: &options,
        directory: PLACES.as_ref(),
        clock: &clock,
        cells: &S2Cells::new(10),
        period: Timestamp::MIN..Timestamp::MAX,
        area: Area::new(None, None, None),
        aggregate: Aggregate::Max,
        most_rows: None,
        most_entries: 100,
    };
    let count = |chunk_bytes| {
        let mut rows = RowCounts::default();
        for chunk in
            FileLayout::infer(blob, "file", &options, rules.directory, chunk_bytes).ok()?.chunks
        {
            let mut kept = 0;
            let cube = rules.build(blob, &chunk, Some(DateOrder::DayFirst), &mut |cube_part| {
                kept += cube_part
                    .flat_map(|series| series.tallies)
                    .map(|(_, accumulator)| accumulator.rows)
                    .sum::<u64>();
                Ok(())
            });
            let mut cube = cube.ok()?;
            assert_eq!(kept, cube.rows.kept);
            rows.merge(&cube.rows);
            Axis::infer(&cube.activity, &clock, None, None, &mut cube.rows);
        }
        Some(rows)
    };
    if let Some((whole, cut)) = count(u64::MAX).and_then(|whole| Some((whole, count(100)?))) {
        assert_eq!(whole, cut);
    }
}

fn shapes(blob: &Bytes) {
    let Ok(named_shapes) = NamedShapes::read(blob, None) else { return };
    for cells in [&Zones::new(named_shapes.clone()) as &dyn Cells, &Places::new(named_shapes)] {
        cells.locate(cells.centre(Cell(0)), &mut cells.neighbourhood(Cell(0)));
    }
}
