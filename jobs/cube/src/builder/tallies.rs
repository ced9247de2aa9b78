//! A cube that is being added to.
//!
//! A table of all cells and buckets would miss the cache on nearly every event. So an event is only noted
//! at the end of its bucket's list, which is mostly the list of the event before. Now and then each list is
//! added up, in a table of that one bucket's cells.

use foldhash::HashMap;

use crate::{Aggregate, Bucket, Cell, Strand, Tally};

/// How many events may wait in the lists.
const MOST_WAITING: usize = 2 << 20;
/// How many events a cube may hold, well short of what an entry can count.
const MOST_EVENTS: usize = 1 << 31;
/// The upkeep of a cell or a bucket weighs as much as so many entries.
const UPKEEP: usize = 8;

pub(super) struct Tallies {
    aggregate: Aggregate,
    /// Cells and buckets are numbered as they first appear.
    row_of: HashMap<Cell, u32>,
    column_of: HashMap<Bucket, u32>,
    columns: Vec<Column>,
    waiting_events: usize,
    settled_events: usize,
    entries: usize,
}

/// One bucket.
#[derive(Default)]
struct Column {
    /// The rows of the events that wait, and their values unless events are only counted.
    rows: Vec<u32>,
    values: Vec<f64>,
    /// What has been added up, in no order.
    settled: Vec<Entry>,
}

#[derive(Clone, Copy, Default)]
struct Entry {
    /// Its row within a column, or its column within a row.
    across: u32,
    events: u32,
    value: f64,
}

/// Room to add up one column, by row. It is blank between columns.
struct Table {
    aggregate: Aggregate,
    events: Vec<u32>,
    values: Vec<f64>,
    /// The rows in use, and room for one more.
    used: Vec<u32>,
}

impl Tallies {
    pub(super) fn new(aggregate: Aggregate) -> Self {
        let (row_of, column_of, columns, waiting_events, settled_events, entries) =
            Default::default();
        Self { aggregate, row_of, column_of, columns, waiting_events, settled_events, entries }
    }

    pub(super) fn row(&mut self, cell: Cell) -> u32 {
        let next = self.row_of.len() as u32;
        *self.row_of.entry(cell).or_insert(next)
    }

    pub(super) fn column(&mut self, bucket: Bucket) -> u32 {
        *self.column_of.entry(bucket).or_insert_with(|| {
            self.columns.push(Column::default());
            self.columns.len() as u32 - 1
        })
    }

    /// Adds events of one bucket.
    #[inline]
    pub(super) fn add(&mut self, column: u32, rows: &[u32], values: &[f64]) {
        let column = &mut self.columns[column as usize];
        append(&mut column.rows, rows);
        if self.aggregate != Aggregate::Count {
            append(&mut column.values, values);
        }
        self.waiting_events += rows.len();
    }

    /// Adds one event to each of its cells.
    pub(super) fn add_to_cells(&mut self, column: u32, cells: &[Cell], value: f64) {
        for &cell in cells {
            let row = self.row(cell);
            self.add(column, &[row], &[value]);
        }
    }

    /// Adds up the events that wait, if they are many, and says whether the cube has over so many entries.
    pub(super) fn outgrows(&mut self, most: usize) -> bool {
        if self.waiting_events >= MOST_WAITING.min(most) {
            self.settle();
        }
        self.entries + UPKEEP * (self.row_of.len() + self.columns.len()) > most
            || self.settled_events > MOST_EVENTS
    }

    fn settle(&mut self) {
        let mut table = Table::new(self.aggregate, self.row_of.len());
        let waiting = self.columns.iter_mut().filter(|column| !column.rows.is_empty());
        waiting.for_each(|column| table.settle(column));
        self.entries = self.columns.iter().map(|column| column.settled.len()).sum();
        self.settled_events += std::mem::take(&mut self.waiting_events);
    }

    /// The cube in order. Dealing out the columns by time leaves each cell's entries sorted.
    pub(super) fn into_strands(mut self) -> impl Iterator<Item = Strand> {
        self.settle();
        let (cells, buckets) = (in_order(self.row_of), in_order(self.column_of));
        let mut next = vec![0; cells.len()];
        let all = self.columns.iter().flat_map(|column| &column.settled);
        all.for_each(|entry| next[entry.across as usize] += 1);
        cells.iter().fold(0, |start, &(_, row)| start + std::mem::replace(&mut next[row], start));

        let mut entries = vec![Entry::default(); self.entries];
        for (across, &(_, column)) in (0..).zip(&buckets) {
            for entry in std::mem::take(&mut self.columns[column]).settled {
                let at = &mut next[entry.across as usize];
                entries[*at] = Entry { across, ..entry };
                *at += 1;
            }
        }
        let mut start = 0;
        cells.into_iter().filter_map(move |(cell, row)| {
            let own = &entries[std::mem::replace(&mut start, next[row])..next[row]];
            let tally = |&Entry { across, events, value }| {
                let value = if self.aggregate == Aggregate::Count { events.into() } else { value };
                (buckets[across as usize].0, Tally { rows: events.into(), value })
            };
            (!own.is_empty()).then(|| Strand { cell, tallies: own.iter().map(tally).collect() })
        })
    }
}

/// Events in no order come one at a time, and are not worth a call to copy them.
#[inline]
fn append<T: Copy>(list: &mut Vec<T>, items: &[T]) {
    match items {
        [only] => list.push(*only),
        _ => list.extend_from_slice(items),
    }
}

fn in_order<K: Ord>(numbers: HashMap<K, u32>) -> Vec<(K, usize)> {
    let mut all: Vec<_> = numbers.into_iter().map(|(key, number)| (key, number as usize)).collect();
    all.sort_unstable();
    all
}

impl Table {
    fn new(aggregate: Aggregate, rows: usize) -> Self {
        let values = vec![aggregate.neutral(); rows];
        Self { aggregate, events: vec![0; rows], values, used: vec![0; rows + 1] }
    }

    fn settle(&mut self, column: &mut Column) {
        let Column { rows, values: waiting, mut settled } = std::mem::take(column);
        let (events, values, used) =
            (&mut self.events[..], &mut self.values[..], &mut self.used[..]);
        for (entry, used) in settled.iter().zip(&mut *used) {
            let row = entry.across as usize;
            (*used, events[row], values[row]) = (entry.across, entry.events, entry.value);
        }
        // Whether a row is new cannot be foreseen, so it is noted anyway and kept only then.
        let mut count = settled.len();
        for &row in &rows {
            used[count] = row;
            count += usize::from(events[row as usize] == 0);
            events[row as usize] += 1;
        }
        for (&row, &value) in rows.iter().zip(&waiting) {
            values[row as usize] = self.aggregate.combine(values[row as usize], value);
        }
        settled.clear();
        settled.reserve_exact(count);
        let neutral = self.aggregate.neutral();
        settled.extend(used[..count].iter().map(|&row| Entry {
            across: row,
            events: std::mem::take(&mut events[row as usize]),
            value: std::mem::replace(&mut values[row as usize], neutral),
        }));
        column.settled = settled;
    }
}
