//! The CUDA device. It needs only NVIDIA's driver, which is loaded at run time. The kernels
//! are in `kernels/`, and `docs/cuda.md` describes the whole.

mod arguments;
mod device;
mod discovery;
mod driver;
mod entries;
mod exchange;
mod gpu;
mod layout;
mod memory;
mod model;
mod program;
mod quadratic;
mod side;
mod startup;
#[cfg(test)]
mod tests;

use self::device::CudaDevice;
pub(super) use self::discovery::list;
use self::gpu::Gpu;
use self::model::CudaModel;
pub(super) use self::startup::warm_up;
use super::real::Real;
use super::{Load, Opened};
use crate::Result;
use crate::method::LoadedModel;

pub(super) fn load(index: usize, load: Load) -> Result<Opened> {
    let (info, gpu) = (discovery::usable(index)?, Gpu::open(index)?);
    let device = if load.mixed { model::<f32>(gpu, load) } else { model::<f64>(gpu, load) }?;
    Ok(Opened::new(device, info, super::opened::DISCRETE_GPU_SPEED))
}

fn model<T: Real>(gpu: Gpu, load: Load) -> Result<Box<dyn LoadedModel>> {
    Ok(Box::new(CudaModel::<T>::new(gpu, load)?))
}

/// Fails, with the driver's reason, if a batch of iterations cannot be recorded as a graph. A solve
/// would do without one, and so hide that.
pub(super) fn require_graph(index: usize, load: Load) -> Result<()> {
    fn record<T: Real>(gpu: Gpu, load: Load) -> Result<()> {
        CudaDevice::<T>::new(gpu, load)?.record_batch().map(drop)
    }
    discovery::usable(index)?;
    let gpu = Gpu::open(index)?;
    if load.mixed { record::<f32>(gpu, load) } else { record::<f64>(gpu, load) }
}
