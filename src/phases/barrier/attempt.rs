//! One attempt of the barrier method: which problems it solves, what it proposes, and when it
//! gives up.

use super::iterate::Iterate;
use super::kkt::KktSystem;
use super::newton::PredictorCorrector;
use super::problem::{Goal, Problem, Units};
use super::task::Task;
use super::vector::{dot, norm};
use crate::model::Point;
use crate::support::stop::Stop;

/// How far from the boundary each kind of run starts: see [`Iterate::centred_near`]. The origin
/// says nothing of the optimum's size, and a start too near the boundary costs more steps than one
/// too far. The problems that give rays are bounded, and need less room.
const WARM_SQRT_MU_FACTOR: f64 = 1.0;
const COLD_SQRT_MU_FACTOR: f64 = 100.0;
const RAY_SQRT_MU_FACTOR: f64 = 3.0;
/// An ill-conditioned QP's duals can be many powers of ten above its gradient. On Maros and
/// Meszaros's models each further power of ten here costs under one step, and 100 left some stalled.
const QUADRATIC_SQRT_MU_FACTOR: f64 = 1e3;
/// A QP's first run starts cold if a warm start would have a larger mu than this.
const FARTHEST_WARM_START: f64 = 1e-4;
/// A safeguard: a run that converges takes a few dozen steps.
const MOST_STEPS: usize = 200;
/// A run has stalled when this many steps leave more than this share of the product of its errors.
const STALL_STEPS: usize = 8;
const STALL_SHARE: f64 = 0.5;
/// The problems that give rays always have an optimum, so they get longer to reach it. So does a
/// QP's cold run, in which mu rises for a while if the duals have far to grow.
const LONG_STALL_STEPS: usize = 25;
/// With mu below this share of the residuals, only the regularisation's slow drift reduces them.
const CRAWLING_MU_SHARE: f64 = 0.01;
/// A run that ends with residuals below this makes a ray unlikely, and a cold start no better.
const NEARLY_FEASIBLE: f64 = 1e-6;
/// Below this mu, a further step moves nothing.
const SMALLEST_MU: f64 = 1e-40;
/// A residual this small is rounding error: a further fall is no progress. Mu is a product of two
/// small numbers, and means something for longer.
const RESIDUAL_FLOOR: f64 = 1e-14;
const MU_FLOOR: f64 = RESIDUAL_FLOOR * 1e-6;
/// A check costs a postsolve, so points are proposed only once the relative complementarity gap is
/// within this multiple of the tolerance.
const PROPOSAL_GAP_FACTOR: f64 = 10.0;
/// Before this relative gap, a point says little of what a working set lacks.
const INTERIM_GAP: f64 = 1e-2;
/// Scaled values start near 1, so a vector this long may be diverging along a ray.
const DIVERGENT_NORM: f64 = 1e5;

