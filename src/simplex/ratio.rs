//! Harris's ratio tests. Each lets the blocking variables overshoot by a tolerance, and takes the
//! largest pivot among those that block by then.

use super::tableau::Tableau;

/// What ends a step.
#[derive(Clone, Copy)]
pub(super) struct Blocking {
    /// A position in the basis for a primal step, and a variable for a dual one.
    pub index: usize,
    pub entry: f64,
    /// How far the step can go. It is never negative.
    pub step: f64,
}

/// `room` says how far an entry's variable can move, and is infinite if it does not block.
#[inline]
fn harris(
    entries: &[(usize, f64)],
    room: impl Fn(usize, f64) -> f64,
    (mut longest, tolerance, least_pivot): (f64, f64, f64),
    near: &mut Vec<Blocking>,
) -> Option<Blocking> {
    let wanted = longest;
    near.clear();
    for &(index, entry) in entries.iter().filter(|(_, entry)| entry.abs() > least_pivot) {
        let (room, size) = (room(index, entry), entry.abs());
        if room <= longest * size && room < f64::INFINITY {
            near.push(Blocking { index, entry, step: room.max(0.0) / size });
            longest = longest.min((room + tolerance).max(0.0) / size);
        }
    }
    let reached = near.iter().filter(|blocking| longest < wanted && blocking.step <= longest);
    reached.max_by(|a, b| a.entry.abs().total_cmp(&b.entry.abs())).copied()
}

impl Tableau<'_> {
    /// The basic variable that stops the variable of `column` from moving in the direction of
    /// `sign`. `limits` are the longest step, the tolerance and the smallest pivot.
    pub fn primal_ratio_test(&mut self, sign: f64, limits: (f64, f64, f64)) -> Option<Blocking> {
        let room = |position: usize, entry: f64| {
            let variable = self.basic[position];
            let value = self.values[variable];
            if sign * entry > 0.0 {
                value - self.bounds.lower[variable]
            } else {
                self.bounds.upper[variable] - value
            }
        };
        harris(&self.column, room, limits, &mut self.near)
    }

    /// The nonbasic variable whose reduced cost stops a dual step along `row` of this `sign`.
    pub fn dual_ratio_test(&mut self, sign: f64, limits: (f64, f64, f64)) -> Option<Blocking> {
        let room = |variable: usize, entry: f64| {
            let blocks = self.states[variable].may_move(sign * entry);
            if blocks { self.reduced[variable] * (sign * entry).signum() } else { f64::INFINITY }
        };
        harris(&self.row, room, limits, &mut self.near)
    }
}
