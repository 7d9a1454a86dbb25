//! The operations between epochs, on the host's threads.
//!
//! This is how the CPU does them, for a whole model or one part of it, and the reference for a GPU's own kernels.

pub(crate) mod errors;
mod screening;
mod steps;

use std::borrow::Cow;
use std::sync::Arc;

use super::Load;
use crate::Result;
use crate::method::{
    Activity, Data, Device, Distances, Equilibration, Ghosts, IterationStats, LoadedModel,
    MoveSize, Operator, PerSide, Reading, ReducedProblem, ScalingPass, Screening, Selection, Side,
    Stored, WeightRule, active_items,
};
use crate::model::Point;
use crate::scaling::HostEquilibration;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::termination::ray::{RaySums, with_allowed_signs};

type Loader = dyn Fn(Operator, Stop) -> Result<Box<dyn Device>>;

/// A device that only iterates, with all else done for it on the host.
pub(crate) struct HostModel {
    whole: Box<dyn Device>,
    reduced: Option<(Box<dyn Device>, ReducedProblem)>,
    load_reduced: Box<Loader>,
    equilibration: HostEquilibration,
    state: State,
}

/// The whole model and its vectors, which [`LoadedModel`] describes.
struct State {
    operator: Operator,
    pool: WorkerPool,
    ghosts: Ghosts,
    data: Arc<Data>,
    anchor: Point,
    moved: Point,
    best: Point,
    /// The square roots of the base steps. Like the weights, they are made at their first use.
    units: Point,
    weights: Point,
    pinned: PerSide<Vec<bool>>,
    screened: Selection,
    proposed: Option<Data>,
}

impl HostModel {
    /// Loads the whole model with `loader`, and keeps that for reduced problems.
    pub fn load(
        load: Load,
        loader: impl Fn(Load) -> Result<Box<dyn Device>> + 'static,
    ) -> Result<Box<dyn LoadedModel>> {
        let halo = load.halo.as_ref().and_then(|halo| halo.duplicate());
        let settings = Load { halo, ..load.without_halo() };
        Ok(Self::around(loader(load)?, settings, loader))
    }

    /// The same for a device that `load` has been loaded on already.
    pub fn around(
        whole: Box<dyn Device>,
        mut load: Load,
        loader: impl Fn(Load) -> Result<Box<dyn Device>> + 'static,
    ) -> Box<dyn LoadedModel> {
        let ghosts = Ghosts::new(&load.operator, load.halo.take());
        let equilibration =
            HostEquilibration::new(&load.operator, &load.pool).with_ghosts(ghosts.clone());
        let state =
            State::new(&load.operator, &load.pool, ghosts, Arc::default(), Point::default());
        let load_reduced =
            Box::new(move |operator, stop| loader(Load { operator, stop, ..load.without_halo() }));
        Box::new(Self { whole, reduced: None, load_reduced, equilibration, state })
    }

    fn iterating(&mut self) -> &mut dyn Device {
        self.reduced.as_mut().map_or(&mut self.whole, |(device, _)| device).as_mut()
    }

    /// The iteration's vectors, as the whole model's.
    fn read_whole(&mut self, what: Reading) -> Result<Point> {
        let own = self.iterating().read(what)?;
        let Some((_, ReducedProblem { selection, .. })) = &self.reduced else { return Ok(own) };
        let columns = &self.state.data.columns;
        let expand = |activities: &[Activity], own: Vec<f64>| {
            let mut own = own.into_iter();
            let value = |(index, activity): (usize, &Activity)| match activity {
                Activity::Active => own.next().unwrap_or_default(),
                Activity::AtLower if what == Reading::Candidate => columns.lower[index],
                Activity::AtUpper if what == Reading::Candidate => columns.upper[index],
                _ => 0.0,
            };
            activities.iter().enumerate().map(value).collect()
        };
        Ok(Point { x: expand(&selection.columns, own.x), y: expand(&selection.rows, own.y) })
    }
}

impl State {
    fn new(
        operator: &Operator,
        pool: &WorkerPool,
        ghosts: Ghosts,
        data: Arc<Data>,
        anchor: Point,
    ) -> Self {
        let moved = Point { x: vec![0.0; anchor.x.len()], y: vec![0.0; anchor.y.len()] };
        let (best, units, weights, pinned, screened) = Default::default();
        let (operator, pool) = (operator.clone(), pool.clone());
        Self {
            operator,
            pool,
            ghosts,
            data,
            anchor,
            moved,
            best,
            units,
            weights,
            pinned,
            screened,
            proposed: None,
        }
    }

    fn with_ghosts<'a>(&self, point: &'a Point) -> Result<Cow<'a, Point>> {
        let y = self.ghosts.appended(Side::Rows, &point.y)?;
        Ok(match (self.ghosts.appended(Side::Columns, &point.x)?, y) {
            (Cow::Owned(x), Cow::Owned(y)) => Cow::Owned(Point { x, y }),
            _ => Cow::Borrowed(point),
        })
    }
}

