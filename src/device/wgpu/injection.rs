//! What tests make a software driver seem to be, or to do wrong. Only `testing` sets any of it,
//! and only the feature `__internals` compiles it.

use std::sync::{Mutex, MutexGuard, PoisonError};

use wgpu::{AdapterInfo, DeviceType};

/// The GPU that every software adapter claims to be.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pose {
    /// Whether it shares the CPU's memory.
    pub integrated: bool,
    /// Its maker's PCI number.
    pub vendor: u32,
    /// Its memory in bytes, if not the driver's own figure.
    pub memory: Option<u64>,
}

/// A faulty compiler, which replaces some text of the shaders on one adapter.
#[derive(Clone, Copy)]
pub(super) struct Miscompilation {
    pub adapter: usize,
    pub text: &'static str,
    pub replacement: &'static str,
}

pub(super) struct Injected {
    pub pose: Option<Pose>,
    pub miscompilation: Option<Miscompilation>,
    /// How many submissions run before one does not.
    pub submissions_before_failure: Option<u32>,
}

pub(super) fn injected() -> MutexGuard<'static, Injected> {
    static INJECTED: Mutex<Injected> =
        Mutex::new(Injected { pose: None, miscompilation: None, submissions_before_failure: None });
    INJECTED.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn is_posing() -> bool {
    injected().pose.is_some()
}

pub(super) fn posed_memory() -> Option<u64> {
    injected().pose?.memory
}

pub(super) fn as_posed(info: AdapterInfo) -> AdapterInfo {
    let Some(Pose { integrated, vendor, .. }) = injected().pose else { return info };
    let device_type = if integrated { DeviceType::IntegratedGpu } else { DeviceType::DiscreteGpu };
    AdapterInfo { device_type, vendor, ..info }
}

pub(super) fn as_compiled(adapter: usize, source: String) -> String {
    match injected().miscompilation {
        Some(fault) if fault.adapter == adapter => source.replace(fault.text, fault.replacement),
        _ => source,
    }
}

/// Whether the next submission is to fail without a report, as one can on Metal.
pub(super) fn fails_submission() -> bool {
    let left = &mut injected().submissions_before_failure;
    let fails = *left == Some(0);
    *left = left.and_then(|left| left.checked_sub(1));
    fails
}
