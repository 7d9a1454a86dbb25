//! How `auto` chooses a device, and the reason that it gives.

use super::choice::{cuda_devices, open, warm_up_cuda, wgpu_gpus};
use super::conformance::probe;
use super::opened::{DISCRETE_GPU_SPEED, FoundGpu};
use super::{DeviceChoice, DeviceInfo, Load, Opened, cpu};
use crate::{DeviceFault, Error, Result};

/// The size (nonzeros, rows and columns) from which a solve starts on a GPU. The CPU solves most
/// smaller models in under a second. Starting an H100 took 0.15 to 0.6 s, and a card that has to wake takes longer.
const GPU_THRESHOLD: usize = 2_000_000;
/// The environment variable that replaces [`GPU_THRESHOLD`].
const THRESHOLD_VARIABLE: &str = "PEACEMAN_GPU_THRESHOLD";

/// A model of this share of the threshold or more may move to a GPU later. Below it, two launches
/// are expected to take longer than the CPU's whole iteration.
const SMALLEST_SHARE_FOR_GPU: f64 = 0.1;
/// It moves once the CPU has done the work of this many iterations at the threshold's size: about
/// a second, so that starting the driver at most doubles the time of a solve that then ends.
const ITERATIONS_BEFORE_GPU: f64 = 2500.0;

/// The outcome of a search for a GPU.
pub(crate) enum BestGpu {
    Opened(Opened),
    /// No GPU can be used, for this reason.
    None(String),
}

/// Loads the best GPU if the model is large enough and there is one, and otherwise the CPU. The
/// result has a reason, and `warn` is told of each GPU that is there but does not work.
pub(crate) fn open_best(
    size: usize,
    load: &dyn Fn() -> Load,
    warn: &mut dyn FnMut(String),
) -> Result<Opened> {
    let threshold = threshold()?;
    let reason = if size < threshold {
        let [size, threshold] = [size, threshold].map(|count| indicatif::HumanCount(count as u64));
        format!("the model is too small to start on a GPU (its size is {size}, below {threshold})")
    } else {
        match open_best_gpu(load, warn)? {
            BestGpu::Opened(opened) => return Ok(opened),
            BestGpu::None(reason) => reason,
        }
    };
    Ok(Opened { reason: Some(reason), ..cpu::load(load())? })
}

/// Loads the first suitable GPU that passes a probe and holds the model, whatever the model's size.
/// `warn` is told of each GPU that is there but does not work.
pub(crate) fn open_best_gpu(
    load: &dyn Fn() -> Load,
    warn: &mut dyn FnMut(String),
) -> Result<BestGpu> {
    let mut passed_over: Vec<String> = Vec::new();
    let mut faulty = Vec::new();
    // wgpu's drivers are started only if no CUDA device will do.
    for (backend, find) in [("cuda", cuda_gpus as fn() -> _), ("wgpu", wgpu_gpus)] {
        let gpus = match find() {
            Ok(gpus) => gpus,
            // Most machines have no GPU, which is no cause for a warning.
            Err(error @ Error::Device { fault: DeviceFault::Unavailable, .. }) => {
                passed_over.push(error.to_string());
                continue;
            }
            Err(error) => {
                warn(format!("{error}; trying the next device"));
                passed_over.push(format!("{backend} did not start"));
                continue;
            }
        };
        for FoundGpu { info, objection, duplicates } in gpus {
            // Another API can cure a faulty driver, but not a GPU that is too slow or too small.
            if !(duplicates.is_empty() || duplicates.iter().any(|id| faulty.contains(id))) {
                continue;
            }
            let (wanted, DeviceInfo { id, name, .. }) = (load(), &info);
            let lacks_f64 = !(wanted.mixed || info.supports_f64);
            if let Some(objection) = objection.or(lacks_f64.then_some("has no f64")) {
                passed_over.push(format!("{id} ({name}) {objection}"));
                continue;
            }
            let error = match probe_and_open(&info, wanted) {
                Ok(opened) => {
                    let reason = explain("it is the first GPU that suits the model", &passed_over);
                    return Ok(BestGpu::Opened(Opened { reason: Some(reason), ..opened }));
                }
                Err(stopped @ Error::Stopped { .. }) => return Err(stopped),
                Err(error) => error,
            };
            if matches!(error, Error::Device { fault: DeviceFault::OutOfMemory, .. }) {
                warn(format!("{error}; trying the next device"));
                passed_over.push(format!("{id} has too little memory"));
            } else {
                let remedy = if backend == "wgpu" { OTHER_API } else { "" };
                warn(format!("{error}{remedy}; trying the next device"));
                passed_over.push(format!("{id} failed"));
                faulty.push(*id);
            }
        }
    }
    Ok(BestGpu::None(explain("no GPU suits the model", &passed_over)))
}

