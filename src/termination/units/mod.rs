//! The model's own units, which take the place of the 1 in "1 plus a norm".
//!
//! A relative error needs a floor under its divisor, for a row whose terms are all zero. A floor of
//! 1 passes any point of a model in small units. So each row and column gets a factor that brings
//! its entries near 1, and each independent block gets the typical size of its scaled values and
//! duals. Their product changes with the model's units just as the violation does.

mod places;
mod quadratic;
mod shared;

use self::places::{Place, Places};
use crate::model::{Axis, Matrix, Point, Program, Share};
use crate::presolve::outliers::without_negligible;
use crate::support::norm::capped_unit;
use crate::support::pool::WorkerPool;

/// The factors need be right only to an order of magnitude, which two sweeps give on all but long
/// chains. More are made while they visit no more than this many nonzeros, or about a millisecond's.
const SWEEPS: std::ops::RangeInclusive<usize> = 2..=50;
const SWEEP_BUDGET: usize = 500_000;
/// The sweeps end once no logarithm, in base 2, changes by more than this.
const CONVERGED: f32 = 0.1;
/// Entries within this factor of each other leave no row or column in units of its own.
const EVEN_RATIO: f64 = 10.0;
/// An empty row or column has nothing to be measured against. Up to this, its bound or cost is
/// taken for the rounding error of whatever was moved into it.
const ROUNDING_OF_EMPTY: f64 = 1e-12;

pub(crate) struct Units {
    columns: Places,
    rows: Places,
    blocks: Vec<Block>,
    /// Q's diagonal, or nothing for an LP.
    curvatures: Vec<f64>,
    share: Share,
    /// What all ranks call each of the first blocks, in a sharded model.
    labels: Vec<u32>,
}

/// Rows and columns that share no entry with the others.
#[derive(Clone, Copy, Default)]
struct Block {
    bounds: Extent,
    costs: Extent,
    curvatures: Extent,
    /// The least factors, which give the largest units.
    least_row_factor: Option<f32>,
    least_column_factor: Option<f32>,
}

/// The least and the greatest of some scaled, non-zero numbers, if there are any.
#[derive(Clone, Copy, Default)]
struct Extent(Option<(f64, f64)>);

impl Extent {
    #[inline]
    fn include(&mut self, number: f64) {
        if number.is_normal() {
            let (size, (least, most)) = (number.abs(), self.0.unwrap_or((f64::INFINITY, 0.0)));
            self.0 = Some((size.min(least), size.max(most)));
        }
    }
}

impl Units {
    /// The units of `program`, whose matrix without negligible entries is `matrix`.
    pub fn new(program: &Program, matrix: &Matrix, pool: &WorkerPool) -> Self {
        let mut row_lengths = vec![0_u32; matrix.inner_dim];
        let (mut row_blocks, mut column_blocks, count) = connected_blocks(matrix, &mut row_lengths);
        let share = program.share.clone();
        let (count, labels) =
            shared::join_blocks(&share, (&mut row_blocks, &mut column_blocks), count);
        let row_lengths = share.fold_ghosts(Axis::Row, row_lengths, |a, b| a + b);
        let (column_factors, mut row_factors) = factors(matrix, &row_lengths, &share, pool);
        row_factors.truncate(program.row_count());
        let (mut columns, mut rows) =
            (Places::new(column_factors, column_blocks), Places::new(row_factors, row_blocks));
        let curvatures = program.hessian.as_ref().map_or_else(Vec::new, |hessian| {
            quadratic::couple(hessian, columns.each_mut(), rows.each_mut(), count);
            hessian.diagonal()
        });
        let mut blocks = vec![Block::default(); count];
        let least = |old: Option<f32>, new: f32| Some(old.map_or(new, |old| old.min(new)));
        for (row, Place { factor, block }) in rows.iter().enumerate() {
            let (block, (lower, upper)) = (&mut blocks[block as usize], program.rows.get(row));
            block.least_row_factor = least(block.least_row_factor, factor);
            for bound in [lower, upper]
                .into_iter()
                .filter(|b| row_lengths[row] > 0 || b.abs() > ROUNDING_OF_EMPTY)
            {
                block.bounds.include(bound * f64::from(factor));
            }
        }
        for (column, Place { factor, block }) in columns.iter().enumerate() {
            let (block, (lower, upper)) =
                (&mut blocks[block as usize], program.columns.get(column));
            block.least_column_factor = least(block.least_column_factor, factor);
            [lower, upper]
                .into_iter()
                .for_each(|bound| block.bounds.include(bound / f64::from(factor)));
            let curvature = curvatures.get(column).copied().unwrap_or(0.0);
            block.curvatures.include(curvature * f64::from(factor).powi(2));
            let rounding =
                ROUNDING_OF_EMPTY * if curvature > 0.0 { curvature.min(1.0) } else { 1.0 };
            if !matrix.span(column).is_empty() || program.cost[column].abs() > rounding {
                block.costs.include(program.cost[column] * f64::from(factor));
            }
        }
        shared::merge_blocks(&share, &labels, &mut blocks);
        blocks.iter_mut().for_each(Block::include_unconstrained_optima);
        Self { columns, rows, blocks, curvatures, share, labels }
    }

