//! The sliced layout of a matrix, in blocks of outer vectors (its rows, or its columns).
//!
//! Most rows and columns of an LP are short, so a CSR loop spends its time on mispredicted branches.
//! This is a sliced ELLPACK format instead. A *run* is a slice of 16 short outer vectors or one long
//! one, and a *step* holds up to 16 of its entries: in a slice, one of each outer vector. A step
//! either gathers its operands or picks them from a *window* of consecutive positions.

use std::ops::Range;

use super::entries::{Entries, Extent};
use super::format::Format;
use super::lanes::LANES;
use super::outers::Outers;
use super::packing::Steps;
use super::placement::{PADDING, Placement, Shape};
use crate::Result;
use crate::device::real::Real;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

/// The blocks that a thread lays out at a time.
const BLOCKS_A_PART: usize = 8;
/// The parts that each thread makes before a join. Holding all would double the memory.
const PARTS_A_JOIN: usize = 16;
/// Room is reserved for the rest of the matrix as if it went on as it began, times this.
const SPARE_ROOM: f64 = 1.25;

/// A matrix, by row or by column.
pub(super) struct Layout<T> {
    pub blocks: Vec<Block>,
    pub entries: Entries<T>,
}

/// Up to 256 outer vectors.
pub(super) struct Block {
    pub groups: Range<usize>,
    pub shape: Shape,
    pub extent: Extent,
    /// The vector that is multiplied must be at least this long.
    pub reach: u32,
    /// The time that a pass spends here, in about nanoseconds. It only guides threading.
    pub cost: usize,
}

impl<T: Real> Layout<T> {
    /// Lays out `matrix`, whose outer vectors are placed by `own` and whose indices by `other`.
    pub fn new(
        matrix: Outers,
        (own, other): (&Placement, &Placement),
        format: Format,
        pool: &WorkerPool,
        stop: &Stop,
    ) -> Result<Self> {
        let lay_out = |blocks: &[(Range<usize>, Shape)]| {
            let mut part = Self { blocks: Vec::new(), entries: Entries::default() };
            let mut steps = Steps::default();
            for (groups, shape) in blocks {
                stop.check()?;
                let outers = &own.outers[groups.start * LANES..groups.end * LANES];
                let outers = &outers[..outers.partition_point(|&outer| outer != PADDING)];
                part.push(matrix, (groups.clone(), *shape), (outers, other), format, &mut steps);
            }
            Ok(part)
        };
        let mut whole =
            Self { blocks: Vec::with_capacity(own.blocks.len()), entries: Entries::default() };
        let mut finished = Vec::new();
        // One thread joins a batch's parts, and so clears the fresh pages, while the others go on.
        for batch in own.blocks.chunks(BLOCKS_A_PART * PARTS_A_JOIN * pool.size()) {
            let mut parts: Vec<_> = batch.chunks(BLOCKS_A_PART).map(|_| None).collect();
            pool.for_each_beside(
                || whole.append(finished, own.blocks.len()),
                batch.chunks(BLOCKS_A_PART).zip(&mut parts),
                |(blocks, part)| *part = Some(lay_out(blocks)),
            );
            finished = parts.into_iter().flatten().collect::<Result<_>>()?;
        }
        whole.append(finished, own.blocks.len());
        whole.entries.close();
        Ok(whole)
    }

    /// Adds the next `parts` of a layout that will have `total` blocks.
    fn append(&mut self, parts: Vec<Self>, total: usize) {
        let done = self.blocks.len() + parts.iter().map(|part| part.blocks.len()).sum::<usize>();
        let factor = 1.0 + SPARE_ROOM * (total - done) as f64 / done.max(1) as f64;
        self.entries.make_room(parts.iter().map(|part| &part.entries), factor);
        for mut part in parts {
            self.entries
                .append(part.entries, part.blocks.iter_mut().map(|block| &mut block.extent));
            self.blocks.append(&mut part.blocks);
        }
    }

    /// Adds one block. `steps` is only room to work in.
    fn push(
        &mut self,
        matrix: Outers,
        (groups, shape): (Range<usize>, Shape),
        (outers, other): (&[u32], &Placement),
        format: Format,
        steps: &mut Steps<T>,
    ) {
        let values = outers.iter().flat_map(|&outer| matrix.values(outer));
        let table = if format == Format::Expanded { None } else { table(values) };
        let costs = format.costs::<T>(table.is_some());
        steps.clear();
        let long = shape == Shape::Long;
        for run in outers.chunks(if long { 1 } else { LANES }) {
            steps.add_run(matrix, run, long, other, costs);
        }
        let Steps { runs, gathers, windows, .. } = steps;
        let operands = || gathers.iter().flat_map(|step| step.indices);
        let gathered = operands().min().unwrap_or(0)..operands().max().map_or(0, |last| last + 1);
        let ends =
            windows.iter().flat_map(|window| window.bases).map(|base| base + costs.window_width);
        self.blocks.push(Block {
            reach: ends.fold(gathered.end, u32::max),
            cost: costs.of_block(gathers.len(), windows.len(), runs.len().max(groups.len())),
            extent: self.entries.push(runs, (gathers, gathered), windows, table.as_deref(), format),
            groups,
            shape,
        });
    }
}

/// Divides `blocks` into `count` pieces of about equal cost.
pub(super) fn divide(blocks: &[Block], count: usize) -> Vec<Range<usize>> {
    let total: usize = blocks.iter().map(|block| block.cost).sum();
    let (mut next, mut spent) = (0, 0);
    (1..=count)
        .map(|piece| {
            let first = next;
            while let Some(block) = blocks.get(next)
                && (piece == count || (spent + block.cost / 2) * count < total * piece)
            {
                (next, spent) = (next + 1, spent + block.cost);
            }
            first..next
        })
        .collect()
}

/// The distinct values, zero first, if there are at most 16.
fn table<'a, T: Real>(values: impl Iterator<Item = &'a f64>) -> Option<Vec<T>> {
    let (mut table, mut length) = ([T::ZERO; LANES], 1);
    for value in values.map(|&value| T::narrow(value)) {
        // A search that ended early would be mispredicted wherever the values alternate.
        if !table.iter().fold(false, |any, &known| any | (known == value)) {
            *table.get_mut(length)? = value;
            length += 1;
        }
    }
    Some(table[..length].to_vec())
}
