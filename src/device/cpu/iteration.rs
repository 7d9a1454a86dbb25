//! The passes of an iteration and of a check in their order, and the exchanges between them.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::axis::{AxisState, Vector};
use super::format::{Format, WIDEST_WINDOW};
use super::instruction_set::InstructionSet;
use super::lanes::Group;
use super::layout::Block;
use super::passes::{self, Kernel, Pass};
use super::plan::Plan;
use super::scheduler::PassScheduler;
use super::simd::Vectorised;
use super::state::State;
use super::thread_count::ThreadCountTuner;
use crate::device::Load;
use crate::method::{Candidate, Halo, IterationStats, Operator};
use crate::model::Axis;
use crate::support::pool::WorkerPool;
use crate::{DeviceFault, Error, Result};

/// The least work in an iteration, in a block's units of cost, that repays a thread's two waits.
const COST_A_THREAD: usize = 6000;
/// The least work in an iteration that repays claiming a piece of each of its passes.
const COST_A_PIECE: usize = 8000;
/// A thread waits for about half a piece, so more would gain little.
const MOST_PIECES: usize = 32;
/// About what a core can count on in the last-level cache.
const CACHED_BYTES: usize = 16 << 20;

pub(super) struct Iteration<T> {
    pub state: State<T>,
    pub epoch_length: u64,
    pub pool: WorkerPool,
    pub halo: Option<Box<dyn Halo>>,
    pub tuner: ThreadCountTuner,
    pub layout_time: Duration,
    kernel: Kernel<T>,
    outgoing: Vec<T>,
    incoming: Vec<T>,
}

#[derive(Clone, Copy)]
enum Stage {
    /// Multiplies this vector of this axis by the other axis's segments.
    Segments(Axis, Vector),
    Update(Axis),
    /// The same for only those blocks that read ghosts, or only the others.
    UpdateSome {
        axis: Axis,
        read_ghosts: bool,
    },
}

impl<T: Vectorised> Iteration<T> {
    pub fn new(load: Load, set: InstructionSet) -> Result<Self> {
        let Load { operator, scheme, pool, stop, halo, .. } = load;
        let unsupported = |reason: &str| Error::device("cpu", DeviceFault::Unsupported, reason);
        let kernel =
            passes::kernel(set).ok_or_else(|| unsupported("it lacks that instruction set"))?;
        let Operator { by_column, by_row } = &operator;
        let (columns, rows) =
            pool.join(|| Plan::new(by_column, by_row), || Plan::new(by_row, by_column));
        let column_ghosts = by_row.inner_dim - by_column.outer_dim();
        let row_ghosts = by_column.inner_dim - by_row.outer_dim();
        if rows.operands(&columns).max(columns.operands(&rows)) > i32::MAX as usize - WIDEST_WINDOW
        {
            return Err(unsupported("the padded rows or columns pass the limit of 2^31"));
        }
        let (format, began) = (Format::new(set, by_column.nonzeros()), Instant::now());
        let (column_layout, column_segments) = columns.lay_out(&rows, format, &pool, &stop)?;
        let (row_layout, row_segments) = rows.lay_out(&columns, format, &pool, &stop)?;
        // The braces free the rest of each plan before the vectors are allocated.
        let (columns, rows) = ({ columns }.placement, { rows }.placement);
        let mut state = State {
            objective_terms: pool.filled(columns.groups(), |_| [Group::ZERO; 2]),
            columns: AxisState::new(
                (columns, column_layout),
                (column_ghosts, row_segments),
                scheme.stores_reflection(),
                &pool,
            ),
            rows: AxisState::new(
                (rows, row_layout),
                (row_ghosts, column_segments),
                scheme.keeps_row_step_or_is_anchored(),
                &pool,
            ),
            scheme,
            sigma: 1.0,
            is_quadratic: false,
            prefetches: false,
        };
        let cost = state.columns.cost() + state.rows.cost();
        let threads = (cost / COST_A_THREAD).clamp(1, pool.size());
        let most_pieces = if threads == 1 { 1 } else { MOST_PIECES };
        let pieces = threads * (cost / threads / COST_A_PIECE).clamp(1, most_pieces);
        state.prefetches = state.bytes_an_iteration() > CACHED_BYTES;
        state.columns.divide(pieces);
        state.rows.divide(pieces);
        Ok(Self {
            state,
            kernel,
            epoch_length: 0,
            pool,
            tuner: ThreadCountTuner::new(threads),
            halo,
            layout_time: began.elapsed(),
            outgoing: Vec::new(),
            incoming: Vec::new(),
        })
    }

