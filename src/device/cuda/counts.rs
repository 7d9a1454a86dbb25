//! What a pass of the iteration reads and writes, counted from the layout. A test holds these counts
//! to the simulator's, which come from running the kernel.

use super::arguments::{IS_PIECE, NEEDS, Slice, WARP, WARPS, resident_warps};
use super::entries::Entries;
use super::layout::{JOINING_TRIPS, trips};
use super::prediction::Counts;
use super::traffic::{OFFSET_BITS, Traffic};
use crate::Result;

/// The arrays of a pass. Those of the vectors are numbered from the last on.
enum Array {
    Slices,
    Entries,
    Bases,
    Values,
    Operands,
    Vectors,
}

/// One axis's pass, on the average over a batch of the default method.
pub(super) struct Pass<'a> {
    pub entries: &'a Entries,
    /// The elements that it reads and writes for each row or column, but for those of its `needs`.
    pub elements: usize,
}

impl Pass<'_> {
    fn elements_of(&self, slice: &Slice) -> usize {
        self.elements + (slice.needs & NEEDS).count_ones() as usize
    }

    /// The bytes, with each array counted once. An epoch must have begun.
    pub fn bytes<T>(&self) -> Result<u64> {
        let (size, is_coded) = (size_of::<T>(), self.entries.has_table());
        let slices = self.entries.read_slices()?;
        let of_slices = slices.iter().enumerate().map(|(warp, slice)| {
            let indices = if slice.offset_bits > 0 { 2 * WARP + 8 } else { 4 * WARP };
            let step = indices + if is_coded { 0 } else { size * WARP };
            let vectors = size * leaders(warp, slice) * self.elements_of(slice);
            size_of::<Slice>() + step * usize::from(slice.depth) + vectors
        });
        Ok((of_slices.sum::<usize>() + size * self.entries.format.padding as usize) as u64)
    }

    /// Goes through every warp's requests. It reads the whole matrix back, and so is slow.
    pub fn counts<T>(&self) -> Result<Counts> {
        let (slices, (words, bases)) = (self.entries.read_slices()?, self.entries.read_entries()?);
        let (format, size, mut traffic) = (self.entries.format, size_of::<T>(), Traffic::default());
        for (warp, slice) in slices.iter().enumerate() {
            if warp % WARPS == 0 {
                traffic.begin_block();
            }
            let mut request = |array: usize, width: usize, all: &mut dyn Iterator<Item = usize>| {
                let address = |element| ((array as u64) << OFFSET_BITS) + (width * element) as u64;
                traffic.request(all.map(address), false);
            };
            request(Array::Slices as usize, size_of::<Slice>(), &mut (warp..warp + 1));
            let (start, first) = (slice.start as usize, slice.first as usize);
            for vector in 0..self.elements_of(slice) {
                let leaders = &mut (first..first + leaders(warp, slice));
                request(Array::Vectors as usize + vector, size, leaders);
            }
            for (step, &base) in (start..).zip(&bases[start..][..slice.depth.into()]) {
                let entries = if slice.offset_bits > 0 {
                    let at = (start + step) * WARP;
                    request(Array::Entries as usize, 2, &mut (at..at + WARP));
                    request(Array::Bases as usize, 8, &mut (step..step + 1));
                    let narrow = &bytemuck::cast_slice::<u32, u16>(&words)[at..];
                    std::array::from_fn(|lane| {
                        format.widened(narrow[lane], base, slice.offset_bits)
                    })
                } else {
                    request(Array::Entries as usize, 4, &mut (step * WARP..(step + 1) * WARP));
                    words.as_chunks::<WARP>().0[step]
                };
                let part = |part: usize| entries.map(|entry| format.parts(entry)[part] as usize);
                let in_order = std::array::from_fn(|lane| step * WARP + lane);
                let values = if self.entries.has_table() { part(1) } else { in_order };
                request(Array::Values as usize, size, &mut values.into_iter());
                request(Array::Operands as usize, size, &mut part(0).into_iter());
            }
            let joins = slice.flags & IS_PIECE > 0 && warp % WARPS == 0;
            traffic.end_warp(trips(slice.depth.into()) + if joins { JOINING_TRIPS } else { 0 });
        }
        Ok(Counts { resident_warps: resident_warps::<T>() as u64, ..traffic.counts })
    }
}

/// How many threads of this warp are the first in their block of a row or column.
fn leaders(warp: usize, slice: &Slice) -> usize {
    if (warp * WARP).is_multiple_of(1 << slice.lane_bits) { slice.outers.into() } else { 0 }
}
