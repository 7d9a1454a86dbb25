//! The snapshot and the best point, which stay on the device until the host needs one.

use std::sync::Arc;

use crate::Result;
use crate::method::{Data, LpEngine, Stored};
use crate::model::Point;

pub(super) struct SavedPoints {
    /// The last snapshot that was downloaded. A solve goes on from it if the device fails.
    on_host: Arc<Point>,
    /// Whether the device's snapshot is newer.
    is_stale: bool,
    best: Best,
    /// The least estimated error of any snapshot.
    best_error: f64,
}

/// Where the snapshot with the least estimated error is.
enum Best {
    /// There is none, or the termination test has seen it.
    Nowhere,
    OnDevice,
    OnHost(Arc<Point>),
}

impl SavedPoints {
    pub fn new(start: Point) -> Self {
        Self {
            on_host: start.into(),
            is_stale: false,
            best: Best::Nowhere,
            best_error: f64::INFINITY,
        }
    }

    /// Begins an epoch at the snapshot, on a device that holds no points of this phase.
    pub fn start(&self, engine: &mut LpEngine, data: &Arc<Data>, sigma: f64) -> Result<()> {
        engine.start(data, &self.on_host, sigma)
    }

    /// Makes the candidate the snapshot.
    pub fn set_snapshot(&mut self, engine: &mut LpEngine) -> Result<()> {
        self.is_stale = true;
        engine.compute(|model| model.set_snapshot())?;
        // An older copy would only take memory.
        if engine.transfer().is_on_host() {
            engine.download(Stored::Snapshot).map(|snapshot| self.on_host = snapshot)?;
        }
        Ok(())
    }

    /// Keeps the snapshot if its estimated `error` is the least so far, unless it has been `tested`.
    pub fn keep_if_best(&mut self, engine: &mut LpEngine, error: f64, tested: bool) -> Result<()> {
        if error < self.best_error {
            (self.best, self.best_error) = (Best::Nowhere, error);
            if !tested {
                engine.compute(|model| model.keep_best())?;
                self.best = Best::OnDevice;
            }
        }
        Ok(())
    }

    /// The snapshot, or an earlier one if it is not finite.
    pub fn snapshot(&mut self, engine: &mut LpEngine) -> Result<&Arc<Point>> {
        if self.is_stale {
            let snapshot = engine.download(Stored::Snapshot)?;
            if snapshot.is_finite() {
                self.on_host = snapshot;
            }
            self.is_stale = false;
        }
        Ok(&self.on_host)
    }

    /// The newest snapshot that can be had. A device that fails here reports that at its next use.
    pub fn latest(&mut self, engine: Option<&mut LpEngine>) -> &Arc<Point> {
        if let Some(engine) = engine {
            let _ = self.snapshot(engine);
        }
        &self.on_host
    }

    /// The best point, or if a failed device has lost that, the last that was downloaded.
    pub fn take_best(&mut self, engine: Option<&mut LpEngine>) -> Option<Arc<Point>> {
        match std::mem::replace(&mut self.best, Best::Nowhere) {
            Best::Nowhere => None,
            Best::OnHost(point) => Some(point),
            Best::OnDevice => {
                let fetched = engine.and_then(|engine| engine.download(Stored::Best).ok());
                Some(fetched.unwrap_or_else(|| self.on_host.clone()))
            }
        }
    }

    /// Fetches what it can from a device that is about to be freed.
    pub fn leave(&mut self, engine: &mut LpEngine) {
        self.latest(Some(engine));
        self.is_stale = false;
        self.best = self.take_best(Some(engine)).map_or(Best::Nowhere, Best::OnHost);
    }
}
