//! The course of one solve. The schedule says whose turn it is, and every retry, and every change of
//! precision, device or transform, is an arm of the `match` in [`Pipeline::run_phases`].

#[cfg(test)]
mod tests;

use std::sync::Arc;

use super::prepare::{Goal, adopt, prepare};
use super::presolve_job::PresolveJob;
use crate::method::RestartPolicy;
use crate::model::{Point, Program};
use crate::phases::barrier::BarrierPhase;
use crate::phases::finish::{self, Finish, Occasion};
use crate::phases::first_order::{FirstOrderPhase, ScaledMatrix, Target, open_named_device};
use crate::phases::{Context, PhaseEnd, SolveState, polishing};
use crate::schedule::Turn;
use crate::termination::{EvaluatedPoint, FEASIBILITY_TOLERANCE, Outcome, TerminationTest};
use crate::{Basis, Criterion, DeviceChoice, Error, Event, Result, Status};

enum Phase {
    /// The test of the starting point.
    Start,
    /// Dealing the program out, if rank 0 of a cluster holds all of it.
    Divide,
    Scheduled(Turn),
    Finish(Occasion),
}

const ITERATE: Phase = Phase::Scheduled(Turn::FirstOrder);

pub(super) struct Pipeline<'a, 'b> {
    state: SolveState<'a, 'b>,
    policy: &'a mut RestartPolicy,
    /// The user's whole matrix, if a solve has loaded it. It is left here for the next one.
    kept: &'a mut Option<ScaledMatrix>,
    goal: Goal,
    target: Target,
    /// Where the phases began, as a point of the user's model, unless that was the origin.
    start: Option<Arc<Point>>,
    presolve: Option<PresolveJob>,
    first_order: FirstOrderPhase,
    barrier: BarrierPhase,
    finish: Finish,
    /// The best point's basis, if it is a vertex.
    basis: Option<Basis>,
    /// While the phases look for a feasible point: the verified ray, and the test with the costs.
    improving_ray: Option<(Vec<f64>, TerminationTest)>,
}

impl<'a, 'b> Pipeline<'a, 'b> {
    pub fn new(
        program: &Program,
        start: Option<Point>,
        may_presolve: bool,
        kept: &'a mut Option<ScaledMatrix>,
        policy: &'a mut RestartPolicy,
        context: &'a mut Context<'b>,
    ) -> Self {
        let goal = Goal {
            program: program.clone(),
            criterion: context.settings.criterion(),
            tolerance: context.settings.tolerance(),
            may_presolve: may_presolve && kept.is_none(),
            may_drop_outliers: true,
        };
        let (chain, test, presolve) = prepare(&goal, start.as_ref(), context);
        let (mut state, start) = (SolveState::new(context, chain, test), start.map(Arc::new));
        state.schedule.await_presolve(presolve.is_some());
        Self {
            presolve,
            first_order: FirstOrderPhase::new(start.clone(), kept.take(), &state),
            start,
            barrier: BarrierPhase::default(),
            finish: Finish::new(&mut state),
            target: Target::requested(state.context.settings),
            basis: None,
            improving_ray: None,
            state,
            policy,
            kept,
            goal,
        }
    }

    /// Solves, and returns the outcome with the best point, and its basis if it is a vertex.
    pub fn run(mut self) -> Result<(Outcome, Arc<EvaluatedPoint>, Option<Basis>)> {
        let outcome = self.run_phases();
        let outcome = self.conclude(outcome)?;
        let test = self.state.test;
        let Some((ray, with_costs)) = self.improving_ray else {
            return Ok((outcome, test.into_answer(), self.basis));
        };
        let outcome =
            if matches!(outcome, Outcome::Optimal) { Outcome::ImprovingRay(ray) } else { outcome };
        Ok((outcome, Arc::new(with_costs.measure(test.best.point.clone())), None))
    }

