//! The part of a model that needs f64, on the host, for an adapter that has none.
//!
//! The device gets the bounds and the reduced costs as seen from a point. Those differences are
//! small where it matters, so f32 holds them well enough both to iterate and to screen.

use std::sync::Arc;

use super::launch::Multiply;
use super::points::Points;
use super::vectors::{Resident, Vectors};
use crate::Result;
use crate::device::host::errors;
use crate::device::wgpu::centre::Centre;
use crate::method::{Activity, Data, Operator, PerAxis, Selection, Stored};
use crate::model::{Axis, Point};
use crate::termination::ray::RaySums;

pub(super) struct HostPoints {
    operator: Operator,
    data: Arc<Data>,
    centre: Point,
    snapshot: Point,
    best: Point,
    selection: Option<Selection>,
    /// Whether the device holds the model as seen from the snapshot, as it does after a screening.
    is_seen_from_snapshot: bool,
}

impl HostPoints {
    pub fn new(operator: &Operator) -> Self {
        let (data, centre, snapshot, best) = Default::default();
        let operator = operator.clone();
        Self {
            operator,
            data,
            centre,
            snapshot,
            best,
            selection: None,
            is_seen_from_snapshot: false,
        }
    }

    /// Uploads the model as seen from `point`, and hands that back.
    fn upload_seen_from(&self, vectors: &Vectors, point: Point) -> Result<Centre> {
        let seen = Centre::new(&self.operator, &self.data, point, &vectors.pool, None)?;
        vectors.write(Axis::Column, Resident::Lower, |column| seen.column_room(column).0)?;
        vectors.write(Axis::Column, Resident::Upper, |column| seen.column_room(column).1)?;
        vectors.write(Axis::Column, Resident::Product, |column| seen.gradient[column])?;
        vectors.write(Axis::Row, Resident::Lower, |row| seen.row_room(row).0)?;
        vectors.write(Axis::Row, Resident::Upper, |row| seen.row_room(row).1)?;
        vectors.write_point(Resident::Centre, &seen.point.x, &seen.point.y)?;
        Ok(seen)
    }

    fn move_centre(&mut self, vectors: &Vectors, point: Point) -> Result<f64> {
        // A model with shadow rows is never screened or reduced.
        if self.data.has_shadows() {
            let seen = self.upload_seen_from(vectors, point)?;
            let objective = seen.objective();
            self.centre = seen.point;
            return Ok(objective);
        }
        self.is_seen_from_snapshot &= point == self.snapshot;
        self.centre = if self.is_seen_from_snapshot {
            point
        } else {
            self.upload_seen_from(vectors, point)?.point
        };
        let is_present = |column: usize| {
            self.selection.as_ref().is_none_or(|kept| kept.columns[column] == Activity::Active)
        };
        let present = (0..self.centre.x.len()).filter(|&column| is_present(column));
        let term =
            |j: usize, x: f64| (self.data.cost[j] + 0.5 * self.data.column_curvature(j) * x) * x;
        Ok(present.map(|column| term(column, self.centre.x[column])).sum())
    }

    /// The centre plus a vector of the device, projected.
    fn centre_plus(&self, vectors: &Vectors, displacement: Resident) -> Result<Point> {
        let mut point = vectors.read(displacement)?;
        let add = |to: &mut [f64], from: &[f64]| to.iter_mut().zip(from).for_each(|(a, b)| *a += b);
        add(&mut point.x, &self.centre.x);
        add(&mut point.y, &self.centre.y);
        point.project(&self.data.columns, &self.data.rows);
        Ok(point)
    }
}

impl Points for HostPoints {
    fn start(&mut self, vectors: &Vectors, data: &Arc<Data>, point: &Point) -> Result<f64> {
        *self =
            Self { data: Arc::clone(data), snapshot: point.clone(), ..Self::new(&self.operator) };
        self.move_centre(vectors, point.clone())
    }

    fn advance_centre(&mut self, vectors: &Vectors) -> Result<f64> {
        self.move_centre(vectors, self.centre_plus(vectors, Resident::Operand)?)
    }

    fn centre_at_snapshot(&mut self, vectors: &Vectors) -> Result<f64> {
        let mut point = self.snapshot.clone();
        if let Some(selection) = &self.selection {
            let axes = [(&mut point.x, &selection.columns), (&mut point.y, &selection.rows)];
            for (values, activities) in axes {
                for (index, (value, activity)) in values.iter_mut().zip(activities).enumerate() {
                    match activity {
                        Activity::Active => {}
                        Activity::AtLower => *value = self.data.columns.lower[index],
                        Activity::AtUpper => *value = self.data.columns.upper[index],
                        Activity::Slack => *value = 0.0,
                    }
                }
            }
        }
        self.move_centre(vectors, point)
    }

    fn candidate(&mut self, vectors: &Vectors) -> Result<Point> {
        self.centre_plus(vectors, Resident::Operand)
    }

    fn set_snapshot(&mut self, vectors: &Vectors) -> Result<()> {
        self.snapshot = self.centre_plus(vectors, Resident::Moved)?;
        self.is_seen_from_snapshot = false;
        Ok(())
    }

    fn keep_best(&mut self, _: &Vectors) {
        self.best.clone_from(&self.snapshot);
    }

    fn on_host(&self, what: Stored) -> Option<&Point> {
        match what {
            Stored::Snapshot => Some(&self.snapshot),
            Stored::Best => Some(&self.best),
            Stored::SnapshotMove | Stored::IterateMove => None,
        }
    }

    fn select(&mut self, selection: Option<Selection>) {
        self.selection = selection;
    }

    fn prepare_screening(&mut self, vectors: &Vectors) -> Result<Resident> {
        if !self.is_seen_from_snapshot {
            self.upload_seen_from(vectors, self.snapshot.clone())?;
            self.is_seen_from_snapshot = true;
        }
        vectors.multiply(Multiply::Size(Resident::Moved))?;
        Ok(Resident::Centre)
    }

    fn worst_errors(&mut self, vectors: &Vectors, floors: PerAxis<f64>) -> Result<PerAxis<f64>> {
        Ok(errors::worst_errors(&self.operator, &self.data, &self.snapshot, floors, &vectors.pool))
    }

    fn ray_sums(&mut self, vectors: &Vectors, guess: Resident) -> Result<PerAxis<RaySums>> {
        let guess =
            if guess == Resident::Snapshot { &self.snapshot } else { &vectors.read(guess)? };
        Ok(errors::ray_sums(&self.operator, &self.data, guess, &vectors.pool))
    }
}
