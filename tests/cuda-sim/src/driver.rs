//! The driver's state, memory and modules, in safe Rust. Handles are numbers, and 0 is never one.

use std::collections::HashMap;
use std::time::Duration;

use crate::code::Result;
use crate::cubin::Cubin;
use crate::events::Recorded;
use crate::host::Host;
use crate::launch::{Function, Launch};
use crate::memory::Memory;
use crate::module::Module;
use crate::report::COUNTERS;
use crate::streams::Stream;
use crate::{Code, Config};

/// In GB/s, about what PCIe 4.0 carries.
const BUS_RATE: f64 = 25.0;

/// A machine with a CUDA driver.
pub struct Driver {
    pub(crate) config: Config,
    pub(crate) memory: Memory,
    last_handle: u64,
    pub(crate) streams: HashMap<u64, Stream>,
    modules: HashMap<u64, HashMap<String, u64>>,
    pub(crate) functions: HashMap<u64, Function>,
    pub(crate) graphs: HashMap<u64, Vec<Launch>>,
    pub(crate) events: HashMap<u64, Option<Recorded>>,
    pub(crate) host: Host,
    pub(crate) counters: HashMap<&'static str, u64>,
    /// Whether launches count their trips and sectors.
    pub(crate) is_counting: bool,
    /// The nanoseconds that a card should have taken over the work so far.
    pub(crate) predicted: f64,
    /// How a kernel failed. As `cuda.h` says, only a new process clears this.
    pub(crate) failure: Option<Code>,
    /// The time spent in calls, which hardware would not take.
    pub(crate) busy: Duration,
    /// Why the last call or kernel failed.
    pub diagnosis: String,
}

impl Driver {
    /// A machine on which nothing has been done yet.
    pub fn new(config: Config) -> Self {
        Self {
            is_counting: config.report != 0,
            predicted: 0.0,
            events: HashMap::new(),
            host: Host::default(),
            config,
            memory: Memory::default(),
            last_handle: 0,
            streams: HashMap::from([(0, Stream::Running)]),
            modules: HashMap::new(),
            functions: HashMap::new(),
            graphs: HashMap::new(),
            counters: COUNTERS.map(|name| (name, 0)).into(),
            failure: None,
            busy: Duration::ZERO,
            diagnosis: String::new(),
        }
    }

    pub(crate) fn count(&mut self, name: &'static str, amount: usize) -> u64 {
        let counter = self.counters.entry(name).or_default();
        *counter += amount as u64;
        *counter
    }

    pub(crate) fn handle(&mut self) -> u64 {
        self.last_handle += 16;
        self.last_handle
    }

    pub(crate) fn refuse(&mut self, code: Code, diagnosis: String) -> Code {
        eprintln!("cuda-sim: {diagnosis}");
        self.diagnosis = diagnosis;
        code
    }

    /// `cuMemAlloc`.
    pub fn allocate(&mut self, size: usize) -> Result<u64> {
        match size as u64 {
            0 => Err(Code::InvalidValue),
            bytes if bytes > self.config.memory - self.memory.used => Err(Code::OutOfMemory),
            _ => Ok(self.memory.allocate(size)),
        }
    }

    /// `cuMemFree`. `cuda.h` says only that it may wait for queued work, so this one never does.
    pub fn free(&mut self, pointer: u64) -> Result {
        if self.failure.is_none() && self.memory.is_in_use(pointer) {
            let fault = format!("{pointer:#x} is freed before the work that uses it was awaited");
            return Err(self.refuse(Code::InvalidValue, fault));
        }
        self.memory.free(pointer).map_err(|fault| self.refuse(Code::InvalidValue, fault))
    }

    /// `cuMemcpyHtoDAsync`.
    pub fn upload(&mut self, to: u64, from: &[u8], stream: u64) -> Result {
        self.require_running(stream)?;
        self.memory.begin_work(stream);
        self.count("bytes to device", from.len());
        self.predicted += self.config.card.launch + from.len() as f64 / BUS_RATE;
        let target = self.memory.find(to).and_then(|allocation| allocation.write(to, from.len()));
        let copied = target.map(|target| target.copy_from_slice(from));
        copied.map_err(|fault| self.refuse(Code::InvalidValue, fault))
    }

