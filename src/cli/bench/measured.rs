//! What is stored of one model under one setup.

use serde::{Deserialize, Serialize};

use crate::{DeviceChoice, DeviceKind, Precision, Status};

/// Two times may agree by luck.
const FEWEST_FOR_SPREAD: usize = 3;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Measured {
    pub status: Status,
    /// Whether integer columns were taken as continuous. Formats 1 and 2 did not record it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub relaxed: Option<bool>,
    pub objective: Option<f64>,
    /// The device that the run began on, and its arithmetic.
    pub device: DeviceChoice,
    pub device_name: String,
    pub device_kind: DeviceKind,
    pub precision: Precision,
    /// The size after presolve.
    pub rows: usize,
    pub columns: usize,
    pub entries: usize,
    /// The entries before presolve. Format 1 did not record them.
    pub model_entries: Option<usize>,
    pub iterations: u64,
    /// The median of the repeats.
    pub seconds: f64,
    /// The seconds of each repeat, in order. Formats 1 and 2 have none.
    #[serde(default)]
    pub repeats: Vec<f64>,
    /// The largest share of the processor that other programs took during any of them.
    pub load: Option<f64>,
    #[serde(flatten)]
    pub rates: Rates,
    /// What changed during the run, such as its device.
    pub note: Option<String>,
}

/// These come from the run itself if it kept one size and one device, or else from a plain run.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Rates {
    /// With checks and restarts.
    pub seconds_per_iteration: Option<f64>,
    /// The bytes of an iteration over compressed rows and columns, divided by that time.
    pub gigabytes_per_second: Option<f64>,
    /// What an iteration reads and writes in the device's own layout.
    pub bytes_per_iteration: Option<u64>,
    /// Those bytes, divided by the time of an iteration without checks and restarts.
    pub moved_gigabytes_per_second: Option<f64>,
    /// What a large copy on the device reads and writes.
    pub copy_gigabytes_per_second: Option<f64>,
}

impl Measured {
    /// Whether it should be timed again. An unsolved run is charged its limit, whatever its time, and
    /// one of an older format stays as it was stored.
    pub fn lacks_repeats(&self, wanted: usize) -> bool {
        self.status.is_conclusive() && (1..wanted).contains(&self.repeats.len())
    }

    pub fn add_repeat(&mut self, repeat: &Self) {
        self.repeats.push(repeat.seconds);
        self.seconds = quartiles(&self.repeats).map_or(self.seconds, |[_, median, _]| median);
        self.load = self.load.into_iter().chain(repeat.load).reduce(f64::max);
    }

    /// Whether this is `earlier`, perhaps with further repeats.
    pub fn continues(&self, earlier: &Self) -> bool {
        self == earlier
            || (!earlier.repeats.is_empty()
                && self.repeats.len() > earlier.repeats.len()
                && self.repeats.starts_with(&earlier.repeats))
    }

    /// The lower and upper quartiles of its times, if it has enough.
    pub fn spread(&self) -> Option<(f64, f64)> {
        let [lower, _, upper] = quartiles(&self.repeats)?;
        (self.repeats.len() >= FEWEST_FOR_SPREAD).then_some((lower, upper))
    }
}

/// The lower quartile, the median and the upper quartile. The outer two are rounded outwards to one
/// of the values, so those of five ignore one outlier at each end, and those of three ignore none.
pub fn quartiles(values: &[f64]) -> Option<[f64; 3]> {
    let (mut sorted, last) = (values.to_vec(), values.len().checked_sub(1)?);
    sorted.sort_by(f64::total_cmp);
    let median = sorted[last / 2].midpoint(sorted[last.div_ceil(2)]);
    Some([sorted[last / 4], median, sorted[last - last / 4]])
}
