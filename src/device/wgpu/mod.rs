//! The wgpu backend: the kernels of `shaders/` on Vulkan, Metal, DX12 or GL.

mod adapters;
mod context;
mod faults;
mod gpu;
mod half;
mod layout;
mod passes;
mod peers;
mod pipelines;
mod source;
#[cfg_attr(not(feature = "__internals"), expect(dead_code))]
pub mod testing;

use std::sync::Arc;

use self::context::Context;
use self::gpu::Gpu;
use super::{DeviceInfo, Load, Opened};
use crate::Result;
use crate::method::Device;

pub(super) fn list() -> Result<Vec<DeviceInfo>> {
    Ok(adapters::all()?.iter().map(|(_, info)| testing::as_posed(info)).collect())
}

/// On Linux, a GPU's driver needs one of these files.
pub(super) fn may_have_hardware() -> bool {
    let files = ["/dev/dri", "/dev/nvidiactl", "/dev/dxg", "/dev/mali0", "/dev/nvhost-gpu"];
    !cfg!(target_os = "linux")
        || testing::is_posing()
        || files.iter().any(|file| std::path::Path::new(file).exists())
}

pub(super) fn load(index: usize, load: Load) -> Result<Opened> {
    let device = load_on(&Context::shared(index, load.mixed)?, load)?;
    Ok(Opened { device, info: adapters::get(index)?.1.clone() })
}

fn load_on(context: &Arc<Context>, load: Load) -> Result<Box<dyn Device>> {
    context.faults.guard(|| -> Result<Box<dyn Device>> {
        Ok(if context.mixed {
            Box::new(Gpu::<f32>::new(context, load)?)
        } else {
            Box::new(Gpu::<f64>::new(context, load)?)
        })
    })
}
