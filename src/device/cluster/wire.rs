//! What rank 0 and the others say to each other. All ranks run one build on one kind of processor.

use std::sync::Arc;
use std::time::Duration;

use bytemuck::Pod;
use serde::{Deserialize, Serialize};

use super::network::{Message, Network};
use super::operation::{Exact, Operation, Vectors};
use super::part::{Part, ReducedPart};
use crate::DeviceChoice;
use crate::method::{Activity, Data, Operator, PerAxis, Scheme, Selection};
use crate::model::{Bounds, Matrix, Point, Route};

/// Room for the longest command, as JSON.
const COMMAND_BYTES: usize = 512;

/// What all ranks do next. Several matrices can be loaded at once, and each has a number.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Command {
    /// Each rank is then sent its [`Part`], or none if rank 0 has met its stop.
    Load(u64, LoadOptions),
    /// With the time that is left. Each rank is then sent its [`ReducedPart`], likewise.
    Reduce(u64, Option<Duration>),
    DropReduced(u64),
    /// With sigma. Each rank is then sent its data and its point.
    Start(u64, Exact),
    Perform(u64, Operation),
    /// Each rank then sends its point.
    Fetch(u64, Vectors),
    /// Each rank then sends what its last screening found.
    Selection(u64),
    Unload(u64),
    Leave,
}

/// How to load a part. Rank 0 decides for all, so the ranks cannot differ in precision.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct LoadOptions {
    /// The device of the first rank on each machine.
    pub device: DeviceChoice,
    pub scheme: Scheme,
    pub mixed: bool,
    pub threads: usize,
    pub cuda_aware: bool,
    pub time_left: Option<Duration>,
}

impl Command {
    /// Rank 0's command, on whichever rank calls it.
    pub fn broadcast(self, network: &dyn Network) -> Self {
        let mut frame = [b' '; COMMAND_BYTES];
        serde_json::to_writer(&mut frame[..], &self).expect("every command fits its frame");
        network.broadcast(&mut frame);
        serde_json::from_slice(&frame).expect("all ranks run the same version of Peaceman")
    }

    pub fn receive(network: &dyn Network) -> Self {
        Self::Leave.broadcast(network)
    }
}

/// The connection to one other rank.
#[derive(Clone, Copy)]
pub(super) struct Peer<'a> {
    pub network: &'a dyn Network,
    pub rank: usize,
}

impl Peer<'_> {
    fn write<T: Pod>(self, values: &[T]) {
        let address = values.as_ptr().cast_mut().cast();
        let message = Message { peer: self.rank, address, bytes: size_of_val(values) };
        // SAFETY: the message is the slice, which is only read.
        unsafe { self.network.send_receive(&[message], &[]) }
    }

    fn read<T: Pod>(self, count: usize) -> Vec<T> {
        let mut values = vec![T::zeroed(); count];
        let (address, bytes) = (values.as_mut_ptr().cast(), count * size_of::<T>());
        // SAFETY: the message is the new vector, and any bytes are valid values.
        unsafe { self.network.send_receive(&[], &[Message { peer: self.rank, address, bytes }]) };
        values
    }

    pub fn receive<T: Transfer>(self) -> T {
        T::receive(self)
    }
}

/// A value that one rank can send to another.
pub(super) trait Transfer {
    fn send(&self, to: Peer);
    fn receive(from: Peer) -> Self;
}

impl Transfer for usize {
    fn send(&self, to: Peer) {
        to.write(&[*self]);
    }

    fn receive(from: Peer) -> Self {
        from.network.await_message(from.rank);
        from.read(1)[0]
    }
}

impl<T: Pod> Transfer for Vec<T> {
    fn send(&self, to: Peer) {
        self.len().send(to);
        to.write(self);
    }

    fn receive(from: Peer) -> Self {
        from.read(from.receive())
    }
}

impl<T: Transfer> Transfer for Arc<T> {
    fn send(&self, to: Peer) {
        T::send(self, to);
    }

    fn receive(from: Peer) -> Self {
        Self::new(from.receive())
    }
}

impl<T: Transfer> Transfer for Option<T> {
    fn send(&self, to: Peer) {
        usize::from(self.is_some()).send(to);
        self.iter().for_each(|value| value.send(to));
    }

    fn receive(from: Peer) -> Self {
        (from.receive::<usize>() > 0).then(|| from.receive())
    }
}

impl<T: Transfer> Transfer for PerAxis<Option<T>> {
    fn send(&self, to: Peer) {
        self.columns.send(to);
        self.rows.send(to);
    }

    fn receive(from: Peer) -> Self {
        Self { columns: from.receive(), rows: from.receive() }
    }
}

impl Transfer for Selection {
    fn send(&self, to: Peer) {
        for axis in [&self.columns, &self.rows] {
            axis.iter().map(|&activity| activity as u8).collect::<Vec<u8>>().send(to);
        }
    }

    fn receive(from: Peer) -> Self {
        use Activity::{Active, AtLower, AtUpper, Slack};
        let activity = |number: u8| [Active, AtLower, AtUpper, Slack][usize::from(number)];
        let axis = || from.receive::<Vec<u8>>().into_iter().map(activity).collect();
        Self { columns: axis(), rows: axis() }
    }
}

impl Transfer for [Route; 2] {
    fn send(&self, to: Peer) {
        self.iter().for_each(|route| route.send(to));
    }

    fn receive(from: Peer) -> Self {
        [from.receive(), from.receive()]
    }
}

/// Sends each struct field by field.
macro_rules! transfer_by_field {
    ($($type:ident { $($field:ident),+ })+) => {$(
        impl Transfer for $type {
            fn send(&self, to: Peer) {
                $(self.$field.send(to);)+
            }

            fn receive(from: Peer) -> Self {
                Self { $($field: from.receive()),+ }
            }
        }
    )+};
}

transfer_by_field! {
    Matrix { starts, indices, values, inner_dim }
    Operator { by_column, by_row }
    Route { sent, sent_counts, ghost_counts }
    Part { operator, routes }
    ReducedPart { part, data, selection }
    Bounds { lower, upper }
    Data { cost, columns, rows, column_steps, row_steps, curvature }
    Point { x, y }
}
