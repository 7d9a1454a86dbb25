//! The range that a row can take within its columns' bounds.

use super::interval::{Interval, over, times};

/// A term this large counts as infinite, since its rounding error would swamp the others.
const HUGE_TERM: f64 = 1e9;
/// The rounding error of a sum, relative to its terms' sizes.
const ROUNDING: f64 = 1e-15;

/// One end of the range, as an upper limit: the lower end is held negated.
#[derive(Clone, Copy, Default)]
struct ActivityBound {
    sum: f64,
    size: f64,
    infinite: u32,
}

impl ActivityBound {
    #[inline]
    fn add(&mut self, term: f64) {
        let finite = term.abs() < HUGE_TERM;
        let term = f64::from_bits(std::hint::select_unpredictable(finite, term.to_bits(), 0));
        self.sum += term;
        self.size += term.abs();
        self.infinite += u32::from(!finite);
    }

    /// Whether the sum cannot exceed `limit`, up to rounding.
    #[inline]
    fn stays_within(self, limit: f64) -> bool {
        limit == f64::INFINITY || self.infinite == 0 && self.sum <= limit + ROUNDING * self.size
    }

    /// The sum without one of its terms.
    #[inline]
    fn without(mut self, term: f64) -> Self {
        if term.abs() < HUGE_TERM {
            self.sum -= term;
        } else {
            self.infinite -= 1;
        }
        self
    }

    /// A value that the sum cannot exceed, rounding included.
    #[inline]
    fn limit(self) -> f64 {
        if self.infinite == 0 { self.sum + ROUNDING * self.size } else { f64::INFINITY }
    }

    /// Whether the row's lower side keeps a term with this range from going below it.
    #[inline]
    fn holds_up(self, (lowest, highest): Interval, side: f64) -> bool {
        let mut at_lowest = self.without(highest);
        at_lowest.add(lowest);
        lowest == f64::NEG_INFINITY || at_lowest.stays_within(side)
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Activity {
    down: ActivityBound,
    up: ActivityBound,
}

impl Activity {
    #[inline]
    pub fn of(row: impl Iterator<Item = (usize, f64)>, columns: &[Interval]) -> Self {
        row.fold(Self::default(), |mut activity, (column, value)| {
            activity.add(value, columns[column]);
            activity
        })
    }

    /// Counts an entry whose column has these bounds.
    #[inline]
    pub fn add(&mut self, value: f64, bounds: Interval) {
        let (lowest, highest) = times(bounds, value);
        self.down.add(-lowest);
        self.up.add(highest);
    }

    /// Whether the row, with these sides, can put a finite bound on any of its columns.
    pub fn can_bound(&self, (lower, upper): Interval) -> bool {
        lower.is_finite() && self.up.infinite <= 1 || upper.is_finite() && self.down.infinite <= 1
    }

    /// The range that the row, with these `sides`, leaves to one of its columns.
    #[inline]
    pub fn implied_range(&self, sides: Interval, value: f64, bounds: Interval) -> Interval {
        let (lowest, highest) = times(bounds, value);
        let (above, below) = (self.up.without(highest).limit(), self.down.without(-lowest).limit());
        over((sides.0 - above, sides.1 + below), value)
    }

    /// Whether the row's lower and upper sides can never be violated.
    pub fn satisfies(&self, (lower, upper): Interval) -> (bool, bool) {
        (self.down.stays_within(-lower), self.up.stays_within(upper))
    }

    /// For a row that can at best touch a side: the sign of that side's multiplier, the distance
    /// by which the row misses it, and the size of the row's terms there.
    pub fn shortfall(&self, (lower, upper): Interval) -> Option<(f64, f64, f64)> {
        [(1.0, self.up, lower), (-1.0, self.down, -upper)]
            .into_iter()
            .find(|&(_, end, side)| end.stays_within(side))
            .map(|(sign, end, side)| (sign, side - end.sum, end.size))
    }

    /// Whether the row, with these `sides`, enforces the lower and the upper bound of one of its
    /// columns. A missing bound counts as enforced.
    #[inline]
    pub fn implies(&self, sides: Interval, value: f64, bounds: Interval) -> (bool, bool) {
        let term = times(bounds, value);
        let low = self.up.holds_up(term, sides.0);
        let high = self.down.holds_up((-term.1, -term.0), -sides.1);
        if value > 0.0 { (low, high) } else { (high, low) }
    }
}
