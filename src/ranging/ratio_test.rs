//! The ratio test on a line of the tableau that changes a few entries at a time.

use crate::Result;
use crate::support::memory;

/// The steps, down and up from zero, that keep some quantities within their bounds.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Steps(pub f64, pub f64);

impl Steps {
    pub const ANY: Self = Self(f64::NEG_INFINITY, f64::INFINITY);

    /// A value that rounding has put outside its bounds counts as being at the nearest.
    pub fn within(value: f64, (lower, upper): (f64, f64)) -> Self {
        Self((lower - value).min(0.0), (upper - value).max(0.0))
    }

    /// The steps in something that moves the quantities at `rate`, which is not zero.
    pub fn per(self, rate: f64) -> Self {
        let (down, up) = (self.0 / rate, self.1 / rate);
        if rate > 0.0 { Self(down, up) } else { Self(up, down) }
    }

    pub fn and(self, other: Self) -> Self {
        Self(self.0.max(other.0), self.1.min(other.1))
    }
}

/// An entry of the tableau, with the size up to which it could be a rounded zero.
#[derive(Clone, Copy, Default)]
pub(super) struct Rate {
    pub value: f64,
    pub noise: f64,
}

impl Rate {
    /// Beside the terms that cancel in it, a sum below this share is taken for zero. That is well
    /// above their rounding, and a rate that is small without cancelling is never affected.
    pub const RESOLUTION: f64 = 1e-12;

    pub fn add(&mut self, term: f64) {
        self.value += term;
        self.noise += Self::RESOLUTION * term.abs();
    }

    pub fn is_real(self) -> bool {
        self.value.abs() > self.noise || self.value.is_infinite()
    }

    /// The steps that keep a quantity with this rate within its `room`.
    pub fn steps(self, room: Steps) -> Steps {
        if self.is_real() { room.per(self.value) } else { Steps::ANY }
    }
}

/// A line of the tableau, with a tournament tree over the steps that its entries allow.
pub(super) struct RatioTest<'a> {
    room: &'a [Steps],
    rates: Vec<Rate>,
    /// Node i joins nodes 2i and 2i + 1, and the second half is the leaves.
    tree: Vec<Steps>,
    /// Each change so far, as the entry and its earlier rate.
    history: Vec<(usize, Rate)>,
}

impl<'a> RatioTest<'a> {
    /// A line of zeros.
    pub fn new(room: &'a [Steps]) -> Self {
        let (rates, tree) = (vec![Rate::default(); room.len()], vec![Steps::ANY; 2 * room.len()]);
        Self { room, rates, tree, history: Vec::new() }
    }

    pub fn steps(&self) -> Steps {
        self.tree[1]
    }

    pub fn change(&mut self, entry: usize, change: impl FnOnce(&mut Rate)) -> Result<()> {
        memory::reserve(&mut self.history, 1, size_of::<(usize, Rate)>())?;
        self.history.push((entry, self.rates[entry]));
        change(&mut self.rates[entry]);
        self.replay(entry);
        Ok(())
    }

    pub fn change_count(&self) -> usize {
        self.history.len()
    }

    /// Takes back all but the first `count` changes.
    pub fn undo_to(&mut self, count: usize) {
        for change in (count..self.history.len()).rev() {
            let (entry, rate) = self.history[change];
            self.rates[entry] = rate;
            self.replay(entry);
        }
        self.history.truncate(count);
    }

    fn replay(&mut self, entry: usize) {
        let mut node = self.room.len() + entry;
        let mut steps = Steps::ANY.and(self.rates[entry].steps(self.room[entry]));
        while std::mem::replace(&mut self.tree[node], steps) != steps && node > 1 {
            (steps, node) = (steps.and(self.tree[node ^ 1]), node / 2);
        }
    }
}
