//! Finding the adapters, once for the life of the process.

use std::sync::OnceLock;

use wgpu::{AdapterInfo, Backend, DeviceType};

use super::memory::{self, Budget};
use super::panics;
use super::source::THREADS;
use crate::device::opened::{DISCRETE_GPU_SPEED, FoundGpu};
use crate::{DeviceChoice, DeviceFault, DeviceInfo, DeviceKind, Error, Result};

const STORAGE_BUFFERS: u32 = 8;
/// PCI's number for NVIDIA.
const NVIDIA: u32 = 0x10de;
/// The numbers that GL gives when it does not name the GPU's maker: none, and Mesa's.
const UNKNOWN_VENDORS: [u32; 2] = [0, 0x10005];

/// One GPU, or one software driver, as one graphics API reaches it.
pub(super) struct Adapter {
    pub handle: wgpu::Adapter,
    pub budget: Budget,
    index: usize,
}

impl Adapter {
    fn properties(&self) -> AdapterInfo {
        let info = self.handle.get_info();
        #[cfg(feature = "__internals")]
        let info = super::injection::as_posed(info);
        info
    }

    fn class(&self) -> Class {
        Class::of(&self.properties())
    }

    pub fn is_software(&self) -> bool {
        self.class().kind == DeviceType::Cpu
    }

    pub fn supports_f64(&self) -> bool {
        self.handle.features().contains(wgpu::Features::SHADER_F64)
    }

    /// About how many times faster than the CPU it iterates. An integrated GPU reads the CPU's own
    /// memory, whose bandwidth bounds an iteration. GL calls a discrete GPU `Other`.
    pub fn speed(&self) -> f64 {
        match self.class().kind {
            DeviceType::Cpu | DeviceType::IntegratedGpu => 1.0,
            _ => DISCRETE_GPU_SPEED,
        }
    }

    pub fn info(&self) -> DeviceInfo {
        let AdapterInfo { name, backend, driver, driver_info, .. } = self.properties();
        let api = match backend {
            Backend::Vulkan => "Vulkan",
            Backend::Metal => "Metal",
            Backend::Dx12 => "DX12",
            Backend::Gl => "GL",
            other => other.to_str(),
        };
        let parts = [api, driver.trim(), driver_info.trim()].into_iter().filter(|p| !p.is_empty());
        DeviceInfo {
            id: DeviceChoice::Wgpu(self.index),
            name,
            kind: if self.is_software() { DeviceKind::Software } else { DeviceKind::Hardware },
            driver: parts.collect::<Vec<_>>().join(", "),
            supports_f64: self.supports_f64(),
            memory: memory::size(&self.handle),
        }
    }

    /// Why `auto` should not use this GPU.
    fn objection(&self) -> Option<&'static str> {
        let AdapterInfo { name, vendor, device_type, .. } = self.properties();
        // A layer such as Zink passes on the name, but not the maker's number.
        let is_nvidia = vendor == NVIDIA || name.to_ascii_lowercase().contains("nvidia");
        // Graphics drivers ignore the variable, so the GPU may be another job's.
        if is_nvidia && std::env::var_os("CUDA_VISIBLE_DEVICES").is_some() {
            Some("is left to CUDA, as CUDA_VISIBLE_DEVICES is set")
        } else if device_type == DeviceType::IntegratedGpu {
            Some("is an integrated GPU, and probably no faster than the CPU")
        } else {
            None
        }
    }
}

/// The usable adapters, in the order of [`rank`]. The first call starts the drivers.
fn all() -> Result<&'static [Adapter]> {
    static FOUND: OnceLock<Result<Vec<Adapter>, (DeviceFault, String)>> = OnceLock::new();
    let broken = |cause| (DeviceFault::Failed, format!("a graphics driver did not start: {cause}"));
    let found = FOUND.get_or_init(|| {
        panics::catch(find).map_err(broken)?.map_err(|reason| (DeviceFault::Unavailable, reason))
    });
    found.as_deref().map_err(|(fault, reason)| Error::device("wgpu", *fault, reason))
}

