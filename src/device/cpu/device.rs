//! The CPU as a device. It adds to the iteration the two ends of an epoch: the data as seen from its
//! centre, and the point that it has reached.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Duration;

use super::arithmetic::Arithmetic;
use super::axis::AxisState;
use super::constants::{ANY_KIND, Constants, EpochConstants};
use super::instruction_set::InstructionSet;
use super::iteration::Iteration;
use super::lanes::{Group, LANES};
use super::placement::PADDING;
use super::simd::Vectorised;
use super::state::State;
use crate::device::Load;
use crate::device::real::Real;
use crate::method::{Data, Device, IterationStats, Operator, Reading, append_ghosts};
use crate::model::{Axis, Matrix, Point, allowed};
use crate::support::pool::WorkerPool;
use crate::{DeviceFault, Error, Result};

pub(super) struct Cpu<T> {
    pub iteration: Iteration<T>,
    operator: Operator,
    /// Set by `start`.
    centre: Option<Centre>,
}

struct Centre {
    data: Arc<Data>,
    /// (x0, y0).
    point: Arc<Point>,
    /// The objective there, or this part's share of it.
    objective: f64,
}

impl<T: Vectorised> Cpu<T> {
    pub fn new(load: Load, set: InstructionSet) -> Result<Self> {
        let operator = load.operator.clone();
        Ok(Self { iteration: Iteration::new(load, set)?, operator, centre: None })
    }

    fn with_ghosts<'a>(&mut self, axis: Axis, own: &'a [f64]) -> Result<Cow<'a, [f64]>> {
        let Some(halo) = self.iteration.halo.as_deref_mut() else { return Ok(own.into()) };
        let Operator { by_column, by_row } = &self.operator;
        let width = if axis == Axis::Column { by_row.inner_dim } else { by_column.inner_dim };
        let mut all = Vec::with_capacity(width);
        all.extend(own);
        append_ghosts(&mut all, axis, width, Some(halo)).map(|()| all.into())
    }
}

impl<T: Vectorised> Device for Cpu<T> {
    fn start(&mut self, data: &Arc<Data>, point: &Arc<Point>, sigma: f64) -> Result<()> {
        self.centre = None;
        let x = &*self.with_ghosts(Axis::Column, &point.x)?;
        let y = &*self.with_ghosts(Axis::Row, &point.y)?;
        let Operator { by_column, by_row } = &self.operator;
        let Iteration { state, pool, epoch_length, .. } = &mut self.iteration;
        let State { columns, rows, objective_terms, .. } = state;
        // With g = c + q x0 - A'y0, x'g + y'Ax is c'x + x'Qx. A shadow row's activity is zero.
        let quadratic_weight = if data.is_quadratic() { 0.5 } else { 0.0 };
        let of_columns = columns.reset(by_column, objective_terms, pool, |column| {
            let (x, cost, (lower, upper)) =
                (x[column], data.cost[column], data.columns.get(column));
            let gradient = cost - by_column.dot(column, y) + data.column_curvature(column) * x;
            let term = if data.is_quadratic() { 0.5 * (cost + gradient) } else { cost } * x;
            ([lower - x, upper - x, gradient, data.column_steps[column]], [cost, x], term)
        });
        let nothing = &mut vec![[]; rows.placement.groups()];
        let of_rows = rows.reset(by_row, nothing, pool, |row| {
            let (y, (lower, upper)) = (y[row], data.rows.get(row));
            let activity = by_row.dot(row, x) + data.row_curvature(row) * y;
            let term = quadratic_weight * activity * y;
            ([lower - activity, upper - activity, -y, data.row_steps[row]], [], term)
        });
        // Only the signs matter here, and so the steps do not.
        columns.find_moving_empty_blocks(|lower, upper, gradient| {
            (-gradient).at_least(lower).at_most(upper)
        });
        rows.find_moving_empty_blocks(|lower, upper, shift| lower.at_least(upper.at_most(shift)));
        let curvature = &data.curvature;
        let [column_curvature, row_curvature] =
            [&curvature.columns, &curvature.rows].map(|all| all.as_ref().map(|all| &all[..]));
        columns.set_curvature(pool, column_curvature, |column| sigma * data.column_steps[column]);
        rows.set_curvature(pool, row_curvature, |row| data.row_steps[row] / sigma);
        (state.is_quadratic, state.sigma, *epoch_length) = (data.is_quadratic(), sigma, 0);
        let (data, objective) = (Arc::clone(data), of_columns + of_rows);
        self.centre = Some(Centre { data, point: Arc::clone(point), objective });
        Ok(())
    }

    fn iterate(&mut self, count: u32) -> Result<()> {
        self.iteration.iterate(count)
    }

