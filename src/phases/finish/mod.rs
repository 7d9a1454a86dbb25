//! The exact finish: crossover for an LP, and refinement for a QP.
//!
//! No tolerance can tell a flat optimum from a point far along a gentle slope. So where full
//! precision is cheap it is given, whether or not the other phases have met the tolerance.

mod attempt;
mod parts;

use std::cell::OnceCell;

use self::attempt::Found;
use self::parts::{Parts, SMALL_WORK, size};
use super::{Context, PhaseEnd};
use crate::model::{Point, Program};
use crate::simplex::Halt;
use crate::termination::{Outcome, TerminationCheck};
use crate::{Basis, Event, Status, Timings};

/// A stall is met with the finish on any model of up to this size, even if that may not be cheap.
const MODERATE_SIZE: usize = 150_000;
/// Up to this size, a few pivots cost less than the next 64 iterations. So if a basis is wanted
/// anyway, the simplex method is tried at the first restart.
const TINY_SIZE: usize = 200;
/// The first look at the error is after this many iterations. They grow by a factor between looks,
/// and have stalled if the error has not fallen to this share. The barrier gets its turn before that.
const FIRST_LOOK: f64 = 2048.0;
const LOOK_GROWTH: f64 = 4.0;
const STALLED_SHARE: f64 = 0.1;
/// The work that a stall allows for each iteration so far and each unit of size, which is about
/// half their time. It is never below the second figure, which is a few milliseconds.
const STALL_WORK: f64 = 0.15;
const LEAST_WORK: f64 = 2e6;
/// A small model is beyond f64 once rounding errors have defeated this many finishes, or once it is
/// still stalled after this many iterations, which take seconds even on a tiny model.
const MOST_DEFEATS: u32 = 4;
const HOPELESS_WORK: f64 = 3e7;

/// Why the finish runs.
pub(crate) enum Occasion {
    /// The best point is optimal, and the user wants a basis.
    Basis,
    /// The best point is optimal, and full precision may be cheap.
    Optimum,
    /// The first-order phase has stalled at this point of the user's model, after this much work.
    Stall(Point, f64),
    /// The iterates have overflowed.
    Overflow,
}

pub(crate) struct Finish {
    /// Whether the user's model is small as a whole.
    is_small: bool,
    /// The parts of the presolved model, once they are needed.
    parts: OnceCell<Parts>,
    /// Whether the settings let it run unasked.
    is_allowed: bool,
    due_at: f64,
    /// The estimated error at the last look.
    error: f64,
    defeats: u32,
}

impl Finish {
    /// `program` is the user's.
    pub fn new(program: &Program, context: &Context) -> Self {
        let is_watched = context.allows_shortcuts() && program.share.is_whole();
        let is_small = is_watched && parts::is_small(program);
        let is_allowed = is_watched && context.settings.finish();
        let due_at = match is_allowed || is_small {
            false => f64::INFINITY,
            true if context.settings.crossover() && size(program) <= TINY_SIZE => 1.0,
            true => FIRST_LOOK,
        };
        Self {
            is_small,
            parts: OnceCell::new(),
            is_allowed,
            due_at,
            error: f64::INFINITY,
            defeats: 0,
        }
    }

    fn parts(&self, check: &TerminationCheck) -> &Parts {
        self.parts.get_or_init(|| Parts::of(check.presolved()))
    }

    /// Whether the model, or each part of it that presolve leaves, is small.
    fn is_all_small(&self, check: &TerminationCheck) -> bool {
        self.is_small || self.parts(check).are_all
    }

    /// The first-order work after which this wants to look at the error.
    pub fn due_at(&self) -> f64 {
        self.due_at
    }

