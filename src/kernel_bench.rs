//! The CPU kernels on their own, for this crate's benchmarks. It is not part of the stable API.

use std::sync::Arc;

pub use crate::device::cpu::InstructionSet;
use crate::device::{Load, cpu};
use crate::method::{CHECK_INTERVAL, Device, Operator};
use crate::scaling::Scaling;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::{Lp, Method, Result};

/// The iterations that [`Kernels::iterate`] runs.
pub const BATCH: u32 = CHECK_INTERVAL;

/// A model, scaled and loaded on the CPU.
pub struct Kernels {
    device: Box<dyn Device>,
}

impl Kernels {
    /// Loads `lp` for one instruction set, precision and number of threads.
    pub fn new(lp: &Lp, set: InstructionSet, mixed: bool, threads: usize) -> Result<Self> {
        let (program, pool) = (lp.minimisation(), WorkerPool::new(threads));
        let operator = Operator::new(Arc::clone(&program.by_column));
        let data = Scaling::equilibrated(&operator, &pool, &Stop::default())
            .data_and_unit(&program, &pool)
            .0;
        let load = Load {
            operator,
            scheme: Method::Repr.scheme(None).weighted(),
            mixed,
            pool,
            stop: Default::default(),
            halo: None,
        };
        let mut device = cpu::load_for(set, load)?;
        device.start(&Arc::new(data), &program.origin().into(), 1.0)?;
        Ok(Self { device })
    }

    /// The bytes that an iteration reads and writes, each array counted once a pass.
    pub fn bytes_an_iteration(&self) -> usize {
        self.device.bytes_an_iteration().unwrap_or(0) as usize
    }

    /// Runs one batch.
    pub fn iterate(&mut self) -> Result<()> {
        self.device.iterate(BATCH)
    }

    /// Takes the sums of a check, and returns the objective.
    pub fn measure(&mut self) -> Result<f64> {
        Ok(self.device.measure()?.objective)
    }

    /// Re-centres on the average.
    pub fn restart(&mut self) -> Result<()> {
        self.device.restart(1.0)
    }
}
