//! The f64 check of a ray. `infeasible` and `unbounded` rest on this file alone.
//!
//! A ray must pass two tests. Its violation is tiny beside what it proves; and each row's or
//! column's violation is tiny beside its own terms. The first alone would call `1e-7 x >= 500` infeasible.
//! The second does not depend on units: the ray is exact for a matrix whose entries differ from
//! the user's by that relative amount.

use std::sync::Arc;

use super::Floors;
use crate::model::{
    Axis, Bounds, INFINITE_BOUND, Matrix, Program, ProofTerm, Share, allowed, support,
};

/// The largest violation for each unit of proof. A violation is weighted by the floor of the value
/// or dual that it multiplies, so that a model in small units is held to no more than any other.
const VIOLATION_PER_PROOF: f64 = 1e-8;
/// The largest violation of a row or column, relative to the sum of its terms' sizes.
const VIOLATION_PER_TERM: f64 = 1e-8;
/// The smallest proof, relative to the sum of its terms' sizes: far above their rounding error.
const SMALLEST_PROOF: f64 = 1e-11;
/// A reduced cost may be all rounding error, which a large bound would turn into a proof. With this
/// weight on its terms, a proof must exceed about five roundings of them.
pub(crate) const ROUNDING_WEIGHT: f64 = 1e-4;
/// Noise is pruned in a few sweeps. A ray that needs more is unravelling.
const PRUNING_SWEEPS: usize = 50;

/// A verified Farkas ray near `guess`, with a largest entry of 1, if there is one.
pub(crate) fn certify_dual(program: &Program, floors: &Floors, guess: &[f64]) -> Option<Vec<f64>> {
    let ray = normalised(with_allowed_signs(guess, &program.rows), &program.share)?;
    let violation =
        |column: usize, product: f64| product + allowed(-product, program.columns.get(column));
    let (sums, columns) =
        (|ray: &[f64]| dual_sums(program, floors, ray), || Arc::clone(&program.by_column));
    pruned((&program.share, Axis::Row), ray, sums, columns, violation)
}

/// A verified improving ray near `guess`, with a largest entry of 1, if there is one.
pub(crate) fn certify_primal(
    program: &Program,
    floors: &Floors,
    guess: &[f64],
) -> Option<Vec<f64>> {
    let inside = |(column, &x): (usize, &f64)| x - escape(x, program.columns.get(column));
    let ray = normalised(guess.iter().enumerate().map(inside).collect(), &program.share)?;
    // The rows of Q follow those of A, as equations.
    let violation = |row: usize, product: f64| {
        if row < program.row_count() { escape(product, program.rows.get(row)) } else { product }
    };
    let rows = || {
        if let Some(rows) = program.share.by_row() {
            return Arc::clone(rows);
        }
        let mut rows = program.by_column.transposed();
        if let Some(hessian) = &program.hessian {
            (0..hessian.outer_dim()).for_each(|row| rows.push_outer(hessian.outer(row)));
        }
        rows.into()
    };
    pruned(
        (&program.share, Axis::Column),
        ray,
        |ray| primal_sums(program, floors, ray),
        rows,
        violation,
    )
}

/// `ray` without its noise, if it passes both tests. `matrix` gives the products that it may violate.
fn pruned(
    (share, axis): (&Share, Axis),
    mut ray: Vec<f64>,
    sums: impl Fn(&[f64]) -> RaySums,
    matrix: impl FnOnce() -> Arc<Matrix>,
    violation: impl Fn(usize, f64) -> f64,
) -> Option<Vec<f64>> {
    let passing = |ray: &[f64]| Some(sums(ray)).filter(|sums| sums.error() <= VIOLATION_PER_PROOF);
    // Only a point of infinite size could turn a smaller violation against the proof.
    let harmless = passing(&ray)?.proof / INFINITE_BOUND;
    let violation = |outer, product| {
        Some(violation(outer, product)).filter(|v| v.abs() > harmless).unwrap_or(0.0)
    };
    let matrix = matrix();
    let is_clean = (0..PRUNING_SWEEPS).any(|_| {
        let mut all = share.with_ghosts(axis, &ray).into_owned();
        let all_pass = prune(&matrix, &mut all, violation);
        ray = share.fold_ghosts(axis, all, |own, ghost| if ghost == 0.0 { 0.0 } else { own });
        share.ranks.all(all_pass)
    });
    (is_clean && passing(&ray).is_some()).then_some(ray)
}

/// What a ray proves, and how far it misses. Sums over parts of a model combine with `+`.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct RaySums {
    /// A Farkas ray's dual objective, or the fall of the objective along an improving ray.
    pub proof: f64,
    /// The sum of the sizes of the proof's terms.
    pub size: f64,
    /// The largest violation of any row or column.
    pub violation: f64,
}