    /// `cuMemcpyDtoHAsync`. To pageable memory, it returns only when the copy is complete.
    pub fn download(&mut self, to: &mut [u8], from: u64, stream: u64) -> Result {
        self.require_running(stream)?;
        self.memory.begin_work(stream);
        self.awaited(stream, self.memory.last_work())?;
        self.predicted += self.config.card.launch + to.len() as f64 / BUS_RATE;
        self.count("bytes to host", to.len());
        self.count("copies to host", 1);
        let source = self.memory.find(from).and_then(|allocation| allocation.read(from, to.len()));
        let copied = source.map(|source| to.copy_from_slice(source));
        if self.config.corrupt != 0 {
            to.iter_mut().for_each(|byte| *byte ^= 0x10);
        }
        copied.map_err(|fault| self.refuse(Code::InvalidValue, fault))
    }

    /// `cuMemcpyDtoDAsync`.
    pub fn copy(&mut self, to: u64, from: u64, size: usize, stream: u64) -> Result {
        self.require_running(stream)?;
        self.memory.begin_work(stream);
        self.predicted += 2.0 * size as f64 / self.config.card.memory_rate;
        let copy = |memory: &mut Memory| {
            let bytes = memory.find(from)?.read(from, size)?.to_vec();
            memory.find(to)?.write(to, size).map(|target| target.copy_from_slice(&bytes))
        };
        copy(&mut self.memory).map_err(|fault| self.refuse(Code::InvalidValue, fault))
    }

    /// `cuModuleLoadData`, given PTX.
    pub fn load_module(&mut self, ptx: &str) -> Result<u64> {
        if self.config.jit == 0 {
            return Err(Code::JitCompilerNotFound);
        }
        let module = Module::parse(ptx).map_err(|fault| self.refuse(Code::InvalidPtx, fault))?;
        // CUDA 12.0 brought PTX 8.0, and 11.8 brought 7.8.
        let driver = self.config.driver;
        if module.version + 40 > driver / 1000 * 10 + driver % 1000 / 10 {
            return Err(Code::UnsupportedPtxVersion);
        }
        if module.target > self.config.capability {
            return Err(Code::InvalidPtx);
        }
        self.count("ptx compiled", 1);
        Ok(self.add_module(module))
    }

    /// `cuModuleLoadData`, given a cubin. Machine code is not interpreted: the kernels run from
    /// `source`, the PTX that the cubin was assembled from, which must have the same kernels.
    pub fn load_cubin(&mut self, image: &[u8], source: &str) -> Result<u64> {
        let cubin = Cubin::parse(image).filter(|_| self.config.cubins != 0);
        let cubin = cubin.ok_or(Code::InvalidImage)?;
        if !cubin.runs_on(self.config.capability) {
            return Err(Code::NoBinaryForGpu);
        }
        let module = Module::parse(source).map_err(|fault| self.refuse(Code::InvalidPtx, fault))?;
        if cubin.kernels != module.kernels.iter().map(|kernel| kernel.name.as_str()).collect() {
            let fault =
                "the cubin has other kernels than the PTX that the simulator was built with";
            return Err(self.refuse(Code::InvalidImage, fault.into()));
        }
        self.count("cubins loaded", 1);
        Ok(self.add_module(module))
    }

    fn add_module(&mut self, module: Module) -> u64 {
        let mut names = HashMap::new();
        for kernel in module.kernels {
            let handle = self.handle();
            names.insert(kernel.name.clone(), handle);
            self.functions.insert(handle, Function::new(kernel));
        }
        let handle = self.handle();
        self.modules.insert(handle, names);
        handle
    }

    /// `cuModuleUnload`.
    pub fn unload_module(&mut self, module: u64) -> Result {
        for function in self.modules.remove(&module).ok_or(Code::InvalidHandle)?.values() {
            self.functions.remove(function);
        }
        Ok(())
    }

    /// `cuModuleGetFunction`.
    pub fn function(&self, module: u64, name: &str) -> Result<u64> {
        self.modules
            .get(&module)
            .ok_or(Code::InvalidHandle)?
            .get(name)
            .copied()
            .ok_or(Code::NotFound)
    }
}
