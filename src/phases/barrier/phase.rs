//! The barrier method as a phase. The ordering and each attempt are *jobs* for the host, which run on
//! threads of their own if the device has anything to do meanwhile.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};

use super::structure::POLL_INTERVAL;
use super::{Proposal, SymbolicFactorisation, Task};
use crate::model::{Footprint, Point};
use crate::phases::first_order::ScaledProgram;
use crate::phases::{PhaseEnd, SolveState};
use crate::schedule::BarrierStage;
use crate::support::memory;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::termination::{DIRECT_RAY_STEPS, EvaluatedPoint, Outcome, Ray};
use crate::transform::Certificate;
use crate::{Event, Interrupt};

/// The barrier's part in the solve of one program. Dropping it cancels its job, which then ends by itself.
#[derive(Default)]
pub(crate) struct BarrierPhase {
    symbolic: Option<SymbolicFactorisation>,
    /// They end without a last one if no factor fits the memory.
    reports: Option<Receiver<Report>>,
    cancel: Interrupt,
}

enum Report {
    /// The job begins an ordering or a step, of this estimated work.
    Working(f64),
    Ordered(SymbolicFactorisation),
    Attempted(SymbolicFactorisation, Option<Certificate>, Arc<EvaluatedPoint>, u64),
}

impl BarrierPhase {
    /// An attempt starts from `start`.
    pub fn run(
        &mut self,
        stage: BarrierStage,
        program: ScaledProgram,
        start: impl FnOnce() -> Arc<Point>,
        state: &mut SolveState,
    ) -> PhaseEnd {
        match (stage, self.symbolic.take()) {
            (BarrierStage::Collect, _) => return self.collect(state),
            (BarrierStage::Attempt, Some(symbolic)) => {
                self.attempt(symbolic, program, start(), state)
            }
            (BarrierStage::Estimate, _) => {
                let task = Task::new(&program, state.context.pool, reserved_bytes(state));
                state.schedule.plan_ordering(SymbolicFactorisation::analysis_work(task));
            }
            _ => self.begin(program, state, |task, stop, report| {
                report(Report::Working(SymbolicFactorisation::analysis_work(task)));
                SymbolicFactorisation::new(task, stop).map(Report::Ordered)
            }),
        }
        PhaseEnd::Paused
    }

    /// Takes barrier steps until a point or a ray passes the termination test.
    fn attempt(
        &mut self,
        mut symbolic: SymbolicFactorisation,
        program: ScaledProgram,
        start: Arc<Point>,
        state: &mut SolveState,
    ) {
        let beside =
            if state.schedule.leaves_host_idle() { ", while the device goes on" } else { "" };
        let notice = format!("trying to finish with the barrier method on the CPU{beside}");
        state.context.tell(Event::Notice(notice));
        let (chain, mut test) = (state.chain.clone(), state.test.clone());
        self.begin(program, state, move |task, stop, report| {
            test.pool = task.pool.clone();
            let (mut found, tolerance, step_work) = (None, test.tolerance, symbolic.step_work());
            let mut accept = |proposal: Proposal| {
                found = match proposal {
                    Proposal::Point(point) => {
                        test.examine(chain.point_up(point.clone().into(), task.pool));
                        test.should_stop().then_some(Certificate::Outcome(Outcome::Optimal))
                    }
                    Proposal::DualRay(ray) => {
                        chain.certify(Ray::Farkas, ray, DIRECT_RAY_STEPS, &test)
                    }
                    Proposal::PrimalRay(ray) => {
                        chain.certify(Ray::Improving, ray, DIRECT_RAY_STEPS, &test)
                    }
                };
                found.is_some()
            };
            let before_step = &mut || report(Report::Working(step_work));
            let steps = symbolic.run(task, &start, tolerance, stop, &mut accept, before_step);
            Some(Report::Attempted(symbolic, found, test.best, steps))
        });
    }

    fn begin(
        &mut self,
        program: ScaledProgram,
        state: &mut SolveState,
        job: impl FnOnce(Task, &Stop, &dyn Fn(Report)) -> Option<Report> + Send + 'static,
    ) {
        let ((sender, reports), reserved) = (channel(), reserved_bytes(state));
        let run = move |pool: &WorkerPool, stop: &Stop, reserved: usize| {
            // Nobody listens once the solve has ended.
            let report = |report| drop(sender.send(report));
            job(Task::new(&program, pool, reserved), stop, &report).map(report);
        };
        if state.schedule.leaves_host_idle() && memory::affordable_threads(1, reserved) > 0 {
            // One thread is left to drive the device, and both it and the job test points.
            let threads = (state.context.pool.size() - 1).max(1);
            let stop = Stop::new(None, self.cancel.clone());
            let thread = std::thread::Builder::new().name("peaceman-barrier".into());
            drop(thread.spawn(move || run(&WorkerPool::new(threads), &stop, 2 * reserved)));
        } else {
            state.context.timed(|t| &mut t.finish, |c| run(c.pool, &c.stop, reserved));
        }
        self.reports = Some(reports);
        state.schedule.note_barrier_work(0.0);
    }

    /// Waits for the job's next report.
    fn collect(&mut self, SolveState { context, schedule, test, .. }: &mut SolveState) -> PhaseEnd {
        let next = |reports: &Receiver<Report>, stop: &Stop| loop {
            match reports.recv_timeout(POLL_INTERVAL) {
                Err(RecvTimeoutError::Timeout) if !stop.is_due() => {}
                report => break report.ok(),
            }
        };
        match context.timed(|t| &mut t.finish, |c| next(self.reports.as_ref()?, &c.stop)) {
            Some(Report::Working(work)) => schedule.note_barrier_work(work),
            Some(Report::Ordered(symbolic)) => {
                schedule.plan_attempt(self.symbolic.insert(symbolic).work());
            }
            Some(Report::Attempted(symbolic, found, best, steps)) => {
                schedule.plan_retry(self.symbolic.insert(symbolic).work());
                context.finishing_steps += steps;
                test.consider(best);
                if let Some(certificate) = found {
                    return certificate.into();
                } else if !context.stop.is_due() {
                    let notice = "the barrier method did not reach the tolerance: iterating on";
                    context.tell(Event::Notice(notice.into()));
                }
            }
            None => schedule.plan_ordering(f64::INFINITY),
        }
        PhaseEnd::Paused
    }
}

impl Drop for BarrierPhase {
    fn drop(&mut self) {
        self.cancel.raise();
    }
}

/// The memory to leave free, for testing proposals on the user's model.
fn reserved_bytes(state: &SolveState) -> usize {
    Footprint::CHECKING.of(&state.test.program)
}
