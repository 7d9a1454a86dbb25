//! What both experiments share: the flags, the paper's conditions, and the names of their files.

use std::path::PathBuf;

use super::super::options::count;
use crate::{Criterion, DeviceChoice, Method, Precision, Settings};

pub const CONVERGENCE_SVG: &str = "convergence.svg";
pub const CONVERGENCE_CSV: &str = "convergence.csv";
pub const PROFILES_SVG: &str = "profiles.svg";
pub const PROFILES_JSON: &str = "profiles.json";

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// The models of the performance profiles, or folders of them
    #[arg(required_unless_present = "convergence")]
    pub models: Vec<PathBuf>,
    /// The model on which the convergence of all six methods is drawn
    #[arg(long, value_name = "MODEL")]
    pub convergence: Option<PathBuf>,
    /// The folder for the figures and their numbers; unfinished profiles there are resumed
    #[arg(long, value_name = "FOLDER")]
    pub out: PathBuf,
    /// How many iterations the convergence figure shows
    #[arg(long, value_name = "N", default_value_t = 10_000, requires = "convergence")]
    pub convergence_iterations: u64,
    /// The largest relative error of a solved model
    #[arg(long, value_name = "T", default_value = "1e-8", allow_hyphen_values = true)]
    pub tol: f64,
    /// Stop each run after this long
    #[arg(long, value_name = "SECONDS", default_value_t = 3600.0, allow_negative_numbers = true)]
    time_limit: f64,
    /// Stop each run of the profiles after this many iterations
    #[arg(long, value_name = "N")]
    iteration_limit: Option<u64>,
    /// Or once its iterations times the model's entries, rows and columns reach this, as in 1e9
    #[arg(long, value_name = "N", value_parser = count)]
    pub work_limit: Option<usize>,
    /// Where to iterate, in f64: cpu, cuda[:N] or wgpu[:N]
    #[arg(long, default_value_t = DeviceChoice::Cpu)]
    pub device: DeviceChoice,
    /// CPU threads [default: all cores]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
    /// Do not scale the rows and columns
    #[arg(long)]
    no_scaling: bool,
    /// Show no progress
    #[arg(long, short)]
    pub quiet: bool,
}

impl Args {
    /// The paper's conditions: sigma = 1, its own measure of error, and the method alone.
    pub fn settings(&self) -> crate::Result<Settings> {
        Settings::builder()
            .sigma(1.0)
            .criterion(Criterion::Norm)
            .precision(Precision::F64)
            .presolve(false)
            .active_set(false)
            .finish(false)
            .tolerance(self.tol)
            .time_limit(self.time_limit)
            .iteration_limit(self.iteration_limit)
            .device(self.device)
            .threads(self.threads)
            .scaling(!self.no_scaling)
            .build()
    }
}

/// The paper's spelling, such as rEPR.
pub fn title(method: Method) -> String {
    method.as_str().to_uppercase().replacen("RE", "rE", 1)
}
