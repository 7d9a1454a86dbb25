//! The MPS format, free and fixed.

mod bounds;
mod bulk;
mod entries;
mod extensions;
mod header;
mod hessian;
mod layout;
mod preamble;
mod read;
mod record;
mod rows;
mod sets;
mod stretch;
mod values;
mod words;
mod write;

pub(super) use header::can_start_with;
pub(super) use read::read;
pub(super) use write::{COLUMN_SPELLING, ROW_SPELLING, write};

/// Begins a comment that gives a ranged row's bounds, where RANGES can only come within rounding.
const EXACT_RANGE: &str = "*EXACT-RANGE";
