//! Numbers so far from the rest of their model that they stand for zero or for infinity.
//!
//! They would steer the scaling and swamp every sum, so the phases work on a program without them.
//! It has the same rows and columns, and its points need no postsolve. It is a guess, not a proof:
//! answers are tested on the user's model, and the pipeline brings the outliers back if they matter.

use std::sync::Arc;

use crate::model::{Axis, Bounds, HUGE_BOUND, Matrix, Program, Share};
use crate::support::norm::capped_unit;
use crate::support::pool::WorkerPool;
use crate::support::ranks::Ranks;

/// An entry is negligible below this share of the largest in its row and of that in its column.
/// Rounding leaves residues of about 1e-16, and no model means its data to twelve digits.
const NEGLIGIBLE: f64 = 1e-12;
/// A huge bound is at least this many times the typical right-hand side, and this many times the
/// next smaller bound, so that a model in large units keeps all of its own.
const BOUND_RATIO: f64 = 1e6;
const BOUND_GAP: f64 = 1e3;
/// The same for a cost that bans its column, beside the least cost, since most columns may be banned.
/// The iteration copes with a smaller ratio. The least cost may be mere rounding error, so a ban is
/// also at least this large.
const COST_RATIO: f64 = 1e11;
const COST_GAP: f64 = 1e6;
const SMALLEST_BAN: f64 = 1e9;

/// The program's matrix without its negligible entries.
pub(crate) fn without_negligible(program: &Program, pool: &WorkerPool) -> Arc<Matrix> {
    thinned(&program.by_column, Axis::Row, &program.share, pool)
}

/// The same for a matrix whose indices are on the `inner` axis. The test treats both axes alike.
fn thinned(matrix: &Arc<Matrix>, inner: Axis, share: &Share, pool: &WorkerPool) -> Arc<Matrix> {
    let (least, most) = share.size_range(matrix, pool);
    // What is negligible even beside a negligible entry is so in an otherwise empty row too.
    let smallest_largest = NEGLIGIBLE * most.min(1.0);
    if least > NEGLIGIBLE * most {
        return Arc::clone(matrix);
    }
    let mut row_largest = vec![smallest_largest; matrix.inner_dim];
    for (&row, value) in matrix.indices.iter().zip(&matrix.values) {
        row_largest[row as usize] = value.abs().max(row_largest[row as usize]);
    }
    let row_largest = share.fold_ghosts(inner, row_largest, f64::max);
    let row_largest = share.with_ghosts(inner, &row_largest);
    let mut kept = Matrix::new(matrix.inner_dim);
    kept.indices.reserve_exact(matrix.nonzeros());
    kept.values.reserve_exact(matrix.nonzeros());
    for column in 0..matrix.outer_dim() {
        let largest =
            matrix.outer(column).fold(smallest_largest, |most, (_, value)| value.abs().max(most));
        let counts =
            |&(row, value): &(usize, f64)| value.abs() > NEGLIGIBLE * largest.min(row_largest[row]);
        kept.push_outer(matrix.outer(column).filter(counts));
    }
    if kept.nonzeros() < matrix.nonzeros() { Arc::new(kept) } else { Arc::clone(matrix) }
}

/// `program` on `matrix`, with huge bounds made infinite and banned columns fixed, if that differs.
pub(crate) fn without_outliers(program: &Program, matrix: &Arc<Matrix>) -> Option<Program> {
    let (share, ranks) = (&program.share, &program.share.ranks);
    let mut simpler = Program { by_column: Arc::clone(matrix), ..program.clone() };
    if let Some(rows) = share.by_row()
        && ranks.any(!Arc::ptr_eq(matrix, &program.by_column))
    {
        simpler.share = share.with_rows(thinned(rows, Axis::Column, share, &WorkerPool::default()));
    }
    if let Some(huge) = huge_bound(program) {
        simpler.rows = Arc::new(relaxed(&program.rows, huge));
        simpler.columns = Arc::new(relaxed(&program.columns, huge));
    }
    if let Some(huge) = huge_cost(&program.cost, ranks) {
        let mut banned = if ranks.own() == 0 { program.offset } else { 0.0 };
        let (cost, columns) =
            (Arc::make_mut(&mut simpler.cost), Arc::make_mut(&mut simpler.columns));
        for (column, cost) in cost.iter_mut().enumerate().filter(|(_, cost)| cost.abs() >= huge) {
            let x = if *cost > 0.0 { columns.lower[column] } else { columns.upper[column] };
            // A quadratic term can outweigh any cost.
            let is_linear = program.hessian.as_ref().is_none_or(|q| q.span(column).is_empty());
            if x.is_finite() && is_linear {
                (columns.lower[column], columns.upper[column]) = (x, x);
                banned += std::mem::take(cost) * x;
            }
        }
        simpler.offset = ranks.sum(banned);
    }
    let is_same = Arc::ptr_eq(matrix, &program.by_column)
        && (Arc::ptr_eq(&simpler.cost, &program.cost) || simpler.cost == program.cost)
        && [(&simpler.rows, &program.rows), (&simpler.columns, &program.columns)]
            .iter()
            .all(|(new, old)| Arc::ptr_eq(new, old) || new == old);
    (!ranks.all(is_same)).then_some(simpler)
}

