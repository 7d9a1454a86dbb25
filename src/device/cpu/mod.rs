//! The CPU device: a sliced layout, fused passes and persistent threads.

mod arithmetic;
mod axis;
mod block_order;
mod constants;
mod cover;
mod device;
mod entries;
mod format;
mod instruction_set;
mod iteration;
mod lanes;
mod layout;
mod measure;
#[cfg(target_arch = "aarch64")]
mod neon;
mod outers;
mod packing;
mod passes;
mod placement;
mod plan;
mod product;
mod scheduler;
mod segments;
mod simd;
mod state;
mod steps;
#[cfg(test)]
mod tests;
mod thread_count;
#[cfg(target_arch = "x86_64")]
mod x86;

use self::device::Cpu;
pub use self::instruction_set::InstructionSet;
use self::instruction_set::{best_instruction_set, instruction_set};
use super::host::HostModel;
use super::{DeviceChoice, DeviceInfo, Load, Opened};
use crate::method::Device;
use crate::{DeviceKind, Result};

pub(crate) fn info() -> DeviceInfo {
    DeviceInfo {
        id: DeviceChoice::Cpu,
        name: format!("{} CPU", std::env::consts::ARCH),
        kind: DeviceKind::Hardware,
        driver: instruction_set().unwrap_or_else(|_| best_instruction_set()).to_string(),
        supports_f64: true,
        memory: None,
    }
}

pub(crate) fn load(load: Load) -> Result<Opened> {
    let set = instruction_set()?;
    let device = HostModel::load(load, move |load| load_for(set, load))?;
    Ok(Opened::new(device, info(), 1.0))
}

/// The device for one instruction set.
pub(crate) fn load_for(set: InstructionSet, load: Load) -> Result<Box<dyn Device>> {
    Ok(if load.mixed {
        Box::new(Cpu::<f32>::new(load, set)?)
    } else {
        Box::new(Cpu::<f64>::new(load, set)?)
    })
}
