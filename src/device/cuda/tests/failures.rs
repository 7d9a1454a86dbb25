//! Each failure is an error that names its cause, and under `auto` a warning.

use super::costs::{covering, plain_method};
use super::harness::{counter, loader, request, simulated, started};
use crate::device::conformance::cases;
use crate::device::cuda::driver::library;
use crate::device::cuda::list;
use crate::{
    Control, DeviceChoice, DeviceFault, DeviceKind, Error, Event, Solution, Solver, Status, solve,
};

pub fn assert_refused(device: usize, expected: DeviceFault, words: &str) {
    let settings = plain_method(DeviceChoice::Cuda(device)).iteration_limit(640).build().unwrap();
    let error = solve(&covering(90, 140, 4), &settings).unwrap_err();
    assert!(matches!(error, Error::Device { fault, .. } if fault == expected), "{error:?}");
    assert!(error.to_string().contains(words), "{error}");
}

/// A few iterations under `auto` on a model large enough for a GPU, and the warnings about CUDA.
pub fn automatic() -> (Solution, Vec<String>) {
    automatic_for(20)
}

fn automatic_for(iterations: u64) -> (Solution, Vec<String>) {
    let settings = plain_method(DeviceChoice::Auto).scaling(false).iteration_limit(iterations);
    let mut warnings = Vec::new();
    let listener = |event: &Event| {
        match event {
            Event::Warning(text) if text.starts_with("cuda") => warnings.push(text.clone()),
            _ => {}
        }
        Control::Continue
    };
    let mut solver = Solver::new(covering(500, 600, 420), settings.build().unwrap());
    let solution = solver.solve_with(listener).unwrap();
    assert_eq!((solution.status, solution.iterations), (Status::IterationLimit, iterations));
    (solution, warnings)
}

pub fn assert_passed_over(words: &str) {
    let (solution, warnings) = automatic();
    assert!(!solution.device.starts_with("cuda"));
    assert!(matches!(&warnings[..], [warning] if warning.contains(words)), "{warnings:?}");
}

#[test]
fn auto_takes_cuda_for_large_models_only() {
    simulated("", || {
        let (solution, warnings) = automatic();
        assert_eq!(
            (solution.device.as_str(), solution.device_kind),
            ("cuda:0", DeviceKind::Simulated)
        );
        assert!(solution.device_name.contains("simulator") && warnings.is_empty());
        let settings = plain_method(DeviceChoice::Auto).iteration_limit(64).build().unwrap();
        assert_eq!(solve(&covering(9, 14, 4), &settings).unwrap().device, "cpu");
    });
}

#[test]
fn a_missing_driver_or_device_is_silent_under_auto() {
    let absent = |words| {
        assert_refused(0, DeviceFault::Unavailable, words);
        assert_eq!(automatic().1, [""; 0]);
    };
    simulated("devices=0", || absent("sees no device"));
    if library().is_err_and(|error| error.to_string().ends_with("was found")) {
        absent("no NVIDIA driver was found");
    }
}

#[test]
fn devices_are_chosen_by_number() {
    simulated("devices=2", || {
        assert_eq!(list().unwrap().len(), 2);
        let settings = plain_method(DeviceChoice::Cuda(1)).iteration_limit(64).build().unwrap();
        assert_eq!(solve(&covering(9, 14, 4), &settings).unwrap().device, "cuda:1");
        assert_refused(2, DeviceFault::Unavailable, "cuda:2: there is no such device");
        assert_refused(1 << 32, DeviceFault::Unavailable, "the last is cuda:1");
    });
}

#[test]
fn an_unsuitable_driver_or_card_is_named() {
    for (settings, fault, words) in [
        ("driver=11080", DeviceFault::Unsupported, "too old: it offers CUDA 11.8"),
        ("capability=61", DeviceFault::Unsupported, "compute capability 6.1"),
        ("fail-init=36", DeviceFault::Failed, "did not start: error 36"),
        ("fail-init=4000000000", DeviceFault::Failed, "did not start: error 4000000000"),
        ("fail-init=226", DeviceFault::Failed, "CUDA_ERROR_CONTAINED"),
        ("fail-init=803", DeviceFault::Failed, "CUDA_ERROR_SYSTEM_DRIVER_MISMATCH"),
    ] {
        simulated(settings, || {
            assert_refused(0, fault, words);
            assert_passed_over(words);
        });
    }
    simulated("capability=70", || started(&cases::small(), true).iterate(1).unwrap());
}

#[test]
fn lack_of_memory_says_what_is_needed_and_what_is_free() {
    simulated("memory=60000", || {
        let load = || loader(request(&cases::small(), true));
        let _first = load().unwrap();
        let used = counter("bytes allocated");
        let message = load().err().unwrap().to_string();
        let ending = format!(" kB, and {:.1} kB is free", (60_000 - used) as f64 / 1e3);
        let needed = message
            .strip_prefix("cuda:0: out of memory: the model needs ")
            .unwrap()
            .strip_suffix(&ending)
            .unwrap();
        // The need includes the room for sorting the entries, which is freed after loading.
        let sorting = 1e3 * needed.parse::<f64>().unwrap() - used as f64;
        let per_entry = sorting / cases::small().operator.by_row.nonzeros() as f64;
        assert!((10.0..15.0).contains(&per_entry), "{message}");
        assert_refused(0, DeviceFault::OutOfMemory, "kB is free");
        assert_eq!(counter("bytes allocated"), used);
    });
    // The probe fits, and the model does not.
    simulated("memory=1000000", || assert_passed_over("MB, and 1.0 MB is free"));
}

#[test]
fn a_failed_kernel_ends_cuda_for_the_process_and_says_so() {
    // 226 is newer than cudarc's list, and `cuda.h` does not say that the last two codes last.
    for (code, words) in [
        (719, "CUDA_ERROR_LAUNCH_FAILED"),
        (700, "CUDA_ERROR_ILLEGAL_ADDRESS"),
        (226, "CUDA_ERROR_CONTAINED"),
        (214, "error 214"),
        (12_345, "error 12345"),
    ] {
        simulated(&format!("devices=2,fail-launch=50,fail-code={code}"), || {
            assert_refused(0, DeviceFault::Failed, "restart the process");
            for device in [0, 1] {
                assert_refused(device, DeviceFault::Failed, "an earlier failure has ended CUDA");
                assert_refused(device, DeviceFault::Failed, words);
            }
            assert_passed_over("restart the process");
            assert_eq!(counter("bytes allocated"), 0);
        });
    }
}

#[test]
fn auto_leaves_a_gpu_that_fails() {
    simulated("corrupt=1", || assert_passed_over("wrong results"));
    simulated("fail-launch=3", || assert_passed_over("trying the next device"));
    // The probe takes about 600 launches, and an iteration two.
    simulated("fail-launch=850", || {
        let (solution, warnings) = automatic_for(192);
        assert_eq!(solution.device, "cpu");
        assert!(matches!(&warnings[..], [only] if only.contains("continuing on the CPU")));
    });
    simulated("devices=2,fail-launch=3", || {
        let (solution, warnings) = automatic();
        assert_eq!(solution.device, "cpu");
        assert!(warnings.iter().all(|text| text.contains("restart the process")), "{warnings:?}");
        assert!(!warnings.is_empty());
    });
}
