//! Provides what the black-box tests share: made-up data, a folder to run in, and readers for the
//! results.

mod events;
mod folder;
mod sensors;
mod table;
mod tls;
mod tracks;

pub use events::{Event, FIRST_DAY, csv, during, hour, town, town_with};
pub use folder::{Folder, merged, repository, spec, updating};
pub use sensors::{Matrix, Outcome, Timeline, counts, error};
pub use table::{Table, parquet};
pub use tls::self_signed;
pub use tracks::{Sample, metres, points_csv, wanderers};
