//! What a backend hands back: a loaded device, or the GPUs that `auto` may try.

use super::DeviceInfo;
use crate::method::LoadedModel;

/// About how many times faster than the CPU a GPU with its own memory iterates. An iteration is
/// bound by memory bandwidth, so this is an estimate of the bandwidths' ratio, not a measurement.
pub(super) const DISCRETE_GPU_SPEED: f64 = 20.0;

/// A loaded device, and which one it is.
pub(crate) struct Opened {
    pub device: Box<dyn LoadedModel>,
    pub info: DeviceInfo,
    /// The device's own estimate of how many times faster than the CPU it iterates.
    pub speed: f64,
    /// Why `auto` chose it, or `None` if it was named.
    pub reason: Option<String>,
}

impl Opened {
    pub fn new(device: Box<dyn LoadedModel>, info: DeviceInfo, speed: f64) -> Self {
        Self { device, info, speed, reason: None }
    }
}

/// A GPU that a backend has found.
pub(super) struct FoundGpu {
    pub info: DeviceInfo,
    /// Why `auto` should not use it, as the rest of a sentence that begins with its name.
    pub objection: Option<&'static str>,
    /// The GPUs before it of which it may be one, reached through another graphics API.
    pub duplicates: Vec<super::DeviceChoice>,
}