/// The adapters that users are shown.
pub(super) fn listed() -> Result<impl Iterator<Item = &'static Adapter>> {
    let all = all()?;
    let best_api = all[0].class().api;
    Ok(all.iter().filter(move |adapter| adapter.class().is_listed(best_api)))
}

pub(super) fn get(index: usize) -> Result<&'static Adapter> {
    if let Some(adapter) = all()?.get(index) {
        return Ok(adapter);
    }
    let known = listed()?.map(Adapter::info).map(|info| format!("{} ({})", info.id, info.name));
    let known = known.collect::<Vec<_>>().join(", ");
    let reason = format!("there is no such adapter; choose from {known}");
    Err(Error::device(DeviceChoice::Wgpu(index), DeviceFault::Unavailable, reason))
}

/// The adapters that are hardware, best first.
pub(super) fn gpus() -> Result<Vec<FoundGpu>> {
    let absent = |reason| Err(Error::device("wgpu", DeviceFault::Unavailable, reason));
    if !may_have_hardware() {
        return absent("no GPU was found under /dev");
    }
    let hardware: Vec<&Adapter> = all()?.iter().filter(|adapter| !adapter.is_software()).collect();
    if hardware.is_empty() {
        return absent("only software drivers were found");
    }
    let found = |(position, adapter): (usize, &&Adapter)| {
        let earlier = hardware[..position].iter();
        let same = earlier.filter(|earlier| adapter.class().may_be(earlier.class()));
        let duplicates = same.map(|earlier| DeviceChoice::Wgpu(earlier.index)).collect();
        FoundGpu { info: adapter.info(), objection: adapter.objection(), duplicates }
    };
    Ok(hardware.iter().enumerate().map(found).collect())
}

/// On Linux a GPU's driver needs one of these files. Looking for them spares a machine without a
/// GPU the tenths of a second that software drivers take to start.
fn may_have_hardware() -> bool {
    #[cfg(feature = "__internals")]
    if super::injection::is_posing() {
        return true;
    }
    let files = ["/dev/dri", "/dev/nvidiactl", "/dev/dxg", "/dev/mali0", "/dev/nvhost-gpu"];
    !cfg!(target_os = "linux") || files.iter().any(|file| std::path::Path::new(file).exists())
}

fn instance_descriptor() -> wgpu::InstanceDescriptor {
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    descriptor.flags = wgpu::InstanceFlags::empty();
    // `with_env` resets the thresholds, so they come after it.
    let mut descriptor = descriptor.with_env();
    descriptor.memory_budget_thresholds.for_resource_creation = Some(memory::USABLE_PERCENT);
    descriptor
}

/// At least one adapter, or why there is none.
fn find() -> Result<Vec<Adapter>, String> {
    let descriptor = instance_descriptor();
    let apis = descriptor.backends;
    let adapters = pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(apis));
    let (usable, weak): (Vec<_>, Vec<_>) = adapters.into_iter().partition(can_run_kernels);
    if usable.is_empty() {
        return Err(why_none(&weak));
    }
    let ranked = rank(usable, |handle| Class::of(&handle.get_info())).into_iter().enumerate();
    Ok(ranked.map(|(index, handle)| Adapter { handle, budget: Budget::default(), index }).collect())
}

fn can_run_kernels(adapter: &wgpu::Adapter) -> bool {
    let limits = adapter.limits();
    adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
        && limits.max_storage_buffers_per_shader_stage >= STORAGE_BUFFERS
        && limits.max_compute_workgroup_size_x.min(limits.max_compute_invocations_per_workgroup)
            >= THREADS as u32
}

fn why_none(weak: &[wgpu::Adapter]) -> String {
    if let Some(adapter) = weak.first() {
        let name = adapter.get_info().name;
        return format!("{name} cannot run compute shaders with {STORAGE_BUFFERS} storage buffers");
    }
    match std::env::var("WGPU_BACKEND") {
        Ok(apis) => format!(
            "no adapter was found with WGPU_BACKEND={apis:?}; unset it, or name vulkan, metal, dx12 or gl"
        ),
        Err(_) => "no Vulkan, Metal, DX12 or GL adapter was found; install the GPU's driver".into(),
    }
}

