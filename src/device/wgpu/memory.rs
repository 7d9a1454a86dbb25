//! How much of an adapter's memory models may take. Past that, many drivers page rather than fail,
//! and the whole machine crawls.

use std::sync::atomic::{AtomicU64, Ordering};

use indicatif::DecimalBytes;

/// The share of a device's memory that may be used. The rest is for the display, the driver and
/// transfers.
pub(super) const USABLE_PERCENT: u8 = 90;
pub(super) const MEMORY_REMEDY: &str = "use a device with more memory, or the CPU";

/// The bytes that this process's models hold on one adapter.
///
/// Vulkan and DX12 also keep to a budget of their own, which counts other programs too. Metal has
/// none, and this one can refuse a model before any of it is uploaded.
#[derive(Default)]
pub(super) struct Budget(AtomicU64);

/// Bytes of a [`Budget`], which are given back when this is dropped.
pub(super) struct Reservation {
    budget: &'static Budget,
    bytes: u64,
}

impl Budget {
    /// Takes `bytes` on a device with this much memory, if that is known, or says what is lacking.
    pub fn reserve(&'static self, bytes: u64, memory: Option<u64>) -> Result<Reservation, String> {
        let usable = memory.map_or(u64::MAX, |memory| memory / 100 * u64::from(USABLE_PERCENT));
        let add = |held: u64| held.checked_add(bytes).filter(|&total| total <= usable);
        match self.0.try_update(Ordering::Relaxed, Ordering::Relaxed, add) {
            Ok(_) => Ok(Reservation { budget: self, bytes }),
            Err(held) => Err(format!(
                "out of memory: the model needs {}, and {} is free; {MEMORY_REMEDY}",
                DecimalBytes(bytes),
                DecimalBytes(usable.saturating_sub(held)),
            )),
        }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.budget.0.fetch_sub(self.bytes, Ordering::Relaxed);
    }
}

/// The device's memory in bytes. wgpu does not report it, so this asks the graphics API itself.
pub(super) fn size(adapter: &wgpu::Adapter) -> Option<u64> {
    #[cfg(feature = "__internals")]
    if let Some(bytes) = super::injection::posed_memory() {
        return Some(bytes);
    }
    reported_size(adapter)
}

/// Vulkan's largest heap on the device.
#[cfg(any(windows, target_os = "linux", target_os = "android", target_os = "freebsd"))]
fn reported_size(adapter: &wgpu::Adapter) -> Option<u64> {
    const DEVICE_LOCAL: u32 = 1;
    // SAFETY: the handles live as long as `adapter`, and the query changes nothing.
    let properties = unsafe {
        let vulkan = adapter.as_hal::<wgpu::hal::api::Vulkan>()?;
        let instance = vulkan.shared_instance().raw_instance();
        instance.get_physical_device_memory_properties(vulkan.raw_physical_device())
    };
    let heaps = properties.memory_heaps_as_slice().iter();
    heaps.filter(|heap| heap.flags.as_raw() & DEVICE_LOCAL != 0).map(|heap| heap.size).max()
}

/// What Metal says can be allocated without slowing the device.
#[cfg(target_vendor = "apple")]
fn reported_size(adapter: &wgpu::Adapter) -> Option<u64> {
    use objc2_metal::MTLDevice;
    // SAFETY: the handle lives as long as `adapter`, and the query changes nothing.
    let metal = unsafe { adapter.as_hal::<wgpu::hal::api::Metal>() }?;
    Some(metal.raw_device().recommendedMaxWorkingSetSize()).filter(|&bytes| bytes > 0)
}

#[cfg(not(any(
    windows,
    target_os = "linux",
    target_os = "android",
    target_os = "freebsd",
    target_vendor = "apple"
)))]
fn reported_size(_: &wgpu::Adapter) -> Option<u64> {
    None
}
