//! The CUDA device. It needs only NVIDIA's driver, which is loaded at run time. The kernels
//! are in `kernels/`.

mod arguments;
mod axis;
mod compressed;
mod counts;
mod device;
mod discovery;
mod driver;
mod entries;
mod exchange;
mod gpu;
mod graph;
mod image;
mod layout;
mod memory;
mod model;
mod narrow;
mod pinned;
mod prediction;
pub(crate) mod profile;
mod program;
mod quadratic;
mod startup;
// The simulator stands in for Linux's driver alone.
#[cfg(all(test, target_os = "linux"))]
mod tests;
mod traffic;
mod tuning;

use self::device::CudaDevice;
pub(super) use self::discovery::list;
use self::gpu::Gpu;
use self::model::CudaModel;
pub(super) use self::startup::{make_current, warm_up};
use super::real::Real;
use super::{Load, Opened};
use crate::Result;
use crate::method::LoadedModel;

pub(super) fn load(index: usize, load: Load) -> Result<Opened> {
    let (mut info, gpu) = (discovery::usable(index)?, Gpu::open(index)?);
    if let Some(code) = gpu.program.image.refusal {
        info.driver += ", compiled from PTX";
        gpu.diagnostics().warn(format!(
            "{}: the driver refused the machine code, and compiled the kernels from PTX: {code}",
            info.id
        ));
    }
    Ok(Opened::new(model(gpu, load)?, info, super::opened::DISCRETE_GPU_SPEED))
}

fn model(gpu: Gpu, load: Load) -> Result<Box<dyn LoadedModel>> {
    Ok(match load.mixed {
        true => Box::new(CudaModel::<f32>::new(gpu, load)?),
        false => Box::new(CudaModel::<f64>::new(gpu, load)?),
    })
}

/// Fails, with the driver's reason, if a batch of iterations cannot be recorded as a graph. A solve
/// would do without one.
pub(super) fn require_graph(index: usize, load: Load) -> Result<()> {
    fn record<T: Real>(gpu: Gpu, load: Load) -> Result<()> {
        CudaDevice::<T>::new(gpu, load)?.record_batch().map(drop)
    }
    discovery::usable(index)?;
    let gpu = Gpu::open(index)?;
    if load.mixed { record::<f32>(gpu, load) } else { record::<f64>(gpu, load) }
}
