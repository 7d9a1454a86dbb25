//! One rank's part on its own device. All ranks make the same call at once, and each call ends with
//! their agreement, so that it succeeds or fails on all of them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::Arc;

use super::communicator::{Communicator, Totals};
use super::exchange::HaloExchange;
use super::placement::own_device;
use crate::device::{Load, Opened};
use crate::method::{
    Data, Device, Diagnostics, Halo, IterationStats, LoadedModel, Pass, PerAxis, Reading,
    ReducedProblem, Selection, Stored, Terms,
};
use crate::model::Axis::{self, Column, Row};
use crate::model::{Point, Route};
use crate::support::stop::Stop;
use crate::{DeviceChoice, DeviceFault, Error, Result};

/// Loads a device on this rank.
pub(super) type Opener = fn(DeviceChoice, Load) -> Result<Opened>;

pub(super) struct RankPart {
    communicator: Rc<Communicator>,
    model: Box<dyn LoadedModel>,
    exchange: Rc<HaloExchange>,
    /// The bytes of an element in the working precision.
    working: usize,
    has_shadows: bool,
}

/// The exchanges of an operation, as [`Halo`] lists them, the bytes of their elements, and whether
/// they are the reduced problem's while there is one.
struct Exchanges<'a>(&'a [Axis], usize, bool);

const NONE: Exchanges = Exchanges(&[], 0, false);
const OF_NEW_EPOCH: Exchanges = Exchanges(&[Column, Row], size_of::<f64>(), true);

impl RankPart {
    pub fn load(
        communicator: &Rc<Communicator>,
        open: Opener,
        device: DeviceChoice,
        load: Load,
        routes: Arc<[Route; 2]>,
        cuda_aware: bool,
    ) -> Result<Opened> {
        let rank_info = communicator.network.rank_info();
        let exchange = HaloExchange::new(Rc::clone(&communicator.network), routes, cuda_aware);
        let halo = (rank_info.ranks > 1).then(|| Box::new(Rc::clone(&exchange)) as Box<dyn Halo>);
        // An empty matrix is loaded only to name the device of an answer that already stands.
        let stop =
            if load.operator.size() == 0 { Stop::default() } else { communicator.own_stop() };
        let working = if load.mixed { size_of::<f32>() } else { size_of::<f64>() };
        let opened =
            guarded(|| open(own_device(device, rank_info.local_rank), Load { stop, halo, ..load }));
        let Opened { device: model, info, speed, .. } = communicator.agree(opened)?;
        let part = Self {
            communicator: Rc::clone(communicator),
            model,
            exchange,
            working,
            has_shadows: false,
        };
        Ok(Opened::new(Box::new(part), info, speed))
    }

    /// Runs `work`, and makes all of its exchanges however it ends.
    fn attempt<T>(
        &mut self,
        Exchanges(axes, element_size, of_iterated): Exchanges,
        work: impl FnOnce(&mut dyn LoadedModel) -> Result<T>,
    ) -> Result<T> {
        let outcome = guarded(|| work(self.model.as_mut()));
        let reduced = self.exchange.reduced().filter(|_| of_iterated);
        reduced.as_ref().unwrap_or(&self.exchange).conclude(axes.iter().copied(), element_size);
        outcome
    }

    fn together<T>(
        &mut self,
        exchanges: Exchanges,
        work: impl FnOnce(&mut dyn LoadedModel) -> Result<T>,
    ) -> Result<T> {
        let outcome = self.attempt(exchanges, work);
        self.communicator.agree(outcome)
    }

    /// The same with all ranks' totals. Bit k of `maxima` marks total k as a maximum, not a sum.
    fn totals(
        &mut self,
        exchanges: Exchanges,
        maxima: u32,
        work: impl FnOnce(&mut dyn LoadedModel) -> Result<Totals>,
    ) -> Result<Totals> {
        let outcome = self.attempt(exchanges, work);
        let own = outcome.as_ref().copied().unwrap_or_default();
        Ok(self.communicator.agree_and_add(outcome, own, maxima)?.1)
    }
}

