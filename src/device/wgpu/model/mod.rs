//! A whole model on an adapter: its iteration, and the passes between epochs in kernels.

mod formulas;
mod host_points;
mod launch;
mod problem;
mod vectors;

use std::rc::Rc;
use std::sync::Arc;

use self::host_points::HostPoints;
use self::launch::Arguments;
use self::problem::{Problem, origin_bytes};
use self::vectors::{FACTORS, Resident, Vectors};
use super::axis::{Extras, Vector};
use super::context::Context;
use super::iteration::Iteration;
use super::stream::Stream;
use super::vector_kernels as kernels;
use crate::Result;
use crate::device::Load;
use crate::device::real::Real;
use crate::method::{
    Data, Device, IterationStats, LoadedModel, Pass, PerAxis, Reading, ReducedProblem, Selection,
    Stored, Terms,
};
use crate::model::{Axis, Point};
use crate::support::stop::Stop;

pub(super) struct Model<T> {
    whole: Problem<T>,
    reduced: Option<Problem<T>>,
    vectors: Vectors,
    /// Present if the adapter has no f64.
    host: Option<HostPoints>,
    /// Whether the snapshot is the projected candidate, so that a restart need not compute that again.
    snapshot_is_candidate: bool,
}

impl<T: Real> Model<T> {
    pub fn new(context: &Arc<Context>, load: Load) -> Result<Self> {
        let Load { operator, scheme, pool, stop, .. } = &load;
        let stream = Rc::new(Stream::new(context)?);
        let bytes = Vectors::bytes(context, operator) + origin_bytes(operator);
        let extras = Extras { f64_values: context.has_f64 && context.mixed, bytes };
        let iteration = Iteration::new(&stream, operator, *scheme, extras, pool, stop)?;
        Ok(Self {
            vectors: Vectors::new(&stream, &iteration.axes, pool)?,
            whole: Problem::whole(iteration)?,
            reduced: None,
            host: (!context.has_f64).then(|| HostPoints::new(&load)),
            snapshot_is_candidate: false,
        })
    }

    /// Runs `work`, and waits for the device, so that each operation is charged its own time.
    fn guarded<R>(&mut self, work: impl FnOnce(&mut Self) -> Result<R>) -> Result<R> {
        let stream = Rc::clone(&self.vectors.stream);
        stream.context.faults.guard(|| work(self).and_then(|result| stream.wait().map(|()| result)))
    }

    fn iteration(&mut self) -> &mut Iteration<T> {
        &mut self.reduced.as_mut().unwrap_or(&mut self.whole).iteration
    }

    fn scatter(&self, from: Vector, to: Resident) -> Result<Resident> {
        self.reduced.as_ref().unwrap_or(&self.whole).scatter(&self.vectors, from, to).map(|()| to)
    }

    /// The vector of the device that holds `what`.
    fn locate(&self, what: Stored) -> Result<Resident> {
        Ok(match what {
            Stored::Snapshot => Resident::Snapshot,
            Stored::Best => Resident::Best,
            Stored::SnapshotMove => Resident::Moved,
            Stored::IterateMove => self.scatter(Vector::Iterate, Resident::Operand)?,
            Stored::Factors => FACTORS,
        })
    }

    /// Begins an epoch at the snapshot, or else at the candidate.
    fn begin_epoch(&mut self, sigma: f64, at_snapshot: bool) -> Result<()> {
        let moved = (!at_snapshot).then(|| self.scatter(Vector::Candidate, Resident::Operand));
        let vectors = &self.vectors;
        let objective = match (&mut self.host, moved.transpose()?) {
            (None, None) => vectors.move_centre(Resident::Snapshot),
            (None, Some(moved)) => vectors.move_centre(vectors.add_centre(moved)?),
            (Some(host), None) => host.move_centre(vectors, Point::clone(&host.held.snapshot)),
            (Some(host), Some(moved)) => {
                host.move_centre(vectors, host.centre_plus(vectors, moved)?)
            }
        }?;
        let problem = self.reduced.as_mut().unwrap_or(&mut self.whole);
        problem.begin_epoch(&self.vectors, sigma, objective)
    }

    /// Marks what the problem that is iterated on leaves out. `selection` is the last screening's.
    fn select(&mut self, selection: Option<Selection>) -> Result<()> {
        let arguments = Arguments { mode: selection.is_some().into(), ..Arguments::default() };
        if let Some(host) = &mut self.host {
            host.selection = selection;
        }
        self.vectors.run(kernels::ADOPT_SELECTION, arguments)
    }

    fn load_reduced(&self, reduced: &ReducedProblem, stop: &Stop) -> Result<Problem<T>> {
        let Vectors { stream, pool, .. } = &self.vectors;
        let operator = &reduced.operator(pool);
        let extras = Extras { f64_values: false, bytes: origin_bytes(operator) };
        let scheme = self.whole.iteration.scheme;
        let iteration = Iteration::new(stream, operator, scheme, extras, pool, stop)?;
        Problem::reduced(iteration, &self.whole, &reduced.active)
    }
}

