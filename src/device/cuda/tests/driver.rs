//! Finding and starting the driver, loading the kernels, and keeping to the driver's rules.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use super::costs::{covering, plain_method};
use super::failures::{assert_passed_over, assert_refused};
use super::harness::{
    counted, counter, has_own_driver, is_child_with, loader, request, simulated, simulated_through,
    started,
};
use crate::device::conformance::cases;
use crate::device::conformance::suite::assert_conforms;
use crate::device::cuda::driver::call;
use crate::device::cuda::gpu::Gpu;
use crate::device::cuda::memory::Allocator;
use crate::device::cuda::{list, require_graph, warm_up};
use crate::{Control, CudaRun, DeviceChoice, DeviceFault, DeviceKind, Event, Solver};

/// Runs `test` with a stub under each of `names` in a folder that the library path begins with.
/// The simulator follows in that path only if `has_driver`.
fn behind_a_stub(names: &[&str], has_driver: bool, label: &str, test: impl FnOnce()) {
    let scratch = tempfile::tempdir().unwrap();
    let (source, stubs) = (scratch.path().join("stub.c"), scratch.path().join("stubs"));
    std::fs::create_dir(&stubs).unwrap();
    std::fs::write(&source, "int cuInit(unsigned flags) { return 34; }").unwrap();
    for name in names {
        // Like the toolkit's stub, it calls itself by the driver's name.
        let mut compiler = Command::new("cc");
        compiler.args(["-shared", "-fPIC", "-Wl,-soname,libcuda.so.1", "-o"]);
        assert!(compiler.arg(stubs.join(name)).arg(&source).status().unwrap().success());
    }
    let rest = if has_driver { ":$LD_LIBRARY_PATH" } else { "" };
    let script = format!(r#"LD_LIBRARY_PATH="$0{rest}" exec "$@""#);
    simulated_through(&["sh", "-c", &script, stubs.to_str().unwrap()], label, test);
}

#[test]
fn the_driver_is_found_behind_the_toolkits_stub() {
    let works = || {
        started(&cases::small(), true).iterate(1).unwrap();
        let loaded = std::fs::read_to_string("/proc/self/maps").unwrap();
        assert!(!loaded.contains("/stubs/"), "the stub would answer other libraries");
    };
    behind_a_stub(&["libcuda.so"], true, "devices=1", works);
    behind_a_stub(&["libcuda.so", "libcuda.so.1"], true, "devices=2", works);
}

#[test]
fn a_stub_alone_is_named_with_its_path_and_the_remedy() {
    // A machine with a driver of its own cannot be left with a stub alone, and must find that driver.
    if has_own_driver() || is_child_with("devices=3") {
        return behind_a_stub(&["libcuda.so"], false, "devices=3", || assert!(list().is_ok()));
    }
    for (name, label) in [("libcuda.so", "devices=1"), ("libcuda.so.1", "devices=2")] {
        behind_a_stub(&[name], false, label, || {
            let path = Path::new(&std::env::var("LD_LIBRARY_PATH").unwrap()).join(name);
            let words = format!("stub of one at {}; take its folder out of", path.display());
            assert_refused(0, DeviceFault::Unsupported, &words);
            assert_passed_over(&words);
        });
    }
}

#[test]
fn a_cubin_serves_each_known_card_and_ptx_the_rest() {
    let loads = |settings: &str, expected: [u64; 2]| {
        simulated(settings, || {
            started(&cases::small(), true).iterate(1).unwrap();
            assert_eq!(["cubins loaded", "ptx compiled"].map(counter), expected);
        });
    };
    for capability in [70, 75, 80, 89, 90, 100, 103, 120] {
        loads(&format!("capability={capability},jit=0"), [1, 0]);
    }
    loads("cubins=0", [0, 1]);
    loads("capability=110", [0, 1]);
    simulated("cubins=0,jit=0", || {
        assert_refused(0, DeviceFault::Unsupported, "CUDA_ERROR_JIT_COMPILER_NOT_FOUND");
    });
}

#[test]
fn iterations_are_launched_directly_if_a_capture_fails() {
    simulated("fail-capture=1", || {
        assert_conforms(&loader, &[cases::small()], true);
        let mut device = started(&cases::small(), true);
        let counts = counted(["launches", "graph launches"], || device.iterate(64).unwrap());
        assert_eq!(counts, [128, 0]);
        let error = require_graph(0, request(&cases::small(), true)).unwrap_err().to_string();
        assert!(error.contains("recording a graph failed"), "{error}");
    });
}

/// A solve of three batches on a GPU, and its warnings.
fn three_batches() -> (CudaRun, Vec<String>) {
    let settings = plain_method(DeviceChoice::Cuda(0)).tolerance(1e-12).iteration_limit(192);
    let mut warnings = Vec::new();
    let solved = Solver::new(covering(90, 140, 4), settings.build().unwrap()).solve_with(|event| {
        if let Event::Warning(text) = event {
            warnings.push(text.clone());
        }
        Control::Continue
    });
    (solved.unwrap().cuda.unwrap(), warnings)
}

#[test]
fn a_solve_says_how_it_ran_and_warns_of_a_slower_way() {
    for (settings, image, batches, warning) in [
        ("capability=86", "sm_80", [3, 0], None),
        ("capability=110", "ptx", [3, 0], None),
        ("cubins=0", "ptx", [3, 0], Some("refused the machine code")),
        ("fail-capture=1", "sm_80", [0, 3], Some("recording a graph failed")),
    ] {
        simulated(settings, || {
            let (run, warnings) = three_batches();
            assert_eq!((&*run.image, [run.graph_launches, run.direct_batches]), (image, batches));
            assert_eq!(run.graph_launches, counter("graph launches"));
            assert_eq!(warnings.len(), usize::from(warning.is_some()), "{warnings:?}");
            assert!(warning.is_none_or(|words| warnings[0].contains(words)), "{warnings:?}");
        });
    }
}

#[test]
fn the_environment_can_name_other_kernels() {
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/kernels/peaceman.ptx");
    let with = |image: &str, label: &str, test: &dyn Fn()| {
        simulated_through(&["env", &format!("PEACEMAN_CUDA_IMAGE={image}")], label, test);
    };
    for (image, label) in [("ptx", "devices=1"), (file, "devices=2")] {
        with(image, label, &|| {
            assert_eq!(three_batches().0.image, image);
            assert_eq!(["cubins loaded", "ptx compiled"].map(counter), [0, 1]);
        });
    }
    with("absent.cubin", "devices=3", &|| {
        let error = Gpu::open(0).err().unwrap().to_string();
        assert!(error.contains("PEACEMAN_CUDA_IMAGE") && error.contains("absent.cubin"), "{error}");
    });
}

#[test]
fn the_callers_context_is_current_during_callbacks_and_after_a_solve() {
    simulated("devices=2", || {
        let current = || {
            let mut context = std::ptr::null_mut();
            // SAFETY: it writes one handle.
            unsafe { call!(cuCtxGetCurrent(&mut context)) }.map(|()| context).unwrap()
        };
        let solve_beside = |own| {
            let settings = plain_method(DeviceChoice::Cuda(0)).iteration_limit(64);
            let mut solver = Solver::new(covering(9, 14, 4), settings.build().unwrap());
            let listener = |_: &Event| {
                assert_eq!(current(), own);
                Control::Continue
            };
            solver.solve_with(listener).unwrap();
            drop(solver);
            assert_eq!(current(), own);
        };
        list().unwrap();
        let mut own = std::ptr::null_mut();
        solve_beside(own);
        // SAFETY: the first call writes the handle that the second takes.
        unsafe {
            call!(cuDevicePrimaryCtxRetain(&mut own, 1)).unwrap();
            call!(cuCtxSetCurrent(own)).unwrap();
        }
        solve_beside(own);
    });
}

#[test]
fn an_upload_is_of_its_source_as_it_was_at_the_call() {
    simulated("", || {
        let gpu = Gpu::open(0).unwrap();
        let mut memory = Allocator::new(&gpu).unwrap();
        let buffer = memory.buffer::<u32>(9000);
        memory.finish().unwrap();
        let mut source = vec![0_u32; 3000];
        for third in 0..3 {
            source.iter_mut().zip(3000 * third..).for_each(|(word, number)| *word = number);
            buffer.write(3000 * third as usize, &source).unwrap();
        }
        assert!(buffer.read::<u32>(9000).unwrap().into_iter().eq(0..9000));

        // The simulator would notice otherwise.
        let (from, stream) = (source.as_ptr().cast(), gpu.stream());
        // SAFETY: both ends have room for the bytes.
        let copy = || unsafe { call!(cuMemcpyHtoDAsync_v2(buffer.pointer, from, 400, stream)) };
        gpu.call("a copy", copy).unwrap();
        source[99] = 1;
        assert!(gpu.finish().is_err() && source[99] == 1);
    });
}

#[test]
fn a_buffer_waits_for_its_upload_before_it_is_freed() {
    simulated("", || {
        let gpu = Gpu::open(0).unwrap();
        let mut memory = Allocator::new(&gpu).unwrap();
        let buffer = memory.buffer::<f64>(4);
        memory.finish().unwrap();
        buffer.write(0, &[1.0_f64; 4]).unwrap();
        drop(buffer);
        assert_eq!(counter("bytes allocated"), 0);
        // Loading ends with uploads, and a start with launches.
        drop(loader(request(&cases::small(), true)).unwrap());
        drop(started(&cases::small(), true));
        assert_eq!(counter("bytes allocated"), 0);
    });
}

#[test]
fn warming_up_on_another_thread_leaves_nothing_to_load() {
    simulated("", || {
        std::thread::spawn(|| warm_up(0)).join().unwrap();
        assert_eq!(counter("cubins loaded"), 1);
        started(&cases::small(), true).iterate(1).unwrap();
        assert_eq!(counter("cubins loaded"), 1);
    });
    simulated("init-delay=100", || {
        let warming = std::thread::spawn(|| warm_up(0));
        started(&cases::small(), true).iterate(1).unwrap();
        warming.join().unwrap();
        assert_eq!(counter("cubins loaded"), 1);
    });
    simulated("fail-init=803", || {
        warm_up(0);
        assert_refused(0, DeviceFault::Failed, "CUDA_ERROR_SYSTEM_DRIVER_MISMATCH");
    });
}

/// The simulator aborts a process that exits while a thread is in `cuInit`.
#[test]
fn an_exit_waits_for_the_driver_to_start() {
    simulated("init-delay=1000", || {
        std::thread::spawn(|| warm_up(0));
        std::thread::sleep(Duration::from_millis(200));
    });
}

#[test]
fn the_simulator_can_pose_as_hardware_and_report_its_counters() {
    let report = simulated_through(&[], "a100=1,report=1", || {
        let device = list().unwrap().remove(0);
        assert!(device.kind == DeviceKind::Hardware && device.name.contains("A100"));
        started(&cases::small(), true).iterate(64).unwrap();
    });
    let Some(report) = report else { return };
    for line in ["seconds: ", "graph launches: 1\n", "bytes to host: 96\n", "update_rows_f32: 64\n"]
    {
        assert!(report.contains(&format!("cuda-sim: {line}")), "{report}");
    }
}
