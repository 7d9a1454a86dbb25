//! The crossover phase: from a point to an optimal basis of the user's own model.
//!
//! It runs after the optimum when a basis is wanted. On a small model it also runs unasked, with a
//! limit on its work, when the other phases stall or a ray holds only narrowly.

mod judge;

use self::judge::Judge;
use super::{Context, PhaseEnd};
use crate::model::{Footprint, Point, Program};
use crate::simplex::{self, Budget, Halt};
use crate::support::memory;
use crate::termination::{Outcome, TerminationCheck, narrow};
use crate::{Basis, Event, Status};

/// A model is small if it has no more than this many entries, rows and columns together.
const SMALL_SIZE: usize = 150_000;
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
/// The work that is allowed where the answer would otherwise be doubtful or missing. It is about 30 ms,
/// which solves most models of a few hundred rows. A model that would need more for a pivot in each
/// row gets the least work instead: Netlib's infeasible ones of that size spent it all to no end.
const LAST_RESORT_WORK: f64 = 2e7;

/// Why the phase runs.
pub(crate) enum Occasion {
    /// The best point is optimal, and the user wants a basis.
    Optimum,
    /// The first-order phase has stalled at this point of the user's model, after this much work.
    Stall(Point, f64),
    /// The solve would end with this narrow ray, or with numerical trouble.
    Doubt(Outcome),
}

pub(crate) struct CrossoverPhase {
    is_small: bool,
    may_finish: bool,
    due_at: f64,
    /// The estimated error at the last look.
    error: f64,
}

impl CrossoverPhase {
    /// `program` is the user's.
    pub fn new(program: &Program, context: &Context) -> Self {
        let is_small = program.hessian.is_none() && size(program) <= SMALL_SIZE;
        let may_finish = is_small && context.settings.finish() && context.allows_shortcuts();
        let (due_at, error) = match may_finish {
            false => (f64::INFINITY, f64::INFINITY),
            true if context.settings.crossover() && size(program) <= TINY_SIZE => (1.0, 0.0),
            true => (FIRST_LOOK, f64::INFINITY),
        };
        Self { is_small, may_finish, due_at, error }
    }

    /// The first-order work after which this wants to look at the error.
    pub fn due_at(&self) -> f64 {
        self.due_at
    }

    /// Whether the iteration has stalled, if it is time to look.
    pub fn sees_stall(&mut self, work: f64, error: f64) -> bool {
        if work < self.due_at {
            return false;
        }
        self.due_at = LOOK_GROWTH * work;
        error >= STALLED_SHARE * std::mem::replace(&mut self.error, error)
    }

    /// Whether the simplex method should have a say before the solve ends in this way.
    pub fn doubts(&self, outcome: &Outcome, program: &Program) -> bool {
        self.is_small
            && match outcome {
                Outcome::Infeasible(ray) => narrow::is_narrow_dual_ray(program, ray),
                Outcome::ImprovingRay(ray) => narrow::is_narrow_primal_ray(program, ray),
                Outcome::Stopped(status) => self.may_finish && *status == Status::NumericalTrouble,
                Outcome::Optimal | Outcome::CrossedBounds(_) => false,
            }
    }
}

/// Runs the phase. If it finds an optimal basis, that is returned, and its vertex is the best point.
pub(crate) fn run(
    occasion: Occasion,
    check: &mut TerminationCheck,
    context: &mut Context,
) -> (PhaseEnd, Option<Basis>) {
    let (program, best) = (check.program.clone(), check.best.clone());
    let (start, work, doubted, notice) = match &occasion {
        Occasion::Optimum => (&*best.point, f64::INFINITY, None, "crossing over to a basis"),
        Occasion::Stall(point, work) => {
            let work = (STALL_WORK * work * size(&program) as f64).max(LEAST_WORK);
            (point, work, None, "trying to finish with the simplex method")
        }
        Occasion::Doubt(outcome) => {
            let is_in_reach = (program.row_count() * size(&program)) as f64 <= LAST_RESORT_WORK;
            let work = if is_in_reach { LAST_RESORT_WORK } else { LEAST_WORK };
            (&*best.point, work, Some(outcome), "checking with the simplex method")
        }
    };
    context.tell(Event::Notice(notice.into()));
    let found = context.timed(
        |t| &mut t.crossover,
        |context| {
            let fits = memory::fits(Footprint::SIMPLEX.plus(Footprint::CHECKING).of(&program));
            fits.then_some(()).ok_or(Halt::Memory)?;
            let budget = Budget::new(context.stop.clone(), work);
            let mut judge = Judge::new(check, doubted, context);
            simplex::solve(&program, start, budget, &mut judge).map(|()| judge.found)
        },
    );
    match (found, occasion) {
        (Ok(Some((outcome, basis))), _) => (PhaseEnd::Done(outcome), basis),
        (_, Occasion::Stall(..)) => (PhaseEnd::Paused, None),
        // The ray has passed its test, and nothing has been found against it.
        (_, Occasion::Doubt(outcome)) => (PhaseEnd::Done(outcome), None),
        (found, Occasion::Optimum) => {
            let cause = match found {
                Err(Halt::Stopped(Status::TimeLimit)) => "reached the time limit",
                Err(Halt::Stopped(_)) => "was interrupted",
                Err(Halt::Memory) => "needs more memory than there is",
                Err(Halt::Work | Halt::Numerical) | Ok(_) => "failed through rounding errors",
            };
            context.tell(no_basis(cause));
            (PhaseEnd::Done(Outcome::Optimal), None)
        }
    }
}

pub(crate) fn no_basis(cause: &str) -> Event {
    Event::Warning(format!("crossover {cause}: the point is optimal, but there is no basis"))
}

fn size(program: &Program) -> usize {
    program.by_column.nonzeros() + program.row_count() + program.column_count()
}
