//! The parts that one rank holds, and how the ranks other than 0 follow its commands.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::communicator::Communicator;
use super::model::Parts;
use super::part::{Part, ReducedPart};
use super::rank_part::{Opener, RankPart};
use super::wire::{Command, LoadOptions, Peer, Transfer};
use crate::Result;
use crate::method::{ReducedProblem, active_indices};
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

pub(super) struct RankWorker {
    communicator: Rc<Communicator>,
    pub open: Opener,
    loaded: BTreeMap<u64, RankPart>,
}

impl RankWorker {
    pub fn new(communicator: Rc<Communicator>, open: Opener) -> Self {
        Self { communicator, open, loaded: BTreeMap::new() }
    }

    /// Follows rank 0's commands until it leaves. Failures are rank 0's to report.
    pub fn serve(mut self) {
        let (communicator, mut pool) = (Rc::clone(&self.communicator), WorkerPool::default());
        let leader = Peer { network: &*communicator.network, rank: 0 };
        let stop =
            |time_left: Option<Duration>| Stop::new(time_left, communicator.interrupt.clone());
        loop {
            // Where rank 0 sends no part, it has met its stop, and says so in the agreement.
            match Command::receive(leader.network) {
                Command::Load(id, options) => {
                    if pool.size() != options.threads {
                        pool = WorkerPool::new(options.threads);
                    }
                    match (stop(options.time_left), leader.receive()) {
                        (stop, Some(part)) => drop(self.load(id, options, part, &pool, stop)),
                        (_, None) => drop(communicator.agree(Ok(()))),
                    }
                }
                Command::Reduce(id, time_left) => match (stop(time_left), leader.receive()) {
                    (stop, Some(part)) => drop(self.reduce(id, part, &stop)),
                    (_, None) => drop(communicator.agree(Ok(()))),
                },
                Command::DropReduced(id) => self.part(id).drop_reduced(),
                Command::Start(id, sigma) => {
                    let (data, centre) = (leader.receive(), leader.receive());
                    drop(self.part(id).start(&data, &Arc::new(centre), sigma.get()));
                }
                Command::Perform(id, operation) => drop(self.part(id).perform(operation)),
                Command::Fetch(id, what) => {
                    self.part(id).fetch(what).iter().for_each(|point| point.send(leader));
                }
                Command::Selection(id) => {
                    self.part(id).selection().iter().for_each(|found| found.send(leader));
                }
                Command::Unload(id) => self.unload(id),
                Command::Leave => return,
            }
        }
    }

    pub fn load(
        &mut self,
        id: u64,
        options: LoadOptions,
        part: Part,
        pool: &WorkerPool,
        stop: Stop,
    ) -> Result<&RankPart> {
        let loaded =
            RankPart::load(&self.communicator, self.open, options, part, pool.clone(), stop)?;
        Ok(self.loaded.entry(id).or_insert(loaded))
    }

    pub fn reduce(&mut self, id: u64, reduced: ReducedPart, stop: &Stop) -> Result<()> {
        let ReducedPart { part: Part { operator, routes }, data, selection } = reduced;
        let (data, active) = (Arc::new(data), active_indices(&selection));
        self.part(id).route_reduced(routes);
        let problem = ReducedProblem { operator, data, selection, active, objective_left_out: 0.0 };
        self.part(id).reduce(Some(problem), stop)
    }

    pub fn part(&mut self, id: u64) -> &mut RankPart {
        self.loaded.get_mut(&id).expect("every rank holds what rank 0 does")
    }

    pub fn unload(&mut self, id: u64) {
        self.loaded.remove(&id);
    }
}

impl Drop for RankWorker {
    fn drop(&mut self) {
        // MPI ends before the parts are freed, as it may have their buffers registered.
        self.communicator.network.leave();
    }
}