pub(crate) fn active_part(point: &Point, selection: &Selection) -> Point {
    Point {
        x: active_items(&point.x, &selection.columns),
        y: active_items(&point.y, &selection.rows),
    }
}

impl Device for HostModel {
    fn start(&mut self, data: &Arc<Data>, centre: &Point, sigma: f64) -> Result<()> {
        self.reduced = None;
        let State { operator, pool, ghosts, .. } = &self.state;
        self.state = State::new(operator, pool, ghosts.clone(), Arc::clone(data), centre.clone());
        self.whole.start(data, centre, sigma)
    }

    fn iterate(&mut self, count: u32) -> Result<()> {
        self.iterating().iterate(count)
    }

    fn measure(&mut self) -> Result<IterationStats> {
        self.iterating().measure()
    }

    fn restart(&mut self, sigma: f64) -> Result<()> {
        self.iterating().restart(sigma)
    }

    fn read(&mut self, what: Reading) -> Result<Point> {
        self.read_whole(what)
    }
}

impl Equilibration for HostModel {
    fn scaling_pass(&mut self, pass: ScalingPass) -> Result<PerSide<f64>> {
        self.equilibration.scaling_pass(pass)
    }

    fn scale_factors(&mut self) -> Result<Point> {
        self.equilibration.scale_factors()
    }
}

impl LoadedModel for HostModel {
    fn set_anchor(&mut self) -> Result<()> {
        self.state.anchor = self.read_whole(Reading::Candidate)?;
        self.state.moved = self.read_whole(Reading::CandidateMove)?;
        Ok(())
    }

    fn keep_best(&mut self) -> Result<()> {
        let State { anchor, best, .. } = &mut self.state;
        best.x.clone_from(&anchor.x);
        best.y.clone_from(&anchor.y);
        Ok(())
    }

    fn download(&mut self, what: Stored) -> Result<Point> {
        match what {
            Stored::Anchor => Ok(self.state.anchor.clone()),
            Stored::Best => Ok(self.state.best.clone()),
            Stored::AnchorMove => Ok(self.state.moved.clone()),
            Stored::IterateMove => self.read_whole(Reading::IterateMove),
        }
    }

    fn worst_errors(&mut self, floors: PerSide<f64>) -> Result<PerSide<f64>> {
        let State { operator, data, anchor, pool, .. } = &self.state;
        Ok(errors::worst_errors(operator, data, &*self.state.with_ghosts(anchor)?, floors, pool))
    }

    fn ray_sums(&mut self, guess: Stored) -> Result<PerSide<RaySums>> {
        let mut guess = self.download(guess)?;
        guess.y = with_allowed_signs(&guess.y, &self.state.data.rows);
        let guess = self.state.with_ghosts(&guess)?;
        Ok(errors::ray_sums(&self.state.operator, &self.state.data, &guess, &self.state.pool))
    }

    fn move_sizes(&mut self) -> Result<PerSide<MoveSize>> {
        Ok(self.state.move_sizes())
    }

    fn update_weights(&mut self, rules: PerSide<WeightRule>) -> Result<()> {
        self.state.update_weights(rules);
        Ok(())
    }

    fn screen(&mut self, sigma: f64) -> Result<Screening> {
        self.state.screen(self.reduced.as_ref().map(|(_, reduced)| &reduced.selection), sigma)
    }

    fn assume_active_move(&mut self, resting: f64) -> Result<()> {
        self.state.assume_active_move(resting);
        Ok(())
    }

    fn selection(&mut self) -> Result<Selection> {
        Ok(self.state.screened.clone())
    }

    fn reduce(&mut self, reduced: Option<ReducedProblem>, stop: &Stop) -> Result<()> {
        self.reduced = None;
        if let Some(reduced) = reduced {
            self.reduced =
                Some(((self.load_reduced)(reduced.operator.clone(), stop.clone())?, reduced));
        }
        Ok(())
    }

    fn propose_steps(&mut self, margin: f64, largest_gain: f64) -> Result<PerSide<Distances>> {
        let reduced = self.reduced.as_ref().map(|(_, reduced)| reduced);
        self.state.propose_steps(reduced, margin, largest_gain)
    }

    fn restart_with_steps(&mut self, sigma: f64, balance: f64) -> Result<()> {
        let Some(mut data) = self.state.proposed.take() else { return self.restart(sigma) };
        data.column_steps.iter_mut().for_each(|step| *step *= balance);
        data.row_steps.iter_mut().for_each(|step| *step /= balance);
        let (data, anchor) = (Arc::new(data), &self.state.anchor);
        match &mut self.reduced {
            Some((device, reduced)) => {
                device.start(&data, &active_part(anchor, &reduced.selection), sigma)
            }
            None => self.whole.start(&data, anchor, sigma),
        }
    }
}
