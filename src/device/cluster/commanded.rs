//! A matrix that rank 0 has divided. Each operation on it is a command to all ranks.

use std::rc::Rc;
use std::sync::Arc;

use super::communicator::Totals;
use super::leader::Leader;
use super::model::Parts;
use super::operation::{Exact, Operation, Vectors};
use super::part::{OwnedIndices, PartBuilder, ReducedPart};
use super::partition::Partition;
use super::wire::{Command, LoadOptions, Peer, Transfer};
use crate::Result;
use crate::device::{DeviceInfo, Load};
use crate::method::{Data, ReducedProblem, Selection};
use crate::model::Point;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

pub(super) struct CommandedParts {
    leader: Rc<Leader>,
    id: u64,
    owned: OwnedIndices,
    pool: WorkerPool,
}

impl CommandedParts {
    /// Divides a matrix among the ranks, and loads each part. It returns rank 0's device and speed too.
    pub fn load(
        leader: &Rc<Leader>,
        options: LoadOptions,
        Load { operator, pool, stop, .. }: Load,
    ) -> Result<(Self, (DeviceInfo, f64))> {
        let partition = Partition::new(&operator, leader.ranks(), &pool, &stop)?;
        let (owned, id) = (OwnedIndices::new(&partition), leader.new_id());
        let mut builder = PartBuilder::new(&operator, &partition, &owned, &pool, &stop)?;
        let options = LoadOptions { time_left: stop.remaining(), ..options };
        let device = leader.command(Command::Load(id, options), |worker| {
            let own = hand_out(leader, |rank| builder.part(rank))?;
            Ok(worker.load(id, options, own, &pool, stop.clone())?.device.clone())
        })?;
        Ok((Self { leader: Rc::clone(leader), id, owned, pool }, device))
    }
}

/// Sends each other rank its part, and returns rank 0's. Once one cannot be made, the ranks that are
/// left get none, and all agree to give up.
fn hand_out<T: Transfer>(leader: &Leader, mut part: impl FnMut(usize) -> Result<T>) -> Result<T> {
    let mut failure = None;
    for peer in leader.peers() {
        let made = failure.is_none().then(|| part(peer.rank).map_err(|e| failure = Some(e)).ok());
        made.flatten().send(peer);
    }
    failure.map_or_else(|| part(0), Err).or_else(|error| leader.communicator.agree(Err(error)))
}

impl Parts for CommandedParts {
    fn perform(&mut self, operation: Operation) -> Result<Totals> {
        let command = Command::Perform(self.id, operation.clone());
        self.leader.command(command, |worker| worker.part(self.id).perform(operation))
    }

    fn start(&mut self, data: &Arc<Data>, centre: &Arc<Point>, sigma: f64) -> Result<()> {
        let share = |rank| (self.owned.data(rank, data), self.owned.point(rank, centre));
        self.leader.command(Command::Start(self.id, Exact::of(sigma)), |worker| {
            for peer in self.leader.peers() {
                let (data, centre) = share(peer.rank);
                data.send(peer);
                centre.send(peer);
            }
            let (data, centre) = share(0);
            worker.part(self.id).start(&Arc::new(data), &Arc::new(centre), sigma)
        })
    }

    fn fetch(&mut self, what: Vectors) -> Result<Point> {
        self.leader.command(Command::Fetch(self.id, what), |worker| {
            let own = worker.part(self.id).fetch(what)?;
            let all = [own].into_iter().chain(self.leader.peers().map(Peer::receive));
            let [x, y] = self.owned.join(all.map(|Point { x, y }| [x, y]));
            Ok(Point { x, y })
        })
    }

    fn selection(&mut self) -> Result<Selection> {
        self.leader.command(Command::Selection(self.id), |worker| {
            let own = worker.part(self.id).selection()?;
            let all = [own].into_iter().chain(self.leader.peers().map(Peer::receive));
            let [columns, rows] = self.owned.join(all.map(|found| [found.columns, found.rows]));
            Ok(Selection { columns, rows })
        })
    }

    /// Each active row and column stays with its rank, whose device holds its vectors.
    fn reduce(&mut self, reduced: Option<ReducedProblem>, stop: &Stop) -> Result<()> {
        let Self { leader, id, owned, pool } = &*self;
        leader.command(Command::DropReduced(*id), |worker| {
            worker.part(*id).drop_reduced();
            Ok(())
        })?;
        let Some(ReducedProblem { operator, data, selection, .. }) = reduced else { return Ok(()) };
        let partition = owned.of_active(&selection);
        let active = OwnedIndices::new(&partition);
        let mut builder = PartBuilder::new(&operator, &partition, &active, pool, stop)?;
        let part = |rank| {
            let (data, selection) = (active.data(rank, &data), owned.selection(rank, &selection));
            Ok(ReducedPart { part: builder.part(rank)?, data, selection })
        };
        leader.command(Command::Reduce(*id, stop.remaining()), |worker| {
            worker.reduce(*id, hand_out(leader, part)?, stop)
        })
    }
}

impl Drop for CommandedParts {
    fn drop(&mut self) {
        // This fails only if the ranks have left, and so hold nothing.
        let _ = self.leader.command(Command::Unload(self.id), |worker| {
            worker.unload(self.id);
            Ok(())
        });
    }
}
