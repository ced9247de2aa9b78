//! Tests that the same events give the same cube, however they are saved.

use std::io::{Cursor, Write};
use std::sync::Arc;

use arrow_array::{
    ArrayRef, BinaryArray, Float64Array, StringArray, StructArray, TimestampSecondArray,
};
use arrow_schema::{DataType, TimeUnit};
use parquet::data_type::{DoubleType, Int96, Int96Type};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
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

/// Returns `header` followed by a line for each event.
fn lines(header: &str, events: &[Event], line: impl Fn(&Event) -> String) -> String {
    format!("{header}{}", events.iter().map(|event| line(event) + "\n").collect::<String>())
}

fn xz(text: &str) -> Vec<u8> {
    let mut encoder =
        lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(1)).unwrap();
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

fn bzip2(text: &str) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

/// Returns an event's time as a spreadsheet's serial date.
fn serial(event: &Event) -> f64 {
    25_569.0 + event.time.as_second() as f64 / 86_400.0
}

fn workbook(events: &[Event]) -> Vec<u8> {
    let mut book = rust_xlsxwriter::Workbook::new();
    book.add_worksheet().write(0, 0, "About this export").unwrap();
    let date = rust_xlsxwriter::Format::new().set_num_format("yyyy-mm-dd hh:mm");
    for part in events.chunks(events.len() / 2 + 1) {
        let sheet = book
            .add_worksheet()
            .write(0, 0, "Pickups")
            .unwrap()
            .write_row(2, 1, ["When", "Lat", "Lon"])
            .unwrap();
        for (row, event) in (3..).zip(part) {
            sheet
                .write_with_format(row, 1, serial(event), &date)
                .unwrap()
                .write_row(row, 2, [event.latitude, event.longitude])
                .unwrap();
        }
    }
    book.save_to_buffer().unwrap()
}

fn geoparquet(events: &[Event], as_wkb: bool) -> Vec<u8> {
    let wkb = |event: &Event| {
        [&[1, 1, 0, 0, 0][..], &event.longitude.to_le_bytes(), &event.latitude.to_le_bytes()]
            .concat()
    };
    let degrees = |coordinate: fn(&Event) -> f64| {
        Arc::new(Float64Array::from_iter_values(events.iter().map(coordinate))) as ArrayRef
    };
    let native = StructArray::try_from(vec![
        ("x", degrees(|event| event.longitude)),
        ("y", degrees(|event| event.latitude)),
    ])
    .unwrap();
    let geometry: ArrayRef = if as_wkb {
        Arc::new(BinaryArray::from_iter_values(events.iter().map(wkb)))
    } else {
        Arc::new(native)
    };
    let times =
        TimestampSecondArray::from_iter_values(events.iter().map(|event| event.time.as_second()));
    parquet(vec![("geometry", geometry), ("seen", Arc::new(times))])
}

