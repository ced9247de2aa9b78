//! What the black-box tests share: made-up events, a folder to run in, and a way to read results.

mod events;
mod folder;
mod table;

pub use events::{Event, FIRST_DAY, csv, town};
pub use folder::{Folder, merged, repository};
pub use table::{Table, parquet};
