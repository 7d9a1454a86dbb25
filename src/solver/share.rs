//! The start of a solve in which no rank holds the whole model.

use std::path::Path;

use super::pipeline::Pipeline;
use super::{check_convexity, report, resume, start_in};
use crate::device::cluster::divide;
use crate::io::{ModelShare, read_solution};
use crate::method::Operator;
use crate::model::{Point, Program};
use crate::phases::Context;
use crate::support::pool::WorkerPool;
use crate::termination::Outcome;
use crate::{Cluster, Control, Error, Event, Interrupt, Result, Settings, Solution, Status};

const SKIPPED: &str = "a sharded solve skips presolve and the barrier and simplex finishes, which need the whole model";

/// Divides `model` afresh, and solves it from any solution file. All ranks must call this with the same
/// settings. Each gets the same solution, but with its own part of the vectors.
pub(crate) fn solve_share(
    model: &mut ModelShare,
    (settings, start): (&Settings, Option<&Path>),
    (cluster, pool, interrupt): (&Cluster, &WorkerPool, Interrupt),
    listener: &mut dyn FnMut(&Event) -> Control,
) -> Result<Solution> {
    let relaxed = crate::model::is_relaxed(model.file.integer_column_count(), settings.relax())?;
    let mut context = Context::new(settings, pool, interrupt, listener);
    context.join(&cluster.member);
    context.sign = model.sense.sign();
    context.tell(Event::Notice(SKIPPED.into()));
    let ranks = context.ranks.clone();
    let is_checked = ranks.all(is_plainly_convex(&model.program)) || ranks.own() > 0;
    let unchecked = or_stop(ranks.agree(if is_checked {
        Ok(())
    } else {
        check_on_rank_0(model, &mut context)
    }))?;
    let (start, mut policy) = match (resume(&model.program, &mut context)?, start) {
        (Some((point, policy)), _) => (Some(point), policy),
        (None, Some(path)) => {
            let (point, sigma) = warm_start(model, path, &mut context)?;
            (Some(point), context.restart_policy(sigma))
        }
        (None, None) => (None, context.restart_policy(None)),
    };
    let Program { by_column, share, .. } = &model.program;
    let operator = Operator {
        by_column: by_column.clone(),
        by_row: share.by_row().unwrap_or(by_column).clone(),
    };
    let divided = context.timed(
        |t| &mut t.load,
        |context| divide(&model.program, &operator, &ranks, pool, &context.own_stop),
    );
    drop(operator);
    // At a stop, the ranks keep what they have read, and report the starting point.
    or_stop(divided.map(|share| model.program = share))?;
    let program = &model.program;
    context.move_checkpoint(program.share.clone());
    let start = start.map(|runs| program.share.to_owners(&runs));
    let (outcome, best, _) =
        Pipeline::new(program, start, false, &mut None, &mut policy, &mut context).run()?;
    let ending = (unchecked.map_or(outcome, Outcome::Stopped), best, None);
    Ok(Solution { relaxed, ..report::solution(program, ending, &policy, &context) })
}

fn or_stop(result: Result<()>) -> Result<Option<Status>> {
    match result {
        Err(Error::Stopped { status }) => Ok(Some(status)),
        other => other.map(|()| None),
    }
}

/// Whether this rank's columns of Q, if there are any, are diagonally dominant.
fn is_plainly_convex(program: &Program) -> bool {
    program.hessian.iter().all(|hessian| {
        let margin = |column: usize| {
            hessian.outer(column).map(move |(row, q)| if row == column { q } else { -q.abs() })
        };
        (0..hessian.outer_dim()).all(|column| margin(column).sum::<f64>() >= 0.0)
    })
}

fn check_on_rank_0(model: &ModelShare, context: &mut Context) -> Result<()> {
    if context.settings.assume_convex() {
        return Ok(());
    }
    check_convexity(&model.without_matrix(context.pool)?, context)?
        .map_or(Ok(()), |status| Err(Error::Stopped { status }))
}

/// This rank's runs of the point in a solution file, which rank 0 reads, and its sigma.
fn warm_start(
    model: &ModelShare,
    path: &Path,
    context: &mut Context,
) -> Result<(Point, Option<f64>)> {
    let (program, ranks, sign) = (&model.program, context.ranks.clone(), context.sign);
    let mut read = || {
        start_in(path, &read_solution(&model.without_matrix(context.pool)?, path)?, |event| {
            context.tell(event)
        })
    };
    let start = ranks.agree(if ranks.own() == 0 { read() } else { Ok(Default::default()) })?;
    let [x, y] = [(start.x, program.column_count(), 1.0), (start.y, program.row_count(), sign)]
        .map(|(all, count, sign)| {
            let mut values = all.into_iter().flatten();
            program.share.deal(count, || sign * values.next().unwrap_or(0.0))
        });
    let mut point = Point { x, y };
    point.project(&program.columns, &program.rows);
    Ok((point, Some(ranks.lead(start.sigma.unwrap_or(0.0))).filter(|&sigma| sigma > 0.0)))
}
