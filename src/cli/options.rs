//! The flags that several subcommands share.

use std::fmt::Display;
use std::str::FromStr;

use crate::{Criterion, Precision, Settings, SettingsBuilder};
use clap::builder::{PossibleValuesParser, TypedValueParser};

/// A parser for one of the library's keywords, which lets the help list them.
pub(super) fn keyword<T>(
    all: &'static [T],
    word: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T>
where
    T: Copy + Display + FromStr<Err = crate::Error> + Send + Sync,
{
    PossibleValuesParser::new(all.iter().copied().map(word)).try_map(|text| text.parse::<T>())
}

/// A parser for a count, which may be abbreviated.
pub(super) fn count(text: &str) -> Result<usize, &'static str> {
    let value = text.replace('_', "").replace(['k', 'K'], "e3").replace('M', "e6").parse::<f64>();
    let whole = value.ok().filter(|value| *value >= 0.0 && value.fract() == 0.0);
    whole.map(|value| value as usize).ok_or("expected a whole number, as in 5000, 250k, 10M or 1e8")
}

// What counts as optimal.
#[derive(clap::Args)]
pub(super) struct Accuracy {
    /// The largest relative error of an optimal answer
    #[arg(long, value_name = "T", default_value = "1e-6", allow_hyphen_values = true)]
    pub tol: f64,
    /// Hold each row and column to the tolerance (strict), or only the 2-norms (norm)
    #[arg(long, default_value_t, value_parser = keyword(Criterion::ALL, Criterion::as_str))]
    pub criterion: Criterion,
    /// Take a quadratic objective to be convex, without checking it
    #[arg(long)]
    assume_convex: bool,
}

impl Accuracy {
    pub fn builder(&self) -> SettingsBuilder {
        let builder = Settings::builder().tolerance(self.tol).criterion(self.criterion);
        builder.assume_convex(self.assume_convex)
    }
}

// Every setting but the device, the method and the checkpoint, which belong to a single run.
#[derive(clap::Args)]
pub(super) struct SolverOptions {
    #[command(flatten)]
    accuracy: Accuracy,
    /// Stop after this long, with the best point so far
    #[arg(long, alias = "time_limit", value_name = "SECONDS", allow_negative_numbers = true)]
    time_limit: Option<f64>,
    /// Stop after this many iterations, with the best point so far
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    iteration_limit: Option<u64>,
    /// The most CPU threads to use [default: all cores]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    threads: Option<usize>,
    /// The arithmetic of the iteration; answers are always checked in f64
    #[arg(long, default_value_t, value_parser = keyword(Precision::ALL, Precision::as_str))]
    precision: Precision,
    /// The relaxation factor, in (0, 2] [default: the method's own]
    #[arg(long, value_name = "R", allow_negative_numbers = true, help_heading = METHOD)]
    rho: Option<f64>,
    /// A fixed penalty parameter [default: adaptive]
    #[arg(long, value_name = "S", allow_hyphen_values = true, help_heading = METHOD)]
    sigma: Option<f64>,
    /// Schedule the host's work as if the device were this many times as fast as the CPU
    /// [default: the device's own estimate]
    #[arg(long, value_name = "F", allow_hyphen_values = true, help_heading = METHOD)]
    device_speed: Option<f64>,
    /// Do not simplify the model first
    #[arg(long, help_heading = METHOD)]
    no_presolve: bool,
    /// Do not scale the rows and columns
    #[arg(long, help_heading = METHOD)]
    no_scaling: bool,
    /// Iterate on the whole model with fixed steps: no adaptive steps, no reduced problems and no
    /// polishing
    #[arg(long, help_heading = METHOD)]
    no_active_set: bool,
    /// Only iterate: no barrier method for a slow run, and no exact finish for a small model
    #[arg(long, help_heading = METHOD)]
    no_finish: bool,
}

/// The heading in the help of the flags that change the method.
pub(super) const METHOD: &str = "Method";
/// The heading of those that name a file or choose what is printed.
pub(super) const FILES: &str = "Files and output";

impl SolverOptions {
    /// These flags as settings. Building them refuses a value out of range as wrong usage.
    pub fn builder(&self) -> SettingsBuilder {
        self.accuracy
            .builder()
            .time_limit(self.time_limit)
            .iteration_limit(self.iteration_limit)
            .threads(self.threads)
            .precision(self.precision)
            .rho(self.rho)
            .sigma(self.sigma)
            .device_speed(self.device_speed)
            .presolve(!self.no_presolve)
            .scaling(!self.no_scaling)
            .active_set(!self.no_active_set)
            .finish(!self.no_finish)
    }
}

// The objective's direction, where the file's own is not wanted.
#[derive(clap::Args, Clone, Copy)]
pub(super) struct Direction {
    /// Maximize the objective, whatever the file says
    #[arg(long, conflicts_with = "minimize")]
    maximize: bool,
    /// Minimize the objective, whatever the file says
    #[arg(long)]
    minimize: bool,
}

impl Direction {
    pub fn apply(self, lp: &mut crate::Lp) {
        self.sense().into_iter().for_each(|sense| lp.set_sense(sense));
    }

    pub fn sense(self) -> Option<crate::Sense> {
        let maximize = self.maximize.then_some(crate::Sense::Maximize);
        maximize.or(self.minimize.then_some(crate::Sense::Minimize))
    }
}
