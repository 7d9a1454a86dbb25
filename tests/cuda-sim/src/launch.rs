//! Runs a grid: one block after another, and within a block one warp at a time between barriers.

use crate::Config;
use crate::access::Spaces;
use crate::arithmetic::WARP;
use crate::memory::{Memory, Shared};
use crate::module::Kernel;
use crate::prediction::Counts;
use crate::traffic::Traffic;
use crate::warp::{Pause, Warp};

/// The most that a multiprocessor holds, which a kernel of 32 registers reaches.
const RESIDENT_THREADS: u32 = 2048;

/// A kernel of a loaded module.
pub struct Function {
    pub kernel: Kernel,
    pub launches: u64,
    /// The totals of its launches while the simulator counted, and their predicted time.
    pub counts: Counts,
    pub nanoseconds: f64,
    /// Whether each instruction has ever run.
    ran: Vec<bool>,
    /// Registers to use again, with the kernel's constants in them.
    idle: Vec<Warp>,
}

/// A launch, with its arguments as they were when it was queued.
#[derive(Clone)]
pub struct Launch {
    pub function: u64,
    pub blocks: u32,
    pub threads: u32,
    pub parameters: Vec<u8>,
}

impl Function {
    pub fn new(kernel: Kernel) -> Self {
        let (ran, counts) = (vec![false; kernel.code.len()], Counts::default());
        Self { kernel, launches: 0, counts, nanoseconds: 0.0, ran, idle: Vec::new() }
    }

    pub fn lines_never_run(&self) -> impl Iterator<Item = u32> {
        let instructions = self.kernel.code.iter().zip(&self.ran);
        instructions.filter(|(_, ran)| !**ran).map(|(instruction, _)| instruction.line)
    }

    /// Runs launch `number`. Its counts are zero unless `is_counted`.
    pub fn run(
        &mut self,
        launch: &Launch,
        (number, is_counted): (u64, bool),
        config: &Config,
        memory: &mut Memory,
    ) -> Result<Counts, String> {
        self.launches += 1;
        let mut traffic = Traffic::default();
        for block in block_order(launch.blocks, config.block_order, number) {
            traffic.begin_block();
            let spaces = Spaces {
                global: memory,
                shared: Shared::new(self.kernel.shared_bytes),
                parameters: &launch.parameters,
                launch: number,
                traffic: is_counted.then_some(&mut traffic),
            };
            self.run_block(launch, block, config, spaces)
                .map_err(|fault| format!("{}, block {block}, {fault}", self.kernel.name))?;
        }
        let threads = self.kernel.least_blocks.map_or(RESIDENT_THREADS, |n| n * launch.threads);
        Ok(Counts { resident_warps: u64::from(threads) / WARP as u64, ..traffic.counts })
    }

    fn run_block(
        &mut self,
        launch: &Launch,
        block: u32,
        config: &Config,
        mut spaces: Spaces,
    ) -> Result<(), String> {
        let mut paused = Vec::new();
        let firsts = (0..launch.threads).step_by(WARP);
        let warps = firsts.len();
        for first in firsts {
            let mut warp = self.idle.pop().unwrap_or_else(|| Warp::new(&self.kernel));
            warp.begin(&self.kernel, [first, launch.threads, block, launch.blocks]);
            warp.trips.begin(self.kernel.registers, config.loop_trips as u32);
            self.resume(warp, &mut spaces, &mut paused)?;
        }
        while let Some(&(_, barrier)) = paused.first() {
            let arrived = paused.iter().filter(|(_, at)| *at == barrier).count();
            if arrived != warps {
                let line = self.kernel.code[barrier].line;
                return Err(format!(
                    "line {line}: only {arrived} of {warps} warps reach a barrier"
                ));
            }
            spaces.shared.phase += 1;
            let slowest = paused.iter().map(|(warp, _)| warp.trips.made).max().unwrap_or(0);
            for (mut warp, _) in std::mem::take(&mut paused) {
                warp.trips.resume_at(slowest);
                self.resume(warp, &mut spaces, &mut paused)?;
            }
        }
        Ok(())
    }

    fn resume(
        &mut self,
        mut warp: Warp,
        spaces: &mut Spaces,
        paused: &mut Vec<(Warp, usize)>,
    ) -> Result<(), String> {
        match warp.run(&self.kernel.code, &mut self.ran, spaces)? {
            Pause::Returned => {
                spaces.traffic.iter_mut().for_each(|traffic| traffic.end_warp(warp.trips.made));
                self.idle.push(warp);
            }
            Pause::Barrier(at) => paused.push((warp, at)),
        }
        Ok(())
    }
}

/// See `Config::block_order`.
fn block_order(blocks: u32, order: u64, launch: u64) -> Vec<u32> {
    let mut all: Vec<u32> = (0..blocks).collect();
    match order {
        0 => {}
        1 => all.reverse(),
        seed => fastrand::Rng::with_seed(seed << 32 ^ launch).shuffle(&mut all),
    }
    all
}
