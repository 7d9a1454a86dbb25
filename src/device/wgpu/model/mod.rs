//! A whole model on an adapter: its iteration, and the operations between epochs in kernels.

mod host_points;
mod launch;
mod points;
mod problem;
mod scaling;
mod vectors;

use std::rc::Rc;
use std::sync::Arc;

use self::host_points::HostPoints;
use self::launch::{Arguments, Multiply, Terms};
use self::points::{DevicePoints, Points};
use self::problem::{Problem, origin_bytes};
use self::scaling::DeviceEquilibration;
use self::vectors::{Resident, Vectors};
use super::axis::{Extras, Vector};
use super::context::Context;
use super::iteration::Iteration;
use super::stream::Stream;
use super::vector_kernels as kernels;
use crate::Result;
use crate::device::Load;
use crate::device::real::Real;
use crate::method::{
    Data, Device, Distances, Equilibration, IterationStats, LoadedModel, MoveSize, PerAxis,
    Reading, ReducedProblem, ScalingPass, Screening, Selection, Stored, WeightRule,
};
use crate::model::{Axis, Point};
use crate::support::stop::Stop;
use crate::termination::ray::RaySums;

pub(super) struct Model<T> {
    whole: Problem<T>,
    reduced: Option<Problem<T>>,
    vectors: Vectors,
    points: Box<dyn Points>,
    equilibration: DeviceEquilibration,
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
            points: match context.has_f64 {
                true => Box::new(DevicePoints),
                false => Box::new(HostPoints::new(operator)),
            },
            equilibration: DeviceEquilibration::new(operator),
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

    fn scatter(&self, from: Vector, to: Resident) -> Result<()> {
        self.reduced.as_ref().unwrap_or(&self.whole).scatter(&self.vectors, from, to)
    }

    fn begin_epoch(&mut self, sigma: f64, objective: f64) -> Result<()> {
        self.reduced.as_mut().unwrap_or(&mut self.whole).begin_epoch(
            &self.vectors,
            sigma,
            objective,
        )
    }

    /// The vector that holds `what`.
    fn locate(&self, what: Stored) -> Result<Resident> {
        Ok(match what {
            Stored::Snapshot => Resident::Snapshot,
            Stored::Best => Resident::Best,
            Stored::SnapshotMove => Resident::Moved,
            Stored::IterateMove => {
                self.scatter(Vector::Iterate, Resident::Operand)?;
                Resident::Operand
            }
        })
    }

    /// Marks what the problem that is iterated on leaves out. `selection` is the last screening's.
    fn select(&mut self, selection: Option<Selection>) -> Result<()> {
        let arguments = Arguments { mode: selection.is_some().into(), ..Arguments::default() };
        self.points.select(selection);
        self.vectors.run(kernels::ADOPT_SELECTION, arguments)
    }

    fn load_reduced(&self, reduced: &ReducedProblem, stop: &Stop) -> Result<Problem<T>> {
        let (Vectors { stream, pool, .. }, operator) = (&self.vectors, &reduced.operator);
        let extras = Extras { f64_values: false, bytes: origin_bytes(operator) };
        let scheme = self.whole.iteration.scheme;
        let iteration = Iteration::new(stream, operator, scheme, extras, pool, stop)?;
        Problem::reduced(iteration, &self.whole, &reduced.selection)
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
            let objective = model.points.start(vectors, data, centre)?;
            model.begin_epoch(sigma, objective)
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
        self.guarded(|model| {
            let objective = if model.snapshot_is_candidate {
                model.points.centre_at_snapshot(&model.vectors)?
            } else {
                model.scatter(Vector::Candidate, Resident::Operand)?;
                model.points.advance_centre(&model.vectors)?
            };
            model.begin_epoch(sigma, objective)
        })
    }

    fn read(&mut self, what: Reading) -> Result<Point> {
        let vector = if what == Reading::IterateMove { Vector::Iterate } else { Vector::Candidate };
        self.guarded(|model| {
            model.scatter(vector, Resident::Operand)?;
            match what {
                Reading::Candidate => model.points.candidate(&model.vectors),
                _ => model.vectors.read(Resident::Operand),
            }
        })
    }

    fn bytes_an_iteration(&self) -> Option<u64> {
        Some(self.whole.iteration.bytes_an_iteration())
    }
}

impl<T: Real> Equilibration for Model<T> {
    fn scaling_pass(&mut self, pass: ScalingPass) -> Result<PerAxis<f64>> {
        self.guarded(|model| model.equilibration.run(&model.vectors, pass))
    }

    fn scale_factors(&mut self) -> Result<Point> {
        self.guarded(|model| model.equilibration.finish(&model.vectors))
    }
}