impl RaySums {
    /// Violation for each unit of proof, or infinity if the ray proves nothing.
    pub fn error(self) -> f64 {
        let proves = self.proof > SMALLEST_PROOF * self.size;
        if proves { self.violation / self.proof } else { f64::INFINITY }
    }

    fn weighted(self, floor: f64) -> Self {
        Self { violation: self.violation * floor, ..self }
    }

    /// A row's share for a Farkas ray whose entry `y` has an allowed sign.
    pub fn of_dual_row(y: f64, bounds: (f64, f64)) -> Self {
        let proof = support(y, bounds);
        Self { proof, size: proof.abs(), violation: 0.0 }
    }

    /// A column's share for a Farkas ray, from its entries of A'y and |A|'|y|.
    pub fn of_dual_column((product, product_size): (f64, f64), bounds: (f64, f64)) -> Self {
        let z = allowed(-product, bounds);
        let proof = support(z, bounds);
        let rounding = ROUNDING_WEIGHT * support(product_size.copysign(z), bounds).abs();
        Self { proof, size: proof.abs() + rounding, violation: (product + z).abs() }
    }

    /// A column's share for an improving ray, or with a cost of zero a row's for its activity.
    pub fn of_primal(direction: f64, cost: f64, bounds: (f64, f64)) -> Self {
        let proof = -cost * direction;
        Self { proof, size: proof.abs(), violation: escape(direction, bounds).abs() }
    }
}

impl std::ops::Add for RaySums {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let violation = self.violation.max(other.violation);
        Self { proof: self.proof + other.proof, size: self.size + other.size, violation }
    }
}

impl std::iter::Sum for RaySums {
    fn sum<I: Iterator<Item = Self>>(shares: I) -> Self {
        shares.fold(Self::default(), |sum, share| sum + share)
    }
}

/// `guess` with zero for each entry whose sign its row does not allow.
pub(crate) fn with_allowed_signs(guess: &[f64], rows: &Bounds) -> Vec<f64> {
    guess.iter().enumerate().map(|(row, &y)| allowed(y, rows.get(row))).collect()
}

/// The sums of `guess` as a Farkas ray.
pub(crate) fn dual_sums(program: &Program, floors: &Floors, guess: &[f64]) -> RaySums {
    let ray = with_allowed_signs(guess, &program.rows);
    let rows =
        ray.iter().enumerate().map(|(row, &y)| RaySums::of_dual_row(y, program.rows.get(row)));
    let ray = program.share.with_ghosts(Axis::Row, &ray);
    let columns = (0..program.column_count()).map(|column| {
        let products = program.by_column.dot_and_size(column, &ray);
        RaySums::of_dual_column(products, program.columns.get(column))
            .weighted(floors.value(column))
    });
    program.share.ranks.sum(rows.chain(columns).sum())
}

/// The sums of `ray` as an improving ray. All of Q times it is violation.
pub(crate) fn primal_sums(program: &Program, floors: &Floors, ray: &[f64]) -> RaySums {
    let mut activity = vec![0.0; program.by_column.inner_dim];
    let mut sums = RaySums::default();
    for (column, &x) in ray.iter().enumerate().filter(|(_, x)| **x != 0.0) {
        let share = RaySums::of_primal(x, program.cost[column], program.columns.get(column));
        sums = sums + share.weighted(floors.reduced_cost(column));
        program.by_column.outer(column).for_each(|(row, value)| activity[row] += value * x);
    }
    for (column, product) in program.hessian.iter().flat_map(|q| q.times(ray)).enumerate() {
        sums = sums + RaySums::of_primal(product, 0.0, (0.0, 0.0)).weighted(floors.value(column));
    }
    let of_row = |(row, &activity)| {
        RaySums::of_primal(activity, 0.0, program.rows.get(row)).weighted(floors.dual(row))
    };
    let activity = program.share.fold_ghosts(Axis::Row, activity, |a, b| a + b);
    program.share.ranks.sum(sums + activity.iter().enumerate().map(of_row).sum())
}

