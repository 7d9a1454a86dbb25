//! A stand-in for a CUDA-aware MPI. Like a real one, it asks the driver what each address is.

use std::cell::Cell;
use std::rc::Rc;

use cudarc::driver::result::{self, stream};
use cudarc::driver::sys::{self, CUmemorytype, CUpointer_attribute};

use crate::device::cluster::network::{Message, Network, RankInfo};

pub(super) struct Staging {
    network: Rc<dyn Network>,
    rank_info: RankInfo,
    /// The messages that were in device memory.
    pub staged: Cell<usize>,
    /// Whether such messages arrive with a wrong byte.
    pub garbles: Cell<bool>,
}

impl Staging {
    pub fn new(network: Rc<dyn Network>) -> Self {
        let rank_info = RankInfo { lacks_cuda: false, host: String::new(), ..*network.rank_info() };
        Self { network, rank_info, staged: Cell::new(0), garbles: Cell::new(false) }
    }
}

fn is_on_device(message: &Message) -> bool {
    let (mut kind, asked) = (0_u32, CUpointer_attribute::CU_POINTER_ATTRIBUTE_MEMORY_TYPE);
    // SAFETY: the answer to this query is one integer.
    let code = unsafe {
        sys::cuPointerGetAttribute((&raw mut kind).cast(), asked, message.address as u64)
    };
    code.result().is_ok() && kind == CUmemorytype::CU_MEMORYTYPE_DEVICE as u32
}

impl Network for Staging {
    fn rank_info(&self) -> &RankInfo {
        &self.rank_info
    }

    fn gather(&self, own: &[u8], all: &mut [u8]) {
        self.network.gather(own, all);
    }

    unsafe fn send_receive(
        &self,
        outgoing: &[Message],
        incoming: &[Message],
        meanwhile: &mut dyn FnMut(),
    ) {
        if !outgoing.iter().chain(incoming).any(is_on_device) {
            // SAFETY: the contract is the same.
            return unsafe { self.network.send_receive(outgoing, incoming, meanwhile) };
        }
        self.staged.update(|count| count + outgoing.len() + incoming.len());
        let [(mut sent, from_host), (mut arrived, to_host)] =
            [outgoing, incoming].map(|messages| {
                let stage = |message: &Message| {
                    let mut copy = vec![0_u8; message.bytes];
                    let address = copy.as_mut_ptr();
                    (copy, Message { address, ..*message })
                };
                messages.iter().map(stage).collect::<(Vec<_>, Vec<_>)>()
            });
        let own = stream::create(stream::StreamKind::NonBlocking).unwrap();
        // SAFETY: each copy is as long as its message, and outlives the stream's work.
        unsafe {
            for (copy, message) in sent.iter_mut().zip(outgoing) {
                result::memcpy_dtoh_async(copy, message.address as u64, own).unwrap();
            }
            stream::synchronize(own).unwrap();
            self.network.send_receive(&from_host, &to_host, meanwhile);
            if self.garbles.get() {
                arrived.iter_mut().for_each(|copy| *copy.last_mut().unwrap() ^= 1);
            }
            for (copy, message) in arrived.iter().zip(incoming) {
                result::memcpy_htod_async(message.address as u64, copy, own).unwrap();
            }
            stream::synchronize(own).unwrap();
            stream::destroy(own).unwrap();
        }
    }

    fn leave(&self) {
        self.network.leave();
    }
}
