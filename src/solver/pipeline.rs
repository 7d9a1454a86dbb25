//! The course of one solve. Every retry, and every change of precision, device, presolve or phase,
//! is an arm of the `match` in [`Pipeline::run_phases`].

use std::sync::Arc;

use super::prepare::{Goal, Prepared, prepare};
use crate::method::RestartPolicy;
use crate::model::{Point, Program};
use crate::phases::barrier::BarrierPhase;
use crate::phases::finish::{self, Finish, Occasion};
use crate::phases::first_order::{FirstOrderPhase, ScaledProblem, Target, open_named_device};
use crate::phases::{Context, PhaseEnd};
use crate::termination::{EvaluatedPoint, FEASIBILITY_TOLERANCE, Outcome, TerminationCheck};
use crate::{Basis, Criterion, DeviceChoice, Error, Event, Result, Status};

enum Phase {
    /// The test of the starting point.
    Start,
    FirstOrder,
    Barrier,
    Finish(Occasion),
}

pub(super) struct Pipeline<'a, 'b> {
    context: &'a mut Context<'b>,
    policy: &'a mut RestartPolicy,
    /// The user's whole matrix, if a solve has loaded it. It is left here for the next one.
    kept: &'a mut Option<ScaledProblem>,
    goal: Goal,
    check: TerminationCheck,
    target: Target,
    first_order: FirstOrderPhase,
    barrier: BarrierPhase,
    finish: Finish,
    /// The best point's basis, if it is a vertex.
    basis: Option<Basis>,
    /// While the phases look for a feasible point: the verified ray, and the check with the costs.
    improving_ray: Option<(Vec<f64>, TerminationCheck)>,
}

impl<'a, 'b> Pipeline<'a, 'b> {
    pub fn new(
        program: &Program,
        start: Option<Point>,
        may_presolve: bool,
        kept: &'a mut Option<ScaledProblem>,
        policy: &'a mut RestartPolicy,
        context: &'a mut Context<'b>,
    ) -> Self {
        let (criterion, tolerance) = (context.settings.criterion(), context.settings.tolerance());
        let may_presolve = may_presolve && kept.is_none();
        let goal = Goal {
            program: program.clone(),
            criterion,
            tolerance,
            may_presolve,
            may_drop_outliers: true,
        };
        let finish = Finish::new(program, context);
        let Prepared { check, program, start } = prepare(&goal, start, context);
        Self {
            first_order: FirstOrderPhase::new(program, start, kept.take(), &check),
            barrier: BarrierPhase::new(context),
            target: Target::requested(context.settings),
            finish,
            basis: None,
            improving_ray: None,
            context,
            policy,
            kept,
            goal,
            check,
        }
    }

    /// Solves, and returns the outcome with the best point, and its basis if one was asked for.
    pub fn run(mut self) -> Result<(Outcome, Arc<EvaluatedPoint>, Option<Basis>)> {
        let outcome = self.run_phases();
        let outcome = self.conclude(outcome)?;
        let Some((ray, with_costs)) = self.improving_ray else {
            let basis = self.basis.filter(|_| self.context.settings.crossover());
            return Ok((outcome, self.check.into_answer(), basis));
        };
        let outcome =
            if matches!(outcome, Outcome::Optimal) { Outcome::ImprovingRay(ray) } else { outcome };
        Ok((outcome, Arc::new(with_costs.measure(self.check.best.point.clone())), None))
    }

