//! The one model of costs.
//!
//! *Work* is in nanoseconds of a typical core. It is estimated from sizes alone, without a clock or
//! the count of threads, so that a solve repeats exactly.

use crate::model::Program;

/// The work of an iteration on one core, for each entry and for each row or column.
const ENTRY_WORK: f64 = 0.55;
const COORDINATE_WORK: f64 = 0.8;
/// What it takes to start an iteration on several threads or on a GPU, which smaller ones cannot repay.
const LAUNCH_WORK: f64 = 6000.0;
/// What the CPU's iteration then gains from threads and narrow storage, and host tasks do not.
const CPU_SPEED: f64 = 4.5;
/// Estimates of host work hold while the data stay in the caches. Beyond this work, orderings and
/// barrier attempts overran theirs by about the square root of the excess, up to the second figure.
const CACHED_WORK: f64 = 1e8;
const LARGEST_OVERRUN: f64 = 3.5;

/// How many times faster than the CPU of one process the program is iterated on.
#[derive(Clone, Copy)]
pub(crate) struct Speeds {
    /// That of the device, which leaves the host idle for the time that it saves.
    pub device: f64,
    /// That of a cluster's ranks over one of them.
    pub ranks: f64,
}

impl Speeds {
    pub const CPU: Self = Self { device: 1.0, ranks: 1.0 };
}

#[derive(Clone, Copy)]
pub(super) struct Costs {
    /// The work of an iteration on the whole program, on the CPU.
    pub on_cpu: f64,
    pub speeds: Speeds,
}

impl Costs {
    pub fn new(program: &Program) -> Self {
        let quadratic = program.hessian.as_ref().map_or(0, |hessian| hessian.nonzeros());
        let entries = program.share.ranks.sum(program.by_column.nonzeros() + quadratic) as f64;
        let coordinates = program.whole_shape().iter().sum::<usize>() as f64;
        let on_core = (ENTRY_WORK * entries + COORDINATE_WORK * coordinates).max(1.0);
        Self { on_cpu: on_core.min(LAUNCH_WORK).max(on_core / CPU_SPEED), speeds: Speeds::CPU }
    }

    /// How many of the device's iterations take as long as one of the CPU's.
    pub fn speed(&self) -> f64 {
        let on_device = self.on_cpu.min(LAUNCH_WORK + self.on_cpu / self.speeds.device);
        self.on_cpu / on_device
    }

    /// The iterations that a solve loses to host `work` which runs beside the device. The device's
    /// speed cancels: a faster one loses less time, in which it would have iterated more often.
    pub fn iterations_lost_to(&self, work: f64) -> f64 {
        self.speeds.ranks * with_overrun(work) / self.on_cpu
    }

    /// The iterations that the device makes meanwhile. The CPU makes none, as it is the host.
    pub fn iterations_beside(&self, work: f64) -> f64 {
        let on_device = (self.on_cpu / self.speed() / self.speeds.ranks).max(LAUNCH_WORK);
        (1.0 - 1.0 / self.speeds.device).max(0.0) * with_overrun(work) / on_device
    }
}

fn with_overrun(work: f64) -> f64 {
    work * (work / CACHED_WORK).sqrt().clamp(1.0, LARGEST_OVERRUN)
}