/// What decides an adapter's place in the list.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Class {
    kind: DeviceType,
    api: Backend,
    vendor: u32,
}

impl Class {
    fn of(info: &AdapterInfo) -> Self {
        Self { kind: info.device_type, api: info.backend, vendor: info.vendor }
    }

    /// A GPU appears once for each API that reaches it, with no identity that they all share, so
    /// hardware is listed only for the API of the best adapter.
    fn is_listed(self, best_api: Backend) -> bool {
        self.kind == DeviceType::Cpu || self.api == best_api
    }

    /// Whether the two may be one GPU, reached through different APIs.
    fn may_be(self, other: Self) -> bool {
        let is_unknown = [self.vendor, other.vendor].iter().any(|id| UNKNOWN_VENDORS.contains(id));
        self.api != other.api && (is_unknown || self.vendor == other.vendor)
    }
}

/// Sorts adapters: the listed ones, best first, and then the others likewise.
fn rank<A>(mut adapters: Vec<A>, class: impl Fn(&A) -> Class) -> Vec<A> {
    use DeviceType::{Cpu, DiscreteGpu, IntegratedGpu, Other, VirtualGpu};
    adapters.sort_by_key(|adapter| {
        let Class { kind, api, .. } = class(adapter);
        let kinds = [DiscreteGpu, IntegratedGpu, VirtualGpu, Other, Cpu];
        let apis = [Backend::Vulkan, Backend::Metal, Backend::Dx12, Backend::Gl];
        (kinds.iter().position(|&k| k == kind), apis.iter().position(|&a| a == api))
    });
    if let Some(best) = adapters.first().map(&class) {
        adapters.sort_by_key(|adapter| !class(adapter).is_listed(best.api));
    }
    adapters
}

#[cfg(test)]
mod tests {
    use wgpu::Backend::{Dx12, Gl, Vulkan};
    use wgpu::DeviceType::{Cpu, DiscreteGpu, IntegratedGpu, Other};

    use super::*;

    fn ranked(adapters: Vec<(DeviceType, Backend)>) -> Vec<(DeviceType, Backend)> {
        rank(adapters, |&(kind, api)| Class { kind, api, vendor: 0 })
    }

    #[test]
    fn each_gpu_is_listed_once_and_the_best_first() {
        let laptop = vec![
            (Cpu, Dx12),
            (Other, Gl),
            (IntegratedGpu, Vulkan),
            (DiscreteGpu, Dx12),
            (IntegratedGpu, Dx12),
            (DiscreteGpu, Vulkan),
        ];
        let is_listed = |&(kind, api): &_| Class { kind, api, vendor: 0 }.is_listed(Vulkan);
        let all = ranked(laptop);
        let (listed, others) = all.split_at(all.partition_point(is_listed));
        assert_eq!(listed, [(DiscreteGpu, Vulkan), (IntegratedGpu, Vulkan), (Cpu, Dx12)]);
        assert_eq!(others, [(DiscreteGpu, Dx12), (IntegratedGpu, Dx12), (Other, Gl)]);
    }

    #[test]
    fn a_gpu_that_only_gl_reaches_comes_before_software() {
        assert_eq!(ranked(vec![(Cpu, Vulkan), (Other, Gl)]), [(Other, Gl), (Cpu, Vulkan)]);
    }

    #[test]
    fn only_another_api_of_the_same_maker_may_be_the_same_gpu() {
        let intel = Class { kind: IntegratedGpu, api: Vulkan, vendor: 0x8086 };
        let through_gl = |vendor| Class { kind: Other, api: Gl, vendor }.may_be(intel);
        assert_eq!([0x8086, 0, NVIDIA].map(through_gl), [true, true, false]);
        assert!(!intel.may_be(intel));
    }

    #[test]
    fn drivers_are_given_a_memory_budget() {
        assert_eq!(instance_descriptor().memory_budget_thresholds.for_resource_creation, Some(90));
    }
}
