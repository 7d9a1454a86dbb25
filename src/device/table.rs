//! The distinct values of a matrix that has few. The spare high bits of an entry's index then name
//! its value, so that the entry takes four bytes in either precision.

use std::sync::atomic::{AtomicBool, Ordering};

use hashbrown::{HashMap, HashSet};

use crate::model::Matrix;
use crate::support::pool::WorkerPool;

/// A table of values must take little of L1.
const LARGEST_TABLE: usize = 1024;
/// The share of the search that one host thread takes at a time. Tests use several on small models.
const VALUES_A_TASK: usize = if cfg!(test) { 1 << 10 } else { 1 << 18 };

pub(super) struct Table {
    pub values: Vec<f64>,
    pub index_bits: u32,
    /// For the bits of each value, its place among `values`.
    codes: HashMap<u64, u32>,
}

impl Table {
    /// The table for a layout with this `largest_index`, which may add entries with `extra` values.
    pub fn including(
        extra: &[f64],
        matrix: &Matrix,
        largest_index: usize,
        pool: &WorkerPool,
    ) -> Option<Self> {
        let index_bits = largest_index.max(1).ilog2() + 1;
        let room = LARGEST_TABLE.min(1 << (u32::BITS - index_bits));
        let all: &[u64] = bytemuck::cast_slice(&matrix.values);
        let is_full = AtomicBool::new(false);
        let of_tasks = pool.map(all.chunks(VALUES_A_TASK), |values| {
            let runs = values.chunk_by(u64::eq).map(|run| run[0]);
            let found = (!is_full.load(Ordering::Relaxed)).then(|| distinct(runs, room)).flatten();
            is_full.fetch_or(found.is_none(), Ordering::Relaxed);
            found
        });
        let of_tasks: Vec<_> = of_tasks.into_iter().collect::<Option<_>>()?;
        let found = of_tasks.into_iter().flatten().chain(extra.iter().map(|value| value.to_bits()));
        let mut values = Vec::from_iter(distinct(found, room)?);
        values.sort_unstable();
        let codes = values.iter().copied().zip(0..).collect();
        Some(Self { values: bytemuck::cast_vec(values), index_bits, codes })
    }

    /// The high bits of an entry that has this value.
    pub fn code(&self, value: f64) -> u32 {
        self.codes[&value.to_bits()] << self.index_bits
    }
}

/// The distinct items, unless there are more than `room`.
fn distinct(mut items: impl Iterator<Item = u64>, room: usize) -> Option<HashSet<u64>> {
    let mut found = HashSet::new();
    items.all(|item| !found.insert(item) || found.len() <= room).then_some(found)
}
