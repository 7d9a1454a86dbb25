//! The model's own units, which take the place of the 1 in "1 plus a norm".
//!
//! A relative error needs a floor under its divisor, for a row whose terms are all zero. A floor of
//! 1 passes any point of a model in small units. So each row and column gets a factor that brings
//! its entries near 1, and each independent block gets the typical size of its scaled values and
//! duals. Their product changes with the model's units just as the violation does.

mod connected;
mod factors;
mod floors;
mod places;
mod quadratic;
mod shared;

use std::sync::Arc;

use self::connected::connected_blocks;
use self::factors::factors;
pub(crate) use self::floors::{Floors, Norms};
use self::places::{Place, Places};
use crate::model::{Axis, Bounds, Matrix, Point, Program, Share};
use crate::presolve::outliers::without_negligible;
use crate::support::pool::WorkerPool;

/// An empty row or column has nothing to be measured against. Up to this, its bound or cost is
/// taken for the rounding error of whatever was moved into it.
const ROUNDING_OF_EMPTY: f64 = 1e-12;

pub(crate) struct Units {
    columns: Places,
    rows: Places,
    blocks: Vec<Block>,
    /// Q's diagonal, or nothing for an LP.
    curvatures: Vec<f64>,
    empty_rows: Vec<usize>,
    /// The columns' bounds. A fixed column says nothing of the units.
    bounds: Arc<Bounds>,
    constant: f64,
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
            // This is seldom true, and the next number then need not wait for a store.
            if size < least || size > most {
                self.0 = Some((size.min(least), size.max(most)));
            }
        }
    }
}

impl Block {
    #[inline]
    fn include_row(&mut self, factor: f32, (lower, upper): (f64, f64), is_empty: bool) {
        lower_to(&mut self.least_row_factor, factor);
        for bound in [lower, upper].into_iter().filter(|b| !is_empty || b.abs() > ROUNDING_OF_EMPTY)
        {
            self.bounds.include(bound * f64::from(factor));
        }
    }

    #[inline]
    fn include_column(
        &mut self,
        factor: f32,
        (lower, upper): (f64, f64),
        [cost, curvature]: [f64; 2],
        is_empty: bool,
    ) {
        lower_to(&mut self.least_column_factor, factor);
        if lower == upper {
            return;
        }
        for bound in [lower, upper].into_iter().filter(|b| *b != 0.0 && b.is_finite()) {
            self.bounds.include(bound / f64::from(factor));
        }
        self.curvatures.include(curvature * f64::from(factor).powi(2));
        let rounding = if curvature > 0.0 { 0.0 } else { ROUNDING_OF_EMPTY };
        if !is_empty || cost.abs() > rounding {
            self.costs.include(cost * f64::from(factor));
        }
    }

    fn include_columns_of(&mut self, part: Self) {
        part.least_column_factor.inspect(|&factor| lower_to(&mut self.least_column_factor, factor));
        let own = [&mut self.bounds, &mut self.costs, &mut self.curvatures];
        for (own, Extent(other)) in own.into_iter().zip([part.bounds, part.costs, part.curvatures])
        {
            other.into_iter().flat_map(<[f64; 2]>::from).for_each(|size| own.include(size));
        }
    }
}

#[inline]
fn lower_to(least: &mut Option<f32>, factor: f32) {
    if least.is_none_or(|old| factor < old) {
        *least = Some(factor);
    }
}

impl Units {
    /// The units of `program`, whose matrix without negligible entries is `matrix`.
    pub fn new(program: &Program, matrix: &Matrix, pool: &WorkerPool) -> Self {
        let mut row_lengths = vec![0_u32; matrix.inner_dim];
        matrix.scatter(pool, &mut row_lengths, |_| Some(()), |length, (), _| *length += 1);
        let share = program.share.clone();
        let row_lengths = share.fold_ghosts(Axis::Row, row_lengths, |a, b| a + b);
        // Each is a serial sweep, and only the first speaks to other ranks.
        let ((column_factors, mut row_factors), (mut row_blocks, mut column_blocks, count)) =
            pool.join(|| factors(matrix, &row_lengths, &share, pool), || connected_blocks(matrix));
        let (count, mut labels) =
            shared::join_blocks(&share, (&mut row_blocks, &mut column_blocks), count);
        row_factors.truncate(program.row_count());
        let (mut columns, mut rows) =
            (Places::new(column_factors, column_blocks), Places::new(row_factors, row_blocks));
        let curvatures = program.hessian.as_ref().map_or_else(Vec::new, |hessian| {
            quadratic::couple(
                hessian,
                columns.each_mut(),
                rows.each_mut(),
                count,
                (&share, &mut labels),
            );
            hessian.diagonal()
        });
        let (blocks, bounds) = (vec![Block::default(); count], Arc::default());
        let empty_rows = (0..)
            .zip(&row_lengths[..program.row_count()])
            .filter_map(|(row, &length)| (length == 0).then_some(row))
            .collect();
        Self { columns, rows, blocks, curvatures, empty_rows, bounds, constant: 0.0, share, labels }
            .with_vectors(program, matrix, pool)
    }

