//! A first exchange of device memory, on a known pattern, before a solve relies on a CUDA-aware MPI.

use std::sync::Arc;

use super::member::Guard;
use crate::device::{Load, Opened};
use crate::method::{Data, Operator};
use crate::model::{Bounds, Matrix, Point, Route};
use crate::support::ranks::Ranks;
use crate::{DeviceFault, Error, Method, Result};

pub(crate) const CUDA_AWARE_REMEDIES: &str = "MPI failed to exchange a test pattern between GPUs. Leave out \
    --cuda-aware-mpi, or use an MPI that was built with CUDA. Cray's MPICH needs \
    MPICH_GPU_SUPPORT_ENABLED=1 and its GTL library, and UCX before 1.12.1 needs UCX_MEMTYPE_CACHE=n";

/// Long enough that MPI does not take the way that it has for short messages.
const VALUES: usize = 1 << 12;

/// Each rank's rows read the columns of the rank before it, and hold only if the values arrive.
pub(super) fn run(
    ranks: &Ranks,
    guard: Guard,
    open: impl Fn(Load, Arc<[Route; 2]>) -> Result<Opened>,
) -> Result<()> {
    let (own, count) = (ranks.own(), ranks.count());
    if count == 1 {
        return Ok(());
    }
    let (next, before) = ((own + 1) % count, (own + count - 1) % count);
    let only =
        |peer: usize| (0..count).map(|rank| if rank == peer { VALUES as u32 } else { 0 }).collect();
    let route = Route {
        sent: (0..VALUES as u32).collect(),
        sent_counts: only(next),
        ghost_counts: only(before),
    };
    let (mut by_column, mut by_row) = (Matrix::new(VALUES), Matrix::new(2 * VALUES));
    for row in 0..VALUES {
        by_column.push_outer([]);
        by_row.push_outer([(VALUES + row, 1.0)]);
    }
    let pattern = |rank: usize| (1..=VALUES).map(move |at| (rank * VALUES + at) as f64);
    let fixed =
        |rank: usize| Arc::new(Bounds::from_iter(pattern(rank).map(|value| (value, value))));
    let (cost, column_steps, row_steps) =
        (vec![0.0; VALUES].into(), vec![1.0; VALUES], vec![1.0; VALUES]);
    let data = Data {
        cost,
        columns: fixed(own),
        rows: fixed(before),
        column_steps,
        row_steps,
        ..Data::default()
    };
    let load = Load::plain(
        &Operator { by_column: by_column.into(), by_row: by_row.into() },
        Method::Repr,
        true,
    );
    let mut device = open(load, Arc::new([route, Route::default()]))?.device;
    let (data, point) =
        (data.into(), Point { x: pattern(own).collect(), y: vec![0.0; VALUES] }.into());
    let mut violation = Ok(f64::NAN);
    guard(&mut || {
        violation =
            device.start(&data, &point, 1.0).and_then(|()| Ok(device.measure()?.primal_violation))
    });
    (violation? == 0.0)
        .then_some(())
        .ok_or_else(|| Error::device("mpi", DeviceFault::Failed, CUDA_AWARE_REMEDIES))
}
