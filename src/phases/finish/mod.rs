//! The exact finish: crossover for an LP, and refinement for a QP.
//!
//! No tolerance can tell a flat optimum from a point far along a gentle slope. So full precision is
//! given where it is cheap, and whatever its cost where `conditioning` shows that it is needed.

mod attempt;
mod conditioning;
mod parts;

use std::cell::OnceCell;
use std::sync::Arc;

use self::attempt::Found;
use self::parts::{Parts, SMALL_WORK, size};
use super::first_order::ScaledProgram;
use super::{PhaseEnd, SolveState};
use crate::model::Point;
use crate::simplex::Halt;
use crate::termination::Outcome;
use crate::transform::Chain;
use crate::{Basis, Event, Status, Timings};

/// A stall is met with the finish on any model of up to this size, even if that may not be cheap.
const MODERATE_SIZE: usize = 150_000;
/// Up to this size, a few pivots cost less than the next 64 iterations.
const TINY_SIZE: usize = 200;
/// A small model is beyond f64 once rounding errors have defeated this many finishes, or once it is
/// still stalled after this many iterations, which take seconds even on a tiny model.
const MOST_DEFEATS: u32 = 4;
const HOPELESS_ITERATIONS: f64 = 3e7;

/// A stalled point with this many times the best one's error has run off, and is the worse start.
const RUN_OFF: f64 = 1e3;

/// Why the finish runs.
pub(crate) enum Occasion {
    /// The best point is optimal, and the user wants a basis.
    Basis,
    /// The best point has passed its test, and full precision may be cheap.
    Optimum,
    /// It has passed its test, and yet is far from every optimum.
    IllConditioned,
    /// The first-order phase has stalled at this point of the user's model.
    Stall(Arc<Point>),
    /// The iterates have overflowed.
    Overflow,
}

pub(crate) struct Finish {
    /// Whether the user's model is small as a whole.
    is_small: bool,
    /// The parts of the transformed program, once they are needed.
    parts: OnceCell<Parts>,
    /// Whether the settings let it run unasked.
    is_allowed: bool,
    defeats: u32,
}

impl Finish {
    pub fn new(SolveState { context, schedule, test, .. }: &mut SolveState) -> Self {
        let is_watched = context.allows_shortcuts() && test.program.share.is_whole();
        let is_small = context.ranks.follow(is_watched && parts::is_small(&test.program));
        let is_allowed = is_watched && context.settings.finish();
        // Without the finish, a small model is still watched, so that it does not run for ever.
        if is_allowed || is_small {
            schedule.watch_for_stalls(
                context
                    .ranks
                    .follow(context.settings.crossover() && size(&test.program) <= TINY_SIZE),
            );
        }
        Self { is_small, parts: OnceCell::new(), is_allowed, defeats: 0 }
    }

    fn parts(&self, chain: &Chain) -> &Parts {
        self.parts.get_or_init(|| Parts::of(chain.program()))
    }

    /// Whether the model, or each part of it that presolve leaves, is small.
    pub fn is_all_small(&self, chain: &Chain) -> bool {
        self.is_small || self.parts(chain).are_all
    }

    /// The occasion to run before the solve ends in this way, if there is one.
    pub fn before(&self, outcome: &Outcome) -> Option<Occasion> {
        match outcome {
            Outcome::Optimal => Some(Occasion::Optimum),
            Outcome::Stopped(Status::NumericalTrouble) => Some(Occasion::Overflow),
            _ => None,
        }
        .filter(|_| self.is_allowed)
    }

    /// Whether the iteration is over, whatever comes of this occasion.
    pub fn is_final(&self, occasion: &Occasion) -> bool {
        matches!((occasion, self.is_small), (Occasion::Basis, _) | (Occasion::Optimum, false))
    }

    /// Runs it, on rank 0. If it finds an optimal basis, that is returned, and its vertex is the best point.
    pub fn run(
        &mut self,
        occasion: Occasion,
        scaled: Option<ScaledProgram>,
        state: &mut SolveState,
    ) -> (PhaseEnd, Option<Basis>) {
        let follows = state.context.ranks.own() > 0;
        let was_optimal = matches!(occasion, Occasion::Optimum);
        let (end, basis) =
            if follows { (PhaseEnd::Paused, None) } else { self.run_here(occasion, scaled, state) };
        let end = state.agreed(end);
        if was_optimal && matches!(end, PhaseEnd::Paused) {
            state.schedule.hasten_barrier();
        }
        (end, basis)
    }