    pub fn iterate(&mut self, count: u32) -> Result<()> {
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
                    if self.state.axis(other).segments_across.is_some() {
                        self.prepare(other, which)?;
                        self.run_once(Stage::Update(axis), k);
                    } else {
                        self.exchange(
                            other,
                            which,
                            Some((Stage::UpdateSome { axis, read_ghosts: false }, k)),
                        )?;
                        self.run_once(Stage::UpdateSome { axis, read_ghosts: true }, k);
                    }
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

    /// Adds the sums of a check to `stats`.
    pub fn measure(
        &mut self,
        mut stats: IterationStats,
        has_shadows: bool,
    ) -> Result<IterationStats> {
        let latest = self.state.scheme.candidate == Candidate::Latest;
        let step = if latest { Vector::Extra } else { Vector::Iterate };
        if has_shadows {
            self.prepare(Axis::Column, Vector::Candidate)?;
            stats = self.add_sums(stats, &[Axis::Row]);
        }
        self.prepare(Axis::Row, Vector::Candidate)?;
        self.prepare(Axis::Row, step)?;
        if has_shadows {
            return Ok(self.add_sums(stats, &[Axis::Column]));
        }
        self.prepare(Axis::Column, Vector::Candidate)?;
        Ok(self.add_sums(stats, &[Axis::Column, Axis::Row]))
    }

    /// Adds the sums of `axes` to `stats`. Shadow rows must not be measured along with columns.
    fn add_sums(&self, stats: IterationStats, axes: &[Axis]) -> IterationStats {
        let (state, kernel) = (&self.state, self.kernel);
        let pieces = |axis| &state.axis(axis).pieces;
        let slot = |piece: &Range<usize>| Mutex::new(vec![IterationStats::default(); piece.len()]);
        let slots: Vec<Vec<_>> =
            axes.iter().map(|&axis| pieces(axis).iter().map(slot).collect()).collect();
        state.scheduler(self.tuner.threads()).run(&self.pool, 1, |_, piece| {
            for (&axis, slots) in axes.iter().zip(&slots) {
                let mut sums = slots[piece].lock().unwrap_or_else(PoisonError::into_inner);
                let pass = match axis {
                    Axis::Column => Pass::MeasureColumns(&mut sums),
                    Axis::Row => Pass::MeasureRows(&mut sums),
                };
                // SAFETY: the kernel suits this processor, and pieces are disjoint. Measuring
                // writes only the candidates of shadow rows, and no columns are measured meanwhile.
                unsafe { kernel(state, pass, pieces(axis)[piece].clone()) }
            }
        });
        let blocks =
            |slot: Mutex<Vec<_>>| slot.into_inner().unwrap_or_else(PoisonError::into_inner);
        slots.into_iter().flatten().flat_map(blocks).fold(stats, |sum, block| sum + block)
    }

    /// Fills what follows a vector's own values, so that the other axis can multiply it.
    fn prepare(&mut self, axis: Axis, which: Vector) -> Result<()> {
        self.exchange(axis, which, None)?;
        if self.state.axis(axis).segments_across.is_some() {
            self.run_once(Stage::Segments(axis, which), self.epoch_length);
        }
        Ok(())
    }

    fn run_once(&mut self, stage: Stage, k: u64) {
        self.state.run(self.kernel, (&self.pool, self.tuner.threads()), 1, |_| (stage, k));
    }

    /// Fills the ghosts of one of an axis's vectors, if the device has peers, and meanwhile runs any stage.
    fn exchange(
        &mut self,
        axis: Axis,
        which: Vector,
        meanwhile: Option<(Stage, u64)>,
    ) -> Result<()> {
        let Self { halo: Some(halo), state, outgoing, incoming, kernel, pool, tuner, .. } = self
        else {
            return Ok(());
        };
        let (vector, placement) = state.axis_mut(axis).values_mut(which);
        outgoing.clear();
        outgoing.extend(
            halo.sent(axis)
                .iter()
                .map(|&outer| vector[placement.positions[outer as usize] as usize]),
        );
        incoming.resize(state.axis(axis).ghosts, T::ZERO);
        let messages = (bytemuck::cast_slice(outgoing), bytemuck::cast_slice_mut(incoming));
        let work = &mut || {
            meanwhile
                .into_iter()
                .for_each(|stage| state.run(*kernel, (pool, tuner.threads()), 1, |_| stage))
        };
        halo.exchange_beside(axis, size_of::<T>(), messages, work)?;
        let (vector, placement) = state.axis_mut(axis).values_mut(which);
        vector[placement.outers.len()..][..incoming.len()].copy_from_slice(incoming);
        Ok(())
    }
}

impl<T: Vectorised> State<T> {
    fn scheduler(&self, threads: usize) -> PassScheduler {
        PassScheduler { threads, pieces: self.columns.pieces.len() }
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
                (Stage::UpdateSome { axis, read_ghosts }, k) => {
                    let pass = if axis == Axis::Column { Pass::Columns } else { Pass::Rows };
                    let owned = self.axis(axis.other()).placement.outers.len();
                    let kind = |block: &Block| block.reach as usize > owned;
                    for Range { mut start, end } in self.axis(axis).moving_blocks(piece) {
                        for alike in self
                            .axis(axis)
                            .blocks
                            .get(start..end)
                            .unwrap_or_default()
                            .chunk_by(|a, b| kind(a) == kind(b))
                        {
                            if kind(&alike[0]) == read_ghosts {
                                run(pass(k), start..start + alike.len());
                            }
                            start += alike.len();
                        }
                    }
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
