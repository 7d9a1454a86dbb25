//! Finds rows, or columns, that are multiples of one another.

use super::Workspace;
use crate::model::Axis;

/// The most by which two parallel ones may differ in scale. Undoing a merge multiplies errors by it.
const LARGEST_RATIO: f64 = 1e4;
/// The relative error within which two entries are the same.
const ROUNDING: f64 = 1e-14;
/// The low bits of a quotient that its key leaves out, as rounding may differ there. Two quotients
/// with one key agree to about ten digits.
const DROPPED_BITS: u32 = 20;
/// Keys are sorted in buckets, each of which takes one thread and stays in its cache.
const KEYS_A_BUCKET: usize = 1 << 16;
const MOST_BUCKETS: usize = 32;

/// Calls `merge(work, first, second, ratio)` where `second` is `ratio` times `first`. Later
/// multiples are paired with `first` if it is still there, and otherwise with `second`.
pub(super) fn for_each_pair(
    work: &mut Workspace,
    axis: Axis,
    mut merge: impl FnMut(&mut Workspace, usize, usize, f64),
) -> Option<()> {
    let keyed = keyed_indices(work, axis)?;
    let mut dense = vec![0.0; work.matrix.dimension(axis.other())];
    for group in keyed.chunk_by(|a, b| a >> 32 == b >> 32) {
        let mut first = group[0] as u32 as usize;
        for second in group[1..].iter().map(|&keyed| keyed as u32 as usize) {
            work.budget.spend(work.matrix.length(axis, second))?;
            if let Some(ratio) = ratio(work, axis, [first, second], &mut dense) {
                merge(work, first, second, ratio);
            }
            if !work.matrix.is_live(axis, first) {
                first = second;
            }
        }
    }
    Some(())
}

/// A row's or column's products with two random vectors. No scaling changes their quotient.
#[derive(Clone, Copy, Default)]
pub(in crate::presolve) struct Direction([f64; 2]);

impl Direction {
    #[inline]
    pub fn of(entries: impl Iterator<Item = (usize, f64)>) -> Self {
        entries.fold(Self::default(), |mut direction, (index, value)| {
            direction.add(index, value);
            direction
        })
    }

    #[inline]
    pub fn add(&mut self, index: usize, value: f64) {
        let bits = scramble(index as u64);
        let weights = [bits as i32, (bits >> 32) as i32].map(f64::from);
        self.0 = [self.0[0] + value * weights[0], self.0[1] + value * weights[1]];
    }

    #[inline]
    pub fn key(self) -> u64 {
        // Half the last kept bit is added, so that rounding seldom parts two equal quotients.
        let bits = (self.0[0] / self.0[1]).to_bits().wrapping_add(1 << (DROPPED_BITS - 1));
        scramble(bits >> DROPPED_BITS)
    }
}

/// The indices that may share a key, in order, each with its key in the upper half.
fn keyed_indices(work: &mut Workspace, axis: Axis) -> Option<Vec<u64>> {
    let count = (work.matrix.dimension(axis) / KEYS_A_BUCKET).next_power_of_two().min(MOST_BUCKETS);
    let runs = work.scan(axis, |Workspace { matrix, .. }, run| {
        let room = 2 * run.len() / count;
        let mut buckets = Vec::from_iter((0..count).map(|_| Vec::with_capacity(room)));
        for outer in run.filter(|&outer| matrix.length(axis, outer) > 0) {
            let key = Direction::of(matrix.entries(axis, outer)).key() as u32 as u64;
            buckets[((key * count as u64) >> 32) as usize].push(key << 32 | outer as u64);
        }
        buckets
    })?;
    let sorted = work.pool.map(0..count, |bucket| {
        let mut keyed = Vec::from_iter(runs.iter().map(|run| &run[bucket][..])).concat();
        drop_most_unique_keys(&mut keyed);
        keyed.sort_unstable();
        keyed
    });
    Some(sorted.concat()).filter(|keyed| work.budget.spend(keyed.len()).is_some())
}

/// Spares the sort most of the indices whose key is unique, by two bitmaps of about 16 bits a key.
fn drop_most_unique_keys(keyed: &mut Vec<u64>) {
    let words = (keyed.len() / 4).next_power_of_two();
    let place = |keyed: u64| ((keyed >> 38) as usize & (words - 1), 1 << (keyed >> 32 & 63));
    let mut seen = vec![[0_u64; 2]; words];
    for (word, bit) in keyed.iter().copied().map(place) {
        seen[word][1] |= seen[word][0] & bit;
        seen[word][0] |= bit;
    }
    let mut kept = 0;
    for at in 0..keyed.len() {
        let (word, bit) = place(keyed[at]);
        keyed[kept] = keyed[at];
        kept += usize::from(seen[word][1] & bit != 0);
    }
    keyed.truncate(kept);
}

/// Folds the two halves of a wide product, which is mixing enough at two cycles an entry.
#[inline]
pub(in crate::presolve) fn scramble(number: u64) -> u64 {
    let product =
        u128::from(number ^ 0x243f_6a88_85a3_08d3) * u128::from(number ^ 0x9e37_79b9_7f4a_7c15);
    product as u64 ^ (product >> 64) as u64
}

/// The second over the first, if they are parallel. `dense` is zero before and after.
fn ratio(work: &Workspace, axis: Axis, pair: [usize; 2], dense: &mut [f64]) -> Option<f64> {
    let ([first, second], matrix) = (pair, &work.matrix);
    if matrix.length(axis, first) != matrix.length(axis, second) {
        return None;
    }
    let (index, value) = matrix.entries(axis, second).next()?;
    matrix.entries(axis, first).for_each(|(index, value)| dense[index] = value);
    let ratio = value / dense[index];
    let agrees = |(index, value): (usize, f64)| {
        (value - ratio * dense[index]).abs() <= ROUNDING * value.abs()
    };
    let is_parallel = (1.0 / LARGEST_RATIO..=LARGEST_RATIO).contains(&ratio.abs())
        && matrix.entries(axis, second).all(agrees);
    matrix.entries(axis, first).for_each(|(index, _)| dense[index] = 0.0);
    is_parallel.then_some(ratio)
}
