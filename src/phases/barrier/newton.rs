//! One regularised primal-dual Newton step: Mehrotra's predictor and corrector, then Gondzio's
//! centrality correctors. Nocedal and Wright, section 14.2, describe the first two.

use super::iterate::{Iterate, Residuals, StepLengths};
use super::kkt::{KktSystem, Pair};
use super::problem::Problem;
use super::vector::{norm, refill};
use crate::model::Point;
use crate::support::stop::Stop;

/// A diagonal entry so large that its fixed column, or its free row's dual, does not move.
const FIXING_DIAGONAL: f64 = 1e40;

/// Mehrotra's centring parameter is (mu after the predictor / mu) to this power.
const CENTRING_EXPONENT: i32 = 3;
/// Some centring always remains, so that no product is aimed at zero.
const LEAST_CENTRING: f64 = 1e-6;

/// A centrality corrector aims for a step that is this many times as long, and this much more.
/// The second keeps a very short step from aiming at another.
const AIMED_LENGTH_FACTOR: f64 = 1.3;
const AIMED_LENGTH_INCREASE: f64 = 0.2;
/// It brings the products within this factor of the target, which is Gondzio's choice.
const CENTRAL_RANGE: f64 = 10.0;
/// Another would not repay its solve once a step is this long, or once the last one raised the
/// product of the two lengths by less than this factor.
const LONG_ENOUGH: f64 = 0.9;
const LEAST_GAIN: f64 = 1.05;

/// The regularisation keeps free variables and dependent rows from making the system singular. It
/// is this share of mu, within these limits, so that it fades as the iterates converge.
const REGULARISATION_PER_MU: f64 = 1e-4;
const LEAST_REGULARISATION: f64 = 1e-12;
const MOST_REGULARISATION: f64 = 1e-8;
/// Free or dense columns beside degenerate rows can make the factor too inaccurate to use. The
/// regularisation then rises quickly, as each try costs a factorisation, and decays slowly.
const REGULARISATION_RISE: f64 = 30.0;
const MOST_RAISED_REGULARISATION: f64 = 1e-6;
const REGULARISATION_DECAY: f64 = 3.0;

/// An inexact Newton direction may miss by this share of the residual that it is to remove.
const INEXACTNESS: f64 = 0.1;
/// A residual below this share of mu holds nothing back, and so counts as that large. A large mu is
/// capped, lest the first steps be too inexact.
const NEGLIGIBLE_RESIDUAL_PER_MU: f64 = 0.1;
const LARGEST_MU_FOR_INEXACTNESS: f64 = 1e-3;
/// A smaller residual is rounding error, which refinement cannot remove.
const RESIDUAL_ROUNDING: f64 = 1e-12;

/// A step ends where the product of the pair that blocks it is still this share of mu.
const BLOCKING_SHARE: f64 = 0.05;
/// It always stays inside the boundary, and always goes at least nine tenths of the way there.
const LEAST_STEP_BACK: f64 = 1e-6;
const MOST_STEP_BACK: f64 = 0.1;

/// With an infinite allowance, a solve is never refined.
const UNREFINED: Pair<f64> = Pair { columns: f64::INFINITY, rows: f64::INFINITY };

pub(super) struct PredictorCorrector<'a, 'b> {
    problem: &'b Problem<'a>,
    kkt: &'b mut KktSystem<'a>,
    correctors: usize,
    pub at: Iterate,
    pub residuals: Residuals,
    /// The last direction taken.
    pub step: Iterate,
    lengths: StepLengths,
    trial: Iterate,
    /// The KKT system's diagonal for each variable: the sum of z / s, Q's, and the regularisation.
    diagonal: Vec<f64>,
    /// The change that the next direction should make to each s z.
    product_changes: Vec<f64>,
    /// The error that a direction may add to the dual residual (`columns`) and the primal (`rows`).
    allowance: Pair<f64>,
    /// The error of `trial`, as a multiple of its allowance.
    trial_error: f64,
    regularisation: f64,
}

impl<'a, 'b> PredictorCorrector<'a, 'b> {
    pub fn new(
        problem: &'b Problem<'a>,
        kkt: &'b mut KktSystem<'a>,
        at: Iterate,
        correctors: usize,
    ) -> Self {
        let mut residuals = Residuals::default();
        residuals.measure(problem, &at);
        Self {
            problem,
            kkt,
            correctors,
            at,
            residuals,
            step: Iterate::default(),
            lengths: StepLengths::default(),
            trial: Iterate::default(),
            diagonal: Vec::new(),
            product_changes: Vec::new(),
            allowance: UNREFINED,
            trial_error: 0.0,
            regularisation: 0.0,
        }
    }

