//! The model that `solve` has read: all of it, or one rank's share.

use std::mem::ManuallyDrop;
use std::path::Path;

use super::args::Args;
use crate::cli::input::{Deadline, is_standard_input};
use crate::cli::log::Log;
use crate::cli::outcome::Failure;
use crate::cli::{signals, summary, text};
use crate::io::{self, ModelShare, Parsed};
use crate::solver::{solve_share, start_in};
use crate::support::pool::WorkerPool;
use crate::{Axis, Cluster, Control, Error, Event, Lp, Result, Settings, Solution, Solver, Status};

/// All ranks that hold a share must make the same calls.
pub(super) enum Model<'a> {
    /// The process is about to end, and the system frees a large model faster than we can.
    Whole(ManuallyDrop<Box<Solver>>),
    Share {
        model: Box<ModelShare>,
        start: Option<&'a Path>,
        cluster: &'a Cluster,
        pool: WorkerPool,
    },
}

impl<'a> Model<'a> {
    /// The model, or the status to end with if a stop comes first.
    pub fn read(
        args: &'a Args,
        settings: &Settings,
        cluster: Option<&'a Cluster>,
        deadline: &Deadline,
        log: &mut Log,
    ) -> Result<Result<Self, Status>, Failure> {
        if let Some(cluster) = cluster.filter(|_| args.distribution.sharded) {
            refuse_what_needs_the_whole_model(args, settings)?;
            let pool = WorkerPool::new(settings.threads().unwrap_or(cluster.member.cores()));
            let model = match ModelShare::read(
                &args.model,
                args.direction.sense(),
                &cluster.member.ranks(),
                &pool,
                &deadline.as_stop(),
            ) {
                Err(Error::Stopped { status }) => return Ok(Err(status)),
                other => other?.into(),
            };
            let model = Self::Share { model, start: args.warm_start.as_deref(), cluster, pool };
            log.title(&args.model, &model.outline(), deadline.elapsed());
            return Ok(Ok(model));
        }
        let (Parsed { lp, notices, warnings, .. }, start) =
            match deadline.race(args.reader(settings.threads())?)? {
                Ok(files) => files,
                Err(status) => return Ok(Err(status)),
            };
        log.header(&args.model, &lp, deadline.elapsed());
        notices.iter().for_each(|notice| log.notice(notice));
        warnings.iter().for_each(|warning| log.warning(warning));
        let mut solver = Solver::new(lp, settings.clone());
        solver.set_interrupt(signals::interrupt());
        cluster.iter().for_each(|cluster| solver.set_cluster(cluster));
        if let Some((path, stored)) = args.warm_start.as_deref().zip(start) {
            solver.set_warm_start(start_in(path, &stored, |event| log.event(&event))?)?;
        }
        Ok(Ok(Self::Whole(ManuallyDrop::new(solver.into()))))
    }

    pub fn whole(&self) -> Option<&Lp> {
        if let Self::Whole(solver) = self { Some(solver.lp()) } else { None }
    }

    pub fn outline(&self) -> String {
        match self {
            Self::Whole(solver) => text::model_outline(solver.lp()),
            Self::Share { model, .. } => {
                let file = &model.file;
                format!(
                    "{}; {}",
                    text::sizes(file.row_count, file.column_count, file.entry_count),
                    model.sense
                )
            }
        }
    }

    pub fn solve(
        &mut self,
        settings: &Settings,
        listener: &mut dyn FnMut(&Event) -> Control,
    ) -> Result<Solution> {
        match self {
            Self::Whole(solver) => {
                solver.set_settings(settings.clone());
                solver.solve_with(listener)
            }
            Self::Share { model, start, cluster, pool } => solve_share(
                model,
                (settings, *start),
                (cluster, pool, signals::interrupt()),
                listener,
            ),
        }
    }

    pub fn write_solution(&self, solution: &Solution, path: &Path) -> Result<()> {
        match self {
            Self::Whole(solver) => io::write_solution(solver.lp(), solution, path),
            Self::Share { model, .. } => model.write_solution(solution, path),
        }
    }

    pub fn describe(&self, solution: &Solution) -> String {
        match self {
            Self::Whole(solver) => {
                let lp = solver.lp();
                let conflict = summary::conflict(lp, solution, solver.settings().conflict());
                summary::describe(
                    solution,
                    (lp.cost(), &lp.stated.share),
                    conflict,
                    |axis, index| lp.name_at(axis, index).into(),
                )
            }
            Self::Share { model, .. } => {
                let cost =
                    Vec::from_iter(model.program.cost.iter().map(|cost| model.sense.sign() * cost));
                let name = |axis: Axis, index| {
                    model.name(axis, index).unwrap_or_else(|_| format!("number {index}"))
                };
                summary::describe(solution, (&cost, &model.program.share), None, name)
            }
        }
    }
}

fn refuse_what_needs_the_whole_model(args: &Args, settings: &Settings) -> Result<(), Failure> {
    let what = match (settings.crossover(), is_standard_input(&args.model)) {
        (true, _) => "--crossover, which needs the whole model",
        _ if settings.conflict() => "--conflict, which needs the whole model",
        (_, true) => "standard input, as each rank opens the .pmb file",
        _ => return Ok(()),
    };
    Err(Failure::usage(format!("--sharded cannot be used with {what}")))
}
