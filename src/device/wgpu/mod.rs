//! The wgpu backend: the kernels of `shaders/` on Vulkan, Metal, DX12 or GL. They use neither
//! subgroups nor atomics, so that they run on the weakest of the four.

mod adapters;
mod axis;
mod bandwidth;
mod centre;
mod context;
mod faults;
#[cfg(feature = "__internals")]
mod injection;
mod iteration;
mod layout;
mod memory;
mod model;
mod order;
mod panics;
mod passes;
mod peers;
mod pipelines;
mod rank;
mod source;
mod stream;
#[cfg(feature = "__internals")]
pub mod testing;
mod vector_kernels;

use std::sync::Arc;

pub(super) use self::bandwidth::copy_bandwidth;
use self::context::Context;
use self::model::Model;
use self::rank::RankDevice;
use super::host::HostModel;
use super::opened::FoundGpu;
use super::{DeviceInfo, Load, Opened};
use crate::Result;
use crate::method::{Device, LoadedModel};

pub(super) fn list() -> Result<Vec<DeviceInfo>> {
    Ok(adapters::listed()?.map(adapters::Adapter::info).collect())
}

pub(super) fn gpus() -> Result<Vec<FoundGpu>> {
    adapters::gpus()
}

pub(super) fn lacks_f64(index: usize) -> bool {
    adapters::get(index).is_ok_and(|adapter| !adapter.supports_f64())
}

pub(super) fn load(index: usize, load: Load) -> Result<Opened> {
    let device = load_on(&Context::shared(index, load.mixed)?, load)?;
    let adapter = adapters::get(index)?;
    Ok(Opened::new(device, adapter.info(), adapter.speed()))
}

fn load_on(context: &Arc<Context>, load: Load) -> Result<Box<dyn LoadedModel>> {
    if load.halo.is_some() {
        let context = Arc::clone(context);
        return HostModel::load(load, move |load| load_part(&context, load));
    }
    context.faults.guard(|| -> Result<Box<dyn LoadedModel>> {
        Ok(if context.mixed {
            Box::new(Model::<f32>::new(context, load)?)
        } else {
            Box::new(Model::<f64>::new(context, load)?)
        })
    })
}

/// Loads one rank's part of a model.
fn load_part(context: &Arc<Context>, load: Load) -> Result<Box<dyn Device>> {
    context.faults.guard(|| -> Result<Box<dyn Device>> {
        Ok(if context.mixed {
            Box::new(RankDevice::<f32>::new(context, load)?)
        } else {
            Box::new(RankDevice::<f64>::new(context, load)?)
        })
    })
}
