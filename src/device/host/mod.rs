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
    MoveSize, Operator, PerAxis, Reading, ReducedProblem, ScalingPass, Screening, Selection,
    Stored, WeightRule,
};
use crate::model::{Axis, Point};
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
    /// The move is read when it is needed, which it is not at the last check, where memory peaks.
    is_move_unread: bool,
}

/// The whole model and its vectors, which [`LoadedModel`] describes.
struct State {
    operator: Operator,
    pool: WorkerPool,
    ghosts: Ghosts,
    data: Arc<Data>,
    snapshot: Arc<Point>,
    moved: Arc<Point>,
    best: Arc<Point>,
    /// The square roots of the base steps. Like the weights, they are made at their first use.
    units: Point,
    weights: Point,
    pinned: PerAxis<Vec<bool>>,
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
        let state = State::new(&load.operator, &load.pool, ghosts, Arc::default(), Arc::default());
        let load_reduced =
            Box::new(move |operator, stop| loader(Load { operator, stop, ..load.without_halo() }));
        Box::new(Self {
            whole,
            reduced: None,
            load_reduced,
            equilibration,
            state,
            is_move_unread: false,
        })
    }

    fn iterating(&mut self) -> &mut dyn Device {
        self.reduced.as_mut().map_or(&mut self.whole, |(device, _)| device).as_mut()
    }

    /// The iteration's vectors, as the whole model's.
    fn read_whole(&mut self, what: Reading) -> Result<Point> {
        let own = self.iterating().read(what)?;
        let Some((_, ReducedProblem { selection, active, .. })) = &self.reduced else {
            return Ok(own);
        };
        let State { data, pool, .. } = &self.state;
        let mut x = match what {
            Reading::Candidate => pool.filled(selection.columns.len(), |column| {
                let (lower, upper) = data.columns.get(column);
                if selection.columns[column] == Activity::AtUpper { upper } else { lower }
            }),
            _ => vec![0.0; selection.columns.len()],
        };
        let mut y = vec![0.0; selection.rows.len()];
        let scatter = |whole: &mut [f64], indices: &[u32], own: &[f64]| {
            indices.iter().zip(own).for_each(|(&index, &value)| whole[index as usize] = value);
        };
        pool.join(
            || scatter(&mut x, &active.columns, &own.x),
            || scatter(&mut y, &active.rows, &own.y),
        );
        Ok(Point { x, y })
    }

    /// The state, with the snapshot's move. Every operation that uses or loses that move must go through here.
    fn settled(&mut self) -> Result<&mut State> {
        if std::mem::take(&mut self.is_move_unread) {
            self.state.moved = Arc::default();
            self.state.moved = self.read_whole(Reading::CandidateMove)?.into();
        }
        Ok(&mut self.state)
    }
}

impl State {
    fn new(
        operator: &Operator,
        pool: &WorkerPool,
        ghosts: Ghosts,
        data: Arc<Data>,
        snapshot: Arc<Point>,
    ) -> Self {
        let moved = Point { x: vec![0.0; snapshot.x.len()], y: vec![0.0; snapshot.y.len()] }.into();
        let (best, units, weights, pinned, screened) = Default::default();
        let (operator, pool) = (operator.clone(), pool.clone());
        Self {
            operator,
            pool,
            ghosts,
            data,
            snapshot,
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
        let y = self.ghosts.appended(Axis::Row, &point.y)?;
        Ok(match (self.ghosts.appended(Axis::Column, &point.x)?, y) {
            (Cow::Owned(x), Cow::Owned(y)) => Cow::Owned(Point { x, y }),
            _ => Cow::Borrowed(point),
        })
    }
}

impl Device for HostModel {
    fn start(&mut self, data: &Arc<Data>, centre: &Arc<Point>, sigma: f64) -> Result<()> {
        (self.reduced, self.is_move_unread) = (None, false);
        let State { operator, pool, ghosts, .. } = &self.state;
        self.state = State::new(operator, pool, ghosts.clone(), Arc::clone(data), centre.clone());
        self.whole.start(data, centre, sigma)
    }

    fn iterate(&mut self, count: u32) -> Result<()> {
        self.settled()?;
        self.iterating().iterate(count)
    }

    fn measure(&mut self) -> Result<IterationStats> {
        self.iterating().measure()
    }