impl<T: Real> Device for Model<T> {
    fn start(&mut self, data: &Arc<Data>, centre: &Arc<Point>, sigma: f64) -> Result<()> {
        self.guarded(|model| {
            (model.reduced, model.snapshot_is_candidate) = (None, false);
            model.vectors.write_curvature(data)?;
            let vectors = &model.vectors;
            vectors.write(Axis::Column, Resident::Cost, |column| data.cost[column])?;
            vectors.write_point(Resident::BaseSteps, &data.column_steps, &data.row_steps)?;
            vectors.run(kernels::RESET, Arguments::default())?;
            if let Some(host) = &mut model.host {
                host.start(data, centre);
            } else {
                vectors.write_point(Resident::Lower, &data.columns.lower, &data.rows.lower)?;
                vectors.write_point(Resident::Upper, &data.columns.upper, &data.rows.upper)?;
                vectors.write_point(Resident::Snapshot, &centre.x, &centre.y)?;
            }
            model.begin_epoch(sigma, true)
        })
    }

    fn iterate(&mut self, count: u32) -> Result<()> {
        self.snapshot_is_candidate = false;
        self.guarded(|model| model.iteration().iterate(count, None))
    }

    fn measure(&mut self) -> Result<IterationStats> {
        self.guarded(|model| model.iteration().measure(None))
    }

    fn restart(&mut self, sigma: f64) -> Result<()> {
        self.guarded(|model| model.begin_epoch(sigma, model.snapshot_is_candidate))
    }

    fn read(&mut self, what: Reading) -> Result<Point> {
        let from = if what == Reading::IterateMove { Vector::Iterate } else { Vector::Candidate };
        self.guarded(|model| {
            let (moved, vectors) = (model.scatter(from, Resident::Operand)?, &model.vectors);
            match &model.host {
                _ if what != Reading::Candidate => vectors.read(moved),
                Some(host) => host.centre_plus(vectors, moved),
                None => vectors.read(vectors.add_centre(moved)?),
            }
        })
    }

    fn bytes_an_iteration(&self) -> Option<u64> {
        Some(self.whole.iteration.bytes_an_iteration())
    }
}

impl<T: Real> LoadedModel for Model<T> {
    fn run(&mut self, passes: &[Pass]) -> Result<Vec<PerAxis<Terms>>> {
        self.guarded(|Self { vectors, host, .. }| match host {
            Some(host) => host.run(vectors, passes),
            None => passes.iter().map(|&pass| vectors.run_pass(pass)).collect(),
        })
    }

    fn set_snapshot(&mut self) -> Result<()> {
        self.snapshot_is_candidate = true;
        self.guarded(|model| {
            model.scatter(Vector::Candidate, Resident::Moved)?;
            if let Some(host) = &mut model.host {
                return host.set_snapshot(&model.vectors);
            }
            model.vectors.copy(Resident::Moved, Resident::Snapshot);
            model.vectors.add_centre(Resident::Snapshot).map(drop)
        })
    }

    fn keep_best(&mut self) -> Result<()> {
        self.guarded(|model| {
            match &mut model.host {
                Some(HostPoints { held, .. }) => held.best = Arc::clone(&held.snapshot),
                None => model.vectors.copy(Resident::Snapshot, Resident::Best),
            }
            Ok(())
        })
    }

    fn copy_to_scratch(&mut self, what: Stored) -> Result<()> {
        let on_host = self.host.is_some().then(|| self.download(what)).transpose()?;
        self.guarded(|model| {
            match model.host.as_mut().zip(on_host) {
                Some((host, point)) => host.held.set_scratch(point),
                None => model.vectors.copy(model.locate(what)?, Resident::Operand),
            }
            Ok(())
        })
    }

    fn download(&mut self, what: Stored) -> Result<Arc<Point>> {
        match (what, &self.host) {
            // These two outlast a failure of the device.
            (Stored::Snapshot, Some(host)) => Ok(Arc::clone(&host.held.snapshot)),
            (Stored::Best, Some(host)) => Ok(Arc::clone(&host.held.best)),
            _ => self.guarded(|model| match (what, &mut model.host) {
                (Stored::Factors, Some(host)) => host.scale_factors(&model.vectors).map(Arc::new),
                _ => model.vectors.read(model.locate(what)?).map(Arc::new),
            }),
        }
    }

    fn selection(&mut self) -> Result<Selection> {
        self.guarded(|model| model.vectors.read_selection())
    }

    fn reduce(&mut self, reduced: Option<ReducedProblem>, stop: &Stop) -> Result<()> {
        (self.reduced, self.snapshot_is_candidate) = (None, false);
        self.guarded(|model| model.select(None))?;
        let Some(reduced) = reduced else { return Ok(()) };
        // The loading has a guard of its own, so that nothing is submitted with a buffer that failed.
        self.reduced = Some(self.guarded(|model| model.load_reduced(&reduced, stop))?);
        self.guarded(|model| model.select(Some(reduced.selection)))
    }

    fn restart_with_steps(&mut self, sigma: f64, balance: f64) -> Result<()> {
        self.guarded(|model| {
            for (axis, factor) in [(Axis::Column, balance), (Axis::Row, balance.recip())] {
                let arguments = Arguments { numbers: &[factor], ..Arguments::default() };
                model.vectors.run_on(axis, kernels::SCALE_STEP, arguments)?;
            }
            model.begin_epoch(sigma, true)
        })
    }

    fn is_quadratic(&self) -> bool {
        self.vectors.curved.columns
    }
}
