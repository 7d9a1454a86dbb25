//! The part of a model that needs f64: its centre, snapshot and best point, and what is computed from
//! them. This is on the device if the adapter has f64. Otherwise `host_points` takes its place.

use std::sync::Arc;

use super::launch::{Arguments, Multiply, Terms};
use super::vectors::Resident::{self, *};
use super::vectors::Vectors;
use crate::Result;
use crate::device::wgpu::vector_kernels as kernels;
use crate::method::{Data, PerAxis, Selection, Stored};
use crate::model::{Axis, Point};
use crate::termination::ray::{ROUNDING_WEIGHT, RaySums};

/// Each operation that moves the centre returns its objective over the problem that is iterated on, and leaves
/// on the device what `seen_from_point` of `shaders/model/vectors.wgsl` needs for `Centre`.
pub(super) trait Points {
    /// Takes new data, and puts both the centre and the snapshot at `point`.
    fn start(&mut self, vectors: &Vectors, data: &Arc<Data>, point: &Point) -> Result<f64>;

    /// Moves the centre by `Operand`, and projects it.
    fn advance_centre(&mut self, vectors: &Vectors) -> Result<f64>;

    /// Moves the centre to the snapshot, but for what the reduced problem leaves out.
    fn centre_at_snapshot(&mut self, vectors: &Vectors) -> Result<f64>;

    /// The centre plus `Operand`, projected.
    fn candidate(&mut self, vectors: &Vectors) -> Result<Point>;

    /// Makes the centre plus `Moved`, projected, the snapshot.
    fn set_snapshot(&mut self, vectors: &Vectors) -> Result<()>;

    fn keep_best(&mut self, vectors: &Vectors);

    /// The point, if the host has it. It then outlasts a failure of the device.
    fn on_host(&self, _what: Stored) -> Option<&Point> {
        None
    }

    /// Hears of the reduced problem that is iterated on from now on.
    fn select(&mut self, _selection: Option<Selection>) {}

    /// Leaves what `seen_from_point` needs for the snapshot, and |A||move| in `Size`. Returns the
    /// vector that holds the snapshot.
    fn prepare_screening(&mut self, vectors: &Vectors) -> Result<Resident>;

    fn worst_errors(&mut self, vectors: &Vectors, floors: PerAxis<f64>) -> Result<PerAxis<f64>>;

    fn ray_sums(&mut self, vectors: &Vectors, guess: Resident) -> Result<PerAxis<RaySums>>;
}

pub(super) struct DevicePoints;

impl DevicePoints {
    fn recentre(vectors: &Vectors) -> Result<f64> {
        vectors.multiply(Multiply::Dot { signed: Centre, sized: Centre })?;
        let arguments = Arguments { mode: vectors.curved.rows.into(), ..Arguments::point(Centre) };
        let shares = vectors.reduce(kernels::REDUCE_COST, arguments)?;
        Ok(shares.columns.sums[0] + shares.rows.sums[0])
    }
}

impl Points for DevicePoints {
    fn start(&mut self, vectors: &Vectors, data: &Arc<Data>, point: &Point) -> Result<f64> {
        vectors.write_point(Lower, &data.columns.lower, &data.rows.lower)?;
        vectors.write_point(Upper, &data.columns.upper, &data.rows.upper)?;
        vectors.write_point(Centre, &point.x, &point.y)?;
        vectors.copy(Centre, Snapshot);
        Self::recentre(vectors)
    }

    fn advance_centre(&mut self, vectors: &Vectors) -> Result<f64> {
        vectors.run(kernels::ADD_CENTRE, Arguments::point(Operand))?;
        vectors.copy(Operand, Centre);
        Self::recentre(vectors)
    }

    fn centre_at_snapshot(&mut self, vectors: &Vectors) -> Result<f64> {
        vectors.run(kernels::MOVE_CENTRE, Arguments::point(Snapshot))?;
        Self::recentre(vectors)
    }

    fn candidate(&mut self, vectors: &Vectors) -> Result<Point> {
        vectors.run(kernels::ADD_CENTRE, Arguments::point(Operand))?;
        vectors.read(Operand)
    }

    fn set_snapshot(&mut self, vectors: &Vectors) -> Result<()> {
        vectors.copy(Moved, Snapshot);
        vectors.run(kernels::ADD_CENTRE, Arguments::point(Snapshot))
    }

    fn keep_best(&mut self, vectors: &Vectors) {
        vectors.copy(Snapshot, Best);
    }

    fn prepare_screening(&mut self, vectors: &Vectors) -> Result<Resident> {
        vectors.multiply(Multiply::Dot { signed: Snapshot, sized: Moved })?;
        vectors.run_on(Axis::Column, kernels::REDUCE_COST, Arguments::point(Snapshot))?;
        Ok(Snapshot)
    }

    fn worst_errors(&mut self, vectors: &Vectors, floors: PerAxis<f64>) -> Result<PerAxis<f64>> {
        vectors.multiply(Multiply::Dot { signed: Snapshot, sized: Snapshot })?;
        let arguments =
            floors.map(|floor| Arguments { point: Some(Snapshot), ..Arguments::number(floor) });
        vectors.run_on(Axis::Column, kernels::WORST_ERROR, arguments.columns)?;
        vectors.run_on(Axis::Row, kernels::WORST_ERROR, arguments.rows)?;
        Ok(vectors.totals()?.map(|terms| terms.largest))
    }

    fn ray_sums(&mut self, vectors: &Vectors, guess: Resident) -> Result<PerAxis<RaySums>> {
        if guess != Operand {
            vectors.copy(guess, Operand);
        }
        vectors.run(kernels::ALLOW_RAY_SIGNS, Arguments::default())?;
        let mut curving = RaySums::default();
        if vectors.curved.columns {
            vectors.multiply_on(Axis::Column, Multiply::Dot { signed: Size, sized: Size })?;
            vectors.run_on(Axis::Column, kernels::CURVING_RAY, Arguments::default())?;
            curving.violation = vectors.totals()?.columns.largest;
        }
        vectors.multiply(Multiply::Dot { signed: Operand, sized: Operand })?;
        let share =
            |Terms { sums: [proof, size, _], largest }| RaySums { proof, size, violation: largest };
        let sums = |kernel| -> Result<RaySums> {
            let shares = vectors.reduce(kernel, Arguments::number(ROUNDING_WEIGHT))?.map(share);
            Ok(shares.columns + shares.rows)
        };
        Ok(PerAxis {
            columns: sums(kernels::IMPROVING_RAY)? + curving,
            rows: sums(kernels::FARKAS_RAY)?,
        })
    }
}
