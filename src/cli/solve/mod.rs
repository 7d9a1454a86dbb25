//! `peaceman solve`.

mod args;
mod model;

use std::path::Path;

pub(super) use self::args::Args;
use self::model::Model;
use super::distributed::{Role, launched};
use super::input::{self, Deadline};
use super::log::Log;
use super::outcome::{Exit, Outcome};
use super::{signals, text};
use crate::{Cluster, Control, io};

pub(super) fn run(args: Args) -> Outcome {
    input::expect_model(&args.model);
    let (rank, outcome) = match args.distribution.join(args.device) {
        Ok(Role::Solves(cluster)) => {
            (cluster.as_ref().map_or(0, |c| c.member.ranks().own()), solve(&args, cluster.as_ref()))
        }
        other => (launched().map_or(0, |[rank, _]| rank), other.map(|_| Exit::Success)),
    };
    // A job's message and exit code are rank 0's.
    if rank == 0 { outcome } else { Ok(Exit::Success) }
}

/// In a sharded solve every rank runs this, and rank 0 alone speaks.
fn solve(args: &Args, cluster: Option<&Cluster>) -> Outcome {
    let settings = args.settings()?;
    let deadline = Deadline::new(settings.time_limit(), signals::interrupt());
    let readers = cluster
        .filter(|_| args.distribution.sharded)
        .map(|cluster| cluster.member.ranks())
        .unwrap_or_default();
    let speaks = readers.own() == 0;
    let checked = if speaks { args.check_outputs() } else { Ok(()) };
    if readers.any(checked.is_err()) {
        return checked.map(|()| Exit::Error);
    }
    if cluster.is_none() {
        crate::device::start_driver_early(args.device, likely_size(&args.model));
    }
    let mut log = Log::new(args.quiet || !speaks, settings.tolerance());
    let mut model = match Model::read(args, &settings, cluster, &deadline, &mut log)? {
        Ok(model) => model,
        Err(status) if speaks => return args.report_unread(status, deadline.elapsed(), log),
        Err(_) => return Ok(Exit::Stopped),
    };
    let read_seconds = deadline.elapsed();

    let settings = settings.to_builder().time_limit(deadline.remaining()).build()?;
    let mut recorder = args.records.recorder();
    let mut solution = model.solve(&settings, &mut |event| {
        if speaks {
            log.event(event);
            recorder.event(event);
        }
        Control::Continue
    })?;
    solution.seconds.read = Some(read_seconds);
    log.close();

    // A file that cannot be written must not cost the user the printed result, nor the reverse.
    let written = args.solution.iter().try_for_each(|path| model.write_solution(&solution, path));
    let result = if args.json { io::summary_json(&solution) } else { model.describe(&solution) };
    if !speaks {
        return Ok(Exit::Success);
    }
    let printed = text::print(&result);
    let recorded = recorder.write(&args.model, &model.outline(), &settings, &solution);
    let derived =
        model.whole().map_or(Ok(Exit::Success), |lp| args.basis.write(lp, &solution, &deadline));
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