    /// Whether the iteration has stalled, if it is time to look. A small model does not wait for a
    /// second look.
    pub fn sees_stall(&mut self, work: f64, error: f64, check: &TerminationCheck) -> bool {
        if work < self.due_at {
            return false;
        }
        self.due_at = LOOK_GROWTH * work;
        let before = std::mem::replace(&mut self.error, error);
        let is_in_reach =
            || size(&check.program) <= MODERATE_SIZE || !self.parts(check).small.is_empty();
        if before.is_finite() {
            error >= STALLED_SHARE * before && is_in_reach()
        } else {
            self.is_all_small(check)
        }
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

    /// Runs it. If it finds an optimal basis, that is returned, and its vertex is the best point.
    pub fn run(
        &mut self,
        occasion: Occasion,
        check: &mut TerminationCheck,
        context: &mut Context,
    ) -> (PhaseEnd, Option<Basis>) {
        let found = match self.is_allowed || matches!(occasion, Occasion::Basis) {
            true => self.attempt(&occasion, check, context),
            false => Err(Halt::Work),
        };
        let trouble = PhaseEnd::Done(Outcome::Stopped(Status::NumericalTrouble));
        let end = match (found, occasion) {
            (Ok((outcome, basis)), _) => return (PhaseEnd::Done(outcome), basis),
            (Err(halt), Occasion::Stall(_, work)) => {
                self.defeats += u32::from(halt == Halt::Numerical);
                let is_hopeless = self.defeats >= MOST_DEFEATS || work >= HOPELESS_WORK;
                if is_hopeless && self.is_all_small(check) { trouble } else { PhaseEnd::Paused }
            }
            (Err(_), Occasion::Overflow) => trouble,
            (Err(_), Occasion::Optimum) => PhaseEnd::Done(Outcome::Optimal),
            (Err(halt), Occasion::Basis) => {
                context.tell(no_basis(match halt {
                    Halt::Stopped(Status::TimeLimit) => "reached the time limit",
                    Halt::Stopped(_) => "was interrupted",
                    Halt::Memory => "needs more memory than there is",
                    Halt::Work | Halt::Numerical => "failed through rounding errors",
                }));
                PhaseEnd::Done(Outcome::Optimal)
            }
        };
        (end, None)
    }

    fn attempt(
        &self,
        occasion: &Occasion,
        check: &mut TerminationCheck,
        context: &mut Context,
    ) -> Found {
        let (best, size) = (check.best.clone(), size(&check.program));
        let (method, timing): (_, fn(&mut Timings) -> &mut Option<f64>) =
            match check.program.hessian {
                None => ("the simplex method", |t| &mut t.crossover),
                Some(_) => ("an exact solve", |t| &mut t.finish),
            };
        let least = if self.is_small { SMALL_WORK } else { LEAST_WORK };
        let trying = Some(format!("trying to finish with {method}"));
        // The work is that for the whole model, and zero if that is not to be tried.
        let (start, work, notice) = match occasion {
            Occasion::Basis => {
                (&*best.point, f64::INFINITY, Some("crossing over to a basis".into()))
            }
            Occasion::Optimum => (&*best.point, if self.is_small { least } else { 0.0 }, None),
            Occasion::Overflow => (&*best.point, least, trying),
            Occasion::Stall(point, work) => {
                (point, least.max(STALL_WORK * work * size as f64), trying)
            }
        };
        let tries_whole =
            work == f64::INFINITY || work > 0.0 && (self.is_small || size <= MODERATE_SIZE);
        // Only the whole model has a basis.
        let tries_parts =
            !self.is_small && !context.settings.crossover() && !self.parts(check).small.is_empty();
        if !(tries_whole || tries_parts) {
            return Err(Halt::Work);
        }
        let is_announced = notice.is_some();
        notice.into_iter().for_each(|notice| context.tell(Event::Notice(notice)));
        context.timed(timing, |context| {
            let found = match tries_parts {
                true => attempt::on_parts(self.parts(check), start, check, context),
                false => Err(Halt::Work),
            };
            match found {
                Err(_) if tries_whole => {
                    attempt::on_whole(start, work, is_announced, check, context)
                }
                found => found,
            }
        })
    }
}

pub(crate) fn no_basis(cause: &str) -> Event {
    Event::Warning(format!("crossover {cause}: the point is optimal, but there is no basis"))
}