    /// The same, where no solve needs that matrix.
    pub fn of(program: &Program) -> Self {
        let pool = WorkerPool::default();
        Self::new(program, &without_negligible(program, &pool), &pool)
    }

    /// The floors for testing `point`. Near an optimum its own mean size is the best guide, as
    /// bounds and costs may be far from anything that matters. Near zero, the least of those is.
    pub fn at(&self, point: &Point) -> Floors<'_> {
        let means = |values: &[f64], places: &Places| {
            let mut totals = vec![[0.0; 2]; self.blocks.len()];
            // A block's sums stay in registers for as long as its rows or columns follow each other.
            let (mut block, mut running) = (0, [0.0; 2]);
            for (value, place) in values.iter().zip(places.iter()) {
                if place.block != block {
                    totals[block as usize] = running;
                    (block, running) = (place.block, totals[place.block as usize]);
                }
                running[0] += value.abs() / f64::from(place.factor);
                running[1] += f64::from(*value != 0.0);
            }
            totals.get_mut(block as usize).into_iter().for_each(|total| *total = running);
            let add = |a: [f64; 2], b: [f64; 2]| [a[0] + b[0], a[1] + b[1]];
            self.share.ranks.merge_by_key(&self.labels, &mut totals, add);
            totals.into_iter().map(|[sum, count]| sum / f64::max(count, 1.0))
        };
        let size = |extent: Extent, mean: f64| {
            extent.0.map_or(f64::INFINITY, |(least, _)| least.max(mean))
        };
        let paired =
            self.blocks.iter().zip(means(&point.x, &self.columns).zip(means(&point.y, &self.rows)));
        let sizes = paired.map(|(block, (x, y))| Sizes {
            primal: size(block.bounds, x),
            dual: size(block.costs, y),
        });
        let mut sizes: Vec<Sizes> = sizes.collect();
        if !self.curvatures.is_empty() {
            // These terms set the rounding error of Qx. `means` divides by the factors, as for x.
            let terms = self.curvatures.iter().zip(&point.x).zip(self.columns.iter());
            let terms: Vec<f64> =
                terms.map(|((q, x), place)| q * x * f64::from(place.factor).powi(2)).collect();
            let paired = self.blocks.iter().zip(means(&terms, &self.columns));
            for (sizes, (block, mean)) in sizes.iter_mut().zip(paired) {
                let least = block.curvatures.0.map_or(0.0, |(least, _)| least);
                *sizes = sizes.with_gradient(mean.max(least * sizes.primal));
            }
        }
        Floors { units: self, sizes }
    }

    /// The floors for when there is no point: as large as the bounds and the costs allow.
    pub fn largest(&self) -> Floors<'_> {
        let size = |extent: Extent| extent.0.map_or(f64::INFINITY, |(_, most)| most);
        let sizes = self.blocks.iter().map(|block| {
            let (primal, curvature) = (size(block.bounds), size(block.curvatures));
            Sizes { primal, dual: size(block.costs) }.with_gradient(curvature * primal)
        });
        Floors { units: self, sizes: sizes.collect() }
    }
}

/// What counts as 1 among a block's scaled values and duals. With no bound or no cost to set a
/// scale, zero is optimal for that side, and its size is infinite.
#[derive(Clone, Copy)]
struct Sizes {
    primal: f64,
    dual: f64,
}

/// The floors under the divisors of relative errors. None is above 1.
pub(crate) struct Floors<'a> {
    units: &'a Units,
    sizes: Vec<Sizes>,
}

/// A number for the norm of each residual, and one for the gap.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Norms {
    pub primal: f64,
    pub dual: f64,
    pub gap: f64,
}

impl Norms {
    /// The floors of the `norm` criterion.
    pub const ONE: Self = Self { primal: 1.0, dual: 1.0, gap: 1.0 };
}

impl Floors<'_> {
    fn of(&self, Place { factor, block }: Place) -> (f64, Sizes) {
        (factor.into(), self.sizes[block as usize])
    }

    pub fn activity(&self, row: usize) -> f64 {
        let (factor, sizes) = self.of(self.units.rows.get(row));
        capped_unit(sizes.primal / factor)
    }

    pub fn dual(&self, row: usize) -> f64 {
        let (factor, sizes) = self.of(self.units.rows.get(row));
        capped_unit(sizes.dual * factor)
    }

    pub fn value(&self, column: usize) -> f64 {
        capped_unit(self.typical_value(column))
    }

    /// The size of x in this column's units, which may be above 1.
    pub fn typical_value(&self, column: usize) -> f64 {
        let (factor, sizes) = self.of(self.units.columns.get(column));
        sizes.primal * factor
    }

    pub fn reduced_cost(&self, column: usize) -> f64 {
        let (factor, sizes) = self.of(self.units.columns.get(column));
        capped_unit(sizes.dual / factor)
    }

    /// The floors for the norms and the gap.
    pub fn norms(&self) -> Norms {
        let largest = |unit: &dyn Fn(&Block, Sizes) -> Option<f64>| {
            let units = self
                .units
                .blocks
                .iter()
                .zip(&self.sizes)
                .filter_map(|(block, &sizes)| unit(block, sizes));
            let own = units.filter(|unit| unit.is_finite()).reduce(f64::max);
            self.units.share.ranks.max_of_some(own).map(capped_unit)
        };
        let primal =
            largest(&|block, sizes| Some(sizes.primal / f64::from(block.least_row_factor?)));
        let dual =
            largest(&|block, sizes| Some(sizes.dual / f64::from(block.least_column_factor?)));
        let gap = largest(&|_, sizes| Some(sizes.primal * sizes.dual)).or(dual);
        Norms { primal: primal.unwrap_or(1.0), dual: dual.unwrap_or(1.0), gap: gap.unwrap_or(1.0) }
    }
}

