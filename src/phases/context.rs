//! What all phases of one solve share: the settings, the clock, the counters and the listener.

use std::time::{Duration, Instant};

use crate::checkpoint::Checkpoint;
use crate::device::cluster::Member;
use crate::device::cpu;
use crate::method::{Diagnostics, RestartPolicy};
use crate::model::{Point, Share};
use crate::schedule::Speeds;
use crate::support::pool::WorkerPool;
use crate::support::ranks::Ranks;
use crate::support::stop::Stop;
use crate::{Control, CudaRun, DeviceInfo, Event, Interrupt, Precision, Settings, Timings};

pub(crate) struct Context<'a> {
    pub settings: &'a Settings,
    pub pool: &'a WorkerPool,
    pub cluster: Option<&'a Member>,
    /// Those of the cluster, or this process alone.
    pub ranks: Ranks,
    /// It falls due on all ranks together. What rank 0 does alone heeds its `own_stop`.
    pub stop: Stop,
    pub own_stop: Stop,
    /// The factor that turns the minimised objective into the user's.
    pub sign: f64,
    pub began: Instant,
    pub seconds: Timings,
    pub finishing_steps: u64,
    pub pivots: u64,
    /// The share of the model's size that presolve has left.
    pub presolved_share: f64,
    /// The device and the precision that iterated last.
    pub device: DeviceInfo,
    pub precision: Precision,
    pub cuda: Option<CudaRun>,
    announced: bool,
    checkpoint: Option<CheckpointState>,
    listener: &'a mut dyn FnMut(&Event) -> Control,
}

struct CheckpointState {
    /// The hash of the user's model.
    fingerprint: u64,
    share: Share,
    saved_at: Instant,
    saved_iterations: Option<u64>,
}

impl<'a> Context<'a> {
    pub fn new(
        settings: &'a Settings,
        pool: &'a WorkerPool,
        interrupt: Interrupt,
        listener: &'a mut dyn FnMut(&Event) -> Control,
    ) -> Self {
        let own_stop = Stop::new(settings.duration(), interrupt);
        Self {
            settings,
            pool,
            cluster: None,
            ranks: Ranks::default(),
            stop: own_stop.clone(),
            own_stop,
            began: Instant::now(),
            seconds: Timings::default(),
            finishing_steps: 0,
            pivots: 0,
            presolved_share: 1.0,
            device: cpu::info(),
            precision: Precision::F64,
            cuda: None,
            announced: false,
            sign: 1.0,
            checkpoint: None,
            listener,
        }
    }

    /// All ranks must call this.
    pub fn join(&mut self, cluster: &'a Member) {
        (self.cluster, self.ranks) = (Some(cluster), cluster.ranks());
        self.stop = cluster.common_stop(self.own_stop.clone());
    }

    pub fn restart_policy(&self, sigma: Option<f64>) -> RestartPolicy {
        let (settings, fixed) = (self.settings, self.settings.sigma());
        let sigma = fixed.or(sigma).unwrap_or(1.0);
        RestartPolicy::new(
            settings.method().restarts(),
            sigma,
            fixed.is_none(),
            settings.iteration_limit(),
        )
    }

    /// Whether the run may leave the plain method. A fixed sigma, no scaling or no restarts mark an
    /// experiment with the method itself.
    pub fn allows_shortcuts(&self) -> bool {
        self.settings.method().restarts()
            && self.settings.scaling()
            && self.settings.sigma().is_none()
    }

    /// Whether the steps and the problem may adapt to the point.
    pub fn adapts(&self) -> bool {
        self.settings.active_set() && self.allows_shortcuts()
    }

    /// The speeds on a device with this estimate of its own. Exchanges take half of the ranks' time.
    pub fn speeds(&self, own: f64) -> Speeds {
        let device = self.settings.device_speed().unwrap_or(own);
        Speeds { device, ranks: (self.ranks.count() as f64 / 2.0).max(1.0) }
    }

