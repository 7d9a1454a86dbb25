//! A benchmark's stored results.

use std::path::Path;

use crate::{Criterion, DeviceChoice, Method, Precision, Settings};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::super::outcome::Failure;
use super::super::report;
use super::distinct::distinct;
use super::measured::Measured;
use super::migration;

pub const FORMAT: u64 = 3;

#[derive(Serialize, Deserialize)]
pub struct Results {
    format: u64,
    pub settings: Conditions,
    pub runs: Vec<Run>,
}

/// What must be equal for two runs to be compared.
#[derive(Clone, Serialize, Deserialize)]
pub struct Conditions {
    pub tolerance: f64,
    pub criterion: Criterion,
    pub time_limit: Option<f64>,
    pub iteration_limit: Option<u64>,
    /// A limit on iterations times the number of entries, rows and columns.
    pub work_limit: Option<u64>,
    pub rho: Option<f64>,
    pub sigma: Option<f64>,
    pub device_speed: Option<f64>,
    pub presolve: bool,
    pub scaling: bool,
}

/// What is compared, as the user asked for it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Setup {
    pub machine: String,
    pub device: DeviceChoice,
    pub precision: Precision,
    pub method: Method,
    pub threads: Option<usize>,
    #[serde(flatten)]
    pub variant: Variant,
}

/// The solver that ran. It is part of a setup, so that one file can hold several releases, whose
/// defaults may differ.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Variant {
    pub version: String,
    pub active_set: bool,
    pub finish: bool,
}

impl Variant {
    pub fn new(settings: &Settings) -> Self {
        let (active_set, finish) = (settings.active_set(), settings.finish());
        Self { version: env!("CARGO_PKG_VERSION").into(), active_set, finish }
    }

    /// The word for what was switched off, if anything was.
    pub fn omissions(&self) -> Option<&'static str> {
        match (self.active_set, self.finish) {
            (true, true) => None,
            (true, false) => Some("no-finish"),
            (false, true) => Some("no-active-set"),
            (false, false) => Some("plain"),
        }
    }
}

/// One model under one setup. It has a measurement, or else an error.
#[derive(Clone, Serialize, Deserialize)]
pub struct Run {
    pub model: String,
    /// A hash of the model's numbers, if it could be read.
    pub fingerprint: Option<String>,
    pub setup: Setup,
    pub measured: Option<Measured>,
    pub error: Option<String>,
}

impl Run {
    /// The measurement, if the run reached a conclusion.
    pub fn solved(&self) -> Option<&Measured> {
        self.measured.as_ref().filter(|measured| measured.status.is_conclusive())
    }

    pub fn status(&self) -> &'static str {
        self.measured.as_ref().map_or("error", |measured| measured.status.as_str())
    }

    /// The error, or else the measurement's note.
    pub fn note(&self) -> &str {
        let note = self.measured.as_ref().and_then(|measured| measured.note.as_ref());
        self.error.as_ref().or(note).map_or("", String::as_str)
    }
}

impl Conditions {
    pub fn new(settings: &Settings, work_limit: Option<u64>) -> Self {
        Self {
            tolerance: settings.tolerance(),
            criterion: settings.criterion(),
            time_limit: settings.time_limit().filter(|seconds| seconds.is_finite()),
            iteration_limit: settings.iteration_limit(),
            work_limit,
            rho: settings.rho(),
            sigma: settings.sigma(),
            device_speed: settings.device_speed(),
            presolve: settings.presolve(),
            scaling: settings.scaling(),
        }
    }

    /// The name and value of each field.
    pub fn fields(&self) -> serde_json::Map<String, Value> {
        match serde_json::to_value(self) {
            Ok(Value::Object(fields)) => fields,
            _ => unreachable!("a struct of plain values is an object"),
        }
    }

    /// Refuses the conditions of `path` unless they are these.
    fn admit(&self, other: &Self, path: &Path) -> Result<(), Failure> {
        let theirs = other.fields();
        let changed = self.fields().into_iter().filter(|(name, ours)| theirs[name] != *ours);
        let changes: Vec<String> =
            changed.map(|(name, ours)| format!("{name} {}, not {ours}", theirs[&name])).collect();
        if changes.is_empty() {
            return Ok(());
        }
        Err(Failure::error(format!(
            "{} was run with {}; results of different settings are not mixed, so use the same \
             settings or another file",
            path.display(),
            changes.join("; ")
        )))
    }
}

