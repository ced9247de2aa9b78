//! The pairs of tracks that were near each other at about the same time.
//!
//! Two points belong to the slice of the earlier one, so each such meeting is found once.

use std::collections::HashMap;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use wherecast_cube::Nearby;
use wherecast_ingest::Slice;
use wherecast_store::table::{counts, numbers, seconds, texts, upload_result};
use wherecast_store::{Location, Result, Upload};

use super::{Extractor, PartUnit, Parts, Table, keyed};

pub(super) const EXTRACTOR: Extractor = Extractor { unit: PartUnit::SliceOfTime, write, join };

/// The pairs of points in which two tracks met.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Meetings {
    count: u64,
    first: f64,
    last: f64,
    min_metres: f64,
}

fn merge(a: Meetings, b: Meetings) -> Meetings {
    Meetings {
        count: a.count + b.count,
        first: a.first.min(b.first),
        last: a.last.max(b.last),
        min_metres: a.min_metres.min(b.min_metres),
    }
}

fn write(table: &Table, parts: Parts) -> Result<()> {
    let limits = &table.config.companions;
    parts.for_each(|number, file| {
        let Slice { all, own } = table.observations()?.slice(number, limits.max_time.seconds())?;
        let nearby = Nearby::new(
            all.iter().map(|each| each.fix),
            limits.max_distance.metres(),
            limits.max_time.seconds(),
        );
        let names: Vec<&String> = all.iter().map(|each| &each.track).sorted().dedup().collect();
        let tracks: Vec<usize> =
            all.iter().map(|each| names.partition_point(|name| **name < each.track)).collect();
        let mut pairs = HashMap::<[usize; 2], Meetings>::new();
        for at in own {
            for (other, metres) in nearby
                .neighbours(at)
                .filter(|&(other, _)| other > at && tracks[other] != tracks[at])
            {
                let new = Meetings {
                    count: 1,
                    first: all[at].fix.time,
                    last: all[other].fix.time,
                    min_metres: metres,
                };
                let pair = [tracks[at].min(tracks[other]), tracks[at].max(tracks[other])];
                pairs.entry(pair).and_modify(|known| *known = merge(*known, new)).or_insert(new);
            }
        }
        let sorted = pairs.into_iter().sorted_by_key(|(pair, _)| *pair);
        keyed::write(
            file,
            sorted.map(|(pair, meetings)| (pair.map(|track| names[track].clone()), meetings)),
        )
    })
}

fn join(_: &Table, parts: Vec<Location>, file: &Location) -> Result<Upload> {
    upload_result(file, keyed::merge(parts, merge), |rows: &[([String; 2], Meetings)]| {
        vec![
            texts("track", rows, |(pair, _)| &pair[0]),
            texts("companion", rows, |(pair, _)| &pair[1]),
            seconds("start", rows, |(_, meetings)| meetings.first),
            seconds("end", rows, |(_, meetings)| meetings.last),
            counts("meetings", rows, |(_, meetings)| meetings.count),
            numbers("min_metres", rows, |(_, meetings)| meetings.min_metres),
        ]
    })
}