    /// The units of a program with the same two matrices, whatever its costs and bounds.
    pub fn with_vectors(mut self, program: &Program, matrix: &Matrix, pool: &WorkerPool) -> Self {
        let Self { columns, rows, blocks, curvatures, empty_rows, share, labels, .. } = &mut self;
        blocks.fill(Block::default());
        let mut empty_rows = empty_rows.iter().peekable();
        let constants = program.row_constants();
        for (row, Place { factor, block }) in rows.iter().enumerate() {
            let is_empty = empty_rows.next_if_eq(&&row).is_some();
            blocks[block as usize].include_row(
                factor,
                constants.moved(row, program.rows.get(row)),
                is_empty,
            );
        }
        let include = |blocks: &mut [Block], column: usize| {
            let Place { factor, block } = columns.get(column);
            let curvature = curvatures.get(column).copied().unwrap_or(0.0);
            let (bounds, cost) = (program.columns.get(column), program.cost[column]);
            let is_empty = matrix.span(column).is_empty();
            blocks[block as usize].include_column(factor, bounds, [cost, curvature], is_empty);
        };
        if let [only] = &mut blocks[..] {
            let parts = pool.map_ranges(program.column_count(), |some| {
                let mut part = [Block::default()];
                some.for_each(|column| include(&mut part, column));
                part
            });
            parts.into_iter().for_each(|[part]| only.include_columns_of(part));
        } else {
            (0..program.column_count()).for_each(|column| include(blocks, column));
        }
        shared::merge_blocks(share, labels, blocks);
        blocks.iter_mut().for_each(Block::include_unconstrained_optima);
        Self {
            bounds: Arc::clone(&program.columns),
            constant: program.objective_constant(),
            ..self
        }
    }

    /// The same, where no solve needs that matrix.
    pub fn of(program: &Program) -> Self {
        let pool = WorkerPool::default();
        Self::new(program, &without_negligible(program, &pool), &pool)
    }

    /// The floors for testing `point`. Near an optimum its own mean size is the best guide, as
    /// bounds and costs may be far from anything that matters. Near zero, the least of those is.
    pub fn at(&self, point: &Point) -> Floors<'_> {
        let means = |values: &mut dyn Iterator<Item = f64>, places: &Places| {
            let mut totals = vec![[0.0; 2]; self.blocks.len()];
            // A block's sums stay in registers for as long as its rows or columns follow each other.
            let (mut block, mut running) = (0, [0.0; 2]);
            for (value, place) in values.zip(places.iter()) {
                if place.block != block {
                    totals[block as usize] = running;
                    (block, running) = (place.block, totals[place.block as usize]);
                }
                running[0] += value.abs() / f64::from(place.factor);
                running[1] += f64::from(value != 0.0);
            }
            totals.get_mut(block as usize).into_iter().for_each(|total| *total = running);
            let add = |a: [f64; 2], b: [f64; 2]| [a[0] + b[0], a[1] + b[1]];
            self.share.ranks.merge_by_key(&self.labels, &mut totals, add);
            totals.into_iter().map(|[sum, count]| sum / f64::max(count, 1.0))
        };
        let size = |extent: Extent, mean: f64| {
            extent.0.map_or(f64::INFINITY, |(least, _)| least.max(mean))
        };
        let Bounds { lower, upper } = &*self.bounds;
        let x = || {
            point.x.iter().zip(lower).zip(upper).map(|((&x, l), u)| if l == u { 0.0 } else { x })
        };
        let values = means(&mut x(), &self.columns);
        let paired =
            self.blocks.iter().zip(values.zip(means(&mut point.y.iter().copied(), &self.rows)));
        let sizes = paired.map(|(block, (x, y))| Sizes {
            primal: size(block.bounds, x),
            dual: size(block.costs, y),
        });
        let mut sizes: Vec<Sizes> = sizes.collect();
        if self.share.ranks.any(!self.curvatures.is_empty()) {
            // These terms set the rounding error of Qx. `means` divides by the factors, as for x.
            let terms = self.curvatures.iter().zip(x()).zip(self.columns.iter());
            let mut terms = terms.map(|((q, x), place)| q * x * f64::from(place.factor).powi(2));
            let paired = self.blocks.iter().zip(means(&mut terms, &self.columns));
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
