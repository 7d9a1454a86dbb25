//! `peaceman bench`.

mod advice;
pub(super) mod comparison;
mod csv;
mod distinct;
mod load;
pub(super) mod measure;
pub(super) mod measured;
mod migration;
pub(super) mod models;
mod present;
pub(super) mod results;
pub(super) mod runner;

use std::num::NonZero;
use std::path::{Path, PathBuf};

use crate::generate::Family;
use crate::{DeviceChoice, DeviceKind, Method, Precision, Settings};

use self::comparison::Comparison;
use self::distinct::distinct;
use self::models::Model;
use self::results::{Results, Setup, Variant};
use self::runner::BenchRunner;
use super::options::{FILES, SolverOptions, count, keyword};
use super::outcome::{Exit, Failure, Outcome};
use super::{outputs, report, text};

/// A slow device or a method that does not converge must not hold up the other runs for ever.
const DEFAULT_TIME_LIMIT: f64 = 60.0;
/// The fewest whose quartiles ignore an outlier at each end.
const DEFAULT_REPEATS: NonZero<usize> = NonZero::new(5).unwrap();

#[derive(clap::Args)]
#[command(mut_arg("time_limit", |arg| arg.help("Stop each run after this long [default: 60]")))]
#[command(mut_arg("precision", |arg| arg.hide(true)))]
pub(super) struct Args {
    /// Model files, or folders of them [default: generated models]
    models: Vec<PathBuf>,
    /// Devices to compare, as in cpu,wgpu,cuda:1 [default: every real one]
    #[arg(long, alias = "device", value_name = "LIST", value_delimiter = ',')]
    devices: Vec<DeviceChoice>,
    /// Precisions to compare [default: auto]
    #[arg(long, value_name = "LIST", value_delimiter = ',', conflicts_with = "precision")]
    #[arg(value_parser = keyword(Precision::ALL, Precision::as_str))]
    precisions: Vec<Precision>,
    /// Methods to compare
    #[arg(long, alias = "method", value_name = "LIST", value_delimiter = ',')]
    #[arg(default_value = "repr", value_parser = keyword(Method::ALL, Method::as_str))]
    methods: Vec<Method>,
    /// The families of the generated models
    #[arg(long, alias = "family", value_name = "LIST", value_delimiter = ',')]
    #[arg(default_value = "flow,transport,planted", conflicts_with = "models")]
    #[arg(value_parser = keyword(Family::ALL, Family::as_str))]
    families: Vec<Family>,
    /// The sizes of the generated models
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "10k,100k,1M")]
    #[arg(value_parser = count, conflicts_with = "models")]
    nonzeros: Vec<usize>,
    /// This machine's name in the results [default: its processor's]
    #[arg(long, value_name = "NAME")]
    machine: Option<String>,
    /// How many times to time each solve; the spread needs 3 or more
    #[arg(long, value_name = "N", default_value_t = DEFAULT_REPEATS)]
    repeats: NonZero<usize>,
    #[command(flatten)]
    options: SolverOptions,
    /// Save the results here after each run, and resume from it if it exists
    #[arg(long, value_name = "FILE.json", help_heading = FILES)]
    results: Option<PathBuf>,
    /// Run nothing, and join these saved results instead
    #[arg(long, value_name = "FILE.json", num_args = 1.., help_heading = FILES)]
    #[arg(conflicts_with_all = RUN_FLAGS)]
    merge: Vec<PathBuf>,
    /// Write a line for each run
    #[arg(long, value_name = "FILE.csv", help_heading = FILES)]
    csv: Option<PathBuf>,
    /// Write a page with the tables, performance profiles and time per iteration
    #[arg(long, value_name = "FILE.html", help_heading = FILES)]
    report: Option<PathBuf>,
    /// Print the results as JSON, in place of the tables
    #[arg(long, help_heading = FILES)]
    json: bool,
    /// Show no progress
    #[arg(long, short, help_heading = FILES)]
    quiet: bool,
}