/// The `count` bounds that weigh most in the proof that a verified `ray` gives.
pub(crate) fn heaviest_terms(program: &Program, ray: &[f64], count: usize) -> Vec<ProofTerm> {
    let products = program.by_column.times(&program.share.with_ghosts(Axis::Row, ray));
    let z = products.into_iter().map(|product| -product);
    let rows = ray.iter().enumerate().map(|(row, &y)| term(program, Axis::Row, row, y));
    let columns = z.enumerate().map(|(column, z)| term(program, Axis::Column, column, z));
    let mut terms: Vec<ProofTerm> = rows.chain(columns).flatten().collect();
    let total: f64 = program.share.ranks.sum(terms.iter().map(|term| term.weight).sum());
    // Bounds of zero add nothing to the sum, yet are part of the conflict: rank them by multiplier.
    let rank = |term: &ProofTerm| (term.weight, term.multiplier.abs());
    terms.retain(|term| term.weight > 1e-9 * total || term.multiplier.abs() > 1e-6);
    let heaviest = |mut terms: Vec<ProofTerm>| {
        terms.sort_by(|a, b| rank(b).partial_cmp(&rank(a)).unwrap_or(std::cmp::Ordering::Equal));
        terms.truncate(count);
        terms
    };
    let mut terms = heaviest(of_all_ranks(&heaviest(terms), &program.share));
    terms.iter_mut().for_each(|term| term.weight /= total);
    terms
}

/// The two terms of the first lower bound that lies above its upper bound.
pub(crate) fn crossed_bounds(program: &Program) -> Option<Vec<ProofTerm>> {
    [(Axis::Column, &program.columns), (Axis::Row, &program.rows)].into_iter().find_map(
        |(axis, bounds)| {
            let own = (0..bounds.len()).find(|&i| bounds.lower[i] > bounds.upper[i]);
            let sides = [1.0, -1.0].into_iter().filter_map(|side| term(program, axis, own?, side));
            let sides = of_all_ranks(&sides.collect::<Vec<_>>(), &program.share);
            let first = sides.first()?.index;
            let sides = sides.into_iter().filter(|term| term.index == first);
            Some(sides.map(|term| ProofTerm { weight: 0.5, ..term }).collect())
        },
    )
}

/// Each rank's few `terms`, with the whole model's indices.
fn of_all_ranks(terms: &[ProofTerm], share: &Share) -> Vec<ProofTerm> {
    let numbers = |&ProofTerm { axis, index, multiplier, bound, weight }: &ProofTerm| {
        [
            f64::from(axis == Axis::Row),
            (share.first(axis) + index) as f64,
            multiplier,
            bound,
            weight,
        ]
    };
    let term = |[is_row, index, multiplier, bound, weight]: [f64; 5]| {
        let axis = if is_row > 0.0 { Axis::Row } else { Axis::Column };
        ProofTerm { axis, index: index as usize, multiplier, bound, weight }
    };
    let own: Vec<[f64; 5]> = terms.iter().map(numbers).collect();
    share.ranks.joined(&own).into_iter().map(term).collect()
}

fn term(program: &Program, axis: Axis, index: usize, multiplier: f64) -> Option<ProofTerm> {
    let (lower, upper) =
        if axis == Axis::Row { &program.rows } else { &program.columns }.get(index);
    let bound = if multiplier > 0.0 { lower } else { upper };
    let weight = (multiplier * bound).abs();
    (multiplier != 0.0 && bound.is_finite()).then_some(ProofTerm {
        axis,
        index,
        multiplier,
        bound,
        weight,
    })
}

/// The part of a direction that runs into a bound.
fn escape(direction: f64, (lower, upper): (f64, f64)) -> f64 {
    let blocked = if direction > 0.0 { upper.is_finite() } else { lower.is_finite() };
    if blocked { direction } else { 0.0 }
}

fn normalised(mut ray: Vec<f64>, share: &Share) -> Option<Vec<f64>> {
    let largest = ray.iter().fold(0.0_f64, |largest, value| largest.max(value.abs()));
    let largest = share.ranks.max(largest);
    ray.iter_mut().for_each(|value| *value /= largest);
    (largest > 0.0 && share.ranks.all(ray.iter().all(|value| value.is_finite()))).then_some(ray)
}

/// Zeroes the entries that make a row or column fail on its own scale, and says whether none did.
/// Entries that should be zero are noise in an iterate, and a product of noise alone fails.
fn prune(matrix: &Matrix, ray: &mut [f64], violation: impl Fn(usize, f64) -> f64) -> bool {
    let mut all_pass = true;
    for outer in 0..matrix.outer_dim() {
        let (product, size) = matrix.dot_and_size(outer, ray);
        let excess = violation(outer, product);
        if excess.abs() <= VIOLATION_PER_TERM * size {
            continue;
        }
        all_pass = false;
        for (index, value) in matrix.outer(outer) {
            if (value * ray[index] > 0.0) == (excess > 0.0) {
                ray[index] = 0.0;
            }
        }
    }
    all_pass
}
