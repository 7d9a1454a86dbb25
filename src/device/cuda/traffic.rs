//! Counts the sectors that a launch reads and writes. The simulator compiles this file too.

use std::collections::HashMap;

use super::prediction::{Counts, SECTOR};

/// An address is the number of an array, and this many bits of offset.
pub const OFFSET_BITS: u32 = 36;

#[derive(Default)]
pub struct Traffic {
    pub counts: Counts,
    /// The block that is running, from 1.
    block: u32,
    /// For each array and sector, the last block that read it, and the last that wrote it.
    users: HashMap<u64, Vec<[u32; 2]>>,
    requested: Vec<u64>,
}

impl Traffic {
    pub fn begin_block(&mut self) {
        self.block += 1;
    }

    /// One warp's load or store, with an address for each lane that takes part.
    pub fn request(&mut self, addresses: impl Iterator<Item = u64>, stores: bool) {
        self.requested.clear();
        self.requested.extend(addresses.map(|address| address & !(SECTOR - 1)));
        self.requested.sort_unstable();
        self.requested.dedup();
        self.counts.sectors += self.requested.len() as u64;
        for together in self.requested.chunk_by(|a, b| a >> OFFSET_BITS == b >> OFFSET_BITS) {
            let users = self.users.entry(together[0] >> OFFSET_BITS).or_default();
            for sector in together.iter().map(|at| (at % (1 << OFFSET_BITS) / SECTOR) as usize) {
                users.resize(users.len().max(sector + 1), [0; 2]);
                let last = std::mem::replace(&mut users[sector][usize::from(stores)], self.block);
                self.counts.bytes += SECTOR * u64::from(last == 0);
                // L1 writes through.
                self.counts.cache_sectors += u64::from(stores || last != self.block);
            }
        }
    }

    pub fn end_warp(&mut self, trips: u32) {
        self.counts.trips += u64::from(trips);
        self.counts.longest_chain = self.counts.longest_chain.max(trips.into());
    }
}
