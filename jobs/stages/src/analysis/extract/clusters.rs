//! DBSCAN in space and time. An event that is no core goes with the nearest core among its neighbours.
//!
//! A slice sees twice the time limit beyond its ends, and so knows every core that its own events touch. It
//! names each of its clusters after a core. Where it reaches a core of another slice, the join links the two.

use std::collections::HashMap;
use std::ops::Range;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use wherecast_crds::Clusters;
use wherecast_cube::{Fix, Nearby};
use wherecast_ingest::Slice;
use wherecast_store::table::{coordinates, counts, flags, seconds, upload_result};
use wherecast_store::{Location, Result, Upload};

use super::{Extractor, PartUnit, Parts, Table, keyed};

pub(super) const EXTRACTOR: Extractor = Extractor { unit: PartUnit::SliceOfTime, write, join };

/// A core is named by its time and place. Cores that share those are in one cluster anyway.
type CoreName = [u64; 3];

/// An event in a cluster.
#[derive(Serialize, Deserialize)]
struct Member {
    fix: Fix,
    cluster: CoreName,
    is_core: bool,
    /// Whether it lies in the slice itself, and not in a margin.
    is_own: bool,
    /// Whether another slice may know it too.
    is_shared: bool,
}

fn name(fix: Fix) -> CoreName {
    [fix.time, fix.point.latitude(), fix.point.longitude()].map(f64::to_bits)
}

fn write(table: &Table, parts: Parts) -> Result<()> {
    let limits = &table.config.clusters;
    parts.for_each(|number, file| {
        let Slice { all, own } =
            table.observations()?.slice(number, 2.0 * limits.max_time.seconds())?;
        let fixes: Vec<Fix> = all.iter().map(|observation| observation.fix).collect();
        keyed::write(file, members(&fixes, own, limits))
    })
}

/// Clusters the events of one slice, whose `own` positions lie between its margins.
fn members(fixes: &[Fix], own: Range<usize>, limits: &Clusters) -> Vec<Member> {
    let times = fixes[own.clone()].iter().map(|fix| fix.time);
    let Some((first, last)) = times.minmax().into_option() else { return Vec::new() };
    let max_time = limits.max_time.seconds();
    let min_events = limits.min_events as usize;
    let nearby = Nearby::new(fixes.iter().copied(), limits.max_distance.metres(), max_time);
    // Further out than this, some of an event's neighbours lie beyond the margins.
    let is_known =
        |at: usize| first - fixes[at].time <= max_time && fixes[at].time - last <= max_time;
    let is_dense = |at: usize| nearby.neighbours(at).take(min_events).count() == min_events;
    let is_core: Vec<bool> = (0..fixes.len()).map(|at| is_known(at) && is_dense(at)).collect();
    let cores_near = |at: usize| nearby.neighbours(at).filter(|(other, _)| is_core[*other]);

    let mut clusters: Vec<Option<CoreName>> = vec![None; fixes.len()];
    for seed in 0..fixes.len() {
        if !is_core[seed] || clusters[seed].is_some() {
            continue;
        }
        let cluster = Some(name(fixes[seed]));
        clusters[seed] = cluster;
        let mut queue = vec![seed];
        while let Some(core) = queue.pop() {
            for (other, _) in cores_near(core) {
                if std::mem::replace(&mut clusters[other], cluster).is_none() {
                    queue.push(other);
                }
            }
        }
    }

    let member = |at: usize| {
        let fix = fixes[at];
        let nearest_core = || cores_near(at).min_by(|a, b| a.1.total_cmp(&b.1).then(a.0.cmp(&b.0)));
        let cluster = clusters[at].or_else(|| clusters[nearest_core()?.0])?;
        let is_near_edge = fix.time - first <= max_time || last - fix.time <= max_time;
        let is_core = is_core[at];
        Some(Member {
            fix,
            cluster,
            is_core,
            is_own: own.contains(&at),
            is_shared: is_core && is_near_edge,
        })
    };
    (0..fixes.len()).filter(|at| own.contains(at) || is_core[*at]).filter_map(member).collect()
}

/// A union-find of clusters. Each name that has been linked to another points toward the one that stands for both.
#[derive(Default)]
struct Links(HashMap<CoreName, CoreName>);

impl Links {
    fn root(&mut self, name: CoreName) -> CoreName {
        let mut path: Vec<_> =
            std::iter::successors(Some(name), |it| self.0.get(it).copied()).collect();
        let root = path.pop().unwrap_or(name);
        self.0.extend(path.into_iter().map(|name| (name, root)));
        root
    }

    fn link(&mut self, a: CoreName, b: CoreName) {
        let [a, b] = [a, b].map(|name| self.root(name));
        if a != b {
            self.0.insert(a.max(b), a.min(b));
        }
    }
}

/// Joins the slices. Clusters are numbered from 1, in the order of their first events.
fn join(_: &Table, parts: Vec<Location>, file: &Location) -> Result<Upload> {
    let members = || parts.iter().cloned().flat_map(keyed::read::<Member>);
    let mut links = Links::default();
    for member in members().filter_ok(|member| member.is_shared) {
        let member = member?;
        links.link(member.cluster, name(member.fix));
    }
    let mut numbers = HashMap::new();
    let numbered = members().filter_ok(|member| member.is_own).map_ok(|member| {
        let next = numbers.len() as u64 + 1;
        (*numbers.entry(links.root(member.cluster)).or_insert(next), member)
    });
    upload_result(file, numbered, |rows| {
        let mut columns = vec![
            counts("cluster", rows, |(number, _)| *number),
            seconds("time", rows, |(_, member)| member.fix.time),
        ];
        columns.extend(coordinates(rows, |(_, member)| member.fix.point));
        columns.push(flags("is_core", rows, |(_, member)| member.is_core));
        columns
    })
}