    fn run_phases(&mut self) -> Result<Outcome> {
        let mut phase = Phase::Start;
        loop {
            let was_first_order = matches!(phase, Phase::FirstOrder);
            let was_finish = matches!(phase, Phase::Finish(_));
            let end = match phase {
                Phase::Start => self.test_start(),
                Phase::FirstOrder => self.run_first_order(),
                Phase::Barrier => self.run_barrier(),
                Phase::Finish(occasion) => self.run_finish(occasion),
            };
            phase = match end {
                PhaseEnd::Paused if was_first_order => Phase::Barrier,
                PhaseEnd::Paused => self.stall().map_or(Phase::FirstOrder, Phase::Finish),
                PhaseEnd::NeedsF64(reason) => {
                    self.context.tell(Event::Notice(format!("{reason}: continuing in f64")));
                    self.target = self.target.in_f64();
                    Phase::FirstOrder
                }
                PhaseEnd::NeedsGpu => {
                    let gpu = self.first_order.move_to_gpu(self.target.mixed, self.context);
                    self.target.device = gpu.unwrap_or(self.target.device);
                    Phase::FirstOrder
                }
                PhaseEnd::Failed(error @ Error::Device { .. }) if self.may_leave_device() => {
                    self.context.tell(Event::Warning(format!("{error}; continuing on the CPU")));
                    self.target.device = DeviceChoice::Cpu;
                    Phase::FirstOrder
                }
                PhaseEnd::NeedsOriginalModel if self.check.postsolve.is_some() => {
                    self.undo_presolve();
                    Phase::FirstOrder
                }
                PhaseEnd::NeedsOriginalModel | PhaseEnd::NeedsOutliers
                    if self.check.without_outliers.is_some() =>
                {
                    self.restore_outliers();
                    Phase::Start
                }
                PhaseEnd::Done(Outcome::Optimal) if !was_finish && self.wants_basis() => {
                    Phase::Finish(Occasion::Basis)
                }
                PhaseEnd::Done(ref outcome)
                    if !was_finish && let Some(occasion) = self.finish.before(outcome) =>
                {
                    Phase::Finish(occasion)
                }
                // A ray alone does not tell unbounded from infeasible. Solving with no cost does.
                PhaseEnd::Done(Outcome::ImprovingRay(ray)) => {
                    self.seek_feasible_point(ray);
                    Phase::Start
                }
                PhaseEnd::NeedsOriginalModel | PhaseEnd::NeedsOutliers => {
                    return Ok(Outcome::Stopped(Status::NumericalTrouble));
                }
                PhaseEnd::Done(outcome) => return Ok(outcome),
                PhaseEnd::Failed(error) => return Err(error),
            };
        }
    }

    fn test_start(&mut self) -> PhaseEnd {
        let Some(outcome) = self.check.at_start(self.first_order.is_warm()) else {
            return PhaseEnd::Paused;
        };
        open_named_device(self.context).map_or_else(PhaseEnd::from, |()| PhaseEnd::Done(outcome))
    }

    /// Begins again from the origin, after the goal has changed.
    fn begin_again(&mut self) {
        self.keep_loaded_matrix();
        let Prepared { check, program, start } = prepare(&self.goal, None, self.context);
        self.check = check;
        self.iterate_on(program, start);
    }

    /// Sets both phases up afresh for `program`.
    fn iterate_on(&mut self, program: Program, start: Option<Point>) {
        self.first_order = FirstOrderPhase::new(program, start, self.kept.take(), &self.check);
        self.barrier = BarrierPhase::new(self.context);
        self.finish = Finish::new(&self.check.program, self.context);
        self.policy.begin_again(self.context.settings.sigma().unwrap_or(1.0));
        self.target = Target::requested(self.context.settings);
    }

    fn run_first_order(&mut self) -> PhaseEnd {
        let pause_at = self.barrier.due_at().min(self.finish.due_at());
        let Self { first_order, target, policy, check, context, .. } = self;
        let end = first_order.run(*target, pause_at, policy, check, context);
        target.device = first_order.device().unwrap_or(target.device);
        end
    }

    fn run_barrier(&mut self) -> PhaseEnd {
        let Self { first_order, barrier, check, context, .. } = self;
        let Some(problem) = first_order.problem() else { return PhaseEnd::Paused };
        let (work, warm) = (first_order.work(), first_order.is_warm());
        barrier.run(problem, work, warm, &mut || first_order.snapshot().clone(), check, context)
    }

