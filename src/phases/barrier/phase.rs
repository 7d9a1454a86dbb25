//! The barrier method as a phase. The ordering and each attempt are *jobs* for the host, which run on
//! threads of their own if the device has anything to do meanwhile.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};

use super::attempt::Errors;
use super::working_set::WorkingSet;
use super::{Proposal, SymbolicFactorisation, Task};
use crate::model::{Footprint, Point};
use crate::phases::first_order::ScaledProgram;
use crate::phases::{Context, PhaseEnd, SolveState};
use crate::schedule::BarrierStage;
use crate::support::memory;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::termination::{DIRECT_RAY_STEPS, EvaluatedPoint, Outcome, Ray};
use crate::transform::Certificate;
use crate::{BarrierProgress, Event, Interrupt};

/// The barrier's part in the solve of one program. Dropping it cancels its job, which then ends by itself.
#[derive(Default)]
pub(crate) struct BarrierPhase {
    /// That of the whole program.
    symbolic: Option<SymbolicFactorisation>,
    /// They end without a last one if no factor fits the memory.
    reports: Option<Receiver<Report>>,
    cancel: Interrupt,
}

enum Report {
    /// The job begins an ordering or a step, of this estimated work.
    Working(f64),
    /// The last step has left these errors, after this many of the attempt's steps.
    Progress(u64, Errors),
    Ordered(SymbolicFactorisation),
    /// A run on the working set would take this work.
    Priced(f64),
    Attempted(Option<SymbolicFactorisation>, Option<Certificate>, Arc<EvaluatedPoint>, u64),
}

impl BarrierPhase {
    /// It runs on rank 0, and the others follow its schedule. `snapshot` gives the first-order phase's point.
    pub fn run(
        &mut self,
        stage: BarrierStage,
        program: ScaledProgram,
        snapshot: impl FnOnce() -> Arc<Point>,
        state: &mut SolveState,
    ) -> PhaseEnd {
        if stage == BarrierStage::Collect {
            return self.collect(state);
        }
        let program = state.gathered_program(program);
        let start = || state.gathered(snapshot());
        match stage {
            BarrierStage::Estimate | BarrierStage::Collect => {
                let task = Task::new(&program, state.context.pool, reserved_bytes(state));
                let own = [
                    SymbolicFactorisation::analysis_work(task),
                    WorkingSet::share(task.program).unwrap_or(f64::NAN),
                ];
                let [work, share] = state.context.ranks.lead(own);
                state.schedule.plan_ordering(work, (!share.is_nan()).then_some(share));
            }
            BarrierStage::Order => {
                let work = state.schedule.ordering_work();
                let start = state.schedule.has_working_set().then(start);
                self.begin(program, state, move |task, stop, report| {
                    report(Report::Working(work));
                    match start {
                        Some(start) => {
                            WorkingSet::new(task, &start)?.work(stop).map(Report::Priced)
                        }
                        None => SymbolicFactorisation::new(task, stop).map(Report::Ordered),
                    }
                });
            }
            BarrierStage::Attempt => self.attempt(program, start(), state),
        }
        PhaseEnd::Paused
    }

    /// Takes barrier steps until a point or a ray passes the termination test.
    fn attempt(&mut self, program: ScaledProgram, start: Arc<Point>, state: &mut SolveState) {
        let beside = if state.schedule.iterates_beside_barrier() {
            ", while the device goes on"
        } else {
            ""
        };
        let notice = format!("trying to finish with the barrier method on the CPU{beside}");
        state.context.tell(Event::Notice(notice));
        let (budget, mut symbolic) = (state.schedule.barrier_budget(), self.symbolic.take());
        let (chain, mut test) = (state.chain.clone(), state.test.clone());
        self.begin(program, state, move |task, stop, report| {
            test.pool = task.pool.clone();
            let (mut found, tolerance, mut steps) = (None, test.tolerance, 0);
            let mut accept = |proposal: Proposal| {
                found = match proposal {
                    Proposal::Point(point) => {
                        test.examine(chain.point_up(point.clone().into(), task.pool));
                        test.should_stop().then_some(Certificate::Outcome(Outcome::Optimal))
                    }
                    Proposal::Interim(..) => None,
                    Proposal::DualRay(ray) => {
                        chain.certify(Ray::Farkas, ray, DIRECT_RAY_STEPS, &test)
                    }
                    Proposal::PrimalRay(ray) => {
                        chain.certify(Ray::Improving, ray, DIRECT_RAY_STEPS, &test)
                    }
                };
                found.is_some()
            };
            let before_step = &mut |work, errors| {
                report(Report::Progress(steps, errors));
                report(Report::Working(work));
                steps += 1;
            };
            let steps = match &mut symbolic {
                Some(whole) => whole.run(task, &start, tolerance, stop, &mut accept, before_step),
                None => {
                    let part = WorkingSet::new(task, &start)?;
                    part.run((&start, budget), tolerance, stop, &mut accept, before_step)
                }
            };
            Some(Report::Attempted(symbolic, found, test.best, steps))
        });
    }

