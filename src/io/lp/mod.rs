//! The CPLEX LP format.

mod bounds;
mod bulk;
mod foreign;
mod header;
mod keyword;
mod lexer;
mod plain;
mod prefetcher;
mod quadratic;
mod read;
mod relations;
mod rows;
mod scan;
mod terms;
mod write;

pub(super) use foreign::lp_solve;
pub(super) use keyword::can_start_with;
pub(super) use read::read;
pub(super) use write::{SPELLING, write};

/// Begins the comment that names the model.
const NAME_COMMENT: &str = "Problem name:";
