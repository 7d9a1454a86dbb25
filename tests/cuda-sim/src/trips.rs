//! Counts a warp's *trips*: the times that it waits for global memory, one after another.
//!
//! Within a basic block, loads are taken to be in flight together unless one needs another's result.
//! A block ends once all that it computes is known. `.ci/kernels` checks that the machine code's
//! loops are that well ordered, and `loop-trips` describes code whose loops are not.

use crate::decode::{Instruction, Operation, Register, Space};

#[derive(Default)]
pub struct Trips {
    /// The trip after which each register has its value.
    ready: Vec<u32>,
    /// The trips before the present basic block, and before its last instruction so far.
    began: u32,
    pub made: u32,
    /// What a turn of a loop takes if its loads depend on each other.
    loop_trips: u32,
}

impl Trips {
    pub fn begin(&mut self, registers: usize, loop_trips: u32) {
        self.ready.clear();
        self.ready.resize(registers, 0);
        (self.began, self.made, self.loop_trips) = (0, 0, loop_trips);
    }

    /// Goes on after a barrier, at which the slowest warp had made this many.
    pub fn resume_at(&mut self, made: u32) {
        (self.began, self.made) = (made, made);
    }

    pub fn follow(&mut self, instruction: &Instruction, at: usize) {
        let guard = instruction.guard.map_or(0, |(predicate, _)| self.ready[predicate]);
        let after = |from: &[Register]| {
            from.iter().fold(self.began.max(guard), |latest, &from| latest.max(self.ready[from]))
        };
        let (issued, results, trips): (_, &[Register], _) = match &instruction.operation {
            // The assembler renames a register instead of moving it.
            &Operation::Compute { to, from, is_move: true, .. } => {
                self.ready[to] = after(&from);
                return;
            }
            Operation::Compute { to, from, .. } | Operation::Select { to, from } => {
                (after(from), std::slice::from_ref(to), 0)
            }
            Operation::Shuffle(shuffle) => {
                (after(&[shuffle.value]), std::slice::from_ref(&shuffle.to), 0)
            }
            Operation::Load(load) => {
                let is_global = matches!(load.space, Space::Global | Space::ReadOnly);
                (after(&[load.base]), &load.elements, is_global.into())
            }
            Operation::Store(store) => (after(&store.elements).max(after(&[store.base])), &[], 0),
            Operation::Atomic(atomic) => (after(&[atomic.address]), &[atomic.to], 1),
            Operation::Fence => return self.resume_at(self.made + 1),
            &Operation::Branch(target) if target <= at && self.made > self.began + 1 => {
                return self.resume_at(self.made.max(self.began + self.loop_trips));
            }
            Operation::Branch(_) | Operation::Barrier | Operation::Return => {
                return self.resume_at(self.made.max(guard));
            }
        };
        self.made = self.made.max(issued);
        results.iter().for_each(|&result| self.ready[result] = issued + trips);
    }
}