    fn run_phases(&mut self) -> Result<Outcome> {
        let mut phase = Phase::Start;
        loop {
            phase = match self.run_phase(phase) {
                PhaseEnd::Paused => Phase::Scheduled(self.state.schedule.turn()),
                PhaseEnd::Stalled(point) => Phase::Finish(Occasion::Stall(point)),
                PhaseEnd::NeedsF64(reason) => {
                    self.notice(&format!("{reason}: continuing in f64"));
                    self.target = self.target.in_f64();
                    ITERATE
                }
                PhaseEnd::Failed(error @ Error::Device { .. }) if self.may_leave_device() => {
                    self.state
                        .context
                        .tell(Event::Warning(format!("{error}; continuing on the CPU")));
                    self.target.device = DeviceChoice::Cpu;
                    ITERATE
                }
                PhaseEnd::NeedsFewerTransforms
                    if self.state.context.ranks.follow(self.state.chain.is_presolved()) =>
                {
                    self.go_on_without_presolve()
                }
                PhaseEnd::NeedsFewerTransforms
                    if self.state.context.ranks.follow(self.state.chain.is_empty()) =>
                {
                    return Ok(Outcome::Stopped(Status::NumericalTrouble));
                }
                PhaseEnd::NeedsFewerTransforms | PhaseEnd::NeedsOutliers => self.restore_outliers(),
                PhaseEnd::Done(Outcome::Optimal) if self.wants_basis() => {
                    Phase::Finish(Occasion::Basis)
                }
                PhaseEnd::Done(ref outcome) if let Some(occasion) = self.finish.before(outcome) => {
                    Phase::Finish(occasion)
                }
                // A ray alone does not tell unbounded from infeasible. Solving with no cost does.
                PhaseEnd::Done(Outcome::ImprovingRay(ray))
                | PhaseEnd::Finished(Outcome::ImprovingRay(ray)) => self.seek_feasible_point(ray),
                PhaseEnd::Done(outcome) | PhaseEnd::Finished(outcome) => return Ok(outcome),
                PhaseEnd::Failed(error) => return Err(error),
            };
        }
    }

    fn run_phase(&mut self, phase: Phase) -> PhaseEnd {
        let Self { state, policy, first_order, target, barrier, finish, .. } = self;
        match phase {
            Phase::Start => match state.agreed(
                state.test.at_start(self.start.is_some()).map_or(PhaseEnd::Paused, PhaseEnd::Done),
            ) {
                PhaseEnd::Paused => self.run_phase(Phase::Divide),
                end => open_named_device(state.context).map_or_else(PhaseEnd::from, |()| end),
            },
            Phase::Divide => self.divide().map_or_else(PhaseEnd::from, |()| PhaseEnd::Paused),
            Phase::Scheduled(turn @ (Turn::FirstOrder | Turn::MoveToGpu)) => {
                if turn == Turn::MoveToGpu {
                    target.device =
                        first_order.move_to_gpu(target.mixed, state).unwrap_or(target.device);
                }
                let end = first_order.run(*target, policy, state);
                target.device = first_order.device().unwrap_or(target.device);
                end
            }
            Phase::Scheduled(Turn::Presolve) => self.collect_presolve(),
            Phase::Scheduled(Turn::Polishing) => first_order.lend(policy, state, polishing::run),
            Phase::Scheduled(Turn::Barrier(stage)) => match first_order.scaled_program() {
                Some(program) => barrier.run(stage, program, || first_order.snapshot(), state),
                None => first_order.run(*target, policy, state),
            },
            Phase::Scheduled(Turn::LookForStall) => {
                let is_small = || state.context.ranks.follow(finish.is_all_small(&state.chain));
                match state.schedule.takes_stall(is_small) {
                    true => PhaseEnd::Stalled(state.point_up(&first_order.snapshot())),
                    false => PhaseEnd::Paused,
                }
            }
            Phase::Finish(occasion) => {
                let scaled = self.first_order.scaled_program();
                let scaled = scaled.filter(|_| matches!(occasion, Occasion::Optimum));
                let scaled = scaled.map(|own| self.state.gathered_program(own));
                if self.finish.is_final(&occasion) {
                    // It may take long, and it needs the memory.
                    self.save_checkpoint();
                    self.keep_loaded_matrix();
                }
                let end;
                (end, self.basis) = self.finish.run(occasion, scaled, &mut self.state);
                end
            }
        }
    }

    fn notice(&mut self, text: &str) {
        self.state.context.tell(Event::Notice(text.into()));
    }

    /// Begins again from the origin, after the goal has changed.
    fn begin_again(&mut self) -> Phase {
        self.keep_loaded_matrix();
        (self.state.chain, self.state.test, self.presolve) =
            prepare(&self.goal, None, self.state.context);
        self.reset_phases(None);
        self.state.schedule.await_presolve(self.presolve.is_some());
        Phase::Start
    }

    fn divide(&mut self) -> Result<()> {
        if self.state.context.cluster.is_some() && self.goal.program.share.is_whole() {
            self.state.divide()?;
            self.first_order = FirstOrderPhase::new(self.start.clone(), None, &self.state);
            self.finish = Finish::new(&mut self.state);
        }
        Ok(())
    }

