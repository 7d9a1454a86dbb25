//! The passes of an iteration in their order, and the exchanges between them.

use std::time::Instant;

use super::Cpu;
use super::passes::{Kernel, Pass, State};
use super::placement::Placement;
use super::scheduler::PassScheduler;
use super::side::{SideState, Vector};
use super::simd::Vectorised;
use crate::Result;
use crate::method::Side;
use crate::support::pool::WorkerPool;

#[derive(Clone, Copy)]
enum Stage {
    /// Multiplies this vector of this side by the other side's segments.
    Segments(Side, Vector),
    Update(Side),
}

impl<T: Vectorised> Cpu<T> {
    pub(super) fn run_iterations(&mut self, count: u32) -> Result<()> {
        let mut next = self.epoch_length + 1;
        self.epoch_length += u64::from(count);
        let reflected =
            if self.state.scheme.stores_reflection() { Vector::Extra } else { Vector::Iterate };
        // Each side, after the vector that it multiplies.
        let halves =
            [(Side::Rows, Vector::Iterate, Side::Columns), (Side::Columns, reflected, Side::Rows)];
        if self.halo.is_some() {
            for k in next..=self.epoch_length {
                for (other, which, side) in halves {
                    self.prepare(other, which)?;
                    self.run_once(Stage::Update(side), k);
                }
            }
            return Ok(());
        }
        let mut stages = Vec::new();
        for (other, which, side) in halves {
            let is_cut = self.state.side(other).segments_across.is_some();
            stages.extend(is_cut.then_some(Stage::Segments(other, which)));
            stages.push(Stage::Update(side));
        }
        self.tuner.iterate(count, |threads, count| {
            let (began, each) = (Instant::now(), stages.len());
            let stage = |number: usize| (stages[number % each], next + (number / each) as u64);
            self.state.run(self.kernel, (&self.pool, threads), each * count as usize, stage);
            next += u64::from(count);
            began.elapsed()
        });
        Ok(())
    }

    /// Fills what follows a vector's own values, so that the other side can multiply it.
    pub(super) fn prepare(&mut self, side: Side, which: Vector) -> Result<()> {
        self.exchange(side, which)?;
        if self.state.side(side).segments_across.is_some() {
            self.run_once(Stage::Segments(side, which), self.epoch_length);
        }
        Ok(())
    }

    fn run_once(&mut self, stage: Stage, k: u64) {
        self.state.run(self.kernel, (&self.pool, self.tuner.threads()), 1, |_| (stage, k));
    }

    /// Fills the ghosts of one of a side's vectors, if the device has peers.
    fn exchange(&mut self, side: Side, which: Vector) -> Result<()> {
        let Some(halo) = &mut self.halo else { return Ok(()) };
        let state =
            if side == Side::Columns { &mut self.state.columns } else { &mut self.state.rows };
        let vector = match which {
            Vector::Iterate => state.iterate.values_mut(),
            Vector::Candidate => state.candidate.values_mut(),
            Vector::Extra => state.extra.values_mut(),
        };
        let Placement { positions, outers, .. } = &state.placement;
        self.outgoing.clear();
        let sent = halo.sent(side).iter().map(|&outer| vector[positions[outer as usize] as usize]);
        self.outgoing.extend(sent);
        let ghosts = bytemuck::cast_slice_mut(&mut vector[outers.len()..][..state.ghosts]);
        halo.exchange(side, size_of::<T>(), bytemuck::cast_slice(&self.outgoing), ghosts)
    }
}

impl<T: Vectorised> State<T> {
    pub fn scheduler(&self, threads: usize) -> PassScheduler {
        PassScheduler { threads, pieces: self.columns.pieces.len() }
    }

    pub fn side(&self, side: Side) -> &SideState<T> {
        if side == Side::Columns { &self.columns } else { &self.rows }
    }

    /// Runs `count` stages in turn. `stage` gives each, and its iteration of the epoch.
    fn run(
        &mut self,
        kernel: Kernel<T>,
        (pool, threads): (&WorkerPool, usize),
        count: usize,
        stage: impl Fn(usize) -> (Stage, u64) + Sync,
    ) {
        self.scheduler(threads).run(pool, count, |number, piece| {
            // SAFETY: the kernel suits this processor, pieces are disjoint, and the scheduler
            // keeps all threads in the same pass.
            let run = |pass, blocks| unsafe { kernel(self, pass, blocks) };
            match stage(number) {
                (Stage::Update(side), k) => {
                    let pass = if side == Side::Columns { Pass::Columns } else { Pass::Rows };
                    self.side(side).moving_blocks(piece).for_each(|blocks| run(pass(k), blocks));
                }
                (Stage::Segments(side, which), _) => {
                    if let Some(segments) = &self.side(side).segments_across {
                        let vector = self.side(side).vector(which);
                        run(Pass::Segments(segments, vector), segments.pieces[piece].clone());
                    }
                }
            }
        });
    }
}
