//! `peaceman solve`.

mod sharded;

use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};

use crate::io::{self, Parsed, StoredSolution};
use crate::{Control, DeviceChoice, Method, Settings, Solver, Status, WarmStart};

use super::basis::BasisOptions;
use super::distributed::{Distribution, Role};
use super::input::{self, Deadline};
use super::log::Log;
use super::options::{Direction, METHOD, SolverOptions, keyword};
use super::trace::Records;
use super::{Exit, Failure, Outcome, outputs, signals, summary, text};

/// The model, and the warm start if there is one.
type Files = (Parsed, Option<StoredSolution>);

pub(super) const FILES: &str = "Files and output";

#[derive(clap::Args)]
pub(super) struct Args {
    /// An MPS, LP or .pmb file, which may be compressed, or - for standard input
    model: PathBuf,
    /// Where to iterate: auto, cpu, cuda[:N] or wgpu[:N]
    #[arg(long, default_value_t)]
    device: DeviceChoice,
    /// The variant of the splitting method
    #[arg(long, default_value_t, value_parser = keyword(Method::ALL, Method::as_str))]
    #[arg(help_heading = METHOD)]
    method: Method,
    #[command(flatten)]
    options: SolverOptions,
    /// Treat integer columns as continuous, rather than refuse them
    #[arg(long)]
    relax: bool,
    #[command(flatten)]
    basis: BasisOptions,
    #[command(flatten)]
    direction: Direction,
    /// Write the solution, whatever the status, as .json or as .sol in HiGHS's style
    #[arg(long, alias = "solution_file", value_name = "FILE", help_heading = FILES)]
    solution: Option<PathBuf>,
    /// Start from a solution file of Peaceman, HiGHS, Gurobi, CBC, GLPK or SCIP, matched by name
    #[arg(long, alias = "read_solution_file", value_name = "FILE", help_heading = FILES)]
    warm_start: Option<PathBuf>,
    /// Save progress here, and resume from it if it exists
    #[arg(long, value_name = "FILE", help_heading = FILES)]
    checkpoint: Option<PathBuf>,
    /// The time between two saves of the checkpoint
    #[arg(long, value_name = "SECONDS", requires = "checkpoint", help_heading = FILES)]
    #[arg(default_value_t = Settings::default().checkpoint_interval(), allow_negative_numbers = true)]
    checkpoint_interval: f64,
    #[command(flatten)]
    records: Records,
    /// Print the result as one JSON object
    #[arg(long, help_heading = FILES)]
    json: bool,
    /// Print no log, only the result, warnings and errors
    #[arg(long, short, help_heading = FILES)]
    quiet: bool,
    #[command(flatten)]
    distribution: Distribution,
}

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

impl Args {
    fn settings(&self) -> crate::Result<Settings> {
        let builder = self.options.builder().device(self.device).method(self.method);
        let builder = builder.relax(self.relax).crossover(self.basis.needs_crossover());
        match &self.checkpoint {
            Some(path) => builder.checkpoint(path).checkpoint_interval(self.checkpoint_interval),
            None => builder,
        }
        .build()
    }

    fn check_outputs(&self) -> Result<(), Failure> {
        let model = ("the model", Some(self.model.as_path()));
        let start = ("--warm-start", self.warm_start.as_deref());
        let [trace, report] = self.records.outputs();
        let [basis, ranging] = self.basis.outputs();
        let written = [
            ("--solution", self.solution.as_deref()),
            ("--checkpoint", self.checkpoint.as_deref()),
            trace,
            report,
            basis,
            ranging,
        ];
        outputs::check(&[model], &written)?;
        // The solution alone may replace the start: that is how one run carries on from another.
        outputs::check(&[start], &written[1..])?;
        Ok(self.solution.iter().try_for_each(io::check_solution_path)?)
    }

    /// The work of reading the model and the warm start.
    fn reader(
        &self,
        threads: Option<usize>,
    ) -> Result<impl FnOnce() -> crate::Result<Files> + use<>, Failure> {
        self.warm_start.iter().try_for_each(|path| input::check_exists(path))?;
        let (model, start, direction) =
            (self.model.clone(), self.warm_start.clone(), self.direction);
        Ok(move || {
            let mut parsed = input::read_model_on(&model, threads)?;
            direction.apply(&mut parsed.lp);
            let start = start.map(|path| io::read_solution(&parsed.lp, path)).transpose()?;
            Ok((parsed, start))
        })
    }

    /// Ends a run that was stopped before its files had been read.
    fn report_unread(&self, status: Status, seconds: f64, log: Log) -> Outcome {
        log.close();
        let unread = io::Unread::new(status, seconds);
        text::print(&if self.json {
            unread.summary_json()
        } else {
            summary::describe_unread(status, seconds)
        })?;
        match &self.solution {
            Some(path) if path.is_file() => {
                text::warn(&format!("there is no point, so {} is kept as it was", path.display()));
            }
            Some(path) => unread.write(path)?,
            None => {}
        }
        Ok(Exit::Stopped)
    }
}
