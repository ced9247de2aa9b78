//! The output folder: what runs write there, which run may write, and which files must be left alone.

mod commit;
mod lock;
pub mod names;
mod ownership;

pub use self::commit::commit;
pub use self::lock::{OutputLock, Owner};
pub use self::ownership::{Claim, Ownership, check_free};

/// The version of the results' format. Raise it when a result changes in a way that its readers must know of.
pub const FORMAT_VERSION: u32 = 1;