    fn measure(&mut self) -> Result<IterationStats> {
        let objective = self.centre.as_ref().map_or(0.0, |centre| centre.objective);
        let has_shadows = self.centre.as_ref().is_some_and(|centre| centre.data.has_shadows());
        self.iteration.measure(IterationStats { objective, ..Default::default() }, has_shadows)
    }

    fn restart(&mut self, sigma: f64) -> Result<()> {
        let data = Arc::clone(&started(&self.centre)?.data);
        let point = self.read(Reading::Candidate)?;
        self.start(&data, &point.into(), sigma)
    }

    fn layout_time(&self) -> Duration {
        self.iteration.layout_time
    }

    fn bytes_an_iteration(&self) -> Option<u64> {
        Some(self.iteration.state.bytes_an_iteration() as u64)
    }

    fn read(&mut self, what: Reading) -> Result<Point> {
        let Iteration { state: State { columns, rows, .. }, pool, .. } = &mut self.iteration;
        if what != Reading::Candidate {
            let [x, y] = [columns, rows].map(|axis| axis.read(what, pool, |_, moved| moved));
            return Ok(Point { x, y });
        }
        let Centre { data, point, .. } = started(&self.centre)?;
        Ok(Point {
            x: columns.read(what, pool, |j, moved| data.columns.clamp(j, point.x[j] + moved)),
            y: rows.read(what, pool, |i, moved| allowed(point.y[i] + moved, data.rows.get(i))),
        })
    }
}

fn started(centre: &Option<Centre>) -> Result<&Centre> {
    centre.as_ref().ok_or_else(|| Error::device("cpu", DeviceFault::Failed, "no epoch was started"))
}

impl<T: Real> AxisState<T> {
    /// Begins an epoch. `values` gives each outer vector of `matrix` its `[lower, upper, shift, step]`,
    /// its items of `others`, and a term, whose sum is returned. The outer vectors come sorted by
    /// length, so that loops over them are predicted well.
    fn reset<const N: usize>(
        &mut self,
        matrix: &Matrix,
        others: &mut [[Group<T>; N]],
        pool: &WorkerPool,
        values: impl Fn(usize) -> ([f64; 4], [f64; N], f64) + Sync,
    ) -> f64 {
        for vector in [&mut self.iterate, &mut self.candidate, &mut self.extra] {
            pool.map_pieces(vector.values_mut(), |_, values| values.fill(T::ZERO));
        }
        let groups = matrix.run_length().div_ceil(LANES);
        let outers = self.placement.outers.as_chunks::<LANES>().0;
        let EpochConstants { lower, upper, shift, step } = &mut self.constants.arrays;
        let mut arrays = [lower, upper, shift, step].map(|array| array.chunks_mut(groups));
        let mut kinds = vec![ANY_KIND; outers.len()];
        let runs =
            outers.chunks(groups).zip(others.chunks_mut(groups)).zip(kinds.chunks_mut(groups));
        let runs =
            runs.map(|run| (run, arrays.each_mut().map(|array| array.next().unwrap_or_default())));
        let sums = pool.map(runs, |(((outers, others), kinds), arrays)| {
            let mut sum = 0.0;
            for (group, ((outers, others), kind)) in
                outers.iter().zip(others).zip(kinds).enumerate()
            {
                let mut constants = [Group::<T>::ZERO; 4];
                // A position that only pads a group stays at zero, and adds nothing to any sum.
                constants[3] = Group([T::narrow(1.0); LANES]);
                for (lane, &outer) in
                    outers.iter().enumerate().take_while(|(_, outer)| **outer != PADDING)
                {
                    let (own, other, term) = values(outer as usize);
                    let own = own.map(T::narrow);
                    (0..4).for_each(|k| constants[k].0[lane] = own[k]);
                    (0..N).for_each(|k| others[k].0[lane] = T::narrow(other[k]));
                    *kind &= Constants::kind(own[0], own[1]);
                    sum += term;
                }
                (0..4).for_each(|k| arrays[k][group] = constants[k]);
            }
            sum
        });
        self.constants.set_kinds(&self.blocks, &kinds);
        sums.into_iter().sum()
    }

    /// `finish(outer, displacement)` for the candidate or the iterate, in the model's order.
    fn read(
        &mut self,
        what: Reading,
        pool: &WorkerPool,
        finish: impl Fn(usize, f64) -> f64 + Sync,
    ) -> Vec<f64> {
        let vector =
            if what == Reading::IterateMove { &mut self.iterate } else { &mut self.candidate };
        let (values, positions) = (&*vector.values_mut(), &self.placement.positions);
        pool.filled(positions.len(), |outer| {
            finish(outer, values[positions[outer] as usize].into())
        })
    }
}
