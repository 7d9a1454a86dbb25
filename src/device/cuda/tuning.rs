//! Variants of the layout, which the environment selects so that a card can compare them.

use super::layout::THREAD_ENTRIES;
use crate::{Error, Result};

const THREAD_ENTRIES_VARIABLE: &str = "PEACEMAN_CUDA_THREAD_ENTRIES";
const ENTRY_BITS_VARIABLE: &str = "PEACEMAN_CUDA_ENTRY_BITS";

#[derive(Clone, Copy, Debug)]
pub(super) struct Tuning {
    /// One of [`THREAD_ENTRIES`], or `None` to choose by the matrix and the card.
    pub thread_entries: Option<usize>,
    /// Whether entries have 16 bits where they fit.
    pub narrows: bool,
}

impl Tuning {
    pub fn from_environment() -> Result<Self> {
        Ok(Self {
            thread_entries: one_of(THREAD_ENTRIES_VARIABLE, &THREAD_ENTRIES, "4, 8 or 16")?,
            narrows: one_of(ENTRY_BITS_VARIABLE, &[16, 32], "16 or 32")? != Some(32),
        })
    }
}

fn one_of(name: &'static str, choices: &[usize], wanted: &'static str) -> Result<Option<usize>> {
    let Some(text) = std::env::var_os(name) else { return Ok(None) };
    let chosen = choices.iter().copied().find(|choice| text == *choice.to_string());
    chosen.map(Some).ok_or_else(|| Error::setting(name, format!("{text:?}"), wanted))
}