    fn begin(
        &mut self,
        program: ScaledProgram,
        state: &mut SolveState,
        job: impl FnOnce(Task, &Stop, &mut dyn FnMut(Report)) -> Option<Report> + Send + 'static,
    ) {
        let ((sender, reports), reserved) = (channel(), reserved_bytes(state));
        // Nobody listens once the solve has ended.
        let mut send = move |report| drop(sender.send(report));
        let run =
            move |pool: &WorkerPool, stop: &Stop, reserved, report: &mut dyn FnMut(Report)| {
                job(Task::new(&program, pool, reserved), stop, report).map(report);
            };
        if state.context.ranks.own() > 0 {
            drop(send);
        } else if state.schedule.iterates_beside_barrier()
            && memory::affordable_threads(1, reserved) > 0
        {
            // One thread is left to drive the device, and both it and the job test points.
            let threads = (state.context.pool.size() - 1).max(1);
            let stop = Stop::new(None, self.cancel.clone());
            let thread = std::thread::Builder::new().name("peaceman-barrier".into());
            drop(
                thread
                    .spawn(move || run(&WorkerPool::new(threads), &stop, 2 * reserved, &mut send)),
            );
        } else {
            let (pool, stop) = (state.context.pool, state.context.own_stop.clone());
            state.context.timed(
                |t| &mut t.finish,
                |context| {
                    run(pool, &stop, reserved, &mut |report| match report {
                        Report::Progress(steps, errors) => tell(steps, errors, context),
                        other => send(other),
                    });
                },
            );
            drop(send);
        }
        self.reports = Some(reports);
        state.schedule.note_barrier_work(0.0);
    }

    /// Waits for the job's next report.
    fn collect(&mut self, state: &mut SolveState) -> PhaseEnd {
        let SolveState { context, schedule, test, .. } = state;
        let mut end = PhaseEnd::Paused;
        // The work that has begun, or else that of an attempt. An attempt that has ended has neither.
        let (none, next) = (f64::NAN, |c: &mut Context| c.own_stop.receive(self.reports.as_ref()?));
        let news = match context.timed(|t| &mut t.finish, next) {
            Some(Report::Working(work)) => [work, none],
            Some(Report::Progress(steps, errors)) => {
                tell(steps, errors, context);
                [0.0, none]
            }
            Some(Report::Priced(work)) => [none, work],
            Some(Report::Ordered(symbolic)) => [none, self.symbolic.insert(symbolic).work()],
            Some(Report::Attempted(symbolic, found, best, steps)) => {
                self.symbolic = symbolic;
                context.finishing_steps += steps;
                test.consider(best);
                if let Some(certificate) = found {
                    end = certificate.into();
                } else if !context.own_stop.is_due() {
                    let notice = "the barrier method did not reach the tolerance: iterating on";
                    context.tell(Event::Notice(notice.into()));
                }
                [none; 2]
            }
            None => [none, f64::INFINITY],
        };
        match context.ranks.lead(news) {
            [work, _] if !work.is_nan() => schedule.note_barrier_work(work),
            [_, work] if !work.is_nan() => schedule.plan_attempt(work),
            _ => schedule.plan_retry(),
        }
        state.agreed(end)
    }
}

impl Drop for BarrierPhase {
    fn drop(&mut self) {
        self.cancel.raise();
    }
}

fn tell(steps: u64, Errors { primal, dual, mu }: Errors, context: &mut Context) {
    let (primal_residual, dual_residual) = (primal, dual);
    let seconds = context.began.elapsed().as_secs_f64();
    context.tell(Event::Barrier(BarrierProgress {
        steps,
        primal_residual,
        dual_residual,
        mu,
        seconds,
    }));
}

/// The memory to leave free, for testing proposals on the user's model.
fn reserved_bytes(state: &SolveState) -> usize {
    Footprint::CHECKING.of(&state.test.program)
}
