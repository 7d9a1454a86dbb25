//! From a device's name to its backend.

use super::opened::FoundGpu;
use super::{DeviceChoice, DeviceInfo, Load, Opened, cpu};
use crate::Result;

/// Loads the device that `choice` names. `Auto` is the CPU here: `open_best` weighs GPUs.
pub(crate) fn open(choice: DeviceChoice, load: Load) -> Result<Opened> {
    match choice {
        DeviceChoice::Auto | DeviceChoice::Cpu => cpu::load(load),
        #[cfg(feature = "cuda")]
        DeviceChoice::Cuda(index) => super::cuda::load(index, load),
        #[cfg(not(feature = "cuda"))]
        DeviceChoice::Cuda(_) => Err(not_built("cuda")),
        #[cfg(feature = "wgpu")]
        DeviceChoice::Wgpu(index) => super::wgpu::load(index, load),
        #[cfg(not(feature = "wgpu"))]
        DeviceChoice::Wgpu(_) => Err(not_built("wgpu")),
    }
}

/// Fails if `choice` is a CUDA device that cannot record its iterations as a graph.
#[cfg_attr(not(feature = "cuda"), expect(unused_variables))]
pub(crate) fn require_graph(choice: DeviceChoice, load: Load) -> Result<()> {
    match choice {
        #[cfg(feature = "cuda")]
        DeviceChoice::Cuda(index) => super::cuda::require_graph(index, load),
        _ => Ok(()),
    }
}

/// The bytes a second that a large copy on `choice` reads and writes. The CPU uses `threads`.
pub(crate) fn copy_bandwidth(choice: DeviceChoice, threads: usize) -> Result<f64> {
    match choice {
        DeviceChoice::Auto | DeviceChoice::Cpu => super::bandwidth::of_host(threads),
        #[cfg(feature = "cuda")]
        DeviceChoice::Cuda(index) => super::cuda::profile::copy_bandwidth(index),
        #[cfg(not(feature = "cuda"))]
        DeviceChoice::Cuda(_) => Err(not_built("cuda")),
        #[cfg(feature = "wgpu")]
        DeviceChoice::Wgpu(index) => super::wgpu::copy_bandwidth(index),
        #[cfg(not(feature = "wgpu"))]
        DeviceChoice::Wgpu(_) => Err(not_built("wgpu")),
    }
}

/// Whether `choice` can iterate in f64. Only a wgpu adapter may not.
pub(crate) fn offers_f64(choice: DeviceChoice) -> bool {
    match choice {
        #[cfg(feature = "wgpu")]
        DeviceChoice::Wgpu(index) => !super::wgpu::lacks_f64(index),
        _ => true,
    }
}

pub(super) fn cuda_devices() -> Result<Vec<DeviceInfo>> {
    #[cfg(feature = "cuda")]
    return super::cuda::list();
    #[cfg(not(feature = "cuda"))]
    Err(not_built("cuda"))
}

#[cfg_attr(not(feature = "cuda"), expect(unused_variables))]
pub(super) fn warm_up_cuda(index: usize) {
    // Without a thread, loading starts the driver as usual.
    #[cfg(feature = "cuda")]
    let _ = std::thread::Builder::new()
        .name("peaceman-driver".into())
        .spawn(move || super::cuda::warm_up(index));
}

/// Makes the context of the CUDA device that a rank will take, and makes it current on this thread.
/// An error is left for loading to meet again, when the ranks can report it together.
#[cfg_attr(not(feature = "cuda"), expect(unused_variables))]
pub(crate) fn bind_cuda_of_rank(first: usize, local_rank: usize) {
    let own = super::cluster::own_device(DeviceChoice::Cuda(first), local_rank);
    #[cfg(feature = "cuda")]
    if let DeviceChoice::Cuda(index) = own {
        super::cuda::make_current(index);
    }
}

pub(super) fn wgpu_devices() -> Result<Vec<DeviceInfo>> {
    #[cfg(feature = "wgpu")]
    return super::wgpu::list();
    #[cfg(not(feature = "wgpu"))]
    Err(not_built("wgpu"))
}

/// The wgpu adapters that are hardware, the unlisted ones included.
pub(super) fn wgpu_gpus() -> Result<Vec<FoundGpu>> {
    #[cfg(feature = "wgpu")]
    return super::wgpu::gpus();
    #[cfg(not(feature = "wgpu"))]
    Err(not_built("wgpu"))
}

#[cfg(not(all(feature = "cuda", feature = "wgpu")))]
fn not_built(backend: &str) -> crate::Error {
    let reason = format!("this build leaves it out; build with the cargo feature `{backend}`");
    crate::Error::device(backend, crate::DeviceFault::Unavailable, reason)
}
