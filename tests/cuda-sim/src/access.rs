//! Loads and stores.

use crate::arithmetic::{WARP, assign, lanes_of};
use crate::decode::{Access, Atomic, Space};
use crate::memory::{self, Allocation, Memory, Shared};
use crate::traffic::Traffic;
use crate::warp::Warp;

/// The memory that a block can reach.
pub struct Spaces<'a> {
    pub global: &'a mut Memory,
    pub shared: Shared,
    pub parameters: &'a [u8],
    /// The number of this launch, from 1.
    pub launch: u64,
    /// Present while the simulator counts.
    pub traffic: Option<&'a mut Traffic>,
}

impl Spaces<'_> {
    /// The read-only cache is not coherent, so a launch must not write what it reads through it.
    fn allocation(
        &mut self,
        at: u64,
        space: Space,
        stores: bool,
    ) -> Result<&mut Allocation, String> {
        let allocation = self.global.find(at)?;
        if stores {
            allocation.stored_in = self.launch;
        } else if space == Space::ReadOnly {
            allocation.read_only_in = self.launch;
        }
        if allocation.stored_in == self.launch && allocation.read_only_in == self.launch {
            return Err("one launch both writes an allocation and loads it as read-only".into());
        }
        Ok(allocation)
    }
}

#[inline(always)]
fn value_of(bytes: &[u8]) -> u64 {
    let mut all = [0; 8];
    all[..bytes.len()].copy_from_slice(bytes);
    u64::from_le_bytes(all)
}

impl Warp {
    /// Loads or stores elements of `WIDTH` bytes in the lanes of `mask`, which is not empty.
    #[inline(always)]
    pub fn access<const WIDTH: usize, const STORES: bool>(
        &mut self,
        access: &Access,
        mask: u32,
        spaces: &mut Spaces,
    ) -> Result<(), String> {
        self.require(access.base, mask, "an address")?;
        let bases = &self.registers[access.base];
        let first = bases[mask.trailing_zeros() as usize].wrapping_add(access.offset);
        let (mut addresses, mut differences) = ([0; WARP], 0);
        for (lane, address) in addresses.iter_mut().enumerate() {
            *address = bases[lane].wrapping_add(access.offset);
            differences |= (*address ^ first) & (u64::from(mask) >> lane & 1).wrapping_neg();
        }
        if (first | differences) & ((WIDTH * access.elements.len()) as u64 - 1) != 0 {
            return Err("a misaligned address".into());
        }
        if access.space == Space::Global {
            self.has_unfenced_store |= STORES;
            if !STORES && self.has_unfenced_atomic {
                return Err("no fence parts a load from the atomic operation before it".into());
            }
        }
        for (offset, &register) in (0..).step_by(WIDTH).zip(&access.elements) {
            if STORES {
                self.require(register, mask, "a stored value")?;
            } else {
                self.defined[register] |= mask;
            }
            let values = &mut self.registers[register];
            let lanes = lanes_of(mask).map(|lane| (lane, addresses[lane] + offset));
            match access.space {
                Space::Parameter if differences != 0 => {
                    return Err("lanes read different parameters, which is not simulated".into());
                }
                Space::Parameter => {
                    let bytes = spaces.parameters.get((first + offset) as usize..);
                    let bytes = bytes.and_then(|bytes| bytes.get(..WIDTH));
                    assign(values, [value_of(bytes.ok_or("no such parameter")?); WARP], mask);
                }
                Space::Shared => {
                    for (lane, at) in lanes {
                        let thread = self.first_thread + lane as u32;
                        share::<WIDTH, STORES>(&mut spaces.shared, at, thread, &mut values[lane])?;
                    }
                }
                space if differences == 0 && !STORES => {
                    let bytes =
                        spaces.allocation(first, space, false)?.read(first + offset, WIDTH)?;
                    assign(values, [value_of(bytes); WARP], mask);
                }
                space => {
                    let mut held = memory::number(first);
                    let mut allocation = spaces.allocation(first, space, STORES)?;
                    for (lane, at) in lanes {
                        if memory::number(at) != held {
                            held = memory::number(at);
                            allocation = spaces.allocation(at, space, STORES)?;
                        }
                        if STORES {
                            let bytes = values[lane].to_le_bytes();
                            allocation.write(at, WIDTH)?.copy_from_slice(&bytes[..WIDTH]);
                        } else {
                            values[lane] = value_of(allocation.read(at, WIDTH)?);
                        }
                    }
                }
            }
        }
        if let (Some(traffic), Space::Global | Space::ReadOnly) =
            (&mut spaces.traffic, access.space)
        {
            traffic.request(lanes_of(mask).map(|lane| addresses[lane]), STORES);
        }
        Ok(())
    }

    /// Blocks signal to each other with these, which orders other accesses only across a fence.
    pub fn atomic(
        &mut self,
        atomic: &Atomic,
        mask: u32,
        spaces: &mut Spaces,
    ) -> Result<(), String> {
        self.require(atomic.address, mask, "an address")?;
        self.require(atomic.operand, mask, "a stored value")?;
        if self.has_unfenced_store {
            return Err("no fence parts an atomic operation from the store before it".into());
        }
        for lane in lanes_of(mask) {
            let [at, operand] = [atomic.address, atomic.operand].map(|r| self.registers[r][lane]);
            let allocation = spaces.allocation(at, Space::Global, true)?;
            let old = value_of(allocation.read(at, 4)?);
            let new = (atomic.update)(old as u32, operand as u32);
            allocation.write(at, 4)?.copy_from_slice(&new.to_le_bytes());
            self.registers[atomic.to][lane] = old;
        }
        self.defined[atomic.to] |= mask;
        self.has_unfenced_atomic = true;
        Ok(())
    }
}

fn share<const WIDTH: usize, const STORES: bool>(
    shared: &mut Shared,
    at: u64,
    thread: u32,
    value: &mut u64,
) -> Result<(), String> {
    let mut words = (0..WIDTH as u64).step_by(4);
    if STORES {
        return words
            .try_for_each(|byte| shared.write(at + byte, thread, (*value >> (8 * byte)) as u32));
    }
    let word = |byte| Ok::<_, String>(u64::from(shared.read(at + byte, thread)?) << (8 * byte));
    *value = words.map(word).sum::<Result<u64, _>>()?;
    Ok(())
}
