//! Runs one warp. Lanes that branch apart take turns, lowest address first, and so meet again.

use crate::access::Spaces;
use crate::arithmetic::{Lanes, WARP, assign, lanes_of};
use crate::decode::{Instruction, Operation, Register, SPECIAL, Shuffle};
use crate::module::Kernel;
use crate::trips::Trips;

#[derive(Default)]
pub struct Warp {
    pub registers: Vec<Lanes>,
    /// For each register, the lanes whose value does not come from an unwritten register.
    pub defined: Vec<u32>,
    pub first_thread: u32,
    pub has_unfenced_store: bool,
    pub has_unfenced_atomic: bool,
    pub trips: Trips,
    paths: Vec<Path>,
    /// The lanes that the warp began with, and those that have not returned.
    launched: u32,
    alive: u32,
}

/// Lanes that are at one instruction.
#[derive(Clone, Copy)]
struct Path {
    at: usize,
    mask: u32,
    /// Whether they wait there for other lanes.
    waiting: bool,
}

/// Why a warp stopped.
#[derive(Clone, Copy, PartialEq)]
pub enum Pause {
    Returned,
    /// At the barrier with this address.
    Barrier(usize),
}

/// Where a path goes after an instruction.
enum Flow {
    Next,
    Jump { mask: u32, target: usize },
    Wait,
    Barrier,
    Return(u32),
}

impl Warp {
    pub fn new(kernel: &Kernel) -> Self {
        let mut registers = vec![[0; WARP]; kernel.registers];
        for &(register, value) in &kernel.constants {
            registers[register] = [value; WARP];
        }
        let defined = vec![0; kernel.registers];
        Self { registers, defined, ..Self::default() }
    }

    /// Begins the kernel, with `special` as lane 0's special registers.
    pub fn begin(&mut self, kernel: &Kernel, special: [u32; SPECIAL.len()]) {
        let [first_thread, threads, ..] = special;
        self.defined.fill(0);
        self.defined[..SPECIAL.len()].fill(u32::MAX);
        kernel.constants.iter().for_each(|&(register, _)| self.defined[register] = u32::MAX);
        for (register, value) in self.registers.iter_mut().zip(special) {
            *register = [value.into(); WARP];
        }
        self.registers[0] = std::array::from_fn(|lane| u64::from(first_thread) + lane as u64);
        let mask = !u32::MAX.unbounded_shl(threads - first_thread);
        (self.first_thread, self.launched, self.alive) = (first_thread, mask, mask);
        (self.has_unfenced_store, self.has_unfenced_atomic) = (false, false);
        self.paths.clear();
        self.park(0, mask, false);
    }

