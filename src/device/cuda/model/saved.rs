//! The whole model's f64 vectors for the columns, or for the rows.

use crate::Result;
use crate::device::cuda::arguments::{ModelArgument, Pointer, arguments, blocks_for};
use crate::device::cuda::axis::{AxisState, copy_to_places, gather};
use crate::device::cuda::gpu::Kernel;
use crate::device::cuda::memory::{Allocator, Buffer};
use crate::device::real::Real;
use crate::method::{Activity, Operand, Reading, Stored};

/// In the order of their numbers in `kernels/saved.cu`.
const ACTIVITIES: [Activity; 4] =
    [Activity::Active, Activity::AtLower, Activity::AtUpper, Activity::Slack];

/// All are in order of position. Those that a fold reads end with any ghosts, and a zero for its padding.
pub(super) struct SavedVectors {
    snapshot: Buffer,
    moved: Buffer,
    pub best: Buffer,
    base_steps: Buffer,
    weights: Buffer,
    /// What the last fold left. Between passes, these two are spare.
    pub product: Buffer,
    pub size: Buffer,
    /// What the last screening found, and whether each row or column is pinned.
    flags: Buffer,
    places: Buffer,
}

impl SavedVectors {
    pub fn allocate(memory: &mut Allocator, [count, with_ghosts]: [usize; 2]) -> Self {
        Self {
            snapshot: memory.buffer::<f64>(with_ghosts + 1),
            moved: memory.buffer::<f64>(with_ghosts + 1),
            best: memory.buffer::<f64>(with_ghosts + 1),
            base_steps: memory.buffer::<f64>(count),
            weights: memory.buffer::<f64>(with_ghosts + 1),
            product: memory.buffer::<f64>(count),
            size: memory.buffer::<f64>(count),
            flags: memory.buffer::<u32>(count),
            places: memory.buffer::<u32>(count),
        }
    }

    pub fn load(&self) -> Result<()> {
        [&self.snapshot, &self.moved, &self.best, &self.weights]
            .into_iter()
            .try_for_each(|vector| vector.write(vector.len::<f64>() - 1, &[0.0_f64]))
    }
}

/// All that the device holds for one axis of the model.
#[derive(Clone, Copy)]
pub(super) struct ModelAxis<'a, T> {
    pub whole: &'a AxisState<T>,
    pub reduced: Option<&'a AxisState<T>>,
    pub saved: &'a SavedVectors,
}

