//! The sums of a check, which `kernels/measure.cu` makes.

use super::CudaDevice;
use crate::Result;
use crate::device::cuda::arguments::{
    COLUMN_TERMS, QUADRATIC_COLUMN_TERMS, QUADRATIC_ROW_TERMS, ROW_TERMS, arguments,
};
use crate::device::cuda::gpu::Kernel;
use crate::device::real::Real;
use crate::method::IterationStats;

impl<T: Real> CudaDevice<T> {
    /// How many sums the columns make, and the rows.
    fn term_counts(&self) -> [usize; 2] {
        match self.is_quadratic() {
            true => [QUADRATIC_COLUMN_TERMS, QUADRATIC_ROW_TERMS],
            false => [COLUMN_TERMS, ROW_TERMS],
        }
    }

    /// Has the device write a check's sums straight into the host's memory.
    pub(super) fn queue_check(&self) -> Result<()> {
        self.queue_measurement()?;
        let (axes, counts) = (self.axes(), self.term_counts());
        let shares = [0, 1].map(|axis| axes[axis].block_totals(axes[axis].blocks, counts[axis]));
        // SAFETY: that memory has room for the most totals.
        unsafe { self.queue_totals(shares, 0, self.gpu.totals_address()) }
    }

    /// Waits for the check that was queued last.
    pub(super) fn await_check(&self) -> Result<IterationStats> {
        let [of_columns, of_rows] = self.term_counts();
        // SAFETY: a check writes this many.
        let totals = unsafe { self.gpu.await_totals(of_columns + of_rows) }?;
        let (columns, rows) = totals.split_at(of_columns);
        Ok(column_stats(columns) + row_stats(rows))
    }

    /// Leaves each block's share of a check's sums in the axes' `terms`.
    fn queue_measurement(&self) -> Result<()> {
        let Self { columns, rows, gpu, scheme, epoch, .. } = self;
        let (cx, cy) = (&columns.candidate, &rows.candidate);
        let sy = if scheme.latest == 1 { &rows.extra } else { &rows.iterate };
        let (of_x, of_y) = (columns.argument(), rows.argument());
        let share_rows = || [cy, sy].into_iter().try_for_each(|y| self.share::<T>(rows, y));
        if !self.has_shadows() {
            share_rows()?;
        }
        self.share::<T>(columns, cx)?;
        let of_rows = arguments![of_y, cx.pointer, sy.pointer, rows.terms.pointer];
        // SAFETY: as for an iteration, and the buffer of sums has a place for each block.
        unsafe { gpu.launch::<T>(Kernel("measure_rows"), rows.blocks, of_rows) }?;
        // That kernel has only now set the shadow rows' candidates.
        if self.has_shadows() {
            share_rows()?;
        }
        let of_columns = arguments![
            of_x,
            cy.pointer,
            sy.pointer,
            scheme.latest,
            epoch.pointer,
            columns.terms.pointer
        ];
        // SAFETY: as for the rows.
        unsafe { gpu.launch::<T>(Kernel("measure_columns"), columns.blocks, of_columns) }
    }
}

/// Totals that an LP does not have are zero.
fn padded<const N: usize>(totals: &[f64]) -> [f64; N] {
    std::array::from_fn(|term| totals.get(term).copied().unwrap_or(0.0))
}

fn column_stats(totals: &[f64]) -> IterationStats {
    let [
        objective,
        gap,
        dual_violation,
        x_move,
        x_step,
        step_residual,
        step_coupling,
        coupled_move,
    ] = padded::<QUADRATIC_COLUMN_TERMS>(totals);
    IterationStats {
        objective,
        gap,
        dual_violation,
        x_move,
        x_step,
        step_residual,
        step_coupling,
        coupled_move,
        ..IterationStats::default()
    }
}

fn row_stats(totals: &[f64]) -> IterationStats {
    let [gap, primal_violation, scaled_primal_violation, y_move, y_step, objective, coupled_move] =
        padded::<QUADRATIC_ROW_TERMS>(totals);
    IterationStats {
        gap,
        primal_violation,
        scaled_primal_violation,
        y_move,
        y_step,
        objective,
        coupled_move,
        ..IterationStats::default()
    }
}