impl<T: Real> LoadedModel for Model<T> {
    fn set_snapshot(&mut self) -> Result<()> {
        self.snapshot_is_candidate = true;
        self.guarded(|model| {
            model.scatter(Vector::Candidate, Resident::Moved)?;
            model.points.set_snapshot(&model.vectors)
        })
    }

    fn keep_best(&mut self) -> Result<()> {
        self.guarded(|model| {
            model.points.keep_best(&model.vectors);
            Ok(())
        })
    }

    fn download(&mut self, what: Stored) -> Result<Arc<Point>> {
        if let Some(point) = self.points.on_host(what) {
            return Ok(point.clone().into());
        }
        self.guarded(|model| model.vectors.read(model.locate(what)?)).map(Arc::new)
    }

    fn worst_errors(&mut self, floors: PerAxis<f64>) -> Result<PerAxis<f64>> {
        self.guarded(|model| model.points.worst_errors(&model.vectors, floors))
    }

    fn ray_sums(&mut self, guess: Stored) -> Result<PerAxis<RaySums>> {
        self.guarded(|model| {
            let guess = model.locate(guess)?;
            model.points.ray_sums(&model.vectors, guess)
        })
    }

    fn move_sizes(&mut self) -> Result<PerAxis<MoveSize>> {
        let size = |Terms { sums: [total, moving, _], .. }| MoveSize { total, moving };
        self.guarded(|model| {
            Ok(model.vectors.reduce(kernels::MOVE_SIZE, Arguments::default())?.map(size))
        })
    }

    fn update_weights(&mut self, rules: PerAxis<WeightRule>) -> Result<()> {
        let arguments = rules.map(|WeightRule { memory, resting, gain }| Arguments {
            numbers: [memory, resting, gain],
            ..Arguments::default()
        });
        self.guarded(|Self { vectors, .. }| {
            vectors.run_on(Axis::Column, kernels::UPDATE_WEIGHT, arguments.columns)?;
            vectors.run_on(Axis::Row, kernels::UPDATE_WEIGHT, arguments.rows)
        })
    }

    fn screen(&mut self, sigma: f64) -> Result<Screening> {
        let sum = |totals: PerAxis<Terms>| totals.columns.sums[0] + totals.rows.sums[0];
        self.guarded(|Self { vectors, points, .. }| {
            let point = Some(points.prepare_screening(vectors)?);
            for (axis, rate) in [(Axis::Column, sigma), (Axis::Row, sigma.recip())] {
                vectors.run_on(axis, kernels::DAMP_STEP, Arguments::number(rate))?;
                vectors.run_on(
                    axis,
                    kernels::SCREEN,
                    Arguments { point, ..Arguments::default() },
                )?;
            }
            let squared_violation = sum(vectors.totals()?);
            vectors.run(kernels::MARK_ACTIVE, Arguments::default())?;
            vectors.multiply_on(Axis::Column, Multiply::Pattern(Resident::Operand))?;
            let active_size = sum(vectors.reduce(kernels::COUNT_ACTIVE, Arguments::default())?);
            Ok(Screening { squared_violation, active_size })
        })
    }

    fn assume_active_move(&mut self, resting: f64) -> Result<()> {
        self.guarded(|model| {
            model.vectors.run(kernels::ASSUME_ACTIVE_MOVE, Arguments::number(resting))
        })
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

    fn propose_steps(&mut self, margin: f64, largest_gain: f64) -> Result<PerAxis<Distances>> {
        let arguments = Arguments { numbers: [margin, largest_gain, 0.0], ..Arguments::default() };
        let distances = |Terms { sums: [with_base_steps, with_new_steps, _], .. }| Distances {
            with_base_steps,
            with_new_steps,
        };
        self.guarded(|Self { vectors, .. }| {
            vectors.run(kernels::PRESENT_WEIGHT, Arguments::default())?;
            vectors.multiply_on(Axis::Row, Multiply::Size(Resident::Operand))?;
            if vectors.curved.rows {
                vectors.run_on(Axis::Row, kernels::WEIGH_SHADOW, Arguments::default())?;
            }
            vectors.multiply_on(Axis::Column, Multiply::Size(Resident::Operand))?;
            Ok(vectors.reduce(kernels::PROPOSE_STEP, arguments)?.map(distances))
        })
    }

    fn restart_with_steps(&mut self, sigma: f64, balance: f64) -> Result<()> {
        self.guarded(|model| {
            for (axis, factor) in [(Axis::Column, balance), (Axis::Row, balance.recip())] {
                model.vectors.run_on(axis, kernels::SCALE_STEP, Arguments::number(factor))?;
            }
            let objective = model.points.centre_at_snapshot(&model.vectors)?;
            model.begin_epoch(sigma, objective)
        })
    }
}
