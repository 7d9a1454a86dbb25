//! The binary model file, `.pmb`. `docs/pmb.md` gives the layout.

mod block;
mod encoder;
mod file;
mod layout;
mod ranges;
mod source;
#[cfg(test)]
mod tests;
mod whole;
mod writer;

pub(super) use encoder::write;
pub(crate) use file::PmbFile;
pub(super) use layout::MAGIC;
pub use writer::PmbWriter;
