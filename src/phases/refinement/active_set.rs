//! From the last optimum of a QP to the next, by the primal-dual active-set method.
//!
//! Each round holds the active columns and rows at their bounds and solves for the rest. It then adds
//! all that are violated, and drops all whose multiplier has the wrong sign. After a small change
//! that ends in a few rounds. It may also cycle, and the caller then solves in the usual way.

use std::sync::Arc;

use super::ldl::Ldl;
use super::newton::kkt_matrix;
use super::weights;
use crate::model::{Matrix, Point, Program};
use crate::simplex::{Budget, Halt};
use crate::termination::TerminationTest;

/// About the root of the rounding error, which keeps the factors stable without pivoting.
const REGULARISATION: f64 = 1e-8;
const MOST_ROUNDS: usize = 25;
/// A regular system gains about seven digits from each, so one that needs more is singular.
const MOST_REFINEMENTS: usize = 8;
/// A correction, a violation or a multiplier of this share of its own scale is a rounding error.
const SETTLED: f64 = 1e-11;

/// The *nodes* are the columns and then the rows.
pub(in crate::phases) struct ActiveSet {
    matrices: (Arc<Matrix>, Option<Arc<Matrix>>),
    kkt: Matrix,
    factor: Ldl<f64>,
    /// The nodes in the factor: the free columns and the active rows.
    factorised: Option<Vec<bool>>,
}

impl ActiveSet {
    pub fn new(program: &Program, budget: &mut Budget) -> Result<Self, Halt> {
        let (kkt, matrices) =
            (kkt_matrix(program, |_| true), (program.by_column.clone(), program.hessian.clone()));
        Ok(Self { factor: Ldl::new(&kkt, budget)?, matrices, kkt, factorised: None })
    }

    pub fn serves(&self, program: &Program) -> bool {
        Arc::ptr_eq(&self.matrices.0, &program.by_column) && self.matrices.1 == program.hessian
    }

    /// Goes from the test's best point to an optimum that takes its place, and returns the rounds.
    pub fn run(&mut self, budget: &mut Budget, test: &mut TerminationTest) -> Result<u64, Halt> {
        let (program, start) = (&test.program, &test.best.point);
        let (columns, floors) = (program.column_count(), test.units.at(start));
        let bounds = |node: usize| match node.checked_sub(columns) {
            None => program.columns.get(node),
            Some(row) => program.rows.get(row),
        };
        // The unknowns are x and -y, which makes the system symmetric.
        let mut unknowns: Vec<f64> =
            start.x.iter().copied().chain(start.y.iter().map(|y| -y)).collect();
        let scales: Vec<f64> = (0..columns)
            .map(|j| floors.value(j))
            .chain((0..start.y.len()).map(|i| floors.dual(i)))
            .collect();
        let first_bound = |(node, &unknown): (usize, &f64)| match (bounds(node), node < columns) {
            ((lower, upper), _) if lower == upper => Some(lower),
            ((lower, upper), true) => [lower, upper].into_iter().find(|&bound| bound == unknown),
            ((lower, upper), false) => {
                (unknown != 0.0).then_some(if unknown < 0.0 { lower } else { upper })
            }
        };
        let mut held: Vec<Option<f64>> = unknowns.iter().enumerate().map(first_bound).collect();

        for round in 1..=MOST_ROUNDS {
            let is_unknown = Vec::from_iter(
                held.iter().enumerate().map(|(node, at)| (node < columns) == at.is_none()),
            );
            (0..held.len())
                .filter(|&node| !is_unknown[node])
                .for_each(|node| unknowns[node] = held[node].unwrap_or(0.0));
            if self.factorised.as_ref() != Some(&is_unknown) {
                self.factorise(is_unknown, weights(program, &floors, REGULARISATION), budget)?;
            }
            let wanted = |node: usize| {
                program.cost.get(node).map_or(held[node].unwrap_or(0.0), |cost| -cost)
            };
            self.solve(&mut unknowns, wanted, &scales, budget)?;

            let mut has_changed = false;
            for (node, held) in held.iter_mut().enumerate() {
                let ((lower, upper), unknown) = (bounds(node), unknowns[node]);
                if lower == upper {
                    continue;
                }
                let (product, size) = self.kkt.dot_and_size(node, &unknowns);
                let own_size = scales[node] + unknown.abs();
                let [(value, value_size), (multiplier, multiplier_size)] =
                    match program.cost.get(node) {
                        Some(cost) => [(unknown, own_size), (product + cost, size + cost.abs())],
                        None => [(product, size), (-unknown, own_size)],
                    };
                let next = match *held {
                    Some(bound) => held.filter(|_| {
                        multiplier * if bound == lower { -1.0 } else { 1.0 }
                            <= SETTLED * multiplier_size
                    }),
                    None => Some(value.clamp(lower, upper))
                        .filter(|bound| (value - bound).abs() > SETTLED * value_size),
                };
                has_changed |= std::mem::replace(held, next) != next;
            }
            if !has_changed {
                let y =
                    unknowns.split_off(columns).into_iter().map(|negated| 0.0 - negated).collect();
                let found = test.measure_exact(Point { x: unknowns, y });
                let passes = found.error <= test.tolerance;
                test.consider(found.into());
                return passes.then_some(round as u64).ok_or(Halt::Numerical);
            }
        }
        Err(Halt::Work)
    }

    fn factorise(
        &mut self,
        nodes: Vec<bool>,
        (rho, penalties): (Vec<f64>, Vec<f64>),
        budget: &mut Budget,
    ) -> Result<(), Halt> {
        let entry = |(node, &is_unknown): (usize, &bool)| match rho.get(node) {
            _ if !is_unknown => 0.0,
            Some(rho) => rho + self.kkt.get(node, node).max(0.0),
            None => -1.0 / penalties[node],
        };
        self.factorised = None;
        let is_sound =
            self.factor.factorise(&Vec::from_iter(nodes.iter().enumerate().map(entry)), budget)?;
        self.factorised = Some(is_sound.then_some(nodes).ok_or(Halt::Numerical)?);
        Ok(())
    }

    /// Refines the `unknowns` until the factorised nodes' products are as `wanted`.
    fn solve(
        &self,
        unknowns: &mut [f64],
        wanted: impl Fn(usize) -> f64,
        scales: &[f64],
        budget: &mut Budget,
    ) -> Result<(), Halt> {
        for _ in 0..MOST_REFINEMENTS {
            let residuals =
                (0..unknowns.len()).map(|node| wanted(node) - self.kkt.dot(node, unknowns));
            let (corrections, mut is_settled) =
                (self.factor.solve(residuals.collect(), budget), true);
            for ((unknown, correction), scale) in unknowns.iter_mut().zip(corrections).zip(scales) {
                *unknown += correction;
                is_settled &= correction.abs() <= SETTLED * (scale + unknown.abs());
            }
            if is_settled {
                return budget.check(0.0);
            }
        }
        Err(Halt::Numerical)
    }
}
