//! How the ranks end each step together: they add up their totals, and all learn of any failure,
//! signal or limit.

use std::cell::RefCell;
use std::panic::AssertUnwindSafe;
use std::rc::Rc;
use std::sync::Arc;

use send_wrapper::SendWrapper;

use super::network::{Message, Network};
use crate::method::IterationStats;
use crate::support::ranks::{Peers, Ranks};
use crate::support::stop::Stop;
use crate::{DeviceFault, Error, Interrupt, Result, Status};

/// Each fault, by its number in a message.
const FAULTS: [DeviceFault; 4] = [
    DeviceFault::Failed,
    DeviceFault::Unavailable,
    DeviceFault::Unsupported,
    DeviceFault::OutOfMemory,
];
/// Each reason to stop, likewise.
const REASONS: [Option<Status>; 3] = [None, Some(Status::Interrupted), Some(Status::TimeLimit)];

/// The sums and maxima of one operation. A check has the most.
pub(super) type Totals = [f64; IterationStats::COUNT];

/// What each rank tells the others.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Report {
    totals: Totals,
    has_failed: u16,
    /// Why it gave up on the step.
    gave_up: u16,
    /// Why its own stop is due.
    is_due: u16,
    is_signalled: u16,
}

pub(super) struct Communicator {
    pub network: Rc<dyn Network>,
    pub interrupt: Interrupt,
    /// This rank's stop, and one that falls due on all ranks at the same step.
    stops: RefCell<[Stop; 2]>,
}

impl Communicator {
    pub fn new(network: Rc<dyn Network>, interrupt: Interrupt) -> Rc<Self> {
        Rc::new(Self { network, interrupt, stops: Default::default() })
    }

    pub fn ranks(self: &Rc<Self>) -> Ranks {
        Ranks::new(Arc::new(Link(AssertUnwindSafe(SendWrapper::new(Rc::clone(self))))))
    }

    /// A stop that falls due on all ranks together, at the first step after any one's `own` has.
    pub fn common_stop(&self, own: Stop) -> Stop {
        let common = Stop::default();
        self.stops.replace([own, common.clone()]);
        common
    }

    pub fn own_stop(&self) -> Stop {
        self.stops.borrow()[0].clone()
    }

    /// This rank's outcome, or an error on every rank.
    pub fn agree<T>(&self, outcome: Result<T>) -> Result<T> {
        Ok(self.agree_and_add(outcome, Totals::default(), 0)?.0)
    }

    /// The same with all ranks' totals. Bit k of `maxima` marks total k as a maximum, not a sum.
    pub fn agree_and_add<T>(
        &self,
        outcome: Result<T>,
        totals: Totals,
        maxima: u32,
    ) -> Result<(T, Totals)> {
        let (outcome, gave_up) = match outcome {
            Err(Error::Stopped { status }) => (Ok(None), Some(status)),
            other => (other.map(Some), None),
        };
        let number = |reason| REASONS.iter().position(|&known| known == reason).unwrap_or(1) as u16;
        let own = Report {
            totals,
            has_failed: outcome.is_err().into(),
            gave_up: number(gave_up),
            is_due: number(self.stops.borrow()[0].reason()),
            is_signalled: self.pass_on_signal().into(),
        };
        let mut all = vec![own; self.network.rank_info().ranks];
        self.network.gather(bytemuck::bytes_of(&own), bytemuck::cast_slice_mut(&mut all));
        if self.network.rank_info().rank == 0 && all.iter().any(|rank| rank.is_signalled > 0) {
            self.interrupt.raise();
        }
        let reason = |of: fn(&Report) -> u16| all.iter().find_map(|r| REASONS[usize::from(of(r))]);
        if let Some(status) = reason(|rank| rank.is_due) {
            self.stops.borrow()[1].end_with(status);
        }
        if all.iter().any(|rank| rank.has_failed > 0) {
            return Err(self.first_failure(outcome.err()));
        }
        let total = |k: usize| {
            let merge = |a: f64, b: f64| if maxima >> k & 1 == 1 { a.max(b) } else { a + b };
            all.iter().map(|rank| rank.totals[k]).reduce(merge).unwrap_or_default()
        };
        match (outcome?, reason(|rank| rank.gave_up)) {
            (Some(value), None) => Ok((value, std::array::from_fn(total))),
            (_, status) => Err(Error::Stopped { status: status.unwrap_or(Status::Interrupted) }),
        }
    }

    /// Whether there is a signal for rank 0 to hear of. It is told once, so that later solves run.
    fn pass_on_signal(&self) -> bool {
        let is_news = self.network.rank_info().rank > 0 && self.interrupt.is_raised();
        if is_news {
            self.interrupt.clear();
        }
        is_news
    }

    /// The failure of the lowest rank that has one. All get the same fault, and so go the same way.
    fn first_failure(&self, own: Option<Error>) -> Error {
        let (network, rank_info) = (&*self.network, self.network.rank_info());
        let own = own.map(|error| {
            let is_its = |kind| matches!(&error, Error::Device { fault, .. } if fault == kind);
            let fault = FAULTS.iter().position(is_its).unwrap_or(0);
            (fault, format!("rank {} on {}", rank_info.rank, rank_info.host), error.to_string())
        });
        let mut own = serde_json::to_vec(&own).expect("text can be serialised");
        let mut lengths = vec![0_usize; rank_info.ranks];
        network.gather(&own.len().to_ne_bytes(), bytemuck::cast_slice_mut(&mut lengths));
        own.resize(lengths.into_iter().max().unwrap_or(0), b' ');
        let mut reports = own.repeat(rank_info.ranks);
        network.gather(&own, &mut reports);
        let first =
            reports.chunks(own.len()).find_map(|report| serde_json::from_slice(report).ok()?);
        let (fault, rank, reason): (usize, String, String) = first.unwrap_or_default();
        Error::device(rank, FAULTS[fault], reason)
    }
}

/// The communicator, as the stages above the device see it. Only the thread that started MPI may call it.
struct Link(AssertUnwindSafe<SendWrapper<Rc<Communicator>>>);

impl Peers for Link {
    fn place(&self) -> (usize, usize) {
        let info = self.0.network.rank_info();
        (info.rank, info.ranks)
    }

    fn gather(&self, own: &[u8], all: &mut [u8]) {
        self.0.network.gather(own, all);
    }

    fn transfer(&self, outgoing: &[&[u8]], incoming: &mut [&mut [u8]]) {
        let message = |(peer, (address, bytes))| Message { peer, address, bytes };
        let sent = outgoing.iter().map(|bytes| (bytes.as_ptr().cast_mut(), bytes.len()));
        let room = incoming.iter_mut().map(|bytes| (bytes.as_mut_ptr(), bytes.len()));
        let sent: Vec<Message> = sent.enumerate().map(message).collect();
        let room: Vec<Message> = room.enumerate().map(message).collect();
        // SAFETY: each message is a slice, and those that are written are borrowed mutably.
        unsafe { self.0.network.send_receive(&sent, &room, &mut || ()) }
    }

    fn agree(&self, outcome: Result<()>) -> Result<()> {
        self.0.agree(outcome)
    }
}
