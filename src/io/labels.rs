//! The names under which rows and columns are written: legal in the format, and distinct.

use std::borrow::Cow;

use super::fault::{Warnings, quoted};
use super::key_index::KeyIndex;
use super::text::is_look_alike;
use crate::model::Names;

/// The longest name that other programs take.
pub(super) const MAX_NAME: usize = 255;
/// The longest start of a name that leaves room for `_upper` and an index.
const MAX_STEM: usize = MAX_NAME - 32;

/// What a format allows in a name.
pub(super) struct Spelling {
    pub allows: fn(char) -> bool,
    /// Whether a name of allowed characters would be taken for something else.
    pub is_reserved: fn(&str) -> bool,
}

impl Spelling {
    fn takes(&self, character: char) -> bool {
        !(character.is_whitespace() || character.is_control() || is_look_alike(character))
            && (self.allows)(character)
    }

    fn is_legal(&self, name: &str) -> bool {
        name.len() <= MAX_NAME
            && name.chars().all(|each| self.takes(each))
            && !(self.is_reserved)(name)
    }

    /// A legal name that looks like this one, with room for a suffix.
    fn mended(&self, name: &str) -> String {
        let mend = |character| match character {
            _ if self.takes(character) => character,
            '[' => '(',
            ']' => ')',
            _ => '_',
        };
        let name: String = name[..name.floor_char_boundary(MAX_STEM)].chars().map(mend).collect();
        let marked = [format!("_{name}"), format!("_{name}_")];
        let is_free = |name: &String| !(self.is_reserved)(name);
        [name].into_iter().chain(marked).find(is_free).expect("no format reserves a name so marked")
    }
}

/// The names of all rows, or of all columns.
pub(super) struct Labels {
    names: Names,
    taken: KeyIndex,
}

impl Labels {
    /// Keeps every name that it can, and replaces the rest. `name` gives them by index.
    pub fn new<'a>(
        count: usize,
        name: impl Fn(usize) -> Cow<'a, str>,
        spelling: &Spelling,
        warnings: &mut Warnings,
    ) -> Self {
        let mut labels = Self { names: Names::default(), taken: KeyIndex::default() };
        let mut keeps = |name: &str| spelling.is_legal(name) && labels.claim(name);
        let is_kept: Vec<bool> = (0..count).map(|index| keeps(&name(index))).collect();
        for (index, is_kept) in is_kept.into_iter().enumerate() {
            let old = name(index);
            if is_kept {
                labels.names.push(&old);
                continue;
            }
            let new = labels.fresh(&spelling.mended(&old), index);
            let kind = match spelling.is_legal(&old) {
                true => "a repeated name is replaced",
                false => "a name that the format cannot hold is replaced",
            };
            warnings
                .add(kind, || format!("{} by {}", quoted(old.as_bytes()), quoted(new.as_bytes())));
            labels.names.push(&new);
        }
        labels
    }

    #[inline]
    pub fn get(&self, index: usize) -> &str {
        self.names.get(index).unwrap_or_default()
    }

    /// A name that nothing else has: `stem` if possible, or else with a number from `index` on.
    pub fn fresh(&mut self, stem: &str, mut index: usize) -> String {
        let mut name = stem.to_owned();
        while !self.claim(&name) {
            name = format!("{stem}_{index}");
            index += 1;
        }
        name
    }

    /// The name for the second half of a row that is written as two.
    pub fn second_half(&mut self, row: usize) -> String {
        let name = self.get(row);
        self.fresh(&format!("{}_upper", &name[..name.floor_char_boundary(MAX_STEM)]), row)
    }

    fn claim(&mut self, name: &str) -> bool {
        self.taken.insert(self.taken.key(name.as_bytes()), 0).is_none()
    }
}
