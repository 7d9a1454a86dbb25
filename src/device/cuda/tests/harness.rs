//! Running a test where there is a CUDA driver.

use std::ffi::{CString, c_char};
use std::path::Path;
use std::process::Command;

use crate::device::conformance::cases::Case;
use crate::device::cuda::driver::{library, symbol};
use crate::device::cuda::gpu::Gpu;
use crate::device::cuda::tuning::Tuning;
use crate::device::cuda::{list, model};
use crate::device::{DeviceChoice, Load, open};
use crate::method::{Device, LoadedModel};
use crate::support::pool::WorkerPool;
use crate::{DeviceKind, Method, Result};

/// Set in a process that runs one test on a simulator of its own.
const CHILD: &str = "PEACEMAN_TEST_CHILD";

/// Runs `test` on the machine's GPU, or else on the simulator.
pub fn on_any_gpu(test: impl FnOnce()) {
    if list().is_ok() && !is_simulated() { test() } else { simulated("", test) }
}

pub fn is_simulated() -> bool {
    list().is_ok_and(|devices| devices[0].kind == DeviceKind::Simulated)
}

/// Runs `test` on a simulator with these settings. A process chooses its driver when it starts, so
/// the calling test is run again in another.
pub fn simulated(settings: &str, test: impl FnOnce()) {
    simulated_through(&[], settings, test);
}

/// The same, with `wrapper` as the command that starts the test. It returns the other process's
/// standard error, except in that process.
pub fn simulated_through(wrapper: &[&str], settings: &str, test: impl FnOnce()) -> Option<String> {
    if std::env::var(CHILD).is_ok() {
        if is_child_with(settings) {
            test();
        }
        return None;
    }
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let thread = std::thread::current();
    let output = Command::new(root.join("scripts/with-cuda-sim"))
        .args(wrapper)
        .arg(std::env::current_exe().unwrap())
        .args(["--exact", thread.name().expect("a test's thread has its name")])
        .envs([(CHILD, settings), ("CUDA_SIM", settings)])
        // Models as large as `auto` asks for would take the simulator minutes.
        .env("PEACEMAN_GPU_THRESHOLD", "200000")
        .output()
        .unwrap();
    let [out, errors] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(output.status.success() && out.contains(" 1 passed"), "{out}{errors}");
    Some(errors.into_owned())
}

pub fn is_child_with(settings: &str) -> bool {
    std::env::var(CHILD).is_ok_and(|chosen| chosen == settings)
}

/// Whether the machine has a driver of its own, which a search past a stub would find.
pub fn has_own_driver() -> bool {
    std::env::var(CHILD).is_err() && library().is_ok()
}

/// One of the simulator's counters.
pub fn counter(name: &str) -> u64 {
    type Counter = unsafe extern "C" fn(*mut u64, *const c_char) -> u32;
    let (text, mut value) = (CString::new(name).unwrap(), 0);
    // SAFETY: the simulator exports a function of this name and type.
    let code = unsafe {
        let function = symbol::<Counter>(library().unwrap(), "cudaSimCounter").unwrap();
        function(&mut value, text.as_ptr())
    };
    assert_eq!(code, 0, "no counter {name}");
    value
}

/// How much `work` adds to each of these counters.
pub fn counted<const N: usize>(names: [&str; N], work: impl FnOnce()) -> [u64; N] {
    let before = names.map(counter);
    work();
    std::array::from_fn(|index| counter(names[index]) - before[index])
}

pub fn loader(load: Load) -> Result<Box<dyn Device>> {
    Ok(model_loader(load)?)
}

pub fn model_loader(load: Load) -> Result<Box<dyn LoadedModel>> {
    Ok(open(DeviceChoice::Cuda(0), load)?.device)
}

pub fn tuned(thread_entries: usize, narrows: bool) -> Gpu {
    let mut gpu = Gpu::open(0).unwrap();
    gpu.tuning = Tuning { thread_entries: Some(thread_entries), narrows };
    gpu
}

pub fn loader_on(gpu: &Gpu) -> impl Fn(Load) -> Result<Box<dyn LoadedModel>> {
    |load| model(gpu.clone(), load)
}

pub fn request(case: &Case, mixed: bool) -> Load {
    Load { pool: WorkerPool::new(2), ..Load::plain(&case.operator, Method::Repr, mixed) }
}

pub fn started(case: &Case, mixed: bool) -> Box<dyn Device> {
    let mut device = loader(request(case, mixed)).unwrap();
    device.start(&case.data, &case.start, 0.7).unwrap();
    device
}