    /// Runs until every lane has returned or reached a barrier, marking instructions in `ran`.
    pub fn run(
        &mut self,
        code: &[Instruction],
        ran: &mut [bool],
        spaces: &mut Spaces,
    ) -> Result<Pause, String> {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            #[target_feature(enable = "avx2")]
            fn wide(
                warp: &mut Warp,
                code: &[Instruction],
                ran: &mut [bool],
                spaces: &mut Spaces,
            ) -> Result<Pause, String> {
                warp.run_paths(code, ran, spaces)
            }
            // SAFETY: the processor has AVX2.
            return unsafe { wide(self, code, ran, spaces) };
        }
        self.run_paths(code, ran, spaces)
    }

    #[inline(always)]
    fn run_paths(
        &mut self,
        code: &[Instruction],
        ran: &mut [bool],
        spaces: &mut Spaces,
    ) -> Result<Pause, String> {
        while let Some(index) = self.paths.iter().position(|path| !path.waiting) {
            let Path { mut at, mask, .. } = self.paths.remove(index);
            let meeting = self.paths.get(index).map_or(usize::MAX, |path| path.at);
            let flow = loop {
                let instruction = code.get(at).ok_or("the kernel does not end with a return")?;
                ran[at] = true;
                if spaces.traffic.is_some() {
                    self.trips.follow(instruction, at);
                }
                let flow = self.step(instruction, mask, spaces);
                match flow.map_err(|fault| format!("line {}: {fault}", instruction.line))? {
                    Flow::Next if at + 1 != meeting => at += 1,
                    flow => break flow,
                }
            };
            match flow {
                Flow::Next => self.park(at + 1, mask, false),
                Flow::Wait => self.park(at, mask, true),
                Flow::Jump { mask: taken, target } => {
                    self.park(target, taken, false);
                    self.park(at + 1, mask & !taken, false);
                }
                Flow::Barrier => {
                    self.park(at + 1, mask, false);
                    return Ok(Pause::Barrier(at));
                }
                Flow::Return(returned) => {
                    self.alive &= !returned;
                    self.paths.iter_mut().for_each(|path| path.waiting = false);
                    self.park(at + 1, mask & !returned, false);
                }
            }
        }
        let Some(Path { at, mask, .. }) = self.paths.first() else { return Ok(Pause::Returned) };
        let what =
            if matches!(code[*at].operation, Operation::Barrier) { "barrier" } else { "shuffle" };
        Err(format!("line {}: only lanes {mask:#010x} reach a {what}", code[*at].line))
    }

    /// Keeps the paths in order of address, and joins those that meet.
    #[inline(always)]
    fn park(&mut self, at: usize, mask: u32, waiting: bool) {
        if mask == 0 {
            return;
        }
        match self.paths.binary_search_by_key(&at, |path| path.at) {
            Ok(index) => {
                self.paths[index] = Path { at, mask: self.paths[index].mask | mask, waiting }
            }
            Err(index) => self.paths.insert(index, Path { at, mask, waiting }),
        }
    }

    #[inline(always)]
    fn step(
        &mut self,
        instruction: &Instruction,
        mut mask: u32,
        spaces: &mut Spaces,
    ) -> Result<Flow, String> {
        if let Some((predicate, wanted)) = instruction.guard {
            self.require(predicate, mask, "a predicate")?;
            mask &= if wanted { self.truth(predicate) } else { !self.truth(predicate) };
            if mask == 0 {
                return Ok(Flow::Next);
            }
        }
        match &instruction.operation {
            &Operation::Compute { compute, to, from: from @ [a, b, c], .. } => {
                compute.run(&mut self.registers, to, from, mask);
                self.define(to, mask, self.defined[a] & self.defined[b] & self.defined[c]);
            }
            &Operation::Select { to, from: [a, b, predicate] } => {
                let (truth, mut values) = (self.truth(predicate), self.registers[b]);
                assign(&mut values, self.registers[a], truth);
                assign(&mut self.registers[to], values, mask);
                let chosen = self.defined[a] & truth | self.defined[b] & !truth;
                self.define(to, mask, chosen & self.defined[predicate]);
            }
            Operation::Load(load) if load.width == 2 => {
                self.access::<2, false>(load, mask, spaces)?
            }
            Operation::Load(load) if load.width == 4 => {
                self.access::<4, false>(load, mask, spaces)?
            }
            Operation::Load(load) => self.access::<8, false>(load, mask, spaces)?,
            Operation::Store(store) if store.width == 4 => {
                self.access::<4, true>(store, mask, spaces)?
            }
            Operation::Store(store) => self.access::<8, true>(store, mask, spaces)?,
            Operation::Atomic(atomic) => self.atomic(atomic, mask, spaces)?,
            Operation::Fence => {
                (self.has_unfenced_store, self.has_unfenced_atomic) = (false, false)
            }
            Operation::Shuffle(shuffle) => return self.shuffle(shuffle, mask),
            &Operation::Branch(target) => return Ok(Flow::Jump { mask, target }),
            Operation::Barrier if mask == self.launched => return Ok(Flow::Barrier),
            Operation::Barrier => return Ok(Flow::Wait),
            Operation::Return => return Ok(Flow::Return(mask)),
        }
        Ok(Flow::Next)
    }

    #[inline(always)]
    fn shuffle(&mut self, shuffle: &Shuffle, mask: u32) -> Result<Flow, String> {
        for control in [shuffle.members, shuffle.distance, shuffle.clamp] {
            self.require(control, mask, "a shuffle")?;
        }
        let [value, distance, clamp, members] =
            [shuffle.value, shuffle.distance, shuffle.clamp, shuffle.members]
                .map(|register| &self.registers[register]);
        let (mut values, mut in_range, mut defined) = ([0; WARP], [0; WARP], 0);
        for lane in lanes_of(mask) {
            let members = members[lane] as u32;
            if members >> lane & 1 == 0 {
                return Err(format!("lane {lane} is not in its own shuffle's mask"));
            }
            if members & self.alive & !mask != 0 {
                return Ok(Flow::Wait);
            }
            let (segment, clamp) = (clamp[lane] as usize >> 8 & 31, clamp[lane] as usize & 31);
            let partner = lane ^ (distance[lane] as usize & 31);
            let within = partner <= (lane & segment | clamp & !segment);
            let source = if within { partner } else { lane };
            if (members & mask) >> source & 1 == 0 {
                return Err(format!("a shuffle reads lane {source}, which takes no part"));
            }
            (values[lane], in_range[lane]) = (value[source], within.into());
            defined |= (self.defined[shuffle.value] >> source & 1) << lane;
        }
        assign(&mut self.registers[shuffle.to], values, mask);
        self.define(shuffle.to, mask, defined);
        if let Some(predicate) = shuffle.in_range {
            assign(&mut self.registers[predicate], in_range, mask);
            self.define(predicate, mask, mask);
        }
        Ok(Flow::Next)
    }

    #[inline(always)]
    fn truth(&self, predicate: Register) -> u32 {
        let lanes = self.registers[predicate].iter().enumerate();
        lanes.fold(0, |mask, (lane, value)| mask | (value & 1) << lane) as u32
    }

    #[inline(always)]
    fn define(&mut self, register: Register, mask: u32, defined: u32) {
        self.defined[register] = self.defined[register] & !mask | defined & mask;
    }

    /// Compilers move unwritten registers about harmlessly, so only their effects are faults.
    #[inline(always)]
    pub fn require(&self, register: Register, mask: u32, purpose: &str) -> Result<(), String> {
        if mask & !self.defined[register] != 0 {
            return Err(format!("{purpose} depends on an uninitialised register"));
        }
        Ok(())
    }
}
