//! What a user can choose about a solve.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::support::range::require;
use crate::{Criterion, DeviceChoice, Error, Method, Precision, Result};

/// More threads than any machine has cores is a typing error, and would exhaust the system.
const MOST_THREADS: usize = 4096;

/// Validated settings. They pass the same checks when they are deserialised.
///
/// ```
/// let settings = peaceman::Settings::builder().tolerance(1e-8).time_limit(60.0).build()?;
/// assert_eq!(settings.tolerance(), 1e-8);
/// # Ok::<(), peaceman::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "SettingsBuilder")]
pub struct Settings(SettingsBuilder);

/// Declares each setting once: its field, default, setter and getter.
macro_rules! settings {
    (
        values { $($(#[$doc:meta])+ $name:ident: $type:ty = $default:expr,)+ }
        options { $($(#[$option_doc:meta])+ $option:ident: $option_type:ty,)+ }
    ) => {
        /// Settings that have not been checked yet. Missing fields deserialise to their defaults.
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        #[must_use]
        pub struct SettingsBuilder {
            $($name: $type,)+
            $($option: Option<$option_type>,)+
            checkpoint: Option<PathBuf>,
        }

        impl Default for SettingsBuilder {
            fn default() -> Self {
                Self { $($name: $default,)+ $($option: None,)+ checkpoint: None }
            }
        }

        impl SettingsBuilder {
            $($(#[$doc])+ pub fn $name(self, $name: $type) -> Self {
                Self { $name, ..self }
            })+
            $($(#[$option_doc])+ pub fn $option(self, $option: impl Into<Option<$option_type>>) -> Self {
                Self { $option: $option.into(), ..self }
            })+
        }

        impl Settings {
            $($(#[$doc])+ pub fn $name(&self) -> $type {
                self.0.$name
            })+
            $($(#[$option_doc])+ pub fn $option(&self) -> Option<$option_type> {
                self.0.$option
            })+
        }
    };
}

settings! {
    values {
        /// The largest relative error of an optimal answer. The default is 1e-6.
        tolerance: f64 = 1e-6,
        /// Which errors the tolerance applies to.
        criterion: Criterion = Criterion::Strict,
        /// Where to iterate.
        device: DeviceChoice = DeviceChoice::Auto,
        /// The arithmetic of the iteration.
        precision: Precision = Precision::Auto,
        /// The variant of the splitting method.
        method: Method = Method::Repr,
        /// Whether to simplify the model first. On by default.
        presolve: bool = true,
        /// Whether to scale rows and columns. On by default.
        scaling: bool = true,
        /// Whether to iterate on the active rows and columns alone once they are known. On by
        /// default, for restarted methods with scaling and an adaptive sigma.
        active_set: bool = true,
        /// Whether a slow run may finish with interior-point (barrier) steps on the CPU, and a small
        /// model is finished in full precision. On by default, for restarted methods with scaling
        /// and an adaptive sigma.
        finish: bool = true,
        /// Whether to go on from the optimum of a linear program to an optimal
        /// [`Basis`](crate::Basis). Off by default.
        crossover: bool = false,
        /// Whether to treat integer columns as continuous. Off by default, and they are then refused.
        relax: bool = false,
        /// Whether the caller vouches that the objective is convex, or concave if it is maximised.
        /// Off by default, and the Hessian is then checked.
        assume_convex: bool = false,
        /// Whether to reduce the conflict of an infeasible model until it is irreducible, however
        /// long that takes. Off by default, and it is then reduced only if that is quick.
        conflict: bool = false,
        /// Seconds between two saves of the checkpoint. The default is 60.
        checkpoint_interval: f64 = 60.0,
    }
    options {
        /// The relaxation factor, in (0, 2]. The default is the method's own.
        rho: f64,
        /// A fixed penalty parameter. By default it adapts at each restart.
        sigma: f64,
        /// Seconds that a solve may take, all phases included.
        time_limit: f64,
        /// Iterations that a solve may take.
        iteration_limit: u64,
        /// Schedule the host's work as if the device iterated this many times as fast as the CPU.
        /// The default is the device's own estimate.
        device_speed: f64,
        /// The most CPU threads to use. The default is all cores. Results do not depend on it.
        threads: usize,
    }
}

impl SettingsBuilder {
    /// A file that progress is saved to, and resumed from when it exists.
    pub fn checkpoint(self, path: impl Into<PathBuf>) -> Self {
        Self { checkpoint: Some(path.into()), ..self }
    }

    /// The settings, or an error that names the one out of range.
    pub fn build(self) -> Result<Settings> {
        let tolerance = self.tolerance;
        require("tolerance", Some(tolerance), |t| t > 0.0 && t < 1.0, "above 0 and below 1")?;
        check_rho(self.rho)?;
        check_sigma(self.sigma)?;
        let is_speed = |speed: f64| speed > 0.0 && speed.is_finite();
        require("device_speed", self.device_speed, is_speed, "positive and finite")?;
        check_seconds("time_limit", self.time_limit)?;
        check_seconds("checkpoint_interval", Some(self.checkpoint_interval))?;
        let counts = format!("from 1 to {MOST_THREADS}");
        require("threads", self.threads, |count| (1..=MOST_THREADS).contains(&count), &counts)?;
        Ok(Settings(self))
    }
}

impl Settings {
    /// The defaults, ready to be changed.
    pub fn builder() -> SettingsBuilder {
        SettingsBuilder::default()
    }

    /// These settings, ready to be changed.
    pub fn to_builder(&self) -> SettingsBuilder {
        self.0.clone()
    }

    /// The file that progress is saved to, and resumed from when it exists.
    pub fn checkpoint(&self) -> Option<&Path> {
        self.0.checkpoint.as_deref()
    }

    /// The time limit, unless it is too long ever to pass.
    pub(crate) fn duration(&self) -> Option<Duration> {
        self.time_limit().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
    }
}

impl TryFrom<SettingsBuilder> for Settings {
    type Error = Error;

    fn try_from(builder: SettingsBuilder) -> Result<Self> {
        builder.build()
    }
}

pub(crate) fn check_rho(rho: Option<f64>) -> Result<()> {
    require("rho", rho, |rho| rho > 0.0 && rho <= 2.0, "above 0 and at most 2")
}

pub(crate) fn check_sigma(sigma: Option<f64>) -> Result<()> {
    require("sigma", sigma, |sigma| sigma > 0.0 && sigma.is_finite(), "positive and finite")
}

pub(crate) fn check_seconds(name: &'static str, seconds: Option<f64>) -> Result<()> {
    require(name, seconds, |seconds| seconds >= 0.0, "0 seconds or more")
}