/// What a merge would have to ignore.
const RUN_FLAGS: [&str; 20] = [
    "models",
    "devices",
    "precisions",
    "methods",
    "nonzeros",
    "machine",
    "repeats",
    "tol",
    "criterion",
    "time_limit",
    "iteration_limit",
    "threads",
    "precision",
    "rho",
    "sigma",
    "device_speed",
    "no_presolve",
    "no_scaling",
    "no_active_set",
    "no_finish",
];

pub(super) fn run(args: Args) -> Outcome {
    let (results, exit) = match args.merge.split_first() {
        Some((first, others)) => (args.merged(first, others)?, Exit::Success),
        None => args.measured()?,
    };
    let comparison = Comparison::new(&results);
    // An output that fails must not cost the user the others.
    let written = [
        text::print(&if args.json { results.to_json()? } else { comparison.to_text() }),
        args.report.iter().try_for_each(|path| report::save(path, &comparison.to_html()?)),
        args.csv.iter().try_for_each(|path| {
            Ok(crate::io::write_atomically(path, |out| csv::write(&results, out))?)
        }),
    ];
    written.into_iter().collect::<Result<(), _>>().map(|()| exit)
}

impl Args {
    fn outputs(&self) -> [outputs::Named<'_>; 3] {
        [("--results", &self.results), ("--csv", &self.csv), ("--report", &self.report)]
            .map(|(name, path)| (name, path.as_deref()))
    }

    /// What `--results` already holds is joined too, so that it is never lost.
    fn merged(&self, first: &Path, others: &[PathBuf]) -> Result<Results, Failure> {
        let inputs: Vec<_> = self.merge.iter().map(|path| ("--merge", Some(&**path))).collect();
        outputs::check(&inputs, &self.outputs())?;
        let mut results = Results::resume(self.results.as_deref(), Results::load(first)?.settings)?;
        results.absorb(first)?;
        others.iter().try_for_each(|path| results.absorb(path))?;
        self.results.iter().try_for_each(|path| results.save(path))?;
        Ok(results)
    }

    fn measured(&self) -> Result<(Results, Exit), Failure> {
        let asked = self.options.builder().build()?;
        let settings = (asked.to_builder())
            .time_limit(asked.time_limit().unwrap_or(DEFAULT_TIME_LIMIT))
            .build()?;
        let models = if self.models.is_empty() {
            let families = distinct(self.families.iter().copied());
            Model::generated(&families, &distinct(self.nonzeros.iter().copied()))
        } else {
            Model::listed(&self.models)?
        };
        outputs::check(&models.iter().map(Model::input).collect::<Vec<_>>(), &self.outputs())?;
        let (setups, saved) = (&self.setups(&settings), self.results.as_deref());
        let (models, settings) = (&models, &settings);
        BenchRunner {
            models,
            setups,
            settings,
            work_limit: None,
            repeats: self.repeats.get(),
            plain_runs: true,
            saved,
            quiet: self.quiet,
        }
        .run()
    }

    fn setups(&self, settings: &Settings) -> Vec<Setup> {
        let mut devices = self.devices.clone();
        if devices.is_empty() {
            let all = crate::devices().devices.into_iter();
            devices
                .extend(all.filter(|info| info.kind == DeviceKind::Hardware).map(|info| info.id));
        }
        let one = [settings.precision()];
        let precisions = if self.precisions.is_empty() { &one[..] } else { &self.precisions };
        let machine = self.machine.clone().unwrap_or_else(models::this_machine);
        let mut setups = Vec::new();
        for device in devices {
            for &precision in precisions {
                for &method in &self.methods {
                    let (machine, threads) = (machine.clone(), settings.threads());
                    let variant = Variant::new(settings);
                    setups.push(Setup { machine, device, precision, method, threads, variant });
                }
            }
        }
        distinct(setups)
    }
}