impl Device for RankPart {
    fn start(&mut self, data: &Arc<Data>, centre: &Arc<Point>, sigma: f64) -> Result<()> {
        self.exchange.route_reduced(None);
        self.has_shadows = data.has_shadows();
        self.together(OF_NEW_EPOCH, |model| model.start(data, centre, sigma))
    }

    fn iterate(&mut self, count: u32) -> Result<()> {
        let axes = [Row, Column].repeat(count as usize);
        self.together(Exchanges(&axes, self.working, true), |model| model.iterate(count))
    }

    fn measure(&mut self) -> Result<IterationStats> {
        let axes = if self.has_shadows { [Column, Row, Row] } else { [Row, Row, Column] };
        let totals = self.totals(Exchanges(&axes, self.working, true), 0, |model| {
            Ok(model.measure()?.to_array())
        });
        totals.map(IterationStats::from_array)
    }

    fn restart(&mut self, sigma: f64) -> Result<()> {
        self.together(OF_NEW_EPOCH, |model| model.restart(sigma))
    }

    fn read(&mut self, what: Reading) -> Result<Point> {
        self.together(NONE, |model| model.read(what))
    }
}

impl LoadedModel for RankPart {
    fn run(&mut self, passes: &[Pass]) -> Result<Vec<PerAxis<Terms>>> {
        let folds = passes.iter().flat_map(|pass| Pass::AXES.map(|axis| (pass, axis)));
        let axes = Vec::from_iter(
            folds.flat_map(|(pass, axis)| vec![axis.other(); pass.operands(axis).len()]),
        );
        let exchanges =
            Exchanges(&axes, size_of::<f64>(), passes.iter().any(|pass| pass.is_on_iterated()));
        let totals = self.totals(exchanges, 0b100_100_100_100, |model| {
            let mut totals = [[Terms::default(); 2]; 2];
            totals
                .iter_mut()
                .zip(model.run(passes)?)
                .for_each(|(slot, own)| *slot = [own.columns, own.rows]);
            Ok(bytemuck::cast(totals))
        })?;
        let totals: [[Terms; 2]; 2] = bytemuck::cast(totals);
        Ok(totals[..passes.len()]
            .iter()
            .map(|&[columns, rows]| PerAxis { columns, rows })
            .collect())
    }

    fn set_snapshot(&mut self) -> Result<()> {
        self.together(NONE, |model| model.set_snapshot())
    }

    fn keep_best(&mut self) -> Result<()> {
        self.together(NONE, |model| model.keep_best())
    }

    fn copy_to_scratch(&mut self, what: Stored) -> Result<()> {
        self.together(NONE, |model| model.copy_to_scratch(what))
    }

    fn download(&mut self, what: Stored) -> Result<Arc<Point>> {
        self.together(NONE, |model| model.download(what))
    }

    fn selection(&mut self) -> Result<Selection> {
        self.together(NONE, |model| model.selection())
    }

    fn reduce(&mut self, reduced: Option<ReducedProblem>, _: &Stop) -> Result<()> {
        self.exchange.route_reduced(reduced.as_ref().and_then(|problem| problem.routes.clone()));
        let stop = self.communicator.own_stop();
        self.together(NONE, |model| model.reduce(reduced, &stop)).inspect_err(|_| {
            // The ranks that did load theirs go back to the whole, which only frees.
            drop(self.attempt(NONE, |model| model.reduce(None, &stop)));
            self.exchange.route_reduced(None);
        })
    }

    fn restart_with_steps(&mut self, sigma: f64, balance: f64) -> Result<()> {
        self.together(OF_NEW_EPOCH, |model| model.restart_with_steps(sigma, balance))
    }

    fn is_on_host(&self) -> bool {
        self.model.is_on_host()
    }

    fn is_quadratic(&self) -> bool {
        self.model.is_quadratic()
    }

    fn agreed_count(&mut self, count: u32) -> u32 {
        self.communicator.ranks().combine(count, u32::min)
    }

    fn take_diagnostics(&mut self) -> Diagnostics {
        Diagnostics { image: None, ..self.model.take_diagnostics() }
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