impl<'a, T: Real> ModelAxis<'a, T> {
    fn iterated(&self) -> &'a AxisState<T> {
        self.reduced.unwrap_or(self.whole)
    }

    /// The address of the places, which is null without a reduced problem.
    fn places(&self) -> Pointer {
        if self.reduced.is_some() { self.saved.places.pointer } else { 0 }
    }

    /// Gives a thread to each row or column, in a kernel whose first parameter is a `ModelAxis`.
    ///
    /// # Safety
    /// `rest` must match its other parameters, and point to buffers of the sizes that it expects.
    pub unsafe fn launch<V>(&self, kernel: Kernel, rest: &[&[u8]]) -> Result<()> {
        let (Self { whole, saved, .. }, own) = (self, self.whole.argument());
        let axis = ModelArgument {
            cost: own.cost,
            lower: own.lower,
            upper: own.upper,
            curvature: own.quadratic.curvature,
            snapshot: saved.snapshot.pointer,
            moved: saved.moved.pointer,
            best: saved.best.pointer,
            base_steps: saved.base_steps.pointer,
            weights: saved.weights.pointer,
            scratch: whole.scratch.pointer,
            product: saved.product.pointer,
            size: saved.size.pointer,
            flags: saved.flags.pointer,
            places: self.places(),
            centre: self.iterated().centre.pointer,
            steps: self.iterated().steps.pointer,
            terms: whole.terms.pointer,
            count: own.count,
            is_rows: own.is_rows,
        };
        let all = [&[bytemuck::bytes_of(&axis)], rest].concat();
        // SAFETY: the whole model's vectors have `count` elements, the places lie within the problem
        // that is iterated on, and the caller vouches for the rest.
        unsafe { whole.gpu.launch::<V>(kernel, blocks_for(whole.count), &all) }
    }

    /// Writes the projected candidate and the move that `what` names, as the whole model's vectors.
    fn expand(&self, what: Reading, out: [&Buffer; 2]) -> Result<()> {
        let own = self.iterated().argument();
        let from = if what == Reading::IterateMove { own.iterate } else { own.candidate };
        let [point, moved] = out.map(|out| out.range::<f64>(0, self.whole.count));
        // SAFETY: `from` is a vector of the problem that is iterated on, and `range` checked the others.
        unsafe { self.launch::<T>(Kernel("expand"), arguments![own, from, point, moved]) }
    }

    pub fn set_snapshot(&self) -> Result<()> {
        self.expand(Reading::Candidate, [&self.saved.snapshot, &self.saved.moved])
    }

    /// Puts `what` in a spare vector.
    pub fn reading(&self, what: Reading) -> Result<&'a Buffer> {
        let SavedVectors { product: point, size: moved, .. } = self.saved;
        self.expand(what, [point, moved])?;
        Ok(if what == Reading::Candidate { point } else { moved })
    }

    pub fn stored(&self, what: Stored) -> Result<&'a Buffer> {
        Ok(match what {
            Stored::Snapshot => &self.saved.snapshot,
            Stored::Best => &self.saved.best,
            Stored::SnapshotMove => &self.saved.moved,
            Stored::IterateMove => self.reading(Reading::IterateMove)?,
            Stored::Factors => &self.saved.weights,
        })
    }

    pub fn operand(&self, operand: Operand) -> Result<&'a Buffer> {
        let Self { whole, saved, .. } = *self;
        Ok(match (operand, self.reduced) {
            (Operand::Snapshot, _) => &saved.snapshot,
            (Operand::Move, _) => &saved.moved,
            (Operand::Scratch, _) => &whole.scratch,
            (Operand::Factors, _) | (Operand::Weights, None) => &saved.weights,
            (Operand::Weights, Some(AxisState { scratch, .. })) => {
                // SAFETY: the places lie within the reduced problem.
                unsafe { copy_to_places(&saved.weights, self.places(), whole.count, scratch) }?;
                scratch
            }
        })
    }

    pub fn copy(&self, what: Stored, to: &Buffer) -> Result<()> {
        assert!(to.len::<f64>() >= self.whole.count, "a copy fits its vector");
        // SAFETY: without places, it copies `count` values, for which there is room.
        unsafe { copy_to_places(self.stored(what)?, 0, self.whole.count, to) }
    }

    /// One of the whole model's vectors, in the model's own order.
    pub fn download(&self, vector: &Buffer) -> Result<Vec<f64>> {
        let AxisState { gpu, positions, scratch, count, .. } = self.whole;
        gather::<f64>(gpu, vector, positions, *count, scratch)?;
        scratch.read(*count)
    }

    /// What the last screening found, in the model's own order.
    pub fn activities(&self) -> Result<Vec<Activity>> {
        let AxisState { gpu, positions, scratch, count, .. } = self.whole;
        let (words, length) = (count.div_ceil(size_of::<u32>()), *count as u32);
        let out = scratch.range::<u32>(0, words);
        let arguments = arguments![self.saved.flags.pointer, positions.pointer, length, out];
        // SAFETY: there are `count` flags and positions, and `range` checked the room for words.
        unsafe { gpu.launch::<f64>(Kernel("export_activities"), blocks_for(words), arguments) }?;
        let activity = |number: u8| ACTIVITIES[usize::from(number) % ACTIVITIES.len()];
        Ok(scratch.read::<u8>(*count)?.into_iter().map(activity).collect())
    }

    /// Sets the places for `reduced`, from its numbers in the scratch vector.
    pub fn find_places(&self, reduced: &AxisState<T>) -> Result<()> {
        let AxisState { gpu, positions, scratch, count, .. } = self.whole;
        let (length, places) = (*count as u32, self.saved.places.pointer);
        let (own, others) = (positions.pointer, reduced.positions.pointer);
        let arguments = arguments![scratch.pointer, own, others, length, places];
        // SAFETY: there are `count` numbers, and each is left out or lies within `reduced`.
        unsafe { gpu.launch::<f64>(Kernel("find_places"), blocks_for(*count), arguments) }
    }
}
