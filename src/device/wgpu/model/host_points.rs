//! For an adapter without f64: the centre, the snapshot and the best point, on the host.
//!
//! The device gets the bounds and the reduced costs as seen from a point. Those differences are
//! small where it matters, so f32 holds them well enough both to iterate and to screen.

use std::ops::Range;
use std::sync::Arc;

use super::vectors::{FACTORS, Resident, Vectors};
use crate::Result;
use crate::device::Load;
use crate::device::host::HostVectors;
use crate::device::wgpu::centre::{Centre, displaced};
use crate::method::{Activity, Data, Ghosts, Pass, PerAxis, ScalingPass, Selection, Terms};
use crate::model::{Axis, Point};

/// Two such factors, times an entry that suits f32, stay within f32's range.
const F32_FACTORS: Range<f64> = 1e-11..1e11;

pub(super) struct HostPoints {
    pub held: HostVectors,
    pub selection: Option<Selection>,
    centre: Point,
    /// Whether the device holds the model as seen from the snapshot, as it does after a screening.
    is_seen_from_snapshot: bool,
    /// Those that the device has run.
    scaling_passes: Vec<ScalingPass>,
}

impl HostPoints {
    pub fn new(Load { operator, pool, .. }: &Load) -> Self {
        let held = HostVectors::new(operator, pool, Ghosts::default());
        let (selection, centre, is_seen_from_snapshot, scaling_passes) = Default::default();
        Self { held, selection, centre, is_seen_from_snapshot, scaling_passes }
    }

    pub fn start(&mut self, data: &Arc<Data>, point: &Arc<Point>) {
        self.held.start(data, point);
        (self.selection, self.is_seen_from_snapshot) = (None, false);
    }

    /// Tests of a point or a ray run on the host, and all other passes on the device.
    pub fn run(&mut self, vectors: &Vectors, passes: &[Pass]) -> Result<Vec<PerAxis<Terms>>> {
        if passes.iter().all(|pass| pass.is_test()) {
            return self.held.run(passes, None);
        }
        let on_device = |&pass: &Pass| {
            match pass {
                Pass::Scale(pass) => self.scaling_passes.push(pass),
                Pass::Screen { .. } if !self.is_seen_from_snapshot => {
                    self.upload_seen_from(vectors, Point::clone(&self.held.snapshot))?;
                    self.is_seen_from_snapshot = true;
                }
                _ => {}
            }
            vectors.run_pass(pass)
        };
        passes.iter().map(on_device).collect()
    }

    /// If f32 may have overflowed in finding the factors, the host repeats the passes in f64.
    pub fn scale_factors(&mut self, vectors: &Vectors) -> Result<Point> {
        let (factors, passes) = (vectors.read(FACTORS)?, std::mem::take(&mut self.scaling_passes));
        if factors.x.iter().chain(&factors.y).all(|factor| F32_FACTORS.contains(factor)) {
            return Ok(factors);
        }
        passes.into_iter().try_for_each(|pass| self.held.equilibration.run(pass).map(drop))?;
        Ok(self.held.equilibration.take_factors())
    }

    pub fn set_snapshot(&mut self, vectors: &Vectors) -> Result<()> {
        self.held.snapshot = self.centre_plus(vectors, Resident::Moved)?.into();
        self.is_seen_from_snapshot = false;
        Ok(())
    }

    /// The centre plus a vector of the device, projected.
    pub fn centre_plus(&self, vectors: &Vectors, displacement: Resident) -> Result<Point> {
        Ok(displaced(&self.centre, vectors.read(displacement)?, &self.held.data))
    }

    /// As [`Vectors::move_centre`].
    pub fn move_centre(&mut self, vectors: &Vectors, mut point: Point) -> Result<f64> {
        let data = Arc::clone(&self.held.data);
        // A model with shadow rows is never screened or reduced.
        if data.has_shadows() {
            let seen = self.upload_seen_from(vectors, point)?;
            let objective = seen.objective();
            self.centre = seen.point;
            return Ok(objective);
        }
        if let Some(Selection { columns, rows }) = &self.selection {
            for (values, activities) in [(&mut point.x, columns), (&mut point.y, rows)] {
                for (index, (value, activity)) in values.iter_mut().zip(activities).enumerate() {
                    match activity {
                        Activity::Active => {}
                        Activity::AtLower => *value = data.columns.lower[index],
                        Activity::AtUpper => *value = data.columns.upper[index],
                        Activity::Slack => *value = 0.0,
                    }
                }
            }
        }
        self.is_seen_from_snapshot &= point == *self.held.snapshot;
        self.centre = match self.is_seen_from_snapshot {
            true => point,
            false => self.upload_seen_from(vectors, point)?.point,
        };
        let is_present = |&(column, _): &(usize, &f64)| {
            self.selection.as_ref().is_none_or(|kept| kept.columns[column] == Activity::Active)
        };
        let term = |(j, x): (usize, &f64)| (data.cost[j] + 0.5 * data.column_curvature(j) * x) * x;
        Ok(self.centre.x.iter().enumerate().filter(is_present).map(term).sum())
    }

    /// Uploads the model as seen from `point`, and hands that back.
    fn upload_seen_from(&self, vectors: &Vectors, point: Point) -> Result<Centre> {
        let seen = Centre::new(&self.held.operator, &self.held.data, point, &vectors.pool, None)?;
        vectors.write(Axis::Column, Resident::Lower, |column| seen.column_room(column).0)?;
        vectors.write(Axis::Column, Resident::Upper, |column| seen.column_room(column).1)?;
        vectors.write(Axis::Column, Resident::Product, |column| seen.gradient[column])?;
        vectors.write(Axis::Row, Resident::Lower, |row| seen.row_room(row).0)?;
        vectors.write(Axis::Row, Resident::Upper, |row| seen.row_room(row).1)?;
        vectors.write_point(Resident::Centre, &seen.point.x, &seen.point.y)?;
        Ok(seen)
    }
}
