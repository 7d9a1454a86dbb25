//! A short search for a proof that a point which has passed its test is far from every optimum.
//!
//! The test allows each *condition* a small residual: a row's activity must lie within its bounds, and
//! a column's reduced cost must have its sign. Where conditions are nearly dependent, some combination
//! of them hardly responds to the point, which must then move far to remove even a small residual.
//! Conjugate gradients on the tight conditions find such a combination if the rest are well conditioned.

use crate::model::{Axis, Matrix, Point, ROUNDING, allowed};
use crate::phases::first_order::ScaledProgram;
use crate::support::norm::norm;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

/// The search goes on while each round of this many steps doubles its bound or halves the residual.
/// Without a gap in the spectrum, that ends after two or three rounds.
const STEPS_A_ROUND: usize = 4;

/// Whether some value or dual of `point` must change by the tolerance's square root, relative to its
/// size, to become feasible. On 250 ordinary models, the bound that was found stayed 40 times lower.
pub(super) fn is_far_from_optimum(
    scaled: &ScaledProgram,
    point: &Point,
    tolerance: f64,
    (pool, stop): (&WorkerPool, &Stop),
) -> bool {
    let sizes = Point {
        x: sizes(&point.x, &scaled.scaling.columns, pool),
        y: sizes(&point.y, &scaled.scaling.rows, pool),
    };
    [Axis::Column, Axis::Row].into_iter().any(|axis| {
        Conditions::tight(scaled, axis, [point, &sizes], tolerance, pool)
            .prove(tolerance.sqrt(), stop)
    })
}

/// Each value's size, plus the mean size in the scaled program.
fn sizes(values: &[f64], factors: &[f64], pool: &WorkerPool) -> Vec<f64> {
    let scaled = |at: usize| values[at].abs() / factors[at];
    let sums = pool.map_ranges(values.len(), |range| range.map(scaled).sum::<f64>());
    let mean = sums.into_iter().sum::<f64>() / values.len() as f64;
    pool.filled(values.len(), |at| values[at].abs() + mean * factors[at])
}

/// A tight row or column, as a linear condition on the relative changes of x and y.
struct Condition {
    outer: usize,
    /// What brings its gradient to length 1.
    factor: f64,
    /// The change that would bring it to its bound, and the rounding error of that.
    change: f64,
    rounding: f64,
    /// Whether its lower and its upper bound are tight.
    is_tight: [bool; 2],
    /// Its entries in the vectors of conjugate gradients.
    weight: f64,
    residual: f64,
    direction: f64,
}

/// How the conditions depend on x, or on y.
struct Block<'a> {
    by_condition: &'a Matrix,
    by_unknown: &'a Matrix,
    sizes: &'a [f64],
    /// The absolute change of each unknown along the gradient of the last combination.
    response: Vec<f64>,
}

/// The conditions on one axis. They read the program's own matrices, since a copy of their gradients
/// took as long as the search.
struct Conditions<'a> {
    /// Those of each run of rows or columns.
    runs: Vec<Vec<Condition>>,
    blocks: Vec<Block<'a>>,
    /// The multiple of each row or column in the last combination.
    multiples: Vec<f64>,
    pool: &'a WorkerPool,
}

impl<'a> Conditions<'a> {
    /// Those on `axis` that are violated, or hold with equality to within the `tolerance`.
    fn tight(
        ScaledProgram { program, operator, .. }: &'a ScaledProgram,
        axis: Axis,
        [point, sizes]: [&'a Point; 2],
        tolerance: f64,
        pool: &'a WorkerPool,
    ) -> Self {
        let block = |by_condition, by_unknown, sizes: &'a [f64]| Block {
            by_condition,
            by_unknown,
            sizes,
            response: vec![0.0; sizes.len()],
        };
        let (own, across) = (operator.stored_by(axis), operator.stored_by(axis.other()));
        let mut blocks =
            vec![block(own, across, if axis == Axis::Row { &sizes.x } else { &sizes.y })];
        let hessian = program.hessian.as_deref().filter(|_| axis == Axis::Column);
        blocks.extend(hessian.map(|hessian| block(hessian, hessian, &sizes.x)));

        // Its value, the sum of its terms' sizes, and its bounds.
        let measure = |outer: usize| {
            if axis == Axis::Row {
                return (own.dot_and_size(outer, &point.x), program.rows.get(outer));
            }
            // A reduced cost may point only towards a bound that the column has.
            let (cost, bounds) = (program.cost[outer], program.columns.get(outer));
            let signs = (allowed(f64::NEG_INFINITY, bounds), allowed(f64::INFINITY, bounds));
            let (ay, of_a) = own.dot_and_size(outer, &point.y);
            let (qx, of_q) = program.hessian_dot(outer, &point.x);
            ((cost + qx - ay, cost.abs() + of_q + of_a), signs)
        };
        let if_tight = |outer: usize| {
            let ((value, terms), (lower, upper)) = measure(outer);
            if (value - lower).min(upper - value) >= tolerance * terms {
                return None;
            }
            let length = norm(blocks.iter().flat_map(|Block { by_condition, sizes, .. }| {
                by_condition.outer(outer).map(|(unknown, entry)| entry * sizes[unknown])
            }));
            let nearer = if value - lower < upper - value { lower } else { upper };
            let change = (nearer - value) / length;
            (length > 0.0).then_some(Condition {
                outer,
                factor: length.recip(),
                change,
                rounding: ROUNDING * terms / length,
                is_tight: [lower == nearer, upper == nearer],
                weight: 0.0,
                residual: change,
                direction: change,
            })
        };
        let runs = own.map_runs(pool, |run| run.filter_map(if_tight).collect());
        Self { runs, blocks, multiples: vec![0.0; own.outer_dim()], pool }
    }

