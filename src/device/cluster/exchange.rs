//! The exchanges of one loaded part with its peers.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::sync::Arc;

use super::network::{Message, Network};
use crate::Result;
use crate::method::{DirectHalo, Halo};
use crate::model::{Axis, Route};

pub(super) struct HaloExchange {
    network: Rc<dyn Network>,
    routes: Arc<[Route; 2]>,
    cuda_aware: bool,
    /// The exchanges made so far in the present operation.
    made: Cell<usize>,
    /// Those of the reduced problem, while the same device holds one.
    reduced: RefCell<Option<Rc<Self>>>,
}

impl HaloExchange {
    pub fn new(network: Rc<dyn Network>, routes: Arc<[Route; 2]>, cuda_aware: bool) -> Rc<Self> {
        Rc::new(Self {
            network,
            routes,
            cuda_aware,
            made: Cell::new(0),
            reduced: RefCell::new(None),
        })
    }

    pub fn route_reduced(&self, routes: Option<Arc<[Route; 2]>>) {
        let new = |routes| Self::new(Rc::clone(&self.network), routes, self.cuda_aware);
        self.reduced.replace(routes.map(new));
    }

    pub fn reduced(&self) -> Option<Rc<Self>> {
        self.reduced.borrow().clone()
    }

    /// Ends an operation that calls for these exchanges, of elements of this size. If the device
    /// failed before it made them all, the rest are made with zeros, so that no peer waits for ever.
    pub fn conclude(self: &Rc<Self>, axes: impl Iterator<Item = Axis>, element_size: usize) {
        for axis in axes.skip(self.made.get()) {
            let route = &self.routes[axis as usize];
            let [outgoing, mut ghosts] = [&route.sent_counts, &route.ghost_counts].map(|counts| {
                vec![0; counts.iter().map(|&count| count as usize * element_size).sum()]
            });
            self.exchange_slices(axis, element_size, (&outgoing, &mut ghosts), &mut || ());
        }
        self.made.set(0);
    }

    fn exchange_slices(
        &self,
        axis: Axis,
        element_size: usize,
        (outgoing, ghosts): (&[u8], &mut [u8]),
        meanwhile: &mut dyn FnMut(),
    ) {
        let route = &self.routes[axis as usize];
        let sizes = [route.sent.len(), route.ghosts()].map(|count| count * element_size);
        assert_eq!([outgoing.len(), ghosts.len()], sizes, "a message does not fit its route");
        // MPI holds the slices until the transfer ends, so a panic has to wait for that.
        let mut outcome = Ok(());
        let meanwhile = &mut || outcome = catch_unwind(AssertUnwindSafe(&mut *meanwhile));
        // SAFETY: the slices have just been measured.
        unsafe {
            self.transfer(
                axis,
                element_size,
                [outgoing.as_ptr().cast_mut(), ghosts.as_mut_ptr()],
                meanwhile,
            )
        };
        outcome.unwrap_or_else(|panic| resume_unwind(panic));
    }

    /// # Safety
    /// The addresses must hold the axis's sent entries, and have room for its ghosts.
    unsafe fn transfer(
        &self,
        axis: Axis,
        element_size: usize,
        [outgoing, ghosts]: [*mut u8; 2],
        meanwhile: &mut dyn FnMut(),
    ) {
        let messages = |mut next: *mut u8, counts: &[u32]| -> Vec<Message> {
            let to_peer = |(peer, &count): (usize, &u32)| {
                let (address, bytes) = (next, count as usize * element_size);
                next = next.wrapping_add(bytes);
                (bytes > 0).then_some(Message { peer, address, bytes })
            };
            counts.iter().enumerate().filter_map(to_peer).collect()
        };
        let Route { sent_counts, ghost_counts, .. } = &self.routes[axis as usize];
        let (outgoing, incoming) =
            (messages(outgoing, sent_counts), messages(ghosts, ghost_counts));
        // SAFETY: the messages divide the caller's two ranges.
        unsafe { self.network.send_receive(&outgoing, &incoming, meanwhile) };
        self.made.set(self.made.get() + 1);
    }
}

impl Halo for Rc<HaloExchange> {
    fn sent(&self, axis: Axis) -> &[u32] {
        &self.routes[axis as usize].sent
    }

    fn exchange(
        &mut self,
        axis: Axis,
        element_size: usize,
        outgoing: &[u8],
        ghosts: &mut [u8],
    ) -> Result<()> {
        self.exchange_beside(axis, element_size, (outgoing, ghosts), &mut || ())
    }

    fn exchange_beside(
        &mut self,
        axis: Axis,
        element_size: usize,
        messages: (&[u8], &mut [u8]),
        meanwhile: &mut dyn FnMut(),
    ) -> Result<()> {
        self.exchange_slices(axis, element_size, messages, meanwhile);
        Ok(())
    }

    fn duplicate(&self) -> Option<Box<dyn Halo>> {
        Some(Box::new(Rc::clone(self)))
    }

    fn for_reduced(&self) -> Option<Box<dyn Halo>> {
        Some(Box::new(self.reduced()?))
    }

    fn direct(&self) -> Option<&dyn DirectHalo> {
        self.cuda_aware.then_some(&**self)
    }
}

impl DirectHalo for HaloExchange {
    unsafe fn exchange(&self, axis: Axis, element_size: usize, outgoing: u64, ghosts: u64) {
        // SAFETY: the caller's contract is the same, and the user has said that MPI is CUDA-aware.
        unsafe {
            self.transfer(
                axis,
                element_size,
                [outgoing, ghosts].map(|at| at as *mut u8),
                &mut || (),
            )
        }
    }
}
