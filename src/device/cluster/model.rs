//! A model that is divided among the ranks, as one more device.

use std::sync::Arc;

use super::communicator::Totals;
use super::operation::{Exact, Operation, Vectors, unpacked};
use crate::Result;
use crate::method::{
    Data, Device, Distances, Equilibration, IterationStats, LoadedModel, MoveSize, PerAxis,
    Reading, ReducedProblem, ScalingPass, Screening, Selection, Stored, WeightRule,
};
use crate::model::Point;
use crate::support::stop::Stop;
use crate::termination::ray::RaySums;

/// A way to make all ranks act on their parts. The vectors are the whole model's if rank 0 commands
/// the others, and each rank's own if all make the same calls.
pub(super) trait Parts {
    fn perform(&mut self, operation: Operation) -> Result<Totals>;
    fn start(&mut self, data: &Arc<Data>, centre: &Arc<Point>, sigma: f64) -> Result<()>;
    fn fetch(&mut self, what: Vectors) -> Result<Point>;
    fn selection(&mut self) -> Result<Selection>;
    fn reduce(&mut self, reduced: Option<ReducedProblem>, stop: &Stop) -> Result<()>;

    /// See [`LoadedModel::agreed_count`].
    fn agreed_count(&mut self, count: u32) -> u32 {
        count
    }
}

pub(super) struct DividedModel<P>(pub P);

impl<P: Parts> Device for DividedModel<P> {
    fn start(&mut self, data: &Arc<Data>, centre: &Arc<Point>, sigma: f64) -> Result<()> {
        self.0.start(data, centre, sigma)
    }

    fn iterate(&mut self, count: u32) -> Result<()> {
        self.0.perform(Operation::Iterate(count)).map(drop)
    }

    fn measure(&mut self) -> Result<IterationStats> {
        self.0.perform(Operation::Measure).map(IterationStats::from_array)
    }

    fn restart(&mut self, sigma: f64) -> Result<()> {
        self.0.perform(Operation::Restart(Exact::of(sigma))).map(drop)
    }

    fn read(&mut self, what: Reading) -> Result<Point> {
        self.0.fetch(Vectors::Iterated(what))
    }
}

impl<P: Parts> Equilibration for DividedModel<P> {
    fn scaling_pass(&mut self, pass: ScalingPass) -> Result<PerAxis<f64>> {
        Ok(unpacked(self.0.perform(Operation::Scale(pass))?).map(|[change]| change))
    }

    fn scale_factors(&mut self) -> Result<Point> {
        self.0.fetch(Vectors::ScaleFactors)
    }
}

impl<P: Parts> LoadedModel for DividedModel<P> {
    fn agreed_count(&mut self, count: u32) -> u32 {
        self.0.agreed_count(count)
    }

    fn set_snapshot(&mut self) -> Result<()> {
        self.0.perform(Operation::SetSnapshot).map(drop)
    }

    fn keep_best(&mut self) -> Result<()> {
        self.0.perform(Operation::KeepBest).map(drop)
    }

    fn download(&mut self, what: Stored) -> Result<Arc<Point>> {
        self.0.fetch(Vectors::Stored(what)).map(Arc::new)
    }

    fn worst_errors(&mut self, floors: PerAxis<f64>) -> Result<PerAxis<f64>> {
        let operation = Operation::WorstErrors([floors.columns, floors.rows].map(Exact::of));
        Ok(unpacked(self.0.perform(operation)?).map(|[error]| error))
    }

    fn ray_sums(&mut self, guess: Stored) -> Result<PerAxis<RaySums>> {
        let totals = unpacked(self.0.perform(Operation::RaySums(guess))?);
        Ok(totals.map(|[proof, size, violation]| RaySums { proof, size, violation }))
    }

    fn move_sizes(&mut self) -> Result<PerAxis<MoveSize>> {
        let totals = unpacked(self.0.perform(Operation::MoveSizes)?);
        Ok(totals.map(|[total, moving]| MoveSize { total, moving }))
    }

    fn update_weights(&mut self, rules: PerAxis<WeightRule>) -> Result<()> {
        let exact = |WeightRule { memory, resting, gain }| [memory, resting, gain].map(Exact::of);
        self.0.perform(Operation::UpdateWeights([rules.columns, rules.rows].map(exact))).map(drop)
    }

    fn screen(&mut self, sigma: f64) -> Result<Screening> {
        let [squared_violation, active_size, ..] =
            self.0.perform(Operation::Screen(Exact::of(sigma)))?;
        Ok(Screening { squared_violation, active_size })
    }

    fn assume_active_move(&mut self, resting: f64) -> Result<()> {
        self.0.perform(Operation::AssumeActiveMove(Exact::of(resting))).map(drop)
    }

    fn selection(&mut self) -> Result<Selection> {
        self.0.selection()
    }

    fn reduce(&mut self, reduced: Option<ReducedProblem>, stop: &Stop) -> Result<()> {
        self.0.reduce(reduced, stop)
    }

    fn propose_steps(&mut self, margin: f64, largest_gain: f64) -> Result<PerAxis<Distances>> {
        let operation = Operation::ProposeSteps([margin, largest_gain].map(Exact::of));
        let totals = unpacked(self.0.perform(operation)?);
        Ok(totals
            .map(|[with_base_steps, with_new_steps]| Distances { with_base_steps, with_new_steps }))
    }

    fn restart_with_steps(&mut self, sigma: f64, balance: f64) -> Result<()> {
        self.0.perform(Operation::RestartWithSteps([sigma, balance].map(Exact::of))).map(drop)
    }
}