    fn run_finish(&mut self, occasion: Occasion) -> PhaseEnd {
        if matches!(occasion, Occasion::Basis) {
            // It may take long, and it needs the memory.
            self.save_checkpoint();
            self.keep_loaded_matrix();
        }
        let end;
        (end, self.basis) = self.finish.run(occasion, &mut self.check, self.context);
        end
    }

    /// Whether a basis is wanted for the program at hand, which it is not for one without its costs.
    fn wants_basis(&self) -> bool {
        self.context.settings.crossover() && self.improving_ray.is_none()
    }

    /// The occasion for the exact finish, if the first-order phase has stalled.
    fn stall(&mut self) -> Option<Occasion> {
        let Self { first_order, finish, check, .. } = self;
        let work = first_order.work();
        let has_stalled = finish.sees_stall(work, first_order.error(), check);
        has_stalled.then(|| Occasion::Stall(check.restored(first_order.snapshot()), work))
    }

    /// Only a device that the user did not ask for is given up, and never a cluster's.
    fn may_leave_device(&self) -> bool {
        let is_free = self.context.settings.device() == DeviceChoice::Auto;
        is_free && self.target.device != DeviceChoice::Cpu && self.context.cluster.is_none()
    }

    /// Goes on from the best point so far, without presolve.
    fn undo_presolve(&mut self) {
        let notice = "postsolve magnifies the errors: continuing without presolve";
        self.context.tell(Event::Notice(notice.into()));
        (self.check.postsolve, self.goal.may_presolve) = (None, false);
        let program = self.check.without_outliers.clone().unwrap_or(self.goal.program.clone());
        self.iterate_on(program, Some(Point::clone(&self.check.best.point)));
    }

    /// Begins again on the user's model as it is.
    fn restore_outliers(&mut self) {
        let notice = "the model's extreme numbers matter: starting again with them";
        self.context.tell(Event::Notice(notice.into()));
        self.goal.may_drop_outliers = false;
        self.begin_again();
    }

    /// Begins again on the user's model without its costs.
    fn seek_feasible_point(&mut self, ray: Vec<f64>) {
        self.context
            .tell(Event::Notice("found an improving ray: looking for a feasible point".into()));
        // A checkpoint of this model would mislead a solve of the user's.
        self.context.forget_checkpoint();
        self.improving_ray = Some((ray, self.check.clone()));
        self.goal.program = self.goal.program.without_objective();
        (self.goal.criterion, self.goal.tolerance) =
            (Criterion::Strict, self.goal.tolerance.min(FEASIBILITY_TOLERANCE));
        self.begin_again();
    }

    /// Saves the checkpoint, and gives a run that ended early the benefit of its best point.
    fn conclude(&mut self, outcome: Result<Outcome>) -> Result<Outcome> {
        if !matches!(outcome, Ok(Outcome::Infeasible(_) | Outcome::CrossedBounds(_))) {
            self.save_checkpoint();
        }
        let Self { first_order, check, context, .. } = self;
        if matches!(outcome, Ok(Outcome::Stopped(_))) {
            context.timed(|t| &mut t.check, |_| first_order.evaluate_best(check));
        }
        let ended_early =
            matches!(outcome, Ok(Outcome::Stopped(_)) | Err(_)) && first_order.work() > 0.0;
        self.keep_loaded_matrix();
        if !(ended_early && self.check.meets_tolerance()) {
            return outcome;
        }
        if self.wants_basis() {
            self.context.tell(finish::no_basis("was not reached"));
        }
        Ok(Outcome::Optimal)
    }

    fn save_checkpoint(&mut self) {
        let Self { first_order, policy, check, context, .. } = self;
        if first_order.problem().is_some() && context.lacks_checkpoint_at(policy.iterations()) {
            let point = check.restored(first_order.snapshot());
            context.save_checkpoint(policy.iterations(), policy.sigma(), point);
        }
    }

    /// Keeps the first-order phase's matrix if it is the user's own, and frees it otherwise.
    fn keep_loaded_matrix(&mut self) {
        let scaled = self.first_order.take_scaled().filter(|_| self.check.postsolve.is_none());
        *self.kept = scaled.or(self.kept.take());
    }
}
