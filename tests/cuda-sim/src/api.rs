//! The driver API's C functions, for one machine that the variable `CUDA_SIM` describes.
//! Their callers must pass valid pointers, as NVIDIA's documentation of each lays down.

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::slice;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, Once, PoisonError};
use std::time::{Duration, Instant};

use crate::code::Result;
use crate::{Code, Config, Driver, cubin};

const OWN_NAME: &CStr = c"PTX simulator (not a GPU)";
const A100_NAME: &CStr = c"NVIDIA A100-SXM4-40GB";
/// What runs in place of a cubin's machine code. `.ci/kernels` checks that they correspond.
const SOURCE_OF_CUBINS: &str = include_str!("../../../kernels/peaceman.ptx");

struct Machine {
    driver: Driver,
    /// How often each device's primary context is held. Its handle is its device's number plus 1.
    holders: Vec<u32>,
}

static MACHINE: Mutex<Option<Machine>> = Mutex::new(None);
static IS_STARTING: AtomicBool = AtomicBool::new(false);

thread_local! {
    static CURRENT: Cell<usize> = const { Cell::new(0) };
}

fn config() -> Result<Config> {
    std::env::var("CUDA_SIM").unwrap_or_default().parse().map_err(|reason| {
        eprintln!("cuda-sim: CUDA_SIM: {reason}");
        Code::InvalidValue
    })
}

fn initialise() -> Result {
    let config = config()?;
    static DELAY: Once = Once::new();
    DELAY.call_once(|| {
        IS_STARTING.store(true, Ordering::SeqCst);
        std::thread::sleep(Duration::from_millis(config.init_delay));
        IS_STARTING.store(false, Ordering::SeqCst);
    });
    match (config.fail_init, config.devices) {
        (0, 0) => return Err(Code::NoDevice),
        (0, _) => {}
        (code, _) => return Err(Code::new(code as u32)),
    }
    let holders = vec![0; config.devices as usize];
    let mut machine = MACHINE.lock().unwrap_or_else(PoisonError::into_inner);
    machine.get_or_insert_with(|| Machine { driver: Driver::new(config), holders });
    Ok(())
}

#[cfg(target_os = "linux")]
#[used]
#[unsafe(link_section = ".fini_array")]
static AT_EXIT: extern "C" fn() = {
    /// A real driver frees its state at exit, which can crash a thread that is still inside it.
    extern "C" fn shut_down() {
        if IS_STARTING.load(Ordering::SeqCst) {
            eprintln!("cuda-sim: the process exits while another thread is in cuInit");
            std::process::abort();
        }
        let _ = on_machine(|Machine { driver, .. }| {
            if driver.config.report != 0 {
                eprint!("{}", driver.report());
            }
            Ok(())
        });
    }
    shut_down
};

fn on_machine<T>(call: impl FnOnce(&mut Machine) -> Result<T>) -> Result<T> {
    let mut machine = MACHINE.lock().unwrap_or_else(PoisonError::into_inner);
    let machine = machine.as_mut().ok_or(Code::NotInitialized)?;
    let began = Instant::now();
    let outcome = call(machine);
    machine.driver.busy += began.elapsed();
    outcome
}

fn on_device<T>(device: c_int, call: impl FnOnce(&mut Machine) -> Result<T>) -> Result<T> {
    on_machine(|machine| match machine.holders.get(device as usize) {
        Some(_) => call(machine),
        None => Err(Code::InvalidDevice),
    })
}

/// For a call that needs the thread to have a live context, and that works after a failed kernel.
fn cleaning_up<T>(call: impl FnOnce(&mut Driver) -> Result<T>) -> Result<T> {
    on_machine(|machine| match machine.holders.get(CURRENT.get().wrapping_sub(1)) {
        Some(1..) => call(&mut machine.driver),
        _ => Err(Code::InvalidContext),
    })
}

fn in_context<T>(call: impl FnOnce(&mut Driver) -> Result<T>) -> Result<T> {
    cleaning_up(|driver| driver.failure.map_or_else(|| call(driver), Err))
}

fn release(machine: &mut Machine, device: c_int) -> Result {
    let holders = &mut machine.holders[device as usize];
    *holders = holders.checked_sub(1).ok_or(Code::InvalidContext)?;
    Ok(())
}

fn attribute(config: &Config, attribute: c_int) -> Result<c_int> {
    const MULTIPROCESSORS: c_int = 16;
    const CACHE_BYTES: c_int = 38;
    const CAPABILITY_MAJOR: c_int = 75;
    const CAPABILITY_MINOR: c_int = 76;
    const MEMORY_POOLS_SUPPORTED: c_int = 115;
    match attribute {
        MULTIPROCESSORS => Ok(config.card.multiprocessors as c_int),
        CACHE_BYTES => Ok(config.card.cache_bytes as c_int),
        CAPABILITY_MAJOR => Ok(config.capability as c_int / 10),
        CAPABILITY_MINOR => Ok(config.capability as c_int % 10),
        MEMORY_POOLS_SUPPORTED => Ok(0),
        _ => Err(Code::InvalidValue),
    }
}