/// The block of each row and of each column, and the count of blocks. It also counts each row's entries.
fn connected_blocks(matrix: &Matrix, row_lengths: &mut [u32]) -> (Vec<u32>, Vec<u32>, usize) {
    // A union-find forest, in which a parent always has the lower number.
    let mut parents: Vec<u32> = (0..matrix.inner_dim as u32).collect();
    for column in 0..matrix.outer_dim() {
        let mut joined = u32::MAX;
        for &row in &matrix.indices[matrix.span(column)] {
            row_lengths[row as usize] += 1;
            let mut root = parents[row as usize];
            while root != joined && parents[root as usize] != root {
                root = parents[root as usize];
            }
            if root != joined && joined != u32::MAX {
                parents[root.max(joined) as usize] = root.min(joined);
            }
            joined = root.min(joined);
            // Shorten the path that was just walked.
            let mut at = row;
            while parents[at as usize] != joined {
                at = std::mem::replace(&mut parents[at as usize], joined);
            }
        }
    }
    let mut count = 0;
    let mut new_block = || {
        count += 1;
        count - 1
    };
    let mut rows = parents;
    for row in 0..rows.len() {
        rows[row] = if rows[row] as usize == row { new_block() } else { rows[rows[row] as usize] };
    }
    let first_row = |column| matrix.indices[matrix.span(column)].first();
    let block = |column| first_row(column).map_or_else(&mut new_block, |&row| rows[row as usize]);
    let columns = (0..matrix.outer_dim()).map(block).collect();
    (rows, columns, count as usize)
}

/// Curtis-Reid factors for the columns and the rows, from the matrix stored by column alone.
fn factors(
    matrix: &Matrix,
    row_lengths: &[u32],
    share: &Share,
    pool: &WorkerPool,
) -> (Vec<f32>, Vec<f32>) {
    let (least, most) = share.size_range(matrix, pool);
    let (mut columns, mut rows) =
        (vec![0.0_f32; matrix.outer_dim()], vec![0.0_f32; matrix.inner_dim]);
    if most <= EVEN_RATIO * least {
        columns.fill(if most > 0.0 { factor(-rough_log2(most)) } else { 1.0 });
        rows.fill(1.0);
        return (columns, rows);
    }
    let affordable = SWEEP_BUDGET / share.ranks.sum(matrix.nonzeros());
    for _ in 0..affordable.clamp(*SWEEPS.start(), *SWEEPS.end()) {
        let mut totals = vec![0.0_f32; rows.len()];
        for (column, log) in columns.iter_mut().enumerate() {
            let entries = matrix.outer(column).map(|(row, value)| (row, rough_log2(value)));
            let total: f32 = entries.clone().map(|(row, entry)| entry + rows[row]).sum();
            *log = -total / entries.len().max(1) as f32;
            entries.for_each(|(row, entry)| totals[row] += entry + *log + rows[row]);
        }
        let (totals, mut change) = (share.fold_ghosts(Axis::Row, totals, |a, b| a + b), 0.0_f32);
        for ((log, total), &length) in rows.iter_mut().zip(totals).zip(row_lengths) {
            let excess = total / length.max(1) as f32;
            (*log, change) = (*log - excess, change.max(excess.abs()));
        }
        share.fill_ghosts(Axis::Row, &mut rows);
        if share.ranks.all(change < CONVERGED) {
            break;
        }
    }
    columns.iter_mut().chain(&mut rows).for_each(|log| *log = factor(*log));
    (columns, rows)
}

/// log2 |value| to within 0.09, read off its exponent and the top of its fraction.
#[inline]
fn rough_log2(value: f64) -> f32 {
    let high_word = (value.abs().to_bits() >> 32) as i32;
    (high_word - (1023 << 20)) as f32 / (1 << 20) as f32
}

/// The inverse of [`rough_log2`], within f32's range.
#[inline]
fn factor(log2: f32) -> f32 {
    f32::from_bits(((log2.clamp(-126.0, 127.0) + 127.0) * (1 << 23) as f32) as u32)
}
