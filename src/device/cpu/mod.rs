//! The CPU device: a sliced layout, fused passes and persistent threads.

mod arithmetic;
mod axis;
mod block_order;
mod cover;
mod entries;
mod epoch;
mod format;
mod iteration;
mod lanes;
mod layout;
mod measure;
#[cfg(target_arch = "aarch64")]
mod neon;
mod outers;
mod passes;
mod placement;
mod plan;
mod product;
mod scheduler;
mod segments;
mod simd;
mod steps;
#[cfg(test)]
mod tests;
mod thread_count;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::sync::Arc;

use self::axis::{AxisState, Vector};
use self::epoch::Centre;
use self::format::{Format, WIDEST_WINDOW};
use self::lanes::Group;
use self::passes::{Kernel, State};
use self::plan::Plan;
pub use self::simd::InstructionSet;
use self::simd::Vectorised;
use self::thread_count::ThreadCountTuner;
use super::host::HostModel;
use super::{DeviceChoice, DeviceInfo, Load, Opened};
use crate::method::{Candidate, Data, Device, Halo, IterationStats, Operator, Reading};
use crate::model::{Axis, Point};
use crate::support::pool::WorkerPool;
use crate::{DeviceFault, DeviceKind, Error, Result};

/// The least work in an iteration, in a block's units of cost, that repays a thread's two waits.
const COST_A_THREAD: usize = 6000;
/// The least work in an iteration that repays claiming a piece of each of its passes.
const COST_A_PIECE: usize = 8000;
/// A thread waits for about half a piece, so more would gain little.
const MOST_PIECES: usize = 32;
/// About what a core can count on in the last-level cache.
const CACHED_BYTES: usize = 16 << 20;
/// The environment variable that chooses the kernels.
const INSTRUCTION_SET_VARIABLE: &str = "PEACEMAN_INSTRUCTION_SET";

pub(crate) fn info() -> DeviceInfo {
    DeviceInfo {
        id: DeviceChoice::Cpu,
        name: format!("{} CPU", std::env::consts::ARCH),
        kind: DeviceKind::Hardware,
        driver: instruction_set().unwrap_or_else(|_| best_instruction_set()).to_string(),
        supports_f64: true,
        memory: None,
    }
}

pub(crate) fn load(load: Load) -> Result<Opened> {
    let set = instruction_set()?;
    let device = HostModel::load(load, move |load| load_for(set, load))?;
    Ok(Opened::new(device, info(), 1.0))
}

/// The device for one instruction set.
pub(crate) fn load_for(set: InstructionSet, load: Load) -> Result<Box<dyn Device>> {
    Ok(if load.mixed {
        Box::new(Cpu::<f32>::new(load, set)?)
    } else {
        Box::new(Cpu::<f64>::new(load, set)?)
    })
}

/// The set that the environment names, or else the best.
fn instruction_set() -> Result<InstructionSet> {
    let Some(name) = std::env::var_os(INSTRUCTION_SET_VARIABLE).filter(|name| !name.is_empty())
    else {
        return Ok(best_instruction_set());
    };
    InstructionSet::available().find(|set| name == *set.to_string()).ok_or_else(|| {
        let offered: Vec<_> = InstructionSet::available().map(|set| set.to_string()).collect();
        let offered = offered.join(", ");
        let reason =
            format!("{INSTRUCTION_SET_VARIABLE} is {name:?}, but this processor runs {offered}");
        Error::device("cpu", DeviceFault::Unsupported, reason)
    })
}

fn best_instruction_set() -> InstructionSet {
    InstructionSet::available().next().unwrap_or(InstructionSet::Portable)
}

struct Cpu<T> {
    state: State<T>,
    kernel: Kernel<T>,
    epoch_length: u64,
    operator: Operator,
    /// Set by `start`.
    centre: Option<Centre>,
    pool: WorkerPool,
    tuner: ThreadCountTuner,
    halo: Option<Box<dyn Halo>>,
    outgoing: Vec<T>,
}

impl<T: Vectorised> Cpu<T> {
    fn new(load: Load, set: InstructionSet) -> Result<Self> {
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
        let format = Format::new(set, by_column.nonzeros());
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
                scheme.keeps_row_step_or_snapshots(),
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
            operator,
            centre: None,
            pool,
            tuner: ThreadCountTuner::new(threads),
            halo,
            outgoing: Vec::new(),
        })
    }
}

impl<T: Vectorised> Device for Cpu<T> {
    fn start(&mut self, data: &Arc<Data>, centre: &Arc<Point>, sigma: f64) -> Result<()> {
        self.begin_epoch(data, centre.clone(), sigma)
    }

    fn iterate(&mut self, count: u32) -> Result<()> {
        self.run_iterations(count)
    }

    fn measure(&mut self) -> Result<IterationStats> {
        let latest = self.state.scheme.candidate == Candidate::Latest;
        let step = if latest { Vector::Extra } else { Vector::Iterate };
        let objective = self.centre.as_ref().map_or(0.0, |centre| centre.objective);
        let mut stats = IterationStats { objective, ..Default::default() };
        let has_shadows = self.centre.as_ref().is_some_and(|centre| centre.data.has_shadows());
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

    fn restart(&mut self, sigma: f64) -> Result<()> {
        let (point, data) = (self.read(Reading::Candidate)?, Arc::clone(&self.centre()?.data));
        self.begin_epoch(&data, point.into(), sigma)
    }

    fn read(&mut self, what: Reading) -> Result<Point> {
        self.read_point(what)
    }

    fn bytes_an_iteration(&self) -> Option<u64> {
        Some(self.state.bytes_an_iteration() as u64)
    }
}
