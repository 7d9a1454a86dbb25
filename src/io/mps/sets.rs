//! RHS, RANGES and BOUNDS may each hold several named sets.
//!
//! The format makes them alternatives, of which the first is used, but HiGHS applies them all. A
//! later set is taken for an alternative only if it gives again a value that the first has given.

use super::header::Section;
use crate::io::fault::{Fault, Reading, quoted};
use crate::io::name_table::NameTable;
use crate::io::text::is_same;

const SECTIONS: [(&str, &str); 3] = [
    ("RHS", "RHS has alternative sets, and only the first is used"),
    ("RANGES", "RANGES has alternative sets, and only the first is used"),
    ("BOUNDS", "BOUNDS has alternative sets, and only the first is used"),
];

#[derive(Default)]
pub(super) struct Sets([Named; SECTIONS.len()]);

/// The sets of one section, in the order of their first lines.
#[derive(Default)]
struct Named {
    names: NameTable,
    /// For each, its first line, and whether it has shown itself to be an alternative.
    found: Vec<(u64, bool)>,
    current: usize,
}

fn place(section: Section) -> usize {
    match section {
        Section::Rhs => 0,
        Section::Ranges => 1,
        _ => 2,
    }
}

impl Sets {
    /// Moves to the set of this name, and says whether it is the first. A blank repeats the last.
    #[inline]
    pub fn enter(&mut self, section: Section, name: &[u8], line: u64) -> Reading<bool> {
        let Named { names, found, current } = &mut self.0[place(section)];
        if !name.is_empty() && (found.is_empty() || !is_same(names.texts.get(*current), name)) {
            let is_new;
            (*current, is_new) = names.insert(name)?;
            found.extend(is_new.then_some((line, false)));
        }
        Ok(*current == 0)
    }

    /// Notes a line of the current set, which is a later one, and returns the warning for it.
    pub fn leave_out(&mut self, section: Section, restates_first: bool) -> &'static str {
        let Named { found, current, .. } = &mut self.0[place(section)];
        found[*current].1 |= restates_first;
        SECTIONS[place(section)].1
    }

    /// Refuses a later set that could as well be meant to add to the first.
    pub fn check(&self) -> Reading<()> {
        for (Named { names, found, .. }, (section, _)) in self.0.iter().zip(SECTIONS) {
            if let Some(set) = (1..found.len()).find(|&set| !found[set].1) {
                let [first, later] = [0, set].map(|set| quoted(names.texts.get(set)));
                let reason = format!(
                    "the {section} set {later} replaces no value of the first set, {first}, and \
                     programs disagree on whether it applies: call it {first} too, or remove it"
                );
                return Err(Fault::new(reason).at(found[set].0));
            }
        }
        Ok(())
    }
}
