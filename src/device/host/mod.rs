//! A model whose vectors between epochs are on the host, round any device that can iterate.
//!
//! The CPU runs this way, for a whole model or a part of one. It is also the reference for a GPU's
//! own kernels.

mod errors;
mod screening;
mod steps;
mod sweep;
mod vectors;

use std::sync::Arc;

pub(super) use self::vectors::HostVectors;
use super::Load;
use crate::Result;
use crate::method::{
    Activity, Data, Device, Ghosts, IterationStats, LoadedModel, Operator, Pass, PerAxis, Reading,
    ReducedProblem, Selection, Stored, Terms,
};
use crate::model::Point;
use crate::support::stop::Stop;

type Loader = dyn Fn(Operator, Stop) -> Result<Box<dyn Device>>;

pub(crate) struct HostModel {
    whole: Box<dyn Device>,
    reduced: Option<(Box<dyn Device>, ReducedProblem)>,
    load_reduced: Box<Loader>,
    vectors: HostVectors,
    /// The move is read when it is needed, which it is not at the last check, where memory peaks.
    is_move_unread: bool,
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
        let vectors = HostVectors::new(&load.operator, &load.pool, ghosts);
        let load_reduced =
            Box::new(move |operator, stop| loader(Load { operator, stop, ..load.without_halo() }));
        Box::new(Self { whole, reduced: None, load_reduced, vectors, is_move_unread: false })
    }

    fn iterated(&mut self) -> &mut dyn Device {
        self.reduced.as_mut().map_or(&mut self.whole, |(device, _)| device).as_mut()
    }

    /// Whatever uses the snapshot's move, or makes the device forget it, must call this first.
    fn fetch_move(&mut self) -> Result<()> {
        if std::mem::take(&mut self.is_move_unread) {
            // The old move goes first, so that two are never in memory.
            self.vectors.set_move(Point::default());
            let moved = self.read(Reading::CandidateMove)?;
            self.vectors.set_move(moved);
        }
        Ok(())
    }
}

impl Device for HostModel {
    fn start(&mut self, data: &Arc<Data>, centre: &Arc<Point>, sigma: f64) -> Result<()> {
        (self.reduced, self.is_move_unread) = (None, false);
        self.vectors.start(data, centre);
        self.whole.start(data, centre, sigma)
    }

    fn iterate(&mut self, count: u32) -> Result<()> {
        self.fetch_move()?;
        self.iterated().iterate(count)
    }

    fn measure(&mut self) -> Result<IterationStats> {
        self.iterated().measure()
    }

    fn restart(&mut self, sigma: f64) -> Result<()> {
        self.fetch_move()?;
        self.iterated().restart(sigma)
    }

    fn read(&mut self, what: Reading) -> Result<Point> {
        let own = self.iterated().read(what)?;
        let Some((_, ReducedProblem { selection, active, .. })) = &self.reduced else {
            return Ok(own);
        };
        let HostVectors { data, pool, .. } = &self.vectors;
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

    fn bytes_an_iteration(&self) -> Option<u64> {
        self.whole.bytes_an_iteration()
    }
}

impl LoadedModel for HostModel {
    fn run(&mut self, passes: &[Pass]) -> Result<Vec<PerAxis<Terms>>> {
        if !passes.iter().all(|pass| pass.is_test()) {
            self.fetch_move()?;
        }
        self.vectors.run(passes, self.reduced.as_ref().map(|(_, problem)| problem))
    }

    fn set_snapshot(&mut self) -> Result<()> {
        self.vectors.snapshot = self.read(Reading::Candidate)?.into();
        self.is_move_unread = true;
        Ok(())
    }

    fn keep_best(&mut self) -> Result<()> {
        self.vectors.best = Arc::clone(&self.vectors.snapshot);
        Ok(())
    }

    fn copy_to_scratch(&mut self, what: Stored) -> Result<()> {
        self.download(what).map(|point| self.vectors.set_scratch(point))
    }

    fn download(&mut self, what: Stored) -> Result<Arc<Point>> {
        Ok(match what {
            Stored::Snapshot => Arc::clone(&self.vectors.snapshot),
            Stored::Best => Arc::clone(&self.vectors.best),
            Stored::SnapshotMove => self.fetch_move().map(|()| self.vectors.moved())?.into(),
            Stored::IterateMove => self.read(Reading::IterateMove)?.into(),
            Stored::Factors => self.vectors.equilibration.take_factors().into(),
        })
    }

    fn selection(&mut self) -> Result<Selection> {
        Ok(self.vectors.selection())
    }

    fn reduce(&mut self, reduced: Option<ReducedProblem>, stop: &Stop) -> Result<()> {
        self.fetch_move()?;
        self.reduced = None;
        if let Some(reduced) = reduced {
            self.reduced =
                Some(((self.load_reduced)(reduced.operator.clone(), stop.clone())?, reduced));
        }
        Ok(())
    }

    fn restart_with_steps(&mut self, sigma: f64, balance: f64) -> Result<()> {
        let steps = self.vectors.take_steps(balance);
        let HostVectors { data, snapshot, pool, .. } = &self.vectors;
        let (data, centre) = match &self.reduced {
            Some((_, problem)) => (&problem.data, problem.active.part_of(snapshot, pool).into()),
            None => (data, Arc::clone(snapshot)),
        };
        let data = data.with_steps(steps).into();
        self.iterated().start(&data, &centre, sigma)
    }

    fn is_quadratic(&self) -> bool {
        self.vectors.data.is_quadratic()
    }
}
