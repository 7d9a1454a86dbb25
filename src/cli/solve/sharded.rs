//! `peaceman solve --distributed --sharded`. Every rank runs all of this, and rank 0 alone speaks.

use super::args::Args;
use crate::cli::distributed::{Role, launched};
use crate::cli::input::{Deadline, is_standard_input};
use crate::cli::log::Log;
use crate::cli::outcome::{Exit, Failure, Outcome};
use crate::cli::{signals, summary, text};
use crate::io::{self, ModelShare};
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::{Axis, Cluster, Error, Settings, Solution, solver};

pub(super) fn run(args: &Args) -> Outcome {
    let (rank, outcome) = match args.distribution.join(args.device) {
        Ok(Role::Solves(Some(cluster))) => (cluster.0.own_rank(), solve(args, &cluster)),
        other => (launched().map_or(0, |[rank, _]| rank), other.map(|_| Exit::Success)),
    };
    // As in any distributed solve, the job's message and exit code are rank 0's.
    if rank == 0 { outcome } else { Ok(Exit::Success) }
}

fn solve(args: &Args, cluster: &Cluster) -> Outcome {
    let settings = args.settings()?;
    refuse_what_needs_the_whole_model(args, &settings)?;
    let deadline = Deadline::new(settings.time_limit(), signals::interrupt());
    let own_stop = Stop::new(settings.duration(), signals::interrupt());
    let (ranks, stop) = cluster.0.begin_sharded(own_stop.clone());
    let speaks = ranks.own() == 0;
    let checked = if speaks { args.check_outputs() } else { Ok(()) };
    if ranks.any(checked.is_err()) {
        return checked.map(|()| Exit::Error);
    }
    let mut log = Log::new(args.quiet || !speaks, settings.tolerance());
    let pool = WorkerPool::new(settings.threads().unwrap_or(cluster.0.cores()));
    let model =
        match ModelShare::read(&args.model, args.direction.sense(), &ranks, &pool, &own_stop) {
            Err(Error::Stopped { status }) if speaks => {
                return args.report_unread(status, deadline.elapsed(), log);
            }
            other => other?,
        };
    let (read_seconds, file) = (deadline.elapsed(), &model.file);
    let sizes = text::sizes(file.row_count, file.column_count, file.entry_count);
    let outline = format!("{sizes}; {}", model.sense);
    log.title(&args.model, &outline, read_seconds);
    let relaxed = crate::model::is_relaxed(file.integer_column_count(), settings.relax())?;

    let mut recorder = args.records.recorder();
    let mut solution =
        solver::sharded::solve(&model, &settings, (cluster, &pool, stop), |event| {
            if speaks {
                log.event(event);
                recorder.event(event);
            }
        })?;
    (solution.seconds.read, solution.relaxed) = (Some(read_seconds), relaxed);
    log.close();

    let written = args.solution.iter().try_for_each(|path| model.write_solution(&solution, path));
    let result = if args.json { io::summary_json(&solution) } else { describe(&model, &solution) };
    if speaks {
        // One output that fails must not cost the user the others.
        let printed = text::print(&result);
        let recorded = recorder.write(&args.model, &outline, &settings, &solution);
        written.map_err(Failure::from).and(recorded).and(printed)?;
    }
    Ok(if solution.status.is_conclusive() { Exit::Success } else { Exit::Stopped })
}

fn refuse_what_needs_the_whole_model(args: &Args, settings: &Settings) -> Result<(), Failure> {
    let refused = [
        (settings.crossover(), "--crossover, which needs the whole model"),
        (args.warm_start.is_some(), "--warm-start; only a --checkpoint can start it from a point"),
        (!settings.scaling(), "--no-scaling"),
        (is_standard_input(&args.model), "standard input, as each rank opens the .pmb file"),
    ];
    match refused.into_iter().find(|(is_asked, _)| *is_asked) {
        Some((_, what)) => Err(Failure::usage(format!("--sharded cannot be used with {what}"))),
        None => Ok(()),
    }
}

/// What [`summary::describe`] says of a whole model. All ranks must call it.
fn describe(model: &ModelShare, solution: &Solution) -> String {
    let share = &model.program.share;
    let name = |axis, index: usize| {
        text::printable(&model.name(axis, index).unwrap_or_else(|_| format!("number {index}")))
    };
    let mut lines = summary::facts(solution);
    let terms = solution.proof.iter().map(|term| (term, name(term.axis, term.index)));
    lines.extend(summary::named_proof(terms));
    if let Some(direction) = &solution.primal_ray {
        let (moving, first) = (summary::moving_columns(direction), share.first(Axis::Column));
        let cost = |column: usize| model.sense.sign() * model.program.cost[column];
        let numbers = |&column: &usize| [(first + column) as f64, direction[column], cost(column)];
        let own: Vec<[f64; 3]> = moving.iter().take(summary::RAY_COLUMNS).map(numbers).collect();
        let mut all = share.ranks.joined(&own);
        all.sort_by(|a, b| b[1].abs().total_cmp(&a[1].abs()));
        let listed = |[column, direction, cost]: [f64; 3]| {
            (name(Axis::Column, column as usize), direction, cost)
        };
        lines.extend(summary::ray(share.ranks.sum(moving.len()), all.into_iter().map(listed)));
    }
    lines.join("\n")
}
