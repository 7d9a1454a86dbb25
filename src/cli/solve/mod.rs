//! `peaceman solve`.

mod args;
mod sharded;

use std::mem::ManuallyDrop;
use std::path::Path;

use crate::io::{self, Parsed, StoredSolution};
use crate::{Control, Solver, WarmStart};

pub(super) use self::args::Args;
use super::distributed::Role;
use super::input::{self, Deadline};
use super::log::Log;
use super::outcome::{Exit, Failure, Outcome};
use super::{signals, summary, text};

pub(super) fn run(args: Args) -> Outcome {
    if args.distribution.sharded {
        return sharded::run(&args);
    }
    input::expect_model(&args.model);
    let Role::Solves(cluster) = args.distribution.join(args.device)? else {
        return Ok(Exit::Success);
    };
    let settings = args.settings()?;
    let deadline = Deadline::new(settings.time_limit(), signals::interrupt());
    args.check_outputs()?;
    if cluster.is_none() {
        crate::device::start_driver_early(args.device, likely_size(&args.model));
    }
    let mut log = Log::new(args.quiet, settings.tolerance());
    let (Parsed { lp, notices, warnings, .. }, start) =
        match deadline.race(args.reader(settings.threads())?)? {
            Ok(files) => files,
            Err(status) => return args.report_unread(status, deadline.elapsed(), log),
        };
    let read_seconds = deadline.elapsed();
    log.header(&args.model, &lp, read_seconds);
    notices.iter().for_each(|notice| log.notice(notice));
    warnings.iter().for_each(|warning| log.warning(warning));

    let settings = settings.to_builder().time_limit(deadline.remaining()).build()?;
    // The process is about to end, and the system frees a large model faster than we can.
    let mut solver = ManuallyDrop::new(Solver::new(lp, settings));
    solver.set_interrupt(signals::interrupt());
    cluster.iter().for_each(|cluster| solver.set_cluster(cluster));
    if let Some((path, stored)) = args.warm_start.as_deref().zip(start) {
        solver.set_warm_start(warm_start(path, &stored, &log)?)?;
    }
    let mut recorder = args.records.recorder();
    let mut solution = solver.solve_with(|event| {
        log.event(event);
        recorder.event(event);
        Control::Continue
    })?;
    solution.seconds.read = Some(read_seconds);
    log.close();

    let lp = solver.lp();
    // A file that cannot be written must not cost the user the printed result, nor the reverse.
    let written = args.solution.iter().try_for_each(|path| io::write_solution(lp, &solution, path));
    let result =
        if args.json { io::summary_json(&solution) } else { summary::describe(lp, &solution) };
    let printed = text::print(&result);
    let recorded =
        recorder.write(&args.model, &text::model_outline(lp), solver.settings(), &solution);
    let derived = args.basis.write(lp, &solution, &deadline);
    // This error comes first, as it may say where the solution was kept.
    written?;
    recorded?;
    let exit = derived?;
    printed?;
    Ok(if solution.status.is_conclusive() { exit } else { Exit::Stopped })
}

/// A guess at the nonzeros in a model file. MPS takes about 25 bytes for each, and a sixth of that
/// when it is compressed.
fn likely_size(model: &Path) -> usize {
    let is_compressed = model
        .extension()
        .is_some_and(|ending| ["gz", "bz2", "xz", "zst"].iter().any(|e| ending == *e));
    std::fs::metadata(model)
        .map_or(0, |file| file.len() as usize / if is_compressed { 4 } else { 25 })
}

fn warm_start(path: &Path, stored: &StoredSolution, log: &Log) -> Result<WarmStart, Failure> {
    let (start, path) = (stored.warm_start(), path.display());
    if stored.x.is_none() {
        return Err(Failure::error(format!("{path} holds no point to start from")));
    }
    stored.warnings.iter().for_each(|warning| log.warning(&format!("{path}: {warning}")));
    let lack = if stored.y.is_none() { ", which has no duals" } else { "" };
    log.notice(&format!("starting from {path}{lack}"));
    Ok(start)
}
