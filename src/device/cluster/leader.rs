//! The side of the cluster that the solver sees. Only rank 0 has one, and commands the others,
//! except in a sharded solve: there every rank has one, and all make the same calls.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use super::commanded::CommandedParts;
use super::communicator::Communicator;
use super::model::DividedModel;
use super::part::Part;
use super::rank_part::RankPart;
use super::unavailable;
use super::wire::{Command, LoadOptions, Peer};
use super::worker::RankWorker;
use crate::device::host::HostModel;
use crate::device::{Load, Opened, open_best};
use crate::method::{Device, LoadedModel, Operator};
use crate::model::{Matrix, Share};
use crate::support::ranks::Ranks;
use crate::support::stop::Stop;
use crate::{DeviceChoice, DeviceFault, DeviceInfo, Error, Result};

pub(crate) struct Leader {
    pub(super) communicator: Rc<Communicator>,
    /// This rank's own share of the work. It is gone once the ranks have been dismissed.
    worker: RefCell<Option<RankWorker>>,
    loads: Cell<u64>,
    cuda_aware: Cell<bool>,
    /// Whether the last model was loaded on devices that keep its vectors between epochs.
    is_resident: Cell<bool>,
    /// In a sharded solve, this rank's share.
    share: Option<RefCell<Share>>,
}

impl Leader {
    pub(super) fn new(
        communicator: Rc<Communicator>,
        worker: RankWorker,
        is_sharded: bool,
    ) -> Self {
        let (loads, cuda_aware, is_resident) = Default::default();
        let (worker, share) = (RefCell::new(Some(worker)), is_sharded.then(RefCell::default));
        Self { communicator, worker, loads, cuda_aware, is_resident, share }
    }

    pub fn ranks(&self) -> usize {
        self.communicator.network.rank_info().ranks
    }

    pub fn own_rank(&self) -> usize {
        self.communicator.network.rank_info().rank
    }

    /// How many parts the solver's matrix is cut into. A share is not cut again.
    pub fn parts(&self) -> usize {
        if self.share.is_some() { 1 } else { self.ranks() }
    }

    /// Whether the ranks do the operations between epochs. Otherwise rank 0 does, on its host.
    pub fn keeps_vectors_on_ranks(&self) -> bool {
        self.share.is_some() || self.is_resident.get()
    }

    /// The threads of each rank, unless the user sets them.
    pub fn cores(&self) -> usize {
        self.communicator.network.rank_info().cores
    }

    /// Begins a sharded solve. The stop falls due on all ranks together, soon after any one's `own`.
    pub fn begin_sharded(&self, own: Stop) -> (Ranks, Stop) {
        (self.communicator.ranks(), self.communicator.common_stop(own))
    }

    /// Notes the share whose matrix the solver will load.
    pub fn hold(&self, share: &Share) {
        self.share.iter().for_each(|held| held.borrow_mut().clone_from(share));
    }

    pub(super) fn use_cuda_aware_mpi(&self) -> Result<()> {
        if self.communicator.network.rank_info().lacks_cuda {
            let reason = "this MPI library reports that it is not CUDA-aware, so exchanges must \
                          go through host memory";
            return Err(Error::device("mpi", DeviceFault::Unsupported, reason));
        }
        self.cuda_aware.set(true);
        Ok(())
    }

    /// Loads a part of the matrix on every rank. For `Auto`, all ranks take the kind of device that
    /// rank 0 would for a part, and `warn` hears of each GPU that it passes over.
    pub fn open(
        self: &Rc<Self>,
        choice: DeviceChoice,
        load: Load,
        warn: &mut dyn FnMut(String),
    ) -> Result<Opened> {
        let cuda_aware = self.cuda_aware.get();
        if cuda_aware && !matches!(choice, DeviceChoice::Cuda(_)) {
            return Err(Error::setting("device", choice, "cuda[:N] for CUDA-aware exchanges"));
        }
        let chooses = choice == DeviceChoice::Auto && self.own_rank() == 0;
        let chosen = if chooses { self.choose(&load, warn) } else { Ok((choice, None)) };
        let (device, reason) =
            if self.share.is_some() { self.communicator.agree(chosen) } else { chosen }?;
        let (scheme, mixed, threads) = (load.scheme, load.mixed, load.pool.size());
        let options = LoadOptions { device, scheme, mixed, threads, cuda_aware, time_left: None };
        let (device, (mut info, speed)) = match &self.share {
            Some(share) => self.load_share(&share.borrow(), options, load),
            None => self.distribute(options, load),
        }?;
        if self.ranks() > 1 {
            info.driver += &format!(", {} MPI ranks", self.ranks());
        }
        Ok(Opened { device, info, speed, reason })
    }

