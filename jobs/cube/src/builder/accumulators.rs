//! The accumulators of a cube that is being built, with a row for each cell and a column for each
//! bucket.
//!
//! A table of all cells and buckets would miss the CPU's cache on nearly every event. So an event
//! is only appended to its bucket's list, which is usually the same list as for the event before.
//! Now and then each list is added up, in a table of that one bucket's cells.

use foldhash::HashMap;

use crate::{Accumulator, Aggregate, Bucket, Cell, SparseSeries};

/// At most this many events wait in the lists.
const MAX_WAITING: usize = 2 << 20;
/// A cube holds at most about this many events, which is well short of what an entry can count.
const MAX_EVENTS: usize = 1 << 31;
/// A cell or a bucket takes as much memory as this many entries.
const OVERHEAD_ENTRIES: usize = 8;

pub(super) struct Accumulators {
    aggregate: Aggregate,
    /// Cells and buckets are numbered as they first appear.
    row_of: HashMap<Cell, u32>,
    column_of: HashMap<Bucket, u32>,
    columns: Vec<BucketColumn>,
    waiting_events: usize,
    settled_events: usize,
    entries: usize,
}

/// The events of one bucket.
#[derive(Default)]
struct BucketColumn {
    /// The row of each event that is waiting to be added up.
    rows: Vec<u32>,
    /// The value of each waiting event. The list stays empty if events are only counted.
    values: Vec<f64>,
    /// The entries that have been added up, in no particular order.
    settled: Vec<Entry>,
}

#[derive(Clone, Copy, Default)]
struct Entry {
    /// The entry's row while it is kept by column, and its column once it is kept by row.
    across: u32,
    events: u32,
    value: f64,
}

/// A dense table for adding up one column, indexed by row. It is blank between columns.
struct DenseColumn {
    aggregate: Aggregate,
    events: Vec<u32>,
    values: Vec<f64>,
    /// The rows in use, with room for one more.
    used: Vec<u32>,
}

impl Accumulators {
    pub(super) fn new(aggregate: Aggregate) -> Self {
        Self {
            aggregate,
            row_of: HashMap::default(),
            column_of: HashMap::default(),
            columns: Vec::new(),
            waiting_events: 0,
            settled_events: 0,
            entries: 0,
        }
    }

    /// Returns the row of a cell, which is added if it is new.
    pub(super) fn row(&mut self, cell: Cell) -> u32 {
        let next = self.row_of.len() as u32;
        *self.row_of.entry(cell).or_insert(next)
    }

    /// Returns the column of a bucket, which is added if it is new.
    pub(super) fn column(&mut self, bucket: Bucket) -> u32 {
        *self.column_of.entry(bucket).or_insert_with(|| {
            self.columns.push(BucketColumn::default());
            self.columns.len() as u32 - 1
        })
    }

    /// Adds events of one bucket, given the row and value of each.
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

    /// Returns whether the cube has over `max_entries` entries, after adding up the waiting events
    /// if they are many.
    pub(super) fn outgrows(&mut self, max_entries: usize) -> bool {
        if self.waiting_events >= MAX_WAITING.min(max_entries) {
            self.settle();
        }
        self.entries + OVERHEAD_ENTRIES * (self.row_of.len() + self.columns.len()) > max_entries
            || self.settled_events > MAX_EVENTS
    }

    /// Adds up all waiting events.
    fn settle(&mut self) {
        let mut table = DenseColumn::new(self.aggregate, self.row_of.len());
        let waiting = self.columns.iter_mut().filter(|column| !column.rows.is_empty());
        waiting.for_each(|column| table.settle(column));
        self.entries = self.columns.iter().map(|column| column.settled.len()).sum();
        self.settled_events += std::mem::take(&mut self.waiting_events);
    }

    /// Returns the series in the order of their cells. This is a counting sort: going through the
    /// columns in order of time leaves each cell's entries sorted.
    pub(super) fn into_series(mut self) -> impl Iterator<Item = SparseSeries> {
        self.settle();
        let cells = in_order(self.row_of);
        let buckets = in_order(self.column_of);
        let mut next = vec![0; cells.len()];
        let all = self.columns.iter().flat_map(|column| &column.settled);
        all.for_each(|entry| next[entry.across as usize] += 1);
        // Turn each row's count into the position of its first entry.
        let mut total = 0;
        for &(_, row) in &cells {
            total += std::mem::replace(&mut next[row], total);
        }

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
            let accumulator = |&Entry { across, events, value }| {
                let value = if self.aggregate == Aggregate::Count { events.into() } else { value };
                (buckets[across as usize].0, Accumulator { rows: events.into(), value })
            };
            (!own.is_empty())
                .then(|| SparseSeries { cell, tallies: own.iter().map(accumulator).collect() })
        })
    }
}

/// Appends items to a list. Unordered events come one at a time, and one item is not worth a call
/// to `memcpy`.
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

impl DenseColumn {
    fn new(aggregate: Aggregate, rows: usize) -> Self {
        let values = vec![aggregate.neutral(); rows];
        Self { aggregate, events: vec![0; rows], values, used: vec![0; rows + 1] }
    }

    /// Adds a column's waiting events to its entries.
    fn settle(&mut self, column: &mut BucketColumn) {
        let BucketColumn { rows, values: waiting, mut settled } = std::mem::take(column);
        let events = &mut self.events[..];
        let values = &mut self.values[..];
        let used = &mut self.used[..];
        for (entry, used) in settled.iter().zip(&mut *used) {
            let row = entry.across as usize;
            *used = entry.across;
            events[row] = entry.events;
            values[row] = entry.value;
        }
        // A branch on whether a row is new would be mispredicted. So every row is written, and the
        // count advances only for a new one.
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
