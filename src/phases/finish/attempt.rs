//! One attempt of the exact finish: on the user's whole model, or on each small part of the
//! presolved one.

use std::sync::Arc;

use super::parts::{Part, Parts, SMALL_WORK};
use crate::model::{Footprint, Point, Program};
use crate::phases::{Context, crossover, refinement};
use crate::simplex::{Budget, Halt};
use crate::support::memory;
use crate::support::pool::WorkerPool;
use crate::termination::{DIRECT_RAY_STEPS, Outcome, Ray, TerminationTest};
use crate::transform::{Certificate, Chain};
use crate::{Basis, Criterion, CrossoverProgress, CrossoverStage, Event};

/// Parts are finished in batches, so that a ray or a stop spares the rest.
const PARTS_A_BATCH: usize = 256;
/// The rounding error of a sum of a million terms.
const SETTLED_SHARE: f64 = 1e-10;

/// A ray, or an optimum that is now the best point, with its basis if it has one.
pub(super) type Found = Result<(Outcome, Option<Basis>), Halt>;

/// `report` is told each stage of crossover, the pivots so far, and what is left of the stage.
fn solve(
    start: &Point,
    work: f64,
    test: &mut TerminationTest,
    report: &mut dyn FnMut(CrossoverStage, u64, usize),
) -> Found {
    let budget = Budget::new(test.stop.clone(), work);
    match test.program.hessian {
        None => crossover::run(start, budget, test, report),
        Some(_) => Ok((refinement::run(start, budget, test)?, None)),
    }
}

fn require_memory(program: &Program) -> Result<(), Halt> {
    let bytes = Footprint::SIMPLEX.plus(Footprint::CHECKING).of(program);
    memory::fits(bytes).then_some(()).ok_or(Halt::Memory)
}

/// Progress is told only if the attempt `is_announced`.
pub(super) fn on_whole(
    start: &Point,
    work: f64,
    is_announced: bool,
    test: &mut TerminationTest,
    context: &mut Context,
) -> Found {
    require_memory(&test.program)?;
    let earlier_pivots = context.pivots;
    solve(start, work, test, &mut |stage, pivots, remaining| {
        let (pivots, seconds) = (earlier_pivots + pivots, context.began.elapsed().as_secs_f64());
        context.pivots = pivots;
        if is_announced {
            context.tell(Event::Crossover(CrossoverProgress { stage, pivots, remaining, seconds }));
        }
    })
}

/// Finishes the small `parts` of the presolved program, and leaves the rest as it is at `start`.
pub(super) fn on_parts(
    parts: &Parts,
    start: &Arc<Point>,
    chain: &Chain,
    test: &mut TerminationTest,
    context: &mut Context,
) -> Found {
    let (program, mut point) =
        (chain.program(), Arc::unwrap_or_clone(chain.point_down(start.clone())));
    require_memory(program)?;
    let finish = |part: &Part| {
        let (own, start, mut pivots) = (part.program(program), part.point(&point), 0);
        let (criterion, pool) = (Criterion::Strict, WorkerPool::default());
        let (tolerance, stop) = (test.tolerance, test.stop.clone());
        let mut test =
            TerminationTest::new(&own, &own.by_column, criterion, tolerance, start.clone(), &pool);
        test.stop = stop;
        let found = solve(&start, SMALL_WORK, &mut test, &mut |_, so_far, _| pivots = so_far);
        (found.map(|(outcome, _)| (outcome, test.best.point.clone())), pivots)
    };
    let (mut finished, mut halt) = (Vec::new(), None);
    for batch in parts.small.chunks(PARTS_A_BATCH) {
        test.stop.reason().map_or(Ok(()), |status| Err(Halt::Stopped(status)))?;
        let mut rays = Vec::new();
        for (part, (found, pivots)) in batch.iter().zip(context.pool.map(batch.iter(), finish)) {
            context.pivots += pivots;
            match found {
                Ok((Outcome::Optimal, own)) => finished.push((part, own)),
                Ok((ray, _)) => rays.push((part, ray)),
                Err(reason) => halt = Some(reason),
            }
        }
        if let Some((part, ray)) = rays.pop() {
            return certified(part, ray, chain, test).ok_or(Halt::Numerical).map(|ray| (ray, None));
        }
    }
    finished.into_iter().for_each(|(part, own)| part.place(&own, &mut point));
    let mut point = Arc::unwrap_or_clone(chain.point_up(point.into(), context.pool));
    point.project(&test.program.columns, &test.program.rows);
    settle_slacks(&mut point, test);
    let is_exact = parts.are_all && halt.is_none();
    let found = if is_exact { test.measure_exact(point) } else { test.measure(point) };
    let passes = found.error <= test.tolerance;
    test.consider(found.into());
    passes.then_some((Outcome::Optimal, None)).ok_or(halt.unwrap_or(Halt::Numerical))
}

/// Lets each slack column take up its row's violation. Postsolve sums a row in another order than
/// the test does, and in a long row the two can differ by many roundings.
fn settle_slacks(point: &mut Point, test: &TerminationTest) {
    let (program, mut activities) =
        (&test.program, test.measure(point.clone()).assessment.activity);
    for (column, x) in point.x.iter_mut().enumerate() {
        let mut entries = program.by_column.outer(column);
        if let (Some((row, value)), None) = (entries.next(), entries.next()) {
            let wanted = program.rows.clamp(row, activities[row]);
            let step = (wanted - activities[row]) / value;
            if step.abs() <= (SETTLED_SHARE * x.abs()).min(program.columns.distance(column, *x)) {
                (*x, activities[row]) = (*x + step, wanted);
            }
        }
    }
}

/// A part's `ray` as one of the user's model.
fn certified(part: &Part, ray: Outcome, chain: &Chain, test: &TerminationTest) -> Option<Outcome> {
    let program = chain.program();
    let mut whole =
        Point { x: vec![0.0; program.column_count()], y: vec![0.0; program.row_count()] };
    let certificate = match ray {
        Outcome::Infeasible(y) => {
            part.place(&Point { x: Vec::new(), y }, &mut whole);
            chain.certify(Ray::Farkas, &whole.y, DIRECT_RAY_STEPS, test)
        }
        Outcome::ImprovingRay(x) => {
            part.place(&Point { x, y: Vec::new() }, &mut whole);
            chain.certify(Ray::Improving, &whole.x, DIRECT_RAY_STEPS, test)
        }
        _ => None,
    };
    let Certificate::Outcome(outcome) = certificate? else { return None };
    Some(outcome)
}
