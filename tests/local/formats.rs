//! The same events, saved in different ways, give the same cube.

use std::io::{Cursor, Write};
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, StringArray, TimestampSecondArray};
use arrow_schema::{DataType, TimeUnit};
use serde_json::json;
use wherecast_tests::{Event, Folder, csv, parquet, town};

pub fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

pub fn zip(members: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in members {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub fn as_parquet(events: &[Event], time: &DataType, degrees: &DataType) -> Vec<u8> {
    let cast = |array: ArrayRef, kind| arrow_cast::cast(&array, kind).unwrap();
    let numbers = |value: fn(&Event) -> f64| {
        cast(Arc::new(Float64Array::from_iter_values(events.iter().map(value))), degrees)
    };
    let times =
        TimestampSecondArray::from_iter_values(events.iter().map(|event| event.time.as_second()));
    parquet(vec![
        ("lon", numbers(|event| event.longitude)),
        ("note", Arc::new(StringArray::new_null(events.len()))),
        ("time", cast(Arc::new(times), time)),
        ("lat", numbers(|event| event.latitude)),
    ])
}

fn with_dates(events: &[Event], form: &str) -> String {
    let line = |event: &Event| {
        format!("\n{},{},{}", event.time.strftime(form), event.latitude, event.longitude)
    };
    format!("time,lat,lon{}", events.iter().map(line).collect::<String>())
}

#[test]
fn every_way_of_saving_the_events_gives_the_same_cube() {
    let events = town(14, 1);
    let (text, (early, late)) = (csv(&events), events.split_at(1000));
    let text_in_dictionary = DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into());
    let ways: Vec<(&str, Vec<Vec<u8>>)> = vec![
        ("gzip", vec![gzip(&text)]),
        ("gzip in two members", vec![[gzip(&text[..999]), gzip(&text[999..])].concat()]),
        (
            "zip",
            vec![zip(&[
                ("a.csv", &csv(early)),
                ("__MACOSX/._a.csv", "\0"),
                ("in/b.csv", &csv(late)),
            ])],
        ),
        ("several files", vec![csv(late).into(), gzip(&csv(early)), Vec::new(), csv(&[]).into()]),
        (
            "Windows",
            vec![format!("\u{feff}{}", text.replace('\n', "\r\n").replace(',', " ; ")).into()],
        ),
        ("tabs", vec![text.replace(',', "\t").into()]),
        ("epoch", vec![with_dates(&events, "%s").into()]),
        (
            "month first",
            vec![
                with_dates(early, "%-m/%-d/%Y %I:%M:%S %p").into(),
                with_dates(late, "%m/%d/%Y %T").into(),
            ],
        ),
        ("day first", vec![with_dates(&events, "%d.%m.%Y %T").into()]),
        (
            "Parquet",
            vec![as_parquet(
                &events,
                &DataType::Timestamp(TimeUnit::Nanosecond, None),
                &DataType::Float64,
            )],
        ),
        ("Parquet of text", vec![as_parquet(&events, &DataType::LargeUtf8, &text_in_dictionary)]),
        (
            "Parquet of numbers",
            vec![as_parquet(&events, &DataType::Int64, &DataType::Decimal128(9, 6))],
        ),
    ];
    let expected = Folder::with(&events).cube(&json!({}));
    for (way, files) in ways {
        let folder = Folder::default();
        files
            .iter()
            .enumerate()
            .for_each(|(number, bytes)| folder.write(&format!("data/{number}.dat"), bytes));
        assert_eq!(folder.cube(&json!({})), expected, "{way}");
    }
}

#[test]
fn parquet_times_are_in_the_specs_zone_unless_they_have_their_own() {
    let events = &town(1, 1)[..1];
    for (zone, expected) in
        [(None, "2024-01-01T05:00:00Z"), (Some("+00:00".into()), "2024-01-01T00:00:00Z")]
    {
        let folder = Folder::default();
        folder.write(
            "data/a.parquet",
            as_parquet(
                events,
                &DataType::Timestamp(TimeUnit::Millisecond, zone),
                &DataType::Float64,
            ),
        );
        assert_eq!(
            folder.cube(&json!({"time": {"zone": "America/New_York"}})).times()[0].to_string(),
            expected
        );
    }
}
