//! A model that is divided among the ranks, as one more device.

use std::sync::Arc;

use super::communicator::Totals;
use super::operation::{Exact, Operation, Vectors, unpacked};
use crate::Result;
use crate::method::{
    Data, Device, IterationStats, LoadedModel, Pass, PerAxis, Reading, ReducedProblem, Selection,
    Stored, Terms,
};
use crate::model::Point;
use crate::support::stop::Stop;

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

pub(super) struct DividedModel<P> {
    parts: P,
    is_quadratic: bool,
}

impl<P> DividedModel<P> {
    pub fn new(parts: P) -> Box<Self> {
        Box::new(Self { parts, is_quadratic: false })
    }
}

impl<P: Parts> Device for DividedModel<P> {
    fn start(&mut self, data: &Arc<Data>, centre: &Arc<Point>, sigma: f64) -> Result<()> {
        self.is_quadratic = data.is_quadratic();
        self.parts.start(data, centre, sigma)
    }

    fn iterate(&mut self, count: u32) -> Result<()> {
        self.parts.perform(Operation::Iterate(count)).map(drop)
    }

    fn measure(&mut self) -> Result<IterationStats> {
        self.parts.perform(Operation::Measure).map(IterationStats::from_array)
    }

    fn restart(&mut self, sigma: f64) -> Result<()> {
        self.parts.perform(Operation::Restart(Exact::of(sigma))).map(drop)
    }

    fn read(&mut self, what: Reading) -> Result<Point> {
        self.parts.fetch(Vectors::Iterated(what))
    }
}

impl<P: Parts> LoadedModel for DividedModel<P> {
    fn agreed_count(&mut self, count: u32) -> u32 {
        self.parts.agreed_count(count)
    }

    fn set_snapshot(&mut self) -> Result<()> {
        self.parts.perform(Operation::SetSnapshot).map(drop)
    }

    fn keep_best(&mut self) -> Result<()> {
        self.parts.perform(Operation::KeepBest).map(drop)
    }

    fn download(&mut self, what: Stored) -> Result<Arc<Point>> {
        self.parts.fetch(Vectors::Stored(what)).map(Arc::new)
    }

    fn copy_to_scratch(&mut self, what: Stored) -> Result<()> {
        self.parts.perform(Operation::CopyToScratch(what)).map(drop)
    }

    fn run(&mut self, passes: &[Pass]) -> Result<Vec<PerAxis<Terms>>> {
        Ok(unpacked(self.parts.perform(Operation::Run(passes.into()))?)[..passes.len()].into())
    }

    fn is_quadratic(&self) -> bool {
        self.is_quadratic
    }

    fn selection(&mut self) -> Result<Selection> {
        self.parts.selection()
    }

    fn reduce(&mut self, reduced: Option<ReducedProblem>, stop: &Stop) -> Result<()> {
        self.parts.reduce(reduced, stop)
    }

    fn restart_with_steps(&mut self, sigma: f64, balance: f64) -> Result<()> {
        self.parts.perform(Operation::RestartWithSteps([sigma, balance].map(Exact::of))).map(drop)
    }
}
