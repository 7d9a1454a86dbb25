//! The flags of `peaceman solve`, and the files that they name.

use std::path::PathBuf;

use crate::cli::basis::BasisOptions;
use crate::cli::distributed::Distribution;
use crate::cli::log::Log;
use crate::cli::options::{Direction, FILES, METHOD, SolverOptions, keyword};
use crate::cli::outcome::{Exit, Failure, Outcome};
use crate::cli::trace::Records;
use crate::cli::{input, outputs, summary, text};
use crate::io::{self, Parsed, StoredSolution};
use crate::{DeviceChoice, Method, Settings, Status};

/// The model, and the warm start if there is one.
type Files = (Parsed, Option<StoredSolution>);

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// An MPS, LP or .pmb file, which may be compressed, or - for standard input
    pub model: PathBuf,
    /// Where to iterate: auto, cpu, cuda[:N] or wgpu[:N]
    #[arg(long, default_value_t)]
    pub device: DeviceChoice,
    /// The variant of the splitting method
    #[arg(long, default_value_t, value_parser = keyword(Method::ALL, Method::as_str))]
    #[arg(help_heading = METHOD)]
    method: Method,
    #[command(flatten)]
    options: SolverOptions,
    /// Treat integer columns as continuous, rather than refuse them
    #[arg(long)]
    relax: bool,
    /// If the model is infeasible, find an irreducible set of bounds that conflict, and list all of it
    #[arg(long)]
    pub conflict: bool,
    #[command(flatten)]
    pub basis: BasisOptions,
    #[command(flatten)]
    pub direction: Direction,
    /// Write the solution, whatever the status, as .json or as .sol in HiGHS's style
    #[arg(long, alias = "solution_file", value_name = "FILE", help_heading = FILES)]
    pub solution: Option<PathBuf>,
    /// Start from a solution file of Peaceman, HiGHS, Gurobi, CBC, GLPK or SCIP, matched by name
    #[arg(long, alias = "read_solution_file", value_name = "FILE", help_heading = FILES)]
    pub warm_start: Option<PathBuf>,
    /// Save progress here, and resume from it if it exists
    #[arg(long, value_name = "FILE", help_heading = FILES)]
    checkpoint: Option<PathBuf>,
    /// The time between two saves of the checkpoint
    #[arg(long, value_name = "SECONDS", requires = "checkpoint", help_heading = FILES)]
    #[arg(default_value_t = Settings::default().checkpoint_interval(), allow_negative_numbers = true)]
    checkpoint_interval: f64,
    #[command(flatten)]
    pub records: Records,
    /// Print the result as one JSON object
    #[arg(long, help_heading = FILES)]
    pub json: bool,
    /// Print no log, only the result, warnings and errors
    #[arg(long, short, help_heading = FILES)]
    pub quiet: bool,
    #[command(flatten)]
    pub distribution: Distribution,
}

impl Args {
    pub fn settings(&self) -> crate::Result<Settings> {
        let builder = self.options.builder().device(self.device).method(self.method);
        let builder = builder
            .conflict(self.conflict)
            .relax(self.relax)
            .crossover(self.basis.needs_crossover());
        match &self.checkpoint {
            Some(path) => builder.checkpoint(path).checkpoint_interval(self.checkpoint_interval),
            None => builder,
        }
        .build()
    }

    pub fn check_outputs(&self) -> Result<(), Failure> {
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
    pub fn reader(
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
    pub fn report_unread(&self, status: Status, seconds: f64, log: Log) -> Outcome {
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
