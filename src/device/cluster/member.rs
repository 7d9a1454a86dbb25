//! This process as one of the ranks. All of them make the same calls.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::communicator::Communicator;
use super::network::{self, Network};
use super::rank_part::{Opener, RankPart};
use super::{trial, unavailable};
use crate::device::{Load, Opened, open_best};
use crate::method::Operator;
use crate::model::{Matrix, Share};
use crate::support::ranks::Ranks;
use crate::support::stop::Stop;
use crate::{DeviceChoice, DeviceFault, Error, Interrupt, Result};

/// It runs the first exchange of device memory, in which an MPI that is not CUDA-aware crashes.
pub(crate) type Guard = fn(&mut dyn FnMut());

pub(crate) struct Member {
    communicator: Rc<Communicator>,
    open: Opener,
    guard: Guard,
    pub is_cuda_aware: Cell<bool>,
    has_passed_trial: Cell<bool>,
    has_left: Cell<bool>,
}

impl Member {
    /// Starts MPI.
    pub fn join(interrupt: Interrupt, guard: Guard) -> Result<Self> {
        Ok(Self::on(network::connect()?, interrupt, crate::device::open, guard))
    }

    pub(super) fn on(
        network: Rc<dyn Network>,
        interrupt: Interrupt,
        open: Opener,
        guard: Guard,
    ) -> Self {
        let (is_cuda_aware, has_passed_trial, has_left) = Default::default();
        Self {
            communicator: Communicator::new(network, interrupt),
            open,
            guard,
            is_cuda_aware,
            has_passed_trial,
            has_left,
        }
    }

    pub fn ranks(&self) -> Ranks {
        self.communicator.ranks()
    }

    /// The threads of each rank, unless the user sets them.
    pub fn cores(&self) -> usize {
        self.communicator.network.rank_info().cores
    }

    /// A stop that falls due on all ranks together, soon after any one's `own`.
    pub fn common_stop(&self, own: Stop) -> Stop {
        self.communicator.common_stop(own)
    }

    /// Rank 0's value, which the others wait for without keeping a core busy.
    pub fn lead<T: Serialize + DeserializeOwned>(&self, own: &T) -> Result<T> {
        if self.has_left.get() {
            return Err(unavailable("the cluster was dropped"));
        }
        let (ranks, own) = (self.ranks(), serde_json::to_vec(own).unwrap_or_default());
        let own = &own[..ranks.lead(own.len()) * usize::from(ranks.own() == 0)];
        serde_json::from_slice(&ranks.joined(own))
            .map_err(|_| unavailable("the ranks run different builds"))
    }

    pub fn use_cuda_aware_mpi(&self) -> Result<()> {
        if self.communicator.network.rank_info().lacks_cuda {
            let reason = "this MPI library reports that it is not CUDA-aware, so exchanges must \
                          go through host memory";
            return Err(Error::device("mpi", DeviceFault::Unsupported, reason));
        }
        self.is_cuda_aware.set(true);
        Ok(())
    }

    /// Loads this rank's matrix, whose ghosts `share` routes. For `Auto`, all ranks take the kind of
    /// device that rank 0 would, and `warn` hears of each GPU that it passes over.
    pub fn open(
        &self,
        choice: DeviceChoice,
        load: Load,
        share: &Share,
        warn: &mut dyn FnMut(String),
    ) -> Result<Opened> {
        let (ranks, is_cuda_aware) = (self.ranks(), self.is_cuda_aware.get());
        if is_cuda_aware && !matches!(choice, DeviceChoice::Cuda(_)) {
            return Err(Error::setting("device", choice, "cuda[:N] for CUDA-aware exchanges"));
        }
        let empty = Operator::new(Arc::new(Matrix::new(0)));
        let nothing = || Load { operator: empty.clone(), ..load.without_halo() };
        let chosen = match choice == DeviceChoice::Auto && ranks.own() == 0 {
            true => open_best(load.operator.size(), &nothing, warn)
                .map(|best| (best.info.id, best.reason)),
            false => Ok((choice, None)),
        };
        let (device, reason) = self.lead(&ranks.agree(chosen)?)?;
        let open = |load, routes| {
            RankPart::load(&self.communicator, self.open, device, load, routes, is_cuda_aware)
        };
        if is_cuda_aware && !self.has_passed_trial.get() {
            trial::run(&ranks, self.guard, open)?;
            self.has_passed_trial.set(true);
        }
        let Opened { device: model, mut info, speed, .. } =
            open(load, share.routes().cloned().unwrap_or_default())?;
        info.id = device;
        if ranks.count() > 1 {
            info.driver += &format!(", {} MPI ranks", ranks.count());
        }
        Ok(Opened { device: model, info, speed: ranks.lead(speed), reason })
    }

    /// Ends MPI, together with the other ranks. In a panic, it ends the whole job.
    pub fn leave(&self) {
        if !self.has_left.replace(true) {
            self.communicator.network.leave();
        }
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        self.leave();
    }
}