    /// Goes on from the snapshot on the presolved program, if there is one.
    fn collect_presolve(&mut self) -> PhaseEnd {
        let SolveState { context, schedule, chain, test, .. } = &mut self.state;
        schedule.await_presolve(false);
        let job = self.presolve.take();
        let presolved = context.timed(|t| &mut t.presolve, |context| job?.collect(&context.stop));
        adopt(presolved, chain, test, context);
        if chain.is_presolved() {
            let (start, sigma) = (self.first_order.snapshot(), self.policy.typical_sigma());
            let target = self.target;
            self.reset_phases(Some(start));
            self.policy.begin_again(sigma);
            self.target = target;
        }
        PhaseEnd::Paused
    }

    /// Sets the phases up afresh for the chain's program. `start` is a point of the user's.
    fn reset_phases(&mut self, start: Option<Arc<Point>>) {
        self.state.begin_again();
        self.policy.begin_again(self.state.context.settings.sigma().unwrap_or(1.0));
        self.first_order = FirstOrderPhase::new(start.clone(), self.kept.take(), &self.state);
        self.start = start;
        self.barrier = BarrierPhase::default();
        self.finish = Finish::new(&mut self.state);
        self.target = Target::requested(self.state.context.settings);
    }

    /// Whether a basis is wanted for the program at hand, which it is not for one without its costs.
    fn wants_basis(&self) -> bool {
        self.state.context.settings.crossover() && self.improving_ray.is_none()
    }

    /// Only a device that the user did not ask for is given up, and never a cluster's.
    fn may_leave_device(&self) -> bool {
        let Context { settings, cluster, .. } = &self.state.context;
        settings.device() == DeviceChoice::Auto
            && self.target.device != DeviceChoice::Cpu
            && cluster.is_none()
    }

    fn go_on_without_presolve(&mut self) -> Phase {
        self.notice("postsolve magnifies the errors: continuing without presolve");
        self.goal.may_presolve = false;
        self.state.chain.drop_presolve();
        self.reset_phases(Some(Arc::clone(&self.state.test.best.point)));
        Phase::Divide
    }

    /// Begins again on the user's model as it is.
    fn restore_outliers(&mut self) -> Phase {
        self.notice("the model's extreme numbers matter: starting again with them");
        self.goal.may_drop_outliers = false;
        self.begin_again()
    }

    /// Begins again on the user's model without its costs.
    fn seek_feasible_point(&mut self, ray: Vec<f64>) -> Phase {
        self.notice("found an improving ray: looking for a feasible point");
        // A checkpoint of this model would mislead a solve of the user's.
        self.state.context.forget_checkpoint();
        self.improving_ray = Some((ray, self.state.test.clone()));
        self.goal.program = self.goal.program.without_objective();
        (self.goal.criterion, self.goal.tolerance) =
            (Criterion::Strict, self.goal.tolerance.min(FEASIBILITY_TOLERANCE));
        self.begin_again()
    }

    /// Saves the checkpoint, and gives a run that ended early the benefit of its best point.
    fn conclude(&mut self, outcome: Result<Outcome>) -> Result<Outcome> {
        if !matches!(outcome, Ok(Outcome::Infeasible(_) | Outcome::CrossedBounds(_))) {
            self.save_checkpoint();
        }
        if matches!(outcome, Ok(Outcome::Stopped(_)))
            && let Some(best) = self.first_order.take_best()
        {
            let began = std::time::Instant::now();
            self.state.examine(&best);
            self.state.context.add_time(|t| &mut t.check, began.elapsed());
        }
        let ended_early = matches!(outcome, Ok(Outcome::Stopped(_)) | Err(_))
            && self.state.schedule.iterations() > 0.0;
        self.keep_loaded_matrix();
        if !(ended_early && self.state.test.meets_tolerance()) || self.state.test.is_refuted {
            return outcome;
        }
        if self.wants_basis() {
            self.state.context.tell(finish::no_basis("was not reached"));
        }
        Ok(Outcome::Optimal)
    }

    fn save_checkpoint(&mut self) {
        let Self { first_order, policy, state, .. } = self;
        let (iterations, sigma) = (policy.iterations(), policy.sigma());
        if first_order.scaled_program().is_some() && state.context.lacks_checkpoint_at(iterations) {
            state.save_checkpoint(iterations, sigma, &first_order.snapshot());
        }
    }

    /// Keeps the first-order phase's matrix if it is the user's own, and frees it otherwise.
    fn keep_loaded_matrix(&mut self) {
        let scaled = self
            .first_order
            .take_scaled()
            .filter(|_| !(self.state.chain.is_presolved() || self.state.is_divided()));
        *self.kept = scaled.or(self.kept.take());
    }
}