/// # Safety
/// `image` must be a whole ELF file or a C string.
unsafe fn load_image(driver: &mut Driver, image: *const c_char) -> Result<u64> {
    // SAFETY: an ELF file has a zero in its header too.
    let text = unsafe { CStr::from_ptr(image) };
    if !text.to_bytes().starts_with(cubin::MAGIC) {
        return driver.load_module(&text.to_string_lossy());
    }
    // SAFETY: the file has a header, which gives its length.
    let bytes = |length| unsafe { slice::from_raw_parts(image.cast::<u8>(), length) };
    let length = cubin::length(bytes(cubin::HEADER_BYTES)).ok_or(Code::InvalidImage)?;
    driver.load_cubin(bytes(length), SOURCE_OF_CUBINS)
}

/// # Safety
/// `arguments` must hold a pointer to each of the kernel's arguments.
unsafe fn launch(
    driver: &mut Driver,
    function: u64,
    shape: (u32, u32),
    stream: u64,
    arguments: *const *const u8,
) -> Result {
    driver.launch(function, shape, stream, &|index, bytes| {
        // SAFETY: the caller's promise.
        bytes.copy_from_slice(unsafe { slice::from_raw_parts(*arguments.add(index), bytes.len()) });
    })
}

/// Exports functions that return a `CUresult`. After `->` comes the first parameter, if the function
/// returns a value through it.
macro_rules! export {
    ($($name:ident($($parameter:ident: $type:ty),*) $(-> $out:ident: $value:ty)? = $body:expr;)+) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($out: *mut $value,)? $($parameter: $type),*) -> u32 {
            let outcome: Result<_> = $body;
            // SAFETY: the caller passes a place for the result.
            $(let outcome = outcome.map(|value| unsafe { $out.write(value) });)?
            outcome.map_or_else(Code::number, |()| 0)
        }
    )+};
}