    pub fn tell(&mut self, event: Event) {
        if (self.listener)(&event) == Control::Stop {
            self.own_stop.cancel();
        }
    }

    /// Records the device that iterates, and tells the listener if that is news.
    pub fn announce(&mut self, device: &DeviceInfo, mixed: bool, reason: Option<&str>) {
        let precision = if mixed { Precision::Mixed } else { Precision::F64 };
        if !self.announced || (device, precision) != (&self.device, self.precision) {
            (self.device, self.precision, self.announced) = (device.clone(), precision, true);
            self.tell(Event::Loaded {
                device: device.clone(),
                precision,
                threads: self.pool.size(),
                reason: reason.map(str::to_owned),
            });
        }
    }

    /// Passes a device's warnings on, and keeps its counts for the result.
    pub fn report(&mut self, diagnostics: Diagnostics) {
        let Diagnostics { image, graph_launches, direct_batches, layout_time, warnings } =
            diagnostics;
        self.add_time(|t| &mut t.device, layout_time);
        warnings.into_iter().for_each(|warning| self.tell(Event::Warning(warning)));
        if let Some(image) = image {
            let run = self.cuda.get_or_insert_default();
            run.image = image;
            run.graph_launches += graph_launches;
            run.direct_batches += direct_batches;
        }
    }

    /// Runs `work`, and adds its time to one of the timings.
    pub fn timed<T>(
        &mut self,
        phase: fn(&mut Timings) -> &mut Option<f64>,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let began = Instant::now();
        let result = work(self);
        self.add_time(phase, began.elapsed());
        result
    }

    pub fn add_time(&mut self, phase: fn(&mut Timings) -> &mut Option<f64>, time: Duration) {
        *phase(&mut self.seconds).get_or_insert(0.0) += time.as_secs_f64();
    }

    /// Has checkpoints saved from now on, for the model with this fingerprint.
    pub fn keep_checkpoint(&mut self, fingerprint: u64, share: Share) {
        let saved_at = Instant::now();
        self.checkpoint =
            Some(CheckpointState { fingerprint, share, saved_at, saved_iterations: None });
    }

    /// Notes that the ranks' shares have changed.
    pub fn move_checkpoint(&mut self, share: Share) {
        self.checkpoint.iter_mut().for_each(|state| state.share = share.clone());
    }

    pub fn forget_checkpoint(&mut self) {
        self.checkpoint = None;
    }

    /// Whether a checkpoint is kept, and either its interval has passed or this `is_last` check.
    pub fn is_checkpoint_due(&self, is_last: bool) -> bool {
        let is_old = |state: &CheckpointState| {
            let age = state.saved_at.elapsed().as_secs_f64();
            self.ranks.any(age >= self.settings.checkpoint_interval())
        };
        self.checkpoint.as_ref().is_some_and(|state| is_last || is_old(state))
    }

    pub fn lacks_checkpoint_at(&self, iterations: u64) -> bool {
        self.checkpoint.as_ref().is_some_and(|state| state.saved_iterations != Some(iterations))
    }

    /// Saves a point of the user's model. A failure is no reason to lose the run.
    pub fn save_checkpoint(&mut self, iterations: u64, sigma: f64, point: Point) {
        let (Some(path), Some(state)) = (self.settings.checkpoint(), &mut self.checkpoint) else {
            return;
        };
        let takes_part = self.ranks.own() == 0 || !state.share.is_whole();
        let saved = (state.share.ranks.all(point.is_finite()) && takes_part).then(|| {
            Checkpoint { iterations, sigma, point }.save(path, state.fingerprint, &state.share)
        });
        (state.saved_at, state.saved_iterations) = (Instant::now(), Some(iterations));
        if let Some(Err(error)) = saved {
            self.tell(Event::Warning(format!("the checkpoint was not saved: {error}")));
        }
    }
}