    /// Takes a step. `None` if `stop` falls due first.
    pub fn advance(&mut self, stop: &Stop) -> Option<()> {
        let mu = self.at.mu();
        let usual = LEAST_REGULARISATION + (REGULARISATION_PER_MU * mu).min(MOST_REGULARISATION);
        self.regularisation = usual.max(self.regularisation / REGULARISATION_DECAY);
        let target_mu = loop {
            self.factorise(usual, stop)?;
            let target_mu = self.predict_and_correct(mu);
            if self.trial_is_accurate() || self.regularisation >= MOST_RAISED_REGULARISATION {
                break target_mu;
            }
            self.regularisation =
                (self.regularisation * REGULARISATION_RISE).min(MOST_RAISED_REGULARISATION);
        };
        std::mem::swap(&mut self.step, &mut self.trial);
        for _ in 0..self.correctors {
            if stop.is_due() || !self.correct_centrality(target_mu) {
                break;
            }
        }
        self.lengths = self.usable(self.interior_lengths());
        self.at.advance(&self.step, self.lengths);
        self.residuals.measure(self.problem, &self.at);
        Some(())
    }

    /// The point that the whole affine-scaling step leads to, whatever bounds it crosses. It meets
    /// the equations, and so shows the size of an optimum. `None` if `stop` falls due first.
    pub fn affine_point(mut self, stop: &Stop) -> Option<Point> {
        self.regularisation = MOST_REGULARISATION;
        self.factorise(MOST_REGULARISATION, stop)?;
        refill(&mut self.product_changes, self.at.pairs().map(|(s, z)| -(s * z)));
        self.solve_for_trial();
        self.at.advance(&self.trial, StepLengths { primal: 1.0, dual: 1.0 });
        self.residuals.measure(self.problem, &self.at);
        Some(self.residuals.point)
    }

    /// With Q, x is in the dual residual, which falls only if both lengths are the same.
    fn usable(&self, lengths: StepLengths) -> StepLengths {
        let shorter = lengths.primal.min(lengths.dual);
        let is_linear = self.problem.hessian_weight == 0.0;
        if is_linear { lengths } else { StepLengths { primal: shorter, dual: shorter } }
    }

    /// Makes `trial` Mehrotra's direction, and returns the mu that it aims for.
    fn predict_and_correct(&mut self, mu: f64) -> f64 {
        // The affine-scaling predictor is never followed, so it needs no refinement.
        self.allowance = UNREFINED;
        refill(&mut self.product_changes, self.at.pairs().map(|(s, z)| -(s * z)));
        let affine = self.solve_for_trial();
        let mu_ratio = (self.at.mu_after(&self.trial, affine) / mu).min(1.0);
        let target_mu = mu * mu_ratio.powi(CENTRING_EXPONENT).max(LEAST_CENTRING);

        let negligible = NEGLIGIBLE_RESIDUAL_PER_MU * mu.min(LARGEST_MU_FOR_INEXACTNESS);
        let allowed =
            |residual| INEXACTNESS * norm(residual).max(negligible).max(RESIDUAL_ROUNDING);
        self.allowance =
            Pair { columns: allowed(&self.residuals.dual), rows: allowed(&self.residuals.rows) };
        for (change, (ds, dz)) in self.product_changes.iter_mut().zip(self.trial.pairs()) {
            *change += target_mu - ds * dz;
        }
        self.lengths = self.solve_for_trial();
        target_mu
    }

    /// Whether `trial` would not make the residuals worse.
    fn trial_is_accurate(&self) -> bool {
        self.trial_error * INEXACTNESS <= 1.0
    }

    /// Factorises the KKT system, with the bounds and the slack variables eliminated.
    fn factorise(&mut self, usual_regularisation: f64, stop: &Stop) -> Option<()> {
        let Self { problem, at, diagonal, .. } = self;
        refill(diagonal, problem.cost.iter().map(|_| 0.0));
        for (bound, (s, z)) in problem.bounds.iter().zip(at.pairs()) {
            diagonal[bound.variable as usize] += z / s;
        }
        diagonal.iter_mut().zip(&problem.hessian_diagonal).for_each(|(entry, q)| *entry += q);
        let regularisation = self.regularisation;
        for (entry, x) in diagonal.iter_mut().zip(&at.variables) {
            *entry += regularisation / (1.0 + x.abs());
        }
        problem.fixed.iter().for_each(|&(variable, _)| diagonal[variable] = FIXING_DIAGONAL);
        // The trial's memory is free until the next solve.
        let rows = &mut self.trial.row_duals;
        refill(rows, at.row_duals.iter().map(|y| regularisation / (1.0 + y.abs())));
        problem.slack_variables().for_each(|(variable, row)| rows[row] += 1.0 / diagonal[variable]);
        problem.free_rows.iter().for_each(|&row| rows[row] = FIXING_DIAGONAL);
        self.kkt.set_coupling(problem.hessian_weight, regularisation / usual_regularisation);
        self.kkt.factorise(Pair { columns: &diagonal[..problem.columns()], rows }, stop)
    }

