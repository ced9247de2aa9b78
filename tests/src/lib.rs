//! What the black-box tests share: made-up events, a folder to run in, and a way to read results.

mod events;
mod folder;
mod sensors;
mod table;
mod tls;
mod wanderers;

pub use events::{Event, FIRST_DAY, csv, hour, town, town_with};
pub use folder::{Folder, merged, repository, spec};
pub use sensors::{Matrix, Outcome, Timeline, counts, error};
pub use table::{Table, parquet};
pub use tls::self_signed;
pub use wanderers::{Sample, metres, points_csv, wanderers};