    /// A CUDA device keeps its part's vectors. For the others rank 0 does, and so can divide each
    /// reduced problem afresh.
    fn distribute(self: &Rc<Self>, options: LoadOptions, load: Load) -> Result<Loaded> {
        self.is_resident.set(matches!(options.device, DeviceChoice::Cuda(_)));
        let (settings, leader) = (load.without_halo(), Rc::clone(self));
        let (parts, device) = CommandedParts::load(self, options, load)?;
        let whole = DividedModel::new(parts);
        if self.is_resident.get() {
            return Ok((whole, device));
        }
        let load_reduced = move |load| -> Result<Box<dyn Device>> {
            Ok(DividedModel::new(CommandedParts::load(&leader, options, load)?.0))
        };
        Ok((HostModel::around(whole, settings, load_reduced), device))
    }

    /// All ranks go by rank 0's options, and answer with its device's name and speed.
    fn load_share(&self, share: &Share, options: LoadOptions, load: Load) -> Result<Loaded> {
        let open = self.worker.borrow().as_ref().ok_or_else(dropped)?.open;
        let Command::Load(_, options) =
            Command::Load(0, options).broadcast(&*self.communicator.network)
        else {
            unreachable!("all ranks make the same call")
        };
        // The only other matrix that is ever loaded is an empty one, which exchanges nothing.
        let is_share = load.operator.size() > 0;
        let routes = share.routes().filter(|_| is_share).cloned().unwrap_or_default();
        let (part, stop) = (Part { operator: load.operator, routes }, self.communicator.own_stop());
        let loaded = RankPart::load(&self.communicator, open, options, part, load.pool, stop)?;
        let (info, speed) = loaded.device.clone();
        let device = (DeviceInfo { id: options.device, ..info }, share.ranks.lead(speed));
        Ok((DividedModel::new(loaded), device))
    }

    fn choose(
        &self,
        load: &Load,
        warn: &mut dyn FnMut(String),
    ) -> Result<(DeviceChoice, Option<String>)> {
        let size = load.operator.size() / self.parts();
        let empty = Operator::new(Arc::new(Matrix::new(0)));
        let nothing = || Load { operator: empty.clone(), ..load.without_halo() };
        open_best(size, &nothing, warn).map(|opened| (opened.info.id, opened.reason))
    }

    /// Lets the other ranks go. Whatever is still loaded then fails if it is used.
    pub(super) fn dismiss(&self) {
        if self.worker.borrow().is_some() && !std::thread::panicking() {
            Command::Leave.broadcast(&*self.communicator.network);
        }
        drop(self.worker.take());
    }

    pub(super) fn peers(&self) -> impl Iterator<Item = Peer<'_>> {
        (1..self.ranks()).map(|rank| Peer { network: &*self.communicator.network, rank })
    }

    /// A number for a matrix, by which commands name it.
    pub(super) fn new_id(&self) -> u64 {
        self.loads.replace(self.loads.get() + 1)
    }

    /// Broadcasts a command, and does rank 0's share of it.
    pub(super) fn command<T>(
        &self,
        command: Command,
        share: impl FnOnce(&mut RankWorker) -> Result<T>,
    ) -> Result<T> {
        // The worker is out of its cell meanwhile, so that a panic drops it, which ends the job.
        let mut worker = self.worker.take().ok_or_else(dropped)?;
        command.broadcast(&*self.communicator.network);
        let outcome = share(&mut worker);
        self.worker.replace(Some(worker));
        outcome
    }
}

/// A model, with rank 0's device and that device's speed.
type Loaded = (Box<dyn LoadedModel>, (DeviceInfo, f64));

fn dropped() -> Error {
    unavailable("the cluster was dropped")
}
