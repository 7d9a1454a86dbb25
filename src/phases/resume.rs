//! Solving again without iterating: an LP by pivots from a basis, and a QP from its last active set.

use std::sync::Arc;

use super::refinement::ActiveSet;
use super::{Context, crossover};
use crate::model::{Footprint, Point, Program};
use crate::presolve::outliers::without_negligible;
use crate::schedule::Schedule;
use crate::simplex::{self, Budget, Factors};
use crate::support::memory;
use crate::support::pool::WorkerPool;
use crate::termination::{Outcome, TerminationTest, Units, ray};
use crate::{Basis, Edit};

/// The factors that a solver keeps from one solve to the next. Each knows which matrix it is of.
#[derive(Default)]
pub(crate) struct Resumption {
    /// Those of the last solve that iterated.
    pub last_iterations: u64,
    simplex: Option<Factors>,
    active_set: Option<ActiveSet>,
    /// The last units, with the matrix and the Hessian that they are of.
    units: Option<(Arc<Units>, Program)>,
}

impl Resumption {
    /// The simplex method's scaling and weights outlive new rows and columns, but no other change to A.
    pub fn note(&mut self, edit: &Edit) {
        self.simplex.take_if(|_| matches!(edit, Edit::Delete(..) | Edit::Entries(_)));
    }

    /// An optimum or a proof of infeasibility, unless that costs more than the schedule allows.
    pub fn run(
        &mut self,
        program: &Program,
        (start, basis): (Option<&Point>, Option<&Basis>),
        is_small: bool,
        context: &mut Context,
    ) -> Option<(Outcome, TerminationTest, Option<Basis>)> {
        let (settings, alone) = (context.settings, WorkerPool::default());
        let pool = if is_small { &alone } else { context.pool };
        let basis = basis.filter(|_| program.hessian.is_none());
        let is_possible =
            basis.is_some() || (program.hessian.is_some() && start.is_some() && settings.finish());
        let work = is_possible
            .then(|| Schedule::resuming_work(program, self.last_iterations))
            .flatten()?;
        if ray::crossed_bounds(program).is_some()
            || !memory::fits(Footprint::SIMPLEX.plus(Footprint::CHECKING).of(program))
        {
            return None;
        }
        let (start, significant) =
            (start.cloned().unwrap_or_else(|| program.origin()), without_negligible(program, pool));
        let mut test = context.timed(
            |t| &mut t.check,
            |_| {
                let is_same = |old: &Program| {
                    Arc::ptr_eq(&old.by_column, &significant) && old.hessian == program.hessian
                };
                let kept = self
                    .units
                    .take()
                    .filter(|(_, old)| is_same(old))
                    .and_then(|(units, _)| Arc::into_inner(units));
                let units = Arc::new(match kept {
                    Some(units) => units.with_vectors(program, &significant, pool),
                    None => Units::new(program, &significant, pool),
                });
                self.units = Some((
                    Arc::clone(&units),
                    Program { by_column: significant, ..program.clone() },
                ));
                TerminationTest::in_units(
                    program,
                    units,
                    settings.criterion(),
                    settings.tolerance(),
                    start,
                    pool,
                )
            },
        );
        test.stop = context.own_stop.clone();
        let budget = &mut Budget::new(test.stop.clone(), work);
        let (outcome, basis) = match basis {
            Some(basis) => context
                .timed(
                    |t| &mut t.crossover,
                    |context| {
                        crossover::tested(
                            &mut test,
                            &mut |_, pivots, _| context.pivots = pivots,
                            |program, listener| {
                                simplex::resume(program, basis, &mut self.simplex, budget, listener)
                            },
                        )
                    },
                )
                .ok()?,
            None => context.timed(
                |t| &mut t.finish,
                |context| {
                    let kept = self.active_set.take().filter(|kept| kept.serves(program));
                    self.active_set = kept.or_else(|| ActiveSet::new(program, budget).ok());
                    context.finishing_steps =
                        self.active_set.as_mut()?.run(budget, &mut test).ok()?;
                    Some((Outcome::Optimal, None))
                },
            )?,
        };
        // An improving ray still needs a feasible point.
        (!matches!(outcome, Outcome::ImprovingRay(_))).then_some((outcome, test, basis))
    }
}