export! {
    cuInit(_flags: u32) = initialise();
    cuDriverGetVersion() -> out: c_int = config().map(|config| config.driver as c_int);
    // SAFETY: the caller passes a place for the result.
    cuGetErrorName(code: u32, out: *mut *const u8) = Code::new(code).words().map(|[name, _]| unsafe { out.write(name.as_ptr()) });
    // SAFETY: the caller passes a place for the result.
    cuGetErrorString(code: u32, out: *mut *const u8) = Code::new(code).words().map(|[_, text]| unsafe { out.write(text.as_ptr()) });

    cuDeviceGetCount() -> out: c_int = on_machine(|machine| Ok(machine.holders.len() as c_int));
    cuDeviceGet(device: c_int) -> out: c_int = on_device(device, |_| Ok(device));
    cuDeviceTotalMem_v2(device: c_int) -> out: u64 =
        on_device(device, |machine| Ok(machine.driver.config.memory));
    cuDeviceGetAttribute(which: c_int, device: c_int) -> out: c_int =
        on_device(device, |machine| attribute(&machine.driver.config, which));
    cuDeviceGetName(out: *mut u8, room: c_int, device: c_int) = on_device(device, |machine| {
        let name = if machine.driver.config.a100 != 0 { A100_NAME } else { OWN_NAME }.to_bytes_with_nul();
        // SAFETY: the caller passes `room` bytes.
        let out = unsafe { slice::from_raw_parts_mut(out, room.max(0) as usize) };
        out.get_mut(..name.len()).map(|out| out.copy_from_slice(name)).ok_or(Code::InvalidValue)
    });

    cuDevicePrimaryCtxRetain(device: c_int) -> out: usize = on_device(device, |machine| {
        machine.holders[device as usize] += 1;
        Ok(device as usize + 1)
    });
    cuDevicePrimaryCtxRelease_v2(device: c_int) = on_device(device, |machine| release(machine, device));
    cuCtxGetCurrent() -> out: usize = on_machine(|_| Ok(CURRENT.get()));
    cuCtxSetCurrent(context: usize) = on_machine(|machine| {
        (context <= machine.holders.len()).then(|| CURRENT.set(context)).ok_or(Code::InvalidContext)
    });

    cuMemGetInfo_v2(total: *mut u64) -> free: u64 = in_context(|driver| {
        // SAFETY: the caller passes a place for the result.
        unsafe { total.write(driver.config.memory) };
        Ok(driver.config.memory - driver.memory.used)
    });
    cuMemAlloc_v2(size: usize) -> out: u64 = in_context(|driver| driver.allocate(size));
    cuMemFree_v2(pointer: u64) = cleaning_up(|driver| driver.free(pointer));
    cuMemHostAlloc(size: usize, _flags: u32) -> out: usize = in_context(|driver| Ok(driver.pin(size)));
    cuMemHostGetDevicePointer_v2(address: usize, _flags: u32) -> out: u64 =
        in_context(|driver| driver.map(address));
    cuMemcpyHtoDAsync_v2(to: u64, from: *const u8, size: usize, stream: u64) = in_context(|driver| {
        // SAFETY: the caller passes `size` bytes.
        let source = unsafe { slice::from_raw_parts(from, size) };
        driver.upload(to, source, stream).map(|()| driver.watch(source, stream))
    });
    cuMemcpyDtoDAsync_v2(to: u64, from: u64, size: usize, stream: u64) =
        in_context(|driver| driver.copy(to, from, size, stream));
    cuMemcpyDtoHAsync_v2(to: *mut u8, from: u64, size: usize, stream: u64) =
        // SAFETY: the caller passes `size` bytes.
        in_context(|driver| driver.download(unsafe { slice::from_raw_parts_mut(to, size) }, from, stream));
    // Of the attributes it knows the memory type (2), which is "device" (2). Host pointers fail.
    cuPointerGetAttribute(which: c_int, pointer: u64) -> out: u32 = on_machine(|machine| {
        (which == 2 && machine.driver.memory.get(pointer).is_some()).then_some(2).ok_or(Code::InvalidValue)
    });

    cuModuleLoadData(image: *const c_char) -> out: u64 =
        // SAFETY: the caller passes PTX or a cubin.
        in_context(|driver| unsafe { load_image(driver, image) });
    cuModuleUnload(module: u64) = cleaning_up(|driver| driver.unload_module(module));
    cuModuleGetFunction(module: u64, name: *const c_char) -> out: u64 =
        // SAFETY: the caller passes a C string.
        in_context(|driver| driver.function(module, &unsafe { CStr::from_ptr(name) }.to_string_lossy()));
    cuLaunchKernel(
        function: u64, blocks: u32, grid_y: u32, grid_z: u32, threads: u32, block_y: u32, block_z: u32,
        shared: u32, stream: u64, arguments: *const *const u8, extra: *const c_void
    ) = in_context(|driver| {
        let is_plain = [grid_y, grid_z, block_y, block_z] == [1; 4] && shared == 0 && extra.is_null();
        is_plain.then_some(()).ok_or(Code::InvalidValue)?;
        // SAFETY: the caller passes a pointer to each of the kernel's arguments.
        unsafe { launch(driver, function, (blocks, threads), stream, arguments) }
    });

    cuStreamCreate(_flags: u32) -> out: u64 = in_context(|driver| Ok(driver.create_stream()));
    cuStreamDestroy_v2(stream: u64) = cleaning_up(|driver| driver.destroy_stream(stream));
    cuStreamSynchronize(stream: u64) = in_context(|driver| driver.synchronize(stream));
    cuStreamBeginCapture_v2(stream: u64, _mode: u32) = in_context(|driver| driver.begin_capture(stream));
    cuStreamEndCapture(stream: u64, out: *mut u64) =
        // SAFETY: the caller passes a place for the result.
        in_context(|driver| driver.end_capture(stream)).map(|graph| unsafe { out.write(graph) });
    cuGraphInstantiateWithFlags(graph: u64, _flags: u64) -> out: u64 =
        in_context(|driver| driver.instantiate(graph));
    cuGraphLaunch(graph: u64, stream: u64) = in_context(|driver| driver.launch_graph(graph, stream));
    cuGraphDestroy(graph: u64) = on_machine(|machine| machine.driver.destroy_graph(graph));
    cuGraphExecDestroy(graph: u64) = on_machine(|machine| machine.driver.destroy_graph(graph));

    // The flag 2 is `CU_EVENT_DISABLE_TIMING`.
    cuEventCreate(flags: u32) -> out: u64 = in_context(|driver| Ok(driver.create_event(flags & 2 == 0)));
    cuEventDestroy_v2(event: u64) = cleaning_up(|driver| driver.destroy_event(event));
    cuEventRecord(event: u64, stream: u64) = in_context(|driver| driver.record_event(event, stream));
    cuEventSynchronize(event: u64) = in_context(|driver| driver.await_event(event));
    cuEventElapsedTime(from: u64, to: u64) -> out: f32 = in_context(|driver| driver.elapsed([from, to]));

    // Not NVIDIA's: it gives `Driver::counter` to a test.
    cudaSimCounter(name: *const c_char) -> out: u64 = on_machine(|machine| {
        // SAFETY: the caller passes a C string.
        machine.driver.counter(&unsafe { CStr::from_ptr(name) }.to_string_lossy()).ok_or(Code::NotFound)
    });
}
