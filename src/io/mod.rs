//! Reading and writing models and solutions.

mod basis_file;
mod compression;
mod draft;
mod fault;
mod key_index;
mod labels;
mod lp;
mod mps;
mod name_table;
pub(crate) mod pmb;
mod reader;
mod share;
mod solution;
mod split_rows;
mod text;
mod writer;
mod zstd;

pub use crate::support::atomic_file::{check_writable, write_atomically};
pub use basis_file::write_basis;
pub use pmb::PmbWriter;
pub use reader::{ModelReader, Parsed, read_model};
pub(crate) use share::ModelShare;
pub use solution::{
    StoredSolution, Unread, check_solution_path, read_solution, summary_json, write_solution,
};
pub use writer::{check_model_path, write_model};
