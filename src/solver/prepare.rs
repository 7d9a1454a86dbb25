//! From the user's model to the chain of transforms that the phases work below, and the test of their answers.

use super::presolve_job::PresolveJob;
use crate::model::{Footprint, Matrix, Point, Program};
use crate::phases::Context;
use crate::presolve::outliers::{without_negligible, without_outliers};
use crate::presolve::{Presolved, presolve_and_reorder};
use crate::schedule::Schedule;
use crate::support::memory;
use crate::termination::{TerminationTest, ray};
use crate::transform::{Chain, Transform};
use crate::{Criterion, Event};

/// From this many nonzeros, measuring the start takes far longer than starting a thread.
const NONZEROS_FOR_A_THREAD: usize = 20_000;

/// A model to solve, and what may be done to it first.
#[derive(Clone)]
pub(super) struct Goal {
    pub program: Program,
    pub criterion: Criterion,
    pub tolerance: f64,
    pub may_presolve: bool,
    pub may_drop_outliers: bool,
}

/// Drops the outliers and presolves, unless `start` or the origin settles the matter. If a
/// fast device is to iterate meanwhile, presolve is only begun.
pub(super) fn prepare(
    goal: &Goal,
    start: Option<&Point>,
    context: &mut Context,
) -> (Chain, TerminationTest, Option<PresolveJob>) {
    let (program, pool, warm) = (&goal.program, context.pool, start.is_some());
    let (significant, simpler) = context.timed(
        |t| &mut t.start,
        |_| {
            let significant = without_negligible(program, pool);
            let simpler = goal.may_drop_outliers.then(|| without_outliers(program, &significant));
            (significant, simpler.flatten())
        },
    );
    let mut chain = Chain::new(program.clone());
    simpler.into_iter().for_each(|simpler| chain.push(Transform::DropOutliers, simpler));
    let unpresolved = chain.program().clone();
    let new_test = || {
        let first = start.cloned().unwrap_or_else(|| program.origin());
        TerminationTest::new(program, &significant, goal.criterion, goal.tolerance, first, pool)
    };
    let checking = Footprint::CHECKING.of(program);
    let presolving = Footprint::PRESOLVE.of(program) + checking;
    let wants_presolve = goal.may_presolve
        && ray::crossed_bounds(program).is_none()
        && presolve_fits(presolving, context);
    let size = significant.nonzeros() + program.row_count() + program.column_count();
    let speeds = || context.speeds(crate::device::expected_speed(context.settings.device(), size));
    let defers = wants_presolve
        && context.cluster.is_none()
        && Schedule::iterates_beside_presolve(program, speeds)
        && memory::affordable_threads(1, presolving + Footprint::FIRST_ORDER.of(program)) > 0;
    let job = defers.then(|| PresolveJob::begin(&unpresolved, pool.size())).flatten();
    let wants_presolve = wants_presolve && job.is_none();
    let shrink = |context: &mut Context, on_idle_cores: &mut dyn FnMut()| {
        context.timed(
            |t| &mut t.presolve,
            |Context { pool, own_stop, .. }| {
                presolve_and_reorder(&unpresolved, pool, own_stop, on_idle_cores)
            },
        )
    };
    // Presolve is mostly serial, and a cold start is seldom optimal, so neither waits for the other.
    let overlaps = wants_presolve
        && !warm
        && pool.size() > 1
        && significant.nonzeros() >= NONZEROS_FOR_A_THREAD
        && memory::affordable_threads(1, presolving) > 0;
    let (mut test, presolved) = std::thread::scope(|scope| {
        let spawn = || std::thread::Builder::new().spawn_scoped(scope, new_test).ok();
        let mut beside = None;
        let presolved = overlaps.then(|| shrink(context, &mut || beside = spawn()));
        let test = context.timed(
            |t| &mut t.check,
            |_| match beside {
                Some(thread) => {
                    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                }
                None => new_test(),
            },
        );
        (test, presolved)
    });
    test.stop = context.own_stop.clone();
    let is_open = wants_presolve && test.at_start(warm).is_none();
    let presolved = is_open.then(|| presolved.unwrap_or_else(|| shrink(context, &mut || ())));
    adopt(presolved.flatten(), &mut chain, &test, context);
    (chain, test, job)
}

/// Adds the presolved program to the chain, unless it and its record take what the iteration needs.
pub(super) fn adopt(
    presolved: Option<Presolved>,
    chain: &mut Chain,
    test: &TerminationTest,
    context: &mut Context,
) {
    let Some(Presolved { program, postsolve }) = presolved else { return };
    if presolve_fits(
        Footprint::FIRST_ORDER.of(&program) + Footprint::CHECKING.of(&test.program),
        context,
    ) {
        let (rows, columns) = (program.row_count(), program.column_count());
        let work = |own: &Program| {
            Matrix::work(own.row_count() + own.column_count(), own.by_column.nonzeros()) as f64
        };
        context.presolved_share = work(&program) / work(&test.program);
        context.tell(Event::Presolved { rows, columns, entries: program.by_column.nonzeros() });
        chain.push(Transform::Presolve(postsolve.into()), program);
    }
}

fn presolve_fits(bytes: usize, context: &mut Context) -> bool {
    let fits = memory::fits(bytes);
    if !fits {
        context.tell(Event::Notice("memory is short: going on without presolve".into()));
    }
    fits
}