/// Returns a Parquet file whose times have the legacy INT96 type.
fn int96(events: &[Event]) -> Vec<u8> {
    let schema = parse_message_type(
        "message m { required int96 time; required double lat; required double lon; }",
    )
    .unwrap();
    let mut file =
        SerializedFileWriter::new(Vec::new(), schema.into(), Default::default()).unwrap();
    let mut group = file.next_row_group().unwrap();
    let julian = |event: &Event| {
        let day = 2_440_588 + event.time.as_second() / 86_400;
        let nanoseconds = event.time.as_second() % 86_400 * 1_000_000_000;
        Int96::from(vec![nanoseconds as u32, (nanoseconds >> 32) as u32, day as u32])
    };
    let mut column = group.next_column().unwrap().unwrap();
    column
        .typed::<Int96Type>()
        .write_batch(&events.iter().map(julian).collect::<Vec<_>>(), None, None)
        .unwrap();
    column.close().unwrap();
    for degrees in [|event: &Event| event.latitude, |event: &Event| event.longitude] {
        let mut column = group.next_column().unwrap().unwrap();
        column
            .typed::<DoubleType>()
            .write_batch(&events.iter().map(degrees).collect::<Vec<_>>(), None, None)
            .unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    file.into_inner().unwrap()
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
    let text = csv(&events);
    let (early, late) = events.split_at(1000);
    let text_in_dictionary = DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into());
    let feature = |event: &Event| {
        let geometry = json!({"type": "Point", "coordinates": [event.longitude, event.latitude]});
        json!({"type": "Feature", "properties": {"time": event.time}, "geometry": geometry})
    };
    let object = |event: &Event| json!({"at": event.time, "gps": {"lat": event.latitude, "lon": event.longitude.to_string()}});
    let german = lines("Zählung\nDatum;Uhrzeit;Breite;Länge\n", &events, |e| {
        format!("{};{};{}", e.time.strftime("%d.%m.%y;%T"), e.latitude, e.longitude)
    });
    let german = german.replace(";40.", ";40,").replace(";-73.", ";-73,");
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
        ("zstd", vec![zstd::encode_all(text.as_bytes(), 1).unwrap()]),
        ("bzip2", vec![bzip2(&text)]),
        ("xz", vec![xz(&text)]),
        ("with notes", vec![zip(&[("README", "Counts, by us."), ("a.csv", &text)]), b"\x89PNG\0\x01\x02\x03".into()]),
        ("UTF-16", vec![format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()]),
        ("UTF-16 unmarked", vec![text.encode_utf16().flat_map(u16::to_be_bytes).collect()]),
        ("German", vec![encoding_rs::WINDOWS_1252.encode(&german).0.into()]),
        ("old Mac", vec![text.replace('\n', "\r").to_uppercase().into()]),
        ("titled and joined", vec![format!("Pickups,,,\nMade,2024-02-01\n\n{}\n,,,\n{}", csv(early), csv(late)).into()]),
        ("extra fields", vec![lines("time,lat,lon\n", &events, |e| format!("{},{},{},,x", e.time, e.latitude, e.longitude)).into()]),
        ("line breaks", vec![lines("note,time,lat,lon\n", &events, |e| format!("\"a\n\"\"b\",{},{},{}", e.time, e.latitude, e.longitude)).into()]),
        ("no header", vec![lines("", &events, |e| format!("V|{}|({},{})", e.time, e.longitude, e.latitude)).into()]),
        ("WKT and serials", vec![lines("date,WKT\n", &events, |e| format!("{},POINT ({} {})", serial(e), e.longitude, e.latitude)).into()]),
        ("date and hour", vec![with_dates(&events, "%F,%-H").replacen("time", "date,hour", 1).into()]),
        ("month names", vec![with_dates(&events, "\"%B %-d, %Y %-I:%M %p\"").into()]),
        ("JSON Lines", vec![lines("", &events, |event| object(event).to_string()).into()]),
        ("JSON", vec![format!("{:#}", events.iter().map(object).collect::<serde_json::Value>()).into()]),
        ("GeoJSON", vec![gzip(&json!({"type": "FeatureCollection", "features": events.iter().map(feature).collect::<Vec<_>>()}).to_string())]),
        ("xlsx", vec![workbook(&events)]),
        ("GeoParquet", vec![geoparquet(early, true), geoparquet(late, false)]),
        ("INT96", vec![int96(&events)]),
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
        for (number, bytes) in files.iter().enumerate() {
            folder.write(&format!("data/{number}.dat"), bytes);
        }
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

#[test]
fn a_spec_may_list_several_names_give_positions_and_filter_rows() {
    let events = town(3, 1);
    let (early, late) = events.split_at(500);
    let folder = Folder::default();
    folder.write(
        "data/old.csv",
        lines("a,b,c,fare\n", early, |e| {
            format!("{},{},{},{}", e.longitude, e.time, e.latitude, e.fare)
        }),
    );
    folder.write(
        "data/new.csv",
        lines("A,N,Made,When,Fare\n", late, |e| {
            format!("{},{},2020-01-01,{},{}", e.longitude, e.latitude, e.time, e.fare)
        }),
    );
    let input = json!({"columns": {"time": ["when", "b"], "latitude": ["n", "c"], "longitude": 1}, "where": {"fare": {"min": 5}, "1": {"not": ["-73.99", -74]}}});
    let kept: Vec<Event> = events
        .iter()
        .copied()
        .filter(|event| event.fare >= 5.0 && event.longitude > -73.985)
        .collect();
    assert_eq!(folder.cube(&json!({"input": input})), Folder::with(&kept).cube(&json!({})));
}