/// The iterations after which a solve that `auto` began on the CPU should look for a GPU. They are
/// infinite for a tiny model, and for a large one, which has looked already.
pub(crate) fn work_before_gpu(size: usize) -> f64 {
    match threshold().map(|threshold| size as f64 / threshold as f64) {
        Ok(share @ SMALLEST_SHARE_FOR_GPU..1.0) => ITERATIONS_BEFORE_GPU / share,
        _ => f64::INFINITY,
    }
}

/// The speed of the device that a model of this size will get, as far as that is known without loading it.
pub(crate) fn expected_speed(choice: DeviceChoice, size: usize) -> f64 {
    let takes_cuda = match choice {
        DeviceChoice::Auto => {
            threshold().is_ok_and(|threshold| size >= threshold)
                && cuda_devices().is_ok_and(|found| !found.is_empty())
        }
        named => matches!(named, DeviceChoice::Cuda(_)),
    };
    if takes_cuda { DISCRETE_GPU_SPEED } else { 1.0 }
}

/// Starts NVIDIA's driver on a thread of its own, if a model of about this size will ask for it.
/// Call it only on the way to a solve, since CUDA does not survive a fork.
pub(crate) fn start_driver_early(choice: DeviceChoice, size: usize) {
    match choice {
        DeviceChoice::Cuda(index) => warm_up_cuda(index),
        DeviceChoice::Auto if threshold().is_ok_and(|threshold| size >= threshold) => {
            warm_up_cuda(0)
        }
        _ => {}
    }
}

fn threshold() -> Result<usize> {
    parse_threshold(std::env::var_os(THRESHOLD_VARIABLE).as_deref())
}

const OTHER_API: &str = " (WGPU_BACKEND selects another graphics API: vulkan, metal, dx12 or gl)";

fn cuda_gpus() -> Result<Vec<FoundGpu>> {
    let found = |info| FoundGpu { info, objection: None, duplicates: Vec::new() };
    Ok(cuda_devices()?.into_iter().map(found).collect())
}

fn probe_and_open(info: &DeviceInfo, wanted: Load) -> Result<Opened> {
    let loader = |load| Ok(open(info.id, load)?.device);
    probe::run(&loader, &wanted, info.supports_f64).map_err(|fault| fault.into_error(info.id))?;
    open(info.id, wanted)
}

fn explain(reason: &str, passed_over: &[String]) -> String {
    match passed_over {
        [] => reason.to_owned(),
        _ => format!("{reason} ({})", passed_over.join("; ")),
    }
}

fn parse_threshold(value: Option<&std::ffi::OsStr>) -> Result<usize> {
    let Some(text) = value.filter(|text| !text.is_empty()) else { return Ok(GPU_THRESHOLD) };
    match text.to_str().and_then(|text| text.trim().parse::<f64>().ok()) {
        Some(size) if size >= 0.0 => Ok(size as usize),
        _ => Err(Error::setting(THRESHOLD_VARIABLE, format!("{text:?}"), "a number, 0 or more")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_threshold_is_any_size_and_nothing_else() {
        let parse = |text: &str| parse_threshold(Some(text.as_ref()));
        assert_eq!(parse_threshold(None).unwrap(), 2_000_000);
        for (text, size) in [("", 2_000_000), ("0", 0), ("5e4", 50_000), ("inf", usize::MAX)] {
            assert_eq!(parse(text).unwrap(), size);
        }
        for text in ["-1", "nan", "2,000", "large"] {
            let error = parse(text).unwrap_err().to_string();
            assert!(error.starts_with(&format!("PEACEMAN_GPU_THRESHOLD is {text:?}")), "{error}");
        }
    }
}
