//! The host's memory, which the device uses at some time between the queueing and the next wait.

use std::collections::HashMap;

use crate::code::Result;
use crate::{Code, Driver};

#[derive(Default)]
pub(crate) struct Host {
    pinned: HashMap<usize, Pinned>,
    uploads: Vec<Upload>,
}

struct Pinned {
    /// Words, so that the memory is aligned.
    words: Vec<u64>,
    /// The allocation that kernels write in its place, and that a wait copies from.
    mapped: Option<u64>,
}

/// A copy to the device that nobody has waited for.
struct Upload {
    stream: u64,
    work: u64,
    source: usize,
    bytes: Vec<u8>,
}

/// What this process now holds at an address, which may have been unmapped.
fn reread(address: usize, length: usize) -> std::io::Result<Vec<u8>> {
    use std::io::{Read, Seek, SeekFrom};
    let (mut memory, mut bytes) = (std::fs::File::open("/proc/self/mem")?, vec![0; length]);
    memory.seek(SeekFrom::Start(address as u64))?;
    memory.read_exact(&mut bytes).map(|()| bytes)
}

impl Driver {
    /// `cuMemHostAlloc`.
    pub fn pin(&mut self, size: usize) -> usize {
        let mut words = vec![0; size.div_ceil(size_of::<u64>())];
        let address = words.as_mut_ptr().expose_provenance();
        self.host.pinned.insert(address, Pinned { words, mapped: None });
        address
    }

    /// `cuMemHostGetDevicePointer`. Kernels may write there, but not read.
    pub fn map(&mut self, address: usize) -> Result<u64> {
        let Pinned { words, mapped } =
            self.host.pinned.get_mut(&address).ok_or(Code::InvalidValue)?;
        Ok(*mapped.get_or_insert_with(|| self.memory.map(size_of_val(&words[..]))))
    }

    /// Has the next wait fail unless `source`, just uploaded, is then still as it is now. NVIDIA
    /// does not promise to have read even pageable memory when an asynchronous copy returns.
    pub fn watch(&mut self, source: &[u8], stream: u64) {
        if self.config.eager_uploads == 0 {
            let (work, bytes) = (self.memory.last_work(), source.to_vec());
            self.host.uploads.push(Upload { stream, work, source: source.as_ptr().addr(), bytes });
        }
    }

    /// The host has waited for the stream's work up to this number.
    pub(crate) fn awaited(&mut self, stream: u64, work: u64) -> Result {
        self.memory.await_work(stream, work);
        for Pinned { words, mapped } in self.host.pinned.values_mut() {
            let written = mapped.map(|mapped| self.memory.take_written(mapped));
            for (offset, byte) in written.unwrap_or_default() {
                let byte = byte ^ if self.config.corrupt != 0 { 0x10 } else { 0 };
                // SAFETY: the allocation is as long as the words.
                unsafe { words.as_mut_ptr().cast::<u8>().add(offset).write(byte) };
                *self.counters.entry("bytes to host").or_default() += 1;
            }
        }
        let is_done = |upload: &mut Upload| upload.stream == stream && upload.work <= work;
        let done: Vec<Upload> = self.host.uploads.extract_if(.., is_done).collect();
        for Upload { source, bytes, .. } in done {
            if reread(source, bytes.len()).ok().is_none_or(|now| now != bytes) {
                let fault =
                    format!("the source of an upload, at {source:#x}, changed before a wait");
                self.failure = Some(self.refuse(Code::IllegalAddress, fault));
            }
        }
        self.failure.map_or(Ok(()), Err)
    }
}