fn relaxed(bounds: &Bounds, huge: f64) -> Bounds {
    let relax = |(&lower, &upper): (&f64, &f64)| {
        let lower = if lower <= -huge && lower < upper { f64::NEG_INFINITY } else { lower };
        (lower, if upper >= huge && lower < upper { f64::INFINITY } else { upper })
    };
    bounds.lower.iter().zip(&bounds.upper).map(relax).collect()
}

fn huge_bound(Program { rows, columns, share, .. }: &Program) -> Option<f64> {
    let mut sizes = Sizes::default();
    sizes.add(&[&rows.lower, &rows.upper], &share.ranks);
    // Half of the rows' bounds may themselves be huge, as the far side of each.
    let of_rows = sizes.quantile(0.25);
    sizes.add(&[&columns.lower, &columns.upper], &share.ranks);
    let typical = of_rows.or(sizes.quantile(0.0))?;
    sizes.first_after_gap((HUGE_BOUND * capped_unit(typical)).max(BOUND_RATIO * typical), BOUND_GAP)
}

fn huge_cost(cost: &[f64], ranks: &Ranks) -> Option<f64> {
    let mut sizes = Sizes::default();
    ranks.any(cost.iter().any(|cost| cost.abs() >= SMALLEST_BAN / 2.0)).then_some(())?;
    let small = sizes.add(&[cost], ranks).quantile(0.0)?;
    sizes.first_after_gap((COST_RATIO * small).max(SMALLEST_BAN), COST_GAP)
}

/// How many finite, non-zero numbers have each binary exponent.
struct Sizes(Vec<usize>);

impl Default for Sizes {
    fn default() -> Self {
        Self(vec![0; 1 << (63 - Self::FRACTION_BITS)])
    }
}

impl Sizes {
    const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;

    fn add(&mut self, lists: &[&[f64]], ranks: &Ranks) -> &mut Self {
        let Self(mut own) = Self::default();
        for number in lists.iter().copied().flatten().filter(|number| number.is_normal()) {
            own[(number.abs().to_bits() >> Self::FRACTION_BITS) as usize] += 1;
        }
        self.0.iter_mut().zip(ranks.sum_each(&own)).for_each(|(count, more)| *count += more);
        self
    }

    /// Each power of two that some numbers round down to, in order, and how many do.
    fn occupied(&self) -> impl Iterator<Item = (f64, usize)> {
        let powers = (0_u64..).map(|exponent| f64::from_bits(exponent << Self::FRACTION_BITS));
        powers.zip(self.0.iter().copied()).filter(|&(_, count)| count > 0)
    }

    fn quantile(&self, share: f64) -> Option<f64> {
        let (rank, mut seen) = (share * self.0.iter().sum::<usize>() as f64, 0);
        self.occupied().find_map(|(size, count)| {
            seen += count;
            (seen as f64 > rank).then_some(size)
        })
    }

    /// The least size of about `least` or more that is `gap` times the size before it.
    fn first_after_gap(&self, least: f64, gap: f64) -> Option<f64> {
        let mut pairs = self.occupied().zip(self.occupied().skip(1));
        pairs.find_map(|((below, _), (size, _))| {
            (2.0 * size > least && size >= gap * below).then_some(size)
        })
    }
}