impl Results {
    /// A sentence on the models that were solved as their relaxations, if there are any.
    pub fn relaxations(&self) -> Option<String> {
        let is_relaxed =
            |run: &&Run| run.measured.as_ref().is_some_and(|m| m.relaxed == Some(true));
        let count = distinct(self.runs.iter().filter(is_relaxed).map(|run| &run.model)).len();
        let models = crate::cli::text::counted(count as u64, "model", "models");
        (count > 0).then(|| format!("Integer columns are relaxed in {models}."))
    }

    /// The results saved at `path`, if there are any, or else none yet.
    pub fn resume(path: Option<&Path>, settings: Conditions) -> Result<Self, Failure> {
        let mut results = Self { format: FORMAT, settings, runs: Vec::new() };
        path.filter(|path| path.is_file()).iter().try_for_each(|path| results.absorb(path))?;
        Ok(results)
    }

    pub fn load(path: &Path) -> Result<Self, Failure> {
        let refuse = |reason: String| Failure::error(format!("{}: {reason}", path.display()));
        let foreign = |error| refuse(format!("this is not a benchmark's JSON: {error}"));
        let bytes = std::fs::read(path).map_err(|error| refuse(error.to_string()))?;
        let mut value: Value = serde_json::from_slice(&bytes).map_err(foreign)?;
        migration::upgrade(&mut value);
        match value["format"].as_u64() {
            Some(format) if format > FORMAT => {
                Err(refuse(format!("format {format} is newer than {FORMAT}; upgrade Peaceman")))
            }
            _ => serde_json::from_value(value).map_err(foreign),
        }
    }

    pub fn to_json(&self) -> Result<String, Failure> {
        serde_json::to_string_pretty(self).map_err(Failure::error)
    }

    pub fn save(&self, path: &Path) -> Result<(), Failure> {
        report::save(path, &(self.to_json()? + "\n"))
    }

    pub fn find(&self, model: &str, setup: &Setup) -> Option<&Run> {
        self.runs.iter().find(|run| run.model == model && run.setup == *setup)
    }

    pub fn measurement(&self, model: &str, setup: &Setup) -> Option<&Measured> {
        self.find(model, setup)?.measured.as_ref()
    }

    /// Adds a run. Of the same model and setup, it replaces an error, but a measurement only by adding
    /// repeats to it.
    pub fn record(&mut self, run: Run) {
        let continues =
            |old: &Measured| run.measured.as_ref().is_some_and(|new| new.continues(old));
        match self.runs.iter_mut().find(|old| old.model == run.model && old.setup == run.setup) {
            Some(old) if old.measured.as_ref().is_some_and(|old| !continues(old)) => {}
            Some(old) => *old = run,
            None => self.runs.push(run),
        }
    }

    /// Refuses a model that shares its name with a different one.
    pub fn admit_model(&self, model: &str, fingerprint: &str) -> Result<(), Failure> {
        let differs = |run: &Run| run.fingerprint.as_ref().is_some_and(|old| old != fingerprint);
        if self.runs.iter().any(|run| run.model == model && differs(run)) {
            let reason = "results of different models are not mixed, so rename one";
            return Err(Failure::error(format!("two models are called {model}; {reason}")));
        }
        Ok(())
    }

    /// Adds the runs saved at `path`. If they measure again what is here, their machine is taken
    /// to be another of the same name, and is numbered.
    pub fn absorb(&mut self, path: &Path) -> Result<(), Failure> {
        let Self { settings, runs: saved, .. } = Self::load(path)?;
        self.settings.admit(&settings, path)?;
        let clashes = |run: &Run| {
            let both = self.measurement(&run.model, &run.setup).zip(run.measured.as_ref());
            both.is_some_and(|(old, new)| !(old.continues(new) || new.continues(old)))
        };
        let mut runs = saved.clone();
        let mut number = 1;
        while runs.iter().any(clashes) {
            number += 1;
            for (run, saved) in runs.iter_mut().zip(&saved) {
                run.setup.machine = format!("{} #{number}", saved.setup.machine);
            }
        }
        for run in runs {
            run.fingerprint.iter().try_for_each(|hash| self.admit_model(&run.model, hash))?;
            self.record(run);
        }
        Ok(())
    }
}
