//! Names that count up after a common prefix, such as R1, R2 and R3, or c_0098, c_0099 and c_0100.
//!
//! Most programs give such names to a model that has none, and their indices need no table.

use super::text::{packed, whole_number};

#[derive(Clone, Copy)]
pub(super) struct Numbering {
    /// It has at most eight bytes, and is held packed.
    prefix: Option<u64>,
    prefix_length: usize,
    /// The first name's count of digits. Zeros lead a number only to reach that.
    width: usize,
    first: u32,
    count: u32,
}

impl Numbering {
    /// The numbering that all of these names follow, if there is one.
    pub fn of<'a>(mut names: impl ExactSizeIterator<Item = &'a [u8]>) -> Option<Self> {
        let (count, name) = (u32::try_from(names.len()).ok()?, names.next()?);
        let width = name.iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
        let (prefix, digits) = name.split_at(name.len() - width);
        let first = whole_number(packed(digits)?, width)?;
        let numbering =
            Self { prefix: packed(prefix), prefix_length: prefix.len(), width, first, count };
        let follows = |(index, name)| numbering.index(name) == Some(index);
        (prefix.len() <= size_of::<u64>() && (1..).zip(names).all(follows)).then_some(numbering)
    }

    /// The place of `name` among the names.
    #[inline(always)]
    pub fn index(&self, name: &[u8]) -> Option<u32> {
        let (prefix, digits) = name.split_at_checked(self.prefix_length)?;
        let index = whole_number(packed(digits)?, digits.len())?.wrapping_sub(self.first);
        let is_spelt_alike =
            (digits.len() == self.width) | (digits.len() > self.width) & (digits[0] != b'0');
        (is_spelt_alike & (index < self.count) & (packed(prefix) == self.prefix)).then_some(index)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numbering(names: &str) -> Option<Numbering> {
        let names: Vec<_> = names.split(' ').map(str::as_bytes).collect();
        Numbering::of(names.into_iter())
    }

    #[test]
    fn only_the_listed_spelling_of_a_listed_number_is_found() {
        for (names, strangers) in [
            ("R8 R9 R10 R11", "R7 R12 R08 R010 r9 R 9 R9x R+9 R-9 R9. RR9 R4294967305"),
            ("c_098 c_099 c_100", "c_98 c_0099 c_101 c-099 c_"),
            ("0 1 2", "00 01 3 R1"),
            ("balance_99 balance_100", "balance_099 balanceX99"),
        ] {
            let found = numbering(names).unwrap();
            for (index, name) in (0..).zip(names.split(' ')) {
                assert_eq!(found.index(name.as_bytes()), Some(index));
            }
            assert!(strangers.split(' ').all(|name| found.index(name.as_bytes()).is_none()));
        }
    }

    #[test]
    fn names_with_a_gap_or_a_change_of_spelling_have_no_numbering() {
        let lists =
            ["R1 R3", "R2 R1", "R1 S2", "R1 R02", "a b", "capacity_1 capacitz_2", "R123456789"];
        assert!(lists.into_iter().all(|names| numbering(names).is_none()));
    }
}