    fn run_here(
        &mut self,
        occasion: Occasion,
        scaled: Option<ScaledProgram>,
        state: &mut SolveState,
    ) -> (PhaseEnd, Option<Basis>) {
        let found = match self.is_allowed || matches!(occasion, Occasion::Basis) {
            true => self.attempt(&occasion, state),
            false => Err(Halt::Work),
        };
        let trouble = Outcome::Stopped(Status::NumericalTrouble);
        let outcome = match (found, occasion) {
            (Ok((outcome, basis)), _) => return (PhaseEnd::Finished(outcome), basis),
            (Err(halt), Occasion::Stall(_)) => {
                self.defeats += u32::from(halt == Halt::Numerical);
                let is_hopeless = self.defeats >= MOST_DEFEATS
                    || state.schedule.iterations() >= HOPELESS_ITERATIONS;
                if !(is_hopeless && self.is_all_small(&state.chain)) {
                    return (PhaseEnd::Paused, None);
                }
                trouble
            }
            // A point that passes with no vertex near it may belong to a barely infeasible model.
            (Err(Halt::Numerical), Occasion::Optimum)
                if self.is_small && scaled.is_some() && self.defeats == 0 =>
            {
                self.defeats += 1;
                state.test.seek_cleaner_point();
                return (PhaseEnd::Paused, None);
            }
            (Err(_), Occasion::Optimum) if scaled.is_some_and(|scaled| is_far(&scaled, state)) => {
                state.test.is_refuted = true;
                return self.run_here(Occasion::IllConditioned, None, state);
            }
            (Err(_), Occasion::Optimum) => Outcome::Optimal,
            (Err(Halt::Stopped(status)), Occasion::IllConditioned) => Outcome::Stopped(status),
            (Err(_), Occasion::IllConditioned | Occasion::Overflow) => trouble,
            (Err(halt), Occasion::Basis) => {
                state.context.tell(no_basis(match halt {
                    Halt::Stopped(Status::TimeLimit) => "reached the time limit",
                    Halt::Stopped(_) => "was interrupted",
                    Halt::Memory => "needs more memory than there is",
                    Halt::Work | Halt::Numerical => "failed through rounding errors",
                }));
                Outcome::Optimal
            }
        };
        (PhaseEnd::Finished(outcome), None)
    }

    fn attempt(&self, occasion: &Occasion, state: &mut SolveState) -> Found {
        let SolveState { context, schedule, chain, test, .. } = state;
        let (method, timing): (_, fn(&mut Timings) -> &mut Option<f64>) = match test.program.hessian
        {
            None => ("the simplex method", |t| &mut t.crossover),
            Some(_) => ("an exact solve", |t| &mut t.finish),
        };
        let (best, trying) =
            (Arc::clone(&test.best.point), format!("trying to finish with {method}"));
        let if_small = if self.is_small { SMALL_WORK } else { 0.0 };
        let is_moderate = size(&test.program) <= MODERATE_SIZE;
        let in_trouble =
            if is_moderate { schedule.finishing_work().max(if_small) } else { if_small };
        // The work is that for the whole model, and zero if that is not to be tried.
        let (start, work, notice) = match occasion {
            Occasion::Basis => (&best, f64::INFINITY, Some("crossing over to a basis".into())),
            Occasion::Optimum => (&best, if_small, None),
            Occasion::IllConditioned => (
                &best,
                f64::INFINITY,
                Some(format!("the model is too ill-conditioned for the tolerance: {trying}")),
            ),
            Occasion::Overflow => (&best, in_trouble, Some(trying)),
            Occasion::Stall(point) => {
                let error = test.measure(Arc::clone(point)).assessment.residuals.norm();
                let has_run_off = error > RUN_OFF * test.best.assessment.residuals.norm();
                (if has_run_off { &best } else { point }, in_trouble, Some(trying))
            }
        };
        // Only the whole model has a basis.
        let tries_parts = !self.is_small
            && work.is_finite()
            && !context.settings.crossover()
            && !self.parts(chain).small.is_empty();
        if work == 0.0 && !tries_parts {
            return Err(Halt::Work);
        }
        let is_announced = notice.is_some();
        notice.into_iter().for_each(|notice| context.tell(Event::Notice(notice)));
        context.timed(timing, |context| {
            let found = match tries_parts {
                true => attempt::on_parts(self.parts(chain), start, chain, test, context),
                false => Err(Halt::Work),
            };
            match found {
                Err(_) if work > 0.0 => attempt::on_whole(start, work, is_announced, test, context),
                found => found,
            }
        })
    }
}

fn is_far(
    scaled: &ScaledProgram,
    SolveState { context, chain, test, .. }: &mut SolveState,
) -> bool {
    context.timed(
        |t| &mut t.check,
        |context| {
            let point = chain.point_down(Arc::clone(&test.best.point));
            conditioning::is_far_from_optimum(
                scaled,
                &point,
                test.tolerance,
                (context.pool, &context.own_stop),
            )
        },
    )
}

pub(crate) fn no_basis(cause: &str) -> Event {
    Event::Warning(format!("crossover {cause}: the point is optimal, but there is no basis"))
}