    fn restart(&mut self, sigma: f64) -> Result<()> {
        self.settled()?;
        self.iterating().restart(sigma)
    }

    fn read(&mut self, what: Reading) -> Result<Point> {
        self.read_whole(what)
    }

    fn bytes_an_iteration(&self) -> Option<u64> {
        self.whole.bytes_an_iteration()
    }
}

impl Equilibration for HostModel {
    fn scaling_pass(&mut self, pass: ScalingPass) -> Result<PerAxis<f64>> {
        self.equilibration.scaling_pass(pass)
    }

    fn scale_factors(&mut self) -> Result<Point> {
        self.equilibration.scale_factors()
    }
}

impl LoadedModel for HostModel {
    fn set_snapshot(&mut self) -> Result<()> {
        self.state.snapshot = self.read_whole(Reading::Candidate)?.into();
        self.is_move_unread = true;
        Ok(())
    }

    fn keep_best(&mut self) -> Result<()> {
        self.state.best = Arc::clone(&self.state.snapshot);
        Ok(())
    }

    fn download(&mut self, what: Stored) -> Result<Arc<Point>> {
        match what {
            Stored::Snapshot => Ok(self.state.snapshot.clone()),
            Stored::Best => Ok(self.state.best.clone()),
            Stored::SnapshotMove => Ok(self.settled()?.moved.clone()),
            Stored::IterateMove => self.read_whole(Reading::IterateMove).map(Arc::new),
        }
    }

    fn worst_errors(&mut self, floors: PerAxis<f64>) -> Result<PerAxis<f64>> {
        let State { operator, data, snapshot, pool, .. } = &self.state;
        Ok(errors::worst_errors(operator, data, &*self.state.with_ghosts(snapshot)?, floors, pool))
    }

    fn ray_sums(&mut self, guess: Stored) -> Result<PerAxis<RaySums>> {
        let mut guess = Arc::unwrap_or_clone(self.download(guess)?);
        guess.y = with_allowed_signs(&guess.y, &self.state.data.rows);
        let guess = self.state.with_ghosts(&guess)?;
        Ok(errors::ray_sums(&self.state.operator, &self.state.data, &guess, &self.state.pool))
    }

    fn move_sizes(&mut self) -> Result<PerAxis<MoveSize>> {
        Ok(self.settled()?.move_sizes())
    }

    fn update_weights(&mut self, rules: PerAxis<WeightRule>) -> Result<()> {
        self.settled()?.update_weights(rules);
        Ok(())
    }

    fn screen(&mut self, sigma: f64) -> Result<Screening> {
        self.settled()?;
        self.state.screen(self.reduced.as_ref().map(|(_, reduced)| &reduced.selection), sigma)
    }

    fn assume_active_move(&mut self, resting: f64) -> Result<()> {
        self.settled()?.assume_active_move(resting);
        Ok(())
    }

    fn selection(&mut self) -> Result<Selection> {
        Ok(self.state.screened.clone())
    }

    fn reduce(&mut self, reduced: Option<ReducedProblem>, stop: &Stop) -> Result<()> {
        self.settled()?;
        self.reduced = None;
        if let Some(reduced) = reduced {
            self.reduced =
                Some(((self.load_reduced)(reduced.operator.clone(), stop.clone())?, reduced));
        }
        Ok(())
    }

    fn propose_steps(&mut self, margin: f64, largest_gain: f64) -> Result<PerAxis<Distances>> {
        self.settled()?;
        let reduced = self.reduced.as_ref().map(|(_, reduced)| reduced);
        self.state.propose_steps(reduced, margin, largest_gain)
    }

    fn restart_with_steps(&mut self, sigma: f64, balance: f64) -> Result<()> {
        let Some(mut data) = self.state.proposed.take() else { return self.restart(sigma) };
        let State { snapshot, pool, .. } = &self.state;
        for (steps, factor) in
            [(&mut data.column_steps, balance), (&mut data.row_steps, 1.0 / balance)]
        {
            pool.map_pieces(steps, |_, steps| steps.iter_mut().for_each(|step| *step *= factor));
        }
        match &mut self.reduced {
            Some((device, reduced)) => {
                device.start(&data.into(), &reduced.active.part_of(snapshot, pool).into(), sigma)
            }
            None => self.whole.start(&data.into(), snapshot, sigma),
        }
    }
}
