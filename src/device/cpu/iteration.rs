//! The passes of an iteration in their order, and the exchanges between them.

use std::time::Instant;

use super::Cpu;
use super::axis::{AxisState, Vector};
use super::passes::{Kernel, Pass, State};
use super::placement::Placement;
use super::scheduler::PassScheduler;
use super::simd::Vectorised;
use crate::Result;
use crate::model::Axis;
use crate::support::pool::WorkerPool;

#[derive(Clone, Copy)]
enum Stage {
    /// Multiplies this vector of this axis by the other axis's segments.
    Segments(Axis, Vector),
    Update(Axis),
}

impl<T: Vectorised> Cpu<T> {
    pub(super) fn run_iterations(&mut self, count: u32) -> Result<()> {
        let mut next = self.epoch_length + 1;
        self.epoch_length += u64::from(count);
        let reflected =
            if self.state.scheme.stores_reflection() { Vector::Extra } else { Vector::Iterate };
        // Each axis, after the vector that it multiplies.
        let halves =
            [(Axis::Row, Vector::Iterate, Axis::Column), (Axis::Column, reflected, Axis::Row)];
        if self.halo.is_some() {
            for k in next..=self.epoch_length {
                for (other, which, axis) in halves {
                    self.prepare(other, which)?;
                    self.run_once(Stage::Update(axis), k);
                }
            }
            return Ok(());
        }
        let mut stages = Vec::new();
        for (other, which, axis) in halves {
            let is_cut = self.state.axis(other).segments_across.is_some();
            stages.extend(is_cut.then_some(Stage::Segments(other, which)));
            stages.push(Stage::Update(axis));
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

    /// Fills what follows a vector's own values, so that the other axis can multiply it.
    pub(super) fn prepare(&mut self, axis: Axis, which: Vector) -> Result<()> {
        self.exchange(axis, which)?;
        if self.state.axis(axis).segments_across.is_some() {
            self.run_once(Stage::Segments(axis, which), self.epoch_length);
        }
        Ok(())
    }

    fn run_once(&mut self, stage: Stage, k: u64) {
        self.state.run(self.kernel, (&self.pool, self.tuner.threads()), 1, |_| (stage, k));
    }

    /// Fills the ghosts of one of an axis's vectors, if the device has peers.
    fn exchange(&mut self, axis: Axis, which: Vector) -> Result<()> {
        let Some(halo) = &mut self.halo else { return Ok(()) };
        let state =
            if axis == Axis::Column { &mut self.state.columns } else { &mut self.state.rows };
        let vector = match which {
            Vector::Iterate => state.iterate.values_mut(),
            Vector::Candidate => state.candidate.values_mut(),
            Vector::Extra => state.extra.values_mut(),
        };
        let Placement { positions, outers, .. } = &state.placement;
        self.outgoing.clear();
        let sent = halo.sent(axis).iter().map(|&outer| vector[positions[outer as usize] as usize]);
        self.outgoing.extend(sent);
        let ghosts = bytemuck::cast_slice_mut(&mut vector[outers.len()..][..state.ghosts]);
        halo.exchange(axis, size_of::<T>(), bytemuck::cast_slice(&self.outgoing), ghosts)
    }
}

impl<T: Vectorised> State<T> {
    pub fn scheduler(&self, threads: usize) -> PassScheduler {
        PassScheduler { threads, pieces: self.columns.pieces.len() }
    }

    pub fn axis(&self, axis: Axis) -> &AxisState<T> {
        if axis == Axis::Column { &self.columns } else { &self.rows }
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
                (Stage::Update(axis), k) => {
                    let pass = if axis == Axis::Column { Pass::Columns } else { Pass::Rows };
                    self.axis(axis).moving_blocks(piece).for_each(|blocks| run(pass(k), blocks));
                }
                (Stage::Segments(axis, which), _) => {
                    if let Some(segments) = &self.axis(axis).segments_across {
                        let vector = self.axis(axis).vector(which);
                        run(Pass::Segments(segments, vector), segments.pieces[piece].clone());
                    }
                }
            }
        });
    }
}