    /// Makes `trial` the Newton direction that removes the residuals and makes the
    /// `product_changes`, and returns its lengths to the boundary.
    fn solve_for_trial(&mut self) -> StepLengths {
        let Self { problem, at, residuals, diagonal, product_changes, .. } = self;
        let Iterate { variables: dx, bound_slacks: ds, row_duals: dy, bound_duals: dz } =
            &mut self.trial;
        // z ds + s dz = change gives dz for any ds.
        let dz_for = |((change, (s, z)), ds): ((&f64, (&f64, &f64)), &f64)| (change - z * ds) / s;
        let complementarity = || product_changes.iter().zip(at.pairs());

        // The right-hand side, with ds, dz and the slack variables eliminated.
        refill(dz, complementarity().zip(&residuals.bounds).map(dz_for));
        dx.clone_from(&residuals.dual);
        problem.bounds.iter().zip(&*dz).for_each(|(bound, dz)| bound.add_signed(dx, -dz));
        dy.clone_from(&residuals.rows);
        for (variable, row) in problem.slack_variables() {
            dy[row] -= dx[variable] / diagonal[variable];
        }
        let sides = Pair { columns: &mut dx[..problem.columns()], rows: &mut dy[..] };
        self.trial_error = self.kkt.solve(sides, self.allowance);

        // What was eliminated follows from dx and dy.
        for (variable, row) in problem.slack_variables() {
            dx[variable] = -(dx[variable] + dy[row]) / diagonal[variable];
        }
        let bounds = problem.bounds.iter().zip(&residuals.bounds);
        refill(ds, bounds.map(|(bound, residual)| bound.signed(dx) + residual));
        refill(dz, complementarity().zip(&*ds).map(dz_for));
        let (primal, _) = step_to_boundary(&at.bound_slacks, ds);
        let (dual, _) = step_to_boundary(&at.bound_duals, dz);
        self.usable(StepLengths { primal, dual })
    }

    /// Gondzio's corrector: tries to lengthen the step by centring the products that block it, and
    /// says whether that paid.
    fn correct_centrality(&mut self, target_mu: f64) -> bool {
        let StepLengths { primal, dual } = self.lengths;
        if primal.min(dual) > LONG_ENOUGH {
            return false;
        }
        let longer = |length: f64| (AIMED_LENGTH_FACTOR * length + AIMED_LENGTH_INCREASE).min(1.0);
        let aim = StepLengths { primal: longer(primal), dual: longer(dual) };
        let (low, high) = (target_mu / CENTRAL_RANGE, target_mu * CENTRAL_RANGE);
        let products = self.at.products_after(&self.step, aim);
        for (change, product) in self.product_changes.iter_mut().zip(products) {
            *change += (product.max(low).min(high) - product).max(-high);
        }
        let lengths = self.solve_for_trial();
        let gain = (lengths.primal * lengths.dual) / (primal * dual);
        if !self.trial_is_accurate() {
            return false;
        }
        if gain > 1.0 {
            self.lengths = lengths;
            std::mem::swap(&mut self.step, &mut self.trial);
        }
        gain > LEAST_GAIN
    }

    /// Mehrotra's step length rule, which stops short of the boundary.
    fn interior_lengths(&self) -> StepLengths {
        let (at, step, full) = (&self.at, &self.step, self.lengths);
        let least_product = BLOCKING_SHARE * at.mu_after(step, full);
        let shorten =
            |[own, own_step]: [&[f64]; 2], [other, other_step]: [&[f64]; 2], along: f64| {
                let (length, Some(blocking)) = step_to_boundary(own, own_step) else { return 1.0 };
                let partner = other[blocking] + along * other_step[blocking];
                let step_back = least_product / (partner * own[blocking]);
                length * (1.0 - step_back.abs().clamp(LEAST_STEP_BACK, MOST_STEP_BACK))
            };
        let s = [&at.bound_slacks[..], &step.bound_slacks];
        let z = [&at.bound_duals[..], &step.bound_duals];
        StepLengths { primal: shorten(s, z, full.dual), dual: shorten(z, s, full.primal) }
    }
}

/// The longest step, up to 1, that keeps `values` from going negative, and the entry that blocks it.
fn step_to_boundary(values: &[f64], changes: &[f64]) -> (f64, Option<usize>) {
    let (mut length, mut blocking) = (1.0, None);
    for (index, (value, change)) in values.iter().zip(changes).enumerate() {
        if value + length * change <= 0.0 {
            std::hint::cold_path();
            (length, blocking) = (-value / change, Some(index));
        }
    }
    (length, blocking)
}