/// A candidate answer. The caller checks it on the user's model.
#[derive(Clone, Copy)]
pub(crate) enum Proposal<'a> {
    Point(&'a Point),
    /// A point of a working set, to be held against what that leaves out, and whether the run has stalled.
    Interim(&'a Point, bool),
    DualRay(&'a [f64]),
    PrimalRay(&'a [f64]),
}

pub(super) struct Attempt<'a, 'b> {
    pub task: Task<'a>,
    pub kkt: KktSystem<'a>,
    pub correctors: usize,
    pub tolerance: f64,
    pub stop: &'b Stop,
    pub accept: &'b mut dyn FnMut(Proposal) -> bool,
    pub before_step: &'b mut dyn FnMut(Errors),
    /// Whether a run that only crawls is left to the iteration, as it is at the first attempt on an LP.
    pub is_frugal: bool,
    /// Whether the program is a working set.
    pub is_partial: bool,
    pub steps: u64,
}

/// The 2-norms of the residuals, and mu.
#[derive(Clone, Copy, Debug)]
pub(super) struct Errors {
    pub primal: f64,
    pub dual: f64,
    pub mu: f64,
}

impl Errors {
    fn of(PredictorCorrector { at, residuals, .. }: &PredictorCorrector) -> Self {
        let primal = norm(&residuals.rows).hypot(norm(&residuals.bounds));
        Self { primal, dual: norm(&residuals.dual), mu: at.mu() }
    }

    fn least(self, other: Self) -> Self {
        let (primal, dual) = (self.primal.min(other.primal), self.dual.min(other.dual));
        Self { primal, dual, mu: self.mu.min(other.mu) }
    }

    fn residual(self) -> f64 {
        self.primal.max(self.dual)
    }

    /// Whether mu has fallen far below the residuals, and they have not followed since `then`.
    fn crawls(self, then: Self) -> bool {
        self.mu < CRAWLING_MU_SHARE * self.residual()
            && self.residual() > STALL_SHARE * then.residual()
    }

    fn product(self) -> f64 {
        self.primal.max(RESIDUAL_FLOOR) * self.dual.max(RESIDUAL_FLOOR) * self.mu.max(MU_FLOOR)
    }
}

impl Attempt<'_, '_> {
    /// Runs from `start`, and then, `with_cold_starts`, from the origin for each goal in turn.
    /// `None` as soon as a proposal is accepted or `stop` falls due, and else whether those were made.
    pub fn run(&mut self, start: &Point, with_cold_starts: bool) -> Option<bool> {
        let (task, warm_units) = (self.task, Units::of(self.task, start));
        let is_far = || {
            let problem = Problem::new(task, Goal::Optimum, warm_units);
            Iterate::centred_near(&problem, start, WARM_SQRT_MU_FACTOR).mu() > FARTHEST_WARM_START
        };
        // A QP's first attempt may come after so few iterations that their point is of no use.
        let begins_cold = with_cold_starts && (self.is_partial || task.is_quadratic() && is_far());
        let left = match begins_cold {
            true => self.solve_cold()?,
            false => self.solve(Goal::Optimum, warm_units, start, WARM_SQRT_MU_FACTOR)?,
        };
        if !with_cold_starts
            || self.is_partial
            || self.is_frugal && left.residual() < NEARLY_FEASIBLE
        {
            return Some(false);
        }
        // The residual that would not fall tells which kind of ray is likelier.
        let mut goals = [Goal::DualRay, Goal::Optimum, Goal::PrimalRay];
        if left.dual > left.primal {
            goals.reverse();
        }
        goals.into_iter().try_for_each(|goal| match goal {
            Goal::Optimum if begins_cold => Some(()),
            Goal::Optimum => self.solve_cold().map(drop),
            _ => self.seek_ray(goal).map(drop),
        })?;
        Some(true)
    }

    /// Seeks an optimum without the first-order point, whose units mean nothing if it has diverged.
    fn solve_cold(&mut self) -> Option<Errors> {
        let (task, origin) = (self.task, self.task.program.origin());
        let units = Units::of(task, &origin);
        if !task.is_quadratic() {
            return self.solve(Goal::Optimum, units, &origin, COLD_SQRT_MU_FACTOR);
        }
        // A QP's duals are of the size of Qx, which the origin does not show.
        let point = {
            let problem = Problem::new(task, Goal::Optimum, units);
            let at = Iterate::centred_near(&problem, &origin, WARM_SQRT_MU_FACTOR);
            let method = PredictorCorrector::new(&problem, &mut self.kkt, at, 0);
            (self.before_step)(Errors::of(&method));
            method.affine_point(self.stop)?
        };
        self.steps += 1;
        self.solve(Goal::Optimum, Units::of(task, &point), &point, QUADRATIC_SQRT_MU_FACTOR)
    }

    fn seek_ray(&mut self, goal: Goal) -> Option<Errors> {
        let mut start = self.task.program.origin();
        let units = Units::of(self.task, &start);
        if goal == Goal::PrimalRay {
            start.x.fill(0.0);
        }
        self.solve(goal, units, &start, RAY_SQRT_MU_FACTOR)
    }

    /// Steps until progress ends, and returns the least errors that were reached.
    fn solve(
        &mut self,
        goal: Goal,
        units: Units,
        start: &Point,
        sqrt_mu_factor: f64,
    ) -> Option<Errors> {
        let problem = Problem::new(self.task, goal, units);
        let at = Iterate::centred_near(&problem, start, sqrt_mu_factor);
        let mut method = PredictorCorrector::new(&problem, &mut self.kkt, at, self.correctors);
        let mut proposer = Proposer {
            problem: &problem,
            tolerance: self.tolerance,
            is_partial: self.is_partial,
            accept: self.accept,
        };
        let mut errors = Errors::of(&method);
        let mut history = vec![errors];
        let is_patient = goal != Goal::Optimum || sqrt_mu_factor == QUADRATIC_SQRT_MU_FACTOR;
        let window = if is_patient { LONG_STALL_STEPS } else { STALL_STEPS };
        // With no bounds mu is always 0, and further steps undo the regularisation.
        let refines = problem.bounds.is_empty() && self.task.is_quadratic();
        for step in 0..MOST_STEPS {
            (self.before_step)(errors);
            method.advance(self.stop)?;
            self.steps += 1;
            errors = Errors::of(&method);
            if !(errors.primal + errors.dual + errors.mu).is_finite() {
                break;
            }
            if proposer.any_accepted(goal, &method) {
                return None;
            }
            let least = errors.least(history[step]);
            history.push(least);
            let earlier = history.len().checked_sub(window + 1).map(|then| history[then]);
            let stalled = earlier.is_some_and(|then| {
                least.product() > STALL_SHARE * then.product()
                    || self.is_frugal && goal == Goal::Optimum && least.crawls(then)
            });
            if stalled || errors.mu < SMALLEST_MU && !refines {
                break;
            }
        }
        // Where a run on a working set has gone shows what that lacks.
        let shows_last =
            self.is_partial && (self.accept)(Proposal::Interim(&method.residuals.point, true));
        history.pop().filter(|_| !shows_last)
    }
}

struct Proposer<'a, 'b> {
    problem: &'a Problem<'a>,
    tolerance: f64,
    is_partial: bool,
    accept: &'a mut (dyn FnMut(Proposal) -> bool + 'b),
}

impl Proposer<'_, '_> {
    fn any_accepted(&mut self, goal: Goal, method: &PredictorCorrector) -> bool {
        let PredictorCorrector { at, step, residuals, .. } = method;
        if goal != Goal::Optimum {
            return self.ray_is_accepted(goal, at);
        }
        let (gap, point) = (self.gap(at, &residuals.point), &residuals.point);
        if self.is_partial && gap <= INTERIM_GAP && (self.accept)(Proposal::Interim(point, false))
            || gap <= PROPOSAL_GAP_FACTOR * self.tolerance && (self.accept)(Proposal::Point(point))
        {
            return true;
        }
        let diverges = |vector: &[f64]| norm(vector) > DIVERGENT_NORM;
        [step, at].into_iter().any(|guess| {
            (diverges(&guess.row_duals) && self.ray_is_accepted(Goal::DualRay, guess))
                || (diverges(&guess.variables) && self.ray_is_accepted(Goal::PrimalRay, guess))
        })
    }

    /// The relative complementarity gap, which is zero where there is no objective.
    fn gap(&self, at: &Iterate, Point { x, .. }: &Point) -> f64 {
        let Problem { task, units, cost, .. } = self.problem;
        let unit = units.primal * units.dual;
        let quadratic = task.program.hessian.as_ref().map_or(0.0, |q| 0.5 * dot(x, &q.times(x)));
        let objective = unit * dot(cost, &at.variables) + quadratic + task.program.offset;
        // The stopping test divides by 1 plus the sizes of both objectives, which are alike by now.
        let gap = unit * dot(&at.bound_slacks, &at.bound_duals) / (1.0 + 2.0 * objective.abs());
        if !task.is_quadratic() && cost.iter().all(|&cost| cost == 0.0) { 0.0 } else { gap }
    }

    fn ray_is_accepted(&mut self, kind: Goal, guess: &Iterate) -> bool {
        let (scaling, dual) = (self.problem.task.scaling, kind == Goal::DualRay);
        let (scaled, factors) = match dual {
            true => (&guess.row_duals, &scaling.rows),
            false => (&guess.variables, &scaling.columns),
        };
        let ray: Vec<f64> =
            scaled.iter().zip(factors).map(|(value, factor)| value * factor).collect();
        (self.accept)(if dual { Proposal::DualRay(&ray) } else { Proposal::PrimalRay(&ray) })
    }
}