    fn sum(&self, term: impl Fn(&Condition) -> f64 + Sync) -> f64 {
        self.pool.map(self.runs.iter(), |run| run.iter().map(&term).sum::<f64>()).into_iter().sum()
    }

    /// Finds the gradient of the combination with these weights, and sums the `term` of its entries.
    fn combine(
        &mut self,
        weight: impl Fn(&mut Condition) -> f64 + Sync,
        term: impl Fn(f64) -> f64 + Sync,
    ) -> f64 {
        let Self { runs, blocks, multiples, pool } = self;
        let length = blocks[0].by_condition.run_length();
        pool.for_each(
            runs.iter_mut().zip(multiples.chunks_mut(length)).enumerate(),
            |(number, (run, out))| {
                run.iter_mut()
                    .for_each(|own| out[own.outer - number * length] = weight(own) * own.factor);
            },
        );
        let of_block = |Block { by_unknown, sizes, response, .. }: &mut Block| {
            by_unknown.update_outer_and_sum(pool, response, |unknown, _| {
                let relative = sizes[unknown] * by_unknown.dot(unknown, multiples);
                (sizes[unknown] * relative, term(relative))
            })
        };
        blocks.iter_mut().map(of_block).sum()
    }

    /// Moves this far along the direction that was last combined, and returns the squared residual.
    fn advance(&mut self, length: f64) -> f64 {
        let advance = |own: &mut Condition| {
            let of_block = |block: &Block| block.by_condition.dot(own.outer, &block.response);
            own.residual -= length * own.factor * self.blocks.iter().map(of_block).sum::<f64>();
            own.weight += length * own.direction;
            own.residual * own.residual
        };
        let of_run = |run: &mut Vec<Condition>| run.iter_mut().map(advance).sum::<f64>();
        self.pool.map(self.runs.iter_mut(), of_run).into_iter().sum()
    }

    /// Whether the conditions call for a relative change of `far`. Conjugate gradients seek the least
    /// change that removes the residuals. The combinations that respond least get by far the largest weights.
    fn prove(&mut self, far: f64, stop: &Stop) -> bool {
        let (mut squared, mut momentum) = (self.sum(|own| own.change.powi(2)), 0.0);
        // A part of the residual that is smaller still is not sought.
        let negligible = self.sum(|own| own.rounding.powi(2)).max(far * far * squared);
        // The first round only clears the well-conditioned part away, and so may show no gain.
        let (mut last_distance, mut last_least) = (0.0, f64::INFINITY);
        while squared > negligible && !stop.is_due() {
            let mut least = last_least;
            for _ in 0..STEPS_A_ROUND {
                let turn = |own: &mut Condition| {
                    own.direction = own.residual + momentum * own.direction;
                    own.direction
                };
                let length = squared / self.combine(turn, |entry| entry * entry);
                if !length.is_normal() {
                    break;
                }
                let before = std::mem::replace(&mut squared, self.advance(length));
                (momentum, least) = (squared / before, least.min(squared.sqrt()));
            }
            let distance = self.distance();
            if distance >= far || !(distance > 2.0 * last_distance || least < last_least / 2.0) {
                return distance >= far;
            }
            (last_distance, last_least) = (distance.max(last_distance), least);
        }
        false
    }

    /// The relative change that some value or dual must make, if the weights' combination is to hold.
    fn distance(&mut self) -> f64 {
        let signed = |own: &Condition| {
            if own.is_tight[usize::from(own.weight < 0.0)] { own.weight } else { 0.0 }
        };
        self.sum(|own| signed(own) * own.change - signed(own).abs() * own.rounding)
            / self.combine(|own| signed(own), f64::abs)
    }
}
