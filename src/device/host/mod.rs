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
use std::time::{Duration, Instant};

pub(super) use self::vectors::HostVectors;
use self::vectors::Reduced;
use super::Load;
use crate::Result;
use crate::method::{
    Activity, Data, Device, Diagnostics, Ghosts, IterationStats, LoadedModel, Pass, PerAxis,
    Reading, ReducedProblem, Selection, Stored, Terms,
};
use crate::model::Point;
use crate::support::stop::Stop;

/// From this size, the whole model is unloaded while a reduced problem runs. That spares a fifth of a
/// solve's memory, and loading it again costs a few dozen iterations. Once it has been, it stays.
const UNLOADED_SIZE: usize = if cfg!(test) { 1000 } else { 2_000_000 };

type Loader = dyn Fn(Load) -> Result<Box<dyn Device>>;

pub(crate) struct HostModel {
    whole: Option<Box<dyn Device>>,
    keeps_whole: bool,
    reduced: Option<(Box<dyn Device>, Reduced)>,
    /// What the whole model was loaded with, for reduced problems to follow.
    request: Load,
    loader: Box<Loader>,
    vectors: HostVectors,
    /// The move is read when it is needed, which it is not at the last check, where memory peaks.
    is_move_unread: bool,
    layout_time: Duration,
}

impl HostModel {
    /// Loads the whole model with `loader`, and keeps that for reduced problems.
    pub fn load(
        load: Load,
        loader: impl Fn(Load) -> Result<Box<dyn Device>> + 'static,
    ) -> Result<Box<dyn LoadedModel>> {
        let twin = || load.halo.as_ref().and_then(|halo| halo.duplicate());
        let vectors =
            HostVectors::new(&load.operator, &load.pool, Ghosts::new(&load.operator, twin()));
        let request = Load { halo: twin(), ..load.without_halo() };
        let (whole, loader) = (loader(load)?, Box::new(loader));
        let (layout_time, keeps_whole) =
            (whole.layout_time(), request.operator.size() < UNLOADED_SIZE);
        Ok(Box::new(Self {
            whole: Some(whole),
            keeps_whole,
            reduced: None,
            request,
            loader,
            vectors,
            is_move_unread: false,
            layout_time,
        }))
    }

    fn iterated(&mut self) -> Result<&mut dyn Device> {
        Ok(match (&mut self.reduced, &mut self.whole) {
            (Some((device, _)), _) | (None, Some(device)) => device.as_mut(),
            (None, whole) => {
                let halo = self.request.halo.as_ref().and_then(|halo| halo.duplicate());
                let device = (self.loader)(Load {
                    halo,
                    stop: Stop::default(),
                    ..self.request.without_halo()
                })?;
                self.keeps_whole = true;
                whole.insert(device).as_mut()
            }
        })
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
        self.iterated()?.start(data, centre, sigma)
    }

    fn iterate(&mut self, count: u32) -> Result<()> {
        self.fetch_move()?;
        self.iterated()?.iterate(count)
    }

    fn measure(&mut self) -> Result<IterationStats> {
        self.iterated()?.measure()
    }

    fn restart(&mut self, sigma: f64) -> Result<()> {
        self.fetch_move()?;
        self.iterated()?.restart(sigma)
    }

    fn read(&mut self, what: Reading) -> Result<Point> {
        let own = self.iterated()?.read(what)?;
        let Some((_, Reduced { problem: ReducedProblem { selection, active, .. }, .. })) =
            &self.reduced
        else {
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
        self.whole.as_ref()?.bytes_an_iteration()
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
        let Some(mut problem) = reduced else { return Ok(()) };
        self.whole.take_if(|_| !self.keeps_whole);
        let (began, operator) = (Instant::now(), problem.operator(&self.request.pool));
        self.layout_time += began.elapsed();
        problem.numbers = PerAxis::default();
        let halo = || self.request.halo.as_ref().and_then(|halo| halo.for_reduced());
        let load = Load {
            operator: operator.clone(),
            stop: stop.clone(),
            halo: halo(),
            ..self.request.without_halo()
        };
        let (device, ghosts) = ((self.loader)(load)?, Ghosts::new(&operator, halo()));
        self.layout_time += device.layout_time();
        self.reduced = Some((device, Reduced { problem, operator, ghosts }));
        Ok(())
    }

    fn take_diagnostics(&mut self) -> Diagnostics {
        Diagnostics { layout_time: std::mem::take(&mut self.layout_time), ..Diagnostics::default() }
    }

    fn restart_with_steps(&mut self, sigma: f64, balance: f64) -> Result<()> {
        let steps = self.vectors.take_steps(balance);
        let HostVectors { data, snapshot, pool, .. } = &self.vectors;
        let (data, centre) = match &self.reduced {
            Some((_, Reduced { problem, .. })) => {
                (&problem.data, problem.active.part_of(snapshot, pool).into())
            }
            None => (data, Arc::clone(snapshot)),
        };
        let data = data.with_steps(steps).into();
        self.iterated()?.start(&data, &centre, sigma)
    }

    fn is_on_host(&self) -> bool {
        true
    }

    fn is_quadratic(&self) -> bool {
        self.vectors.data.is_quadratic()
    }
}
