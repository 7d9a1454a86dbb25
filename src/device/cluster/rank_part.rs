//! One rank's part on its own device. All ranks make the same call at once, and each call ends with
//! their agreement, so that it succeeds or fails on all of them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::Arc;

use super::communicator::{Communicator, Totals};
use super::exchange::HaloExchange;
use super::model::Parts;
use super::operation::{Exchanges, Operation, Vectors};
use super::part::Part;
use super::placement::own_device;
use super::wire::LoadOptions;
use crate::device::{Load, Opened};
use crate::method::{Data, Halo, LoadedModel, ReducedProblem, Selection};
use crate::model::{Point, Route};
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::{DeviceChoice, DeviceFault, DeviceInfo, Error, Result};

/// Loads a device on this rank.
pub(super) type Opener = fn(DeviceChoice, Load) -> Result<Opened>;

pub(super) struct RankPart {
    communicator: Rc<Communicator>,
    model: Box<dyn LoadedModel>,
    exchange: Rc<HaloExchange>,
    mixed: bool,
    has_shadows: bool,
    /// This rank's device, and its speed.
    pub device: (DeviceInfo, f64),
}

impl RankPart {
    /// `stop` is this rank's own.
    pub fn load(
        communicator: &Rc<Communicator>,
        open: Opener,
        LoadOptions { device, scheme, mixed, cuda_aware, .. }: LoadOptions,
        Part { operator, routes }: Part,
        pool: WorkerPool,
        stop: Stop,
    ) -> Result<Self> {
        let rank_info = communicator.network.rank_info();
        let exchange = HaloExchange::new(Rc::clone(&communicator.network), routes, cuda_aware);
        let halo = (rank_info.ranks > 1).then(|| Box::new(Rc::clone(&exchange)) as Box<dyn Halo>);
        // An empty matrix is loaded only to name the device of an answer that already stands.
        let stop = if operator.size() == 0 { Stop::default() } else { stop };
        let load = Load { operator, scheme, mixed, pool, stop, halo };
        let opened = guarded(|| open(own_device(device, rank_info.local_rank), load));
        let Opened { device: model, info, speed, .. } = communicator.agree(opened)?;
        let (communicator, device) = (Rc::clone(communicator), (info, speed));
        Ok(Self { communicator, model, exchange, mixed, has_shadows: false, device })
    }

    /// Gives the next reduced problem these routes.
    pub fn route_reduced(&mut self, routes: Arc<[Route; 2]>) {
        self.exchange.route_reduced(Some(routes));
    }

    /// Runs `work`, and makes all of its exchanges however it ends.
    fn attempt<T>(
        &mut self,
        Exchanges { axes, in_f64, of_iterated }: Exchanges,
        work: impl FnOnce(&mut dyn LoadedModel) -> Result<T>,
    ) -> Result<T> {
        let outcome = guarded(|| work(self.model.as_mut()));
        let element_size = if self.mixed && !in_f64 { size_of::<f32>() } else { size_of::<f64>() };
        let reduced = self.exchange.reduced().filter(|_| of_iterated);
        reduced.as_ref().unwrap_or(&self.exchange).conclude(axes.into_iter(), element_size);
        outcome
    }

    fn attempt_together<T>(
        &mut self,
        exchanges: Exchanges,
        work: impl FnOnce(&mut dyn LoadedModel) -> Result<T>,
    ) -> Result<T> {
        let outcome = self.attempt(exchanges, work);
        self.communicator.agree(outcome)
    }

    /// Goes back to the whole part. It cannot fail, as it only frees.
    pub fn drop_reduced(&mut self) {
        drop(self.attempt(Exchanges::default(), |model| model.reduce(None, &Stop::default())));
        self.exchange.route_reduced(None);
    }
}

impl Parts for RankPart {
    fn perform(&mut self, operation: Operation) -> Result<Totals> {
        let exchanges = operation.exchanges(self.has_shadows);
        let outcome = self.attempt(exchanges, |model| operation.apply(model));
        let own = outcome.as_ref().copied().unwrap_or_default();
        Ok(self.communicator.agree_and_add(outcome, own, operation.maxima())?.1)
    }

    fn start(&mut self, data: &Arc<Data>, centre: &Arc<Point>, sigma: f64) -> Result<()> {
        self.drop_reduced();
        self.has_shadows = data.has_shadows();
        self.attempt_together(Exchanges::of_new_epoch(), |model| model.start(data, centre, sigma))
    }

    fn fetch(&mut self, what: Vectors) -> Result<Point> {
        self.attempt_together(Exchanges::default(), |model| what.of(model))
    }

    fn selection(&mut self) -> Result<Selection> {
        self.attempt_together(Exchanges::default(), |model| model.selection())
    }

    /// A problem must follow [`Self::route_reduced`].
    fn reduce(&mut self, reduced: Option<ReducedProblem>, stop: &Stop) -> Result<()> {
        let is_wanted = reduced.is_some();
        let outcome =
            self.attempt_together(Exchanges::default(), |model| model.reduce(reduced, stop));
        if outcome.is_err() || !is_wanted {
            self.drop_reduced();
        }
        outcome
    }

    fn agreed_count(&mut self, count: u32) -> u32 {
        self.communicator.ranks().combine(count, u32::min)
    }
}

/// Turns a panic into an error, so that the rank stays to tell the others.
fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no cause is known");
        Err(Error::device("internal error", DeviceFault::Failed, text))
    })
}
