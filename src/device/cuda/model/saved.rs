//! The whole model's f64 vectors for the columns, or for the rows.

use crate::Result;
use crate::device::cuda::arguments::{ModelArgument, Pointer, arguments, blocks_for};
use crate::device::cuda::axis::{AxisState, Fold, copy_to_places, gather};
use crate::device::cuda::gpu::Kernel;
use crate::device::cuda::memory::{Allocator, Buffer};
use crate::device::real::Real;
use crate::method::{Activity, Reading, Stored};
use crate::support::pool::WorkerPool;

/// In the order of their numbers in `kernels/saved.cu`.
const ACTIVITIES: [Activity; 4] =
    [Activity::Active, Activity::AtLower, Activity::AtUpper, Activity::Slack];
/// A place from here on is no position in the reduced problem, but this plus an activity's number.
const LEFT_OUT: u32 = 1 << 31;
/// The share of numbering the active rows or columns that one host thread takes at a time.
const NUMBERS_A_TASK: usize = if cfg!(test) { 1 << 6 } else { 1 << 16 };

/// All are in order of position. Those that a fold reads end with any ghosts, and a zero for its padding.
pub(super) struct SavedVectors {
    pub snapshot: Buffer,
    pub moved: Buffer,
    pub best: Buffer,
    pub base_steps: Buffer,
    pub weights: Buffer,
    /// What the last fold left.
    pub folded: [Buffer; 2],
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
            folded: [(); 2].map(|()| memory.buffer::<f64>(count)),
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
    pub fn iterated(&self) -> &'a AxisState<T> {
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
        let axis = self.argument();
        let all = [&[bytemuck::bytes_of(&axis)], rest].concat();
        // SAFETY: each of these vectors has `count` elements, and the caller vouches for the rest.
        unsafe { self.whole.gpu.launch::<V>(kernel, blocks_for(self.whole.count), &all) }
    }

    fn argument(&self) -> ModelArgument {
        let (Self { whole, saved, .. }, own) = (self, self.whole.argument());
        ModelArgument {
            cost: own.cost,
            lower: own.lower,
            upper: own.upper,
            curvature: own.quadratic.curvature,
            snapshot: saved.snapshot.pointer,
            moved: saved.moved.pointer,
            base_steps: saved.base_steps.pointer,
            weights: saved.weights.pointer,
            scratch: whole.scratch.pointer,
            folded: saved.folded.each_ref().map(|folded| folded.pointer),
            flags: saved.flags.pointer,
            places: self.places(),
            terms: whole.terms.pointer,
            count: own.count,
            is_rows: own.is_rows,
        }
    }

    /// A vector of the iteration, as the whole model's.
    pub fn read(&self, what: Reading) -> Result<Vec<f64>> {
        let (point, moved) = (&self.whole.scratch, &self.saved.folded[1]);
        if what == Reading::IterateMove {
            return self.download(self.stored(Stored::IterateMove)?);
        }
        let spare =
            ModelArgument { snapshot: point.pointer, moved: moved.pointer, ..self.argument() };
        let (iterated, blocks) = (self.iterated().argument(), blocks_for(self.whole.count));
        // SAFETY: both vectors are this axis's, and the places lie within the iterated problem.
        unsafe {
            self.whole.gpu.launch::<T>(Kernel("set_snapshot"), blocks, arguments![spare, iterated])
        }?;
        self.download(if what == Reading::Candidate { point } else { moved })
    }

    /// Folds the whole matrix with vectors of the other axis, into `folded`.
    pub fn fold(&self, fold: Fold, vectors: [&Buffer; 2]) -> Result<()> {
        self.whole.fold(fold, vectors, self.saved.folded.each_ref())
    }

    /// The buffer that holds `what`. For the iterate's move that is the scratch vector.
    pub fn stored(&self, what: Stored) -> Result<&'a Buffer> {
        Ok(match what {
            Stored::Snapshot => &self.saved.snapshot,
            Stored::Best => &self.saved.best,
            Stored::SnapshotMove => &self.saved.moved,
            Stored::IterateMove => {
                let iterate = self.iterated().iterate.pointer;
                // SAFETY: the places lie within the problem that is iterated on.
                unsafe { self.launch::<T>(Kernel("expand"), arguments![iterate]) }?;
                &self.whole.scratch
            }
        })
    }

    /// One of the whole model's vectors, in the model's own order.
    pub fn download(&self, vector: &Buffer) -> Result<Vec<f64>> {
        let (AxisState { gpu, positions, count, .. }, [staged, _]) =
            (self.whole, &self.saved.folded);
        gather::<f64>(gpu, vector, positions, *count, staged)?;
        staged.read(*count)
    }

    pub fn keep_best(&self) -> Result<()> {
        // SAFETY: without places, it copies between two vectors of this length.
        unsafe { copy_to_places(&self.saved.snapshot, 0, self.whole.count, &self.saved.best) }
    }

    /// The weights of the problem that is iterated on, in its order.
    pub fn iterated_weights(&self) -> Result<&'a Buffer> {
        let Some(reduced) = self.reduced else { return Ok(&self.saved.weights) };
        // SAFETY: the places lie within the reduced problem.
        unsafe {
            copy_to_places(&self.saved.weights, self.places(), self.whole.count, &reduced.scratch)
        }?;
        Ok(&reduced.scratch)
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

    /// Sets the places for `reduced`, which holds the active rows or columns in their order.
    pub fn find_places(
        &self,
        reduced: &AxisState<T>,
        activities: &[Activity],
        pool: &WorkerPool,
    ) -> Result<()> {
        let AxisState { gpu, positions, scratch, count, .. } = self.whole;
        let (numbers, active) = number_active(activities, pool);
        assert_eq!(
            [numbers.len(), active],
            [*count, reduced.count],
            "a selection fits its problem"
        );
        scratch.write(0, &numbers)?;
        let (length, places) = (*count as u32, self.saved.places.pointer);
        let arguments = arguments![
            scratch.pointer,
            positions.pointer,
            reduced.positions.pointer,
            length,
            places
        ];
        // SAFETY: as just checked, there are `count` numbers, and each lies within `reduced`.
        unsafe { gpu.launch::<f64>(Kernel("find_places"), blocks_for(*count), arguments) }
    }
}

/// The index of each active row or column among the active ones, and how many those are.
fn number_active(activities: &[Activity], pool: &WorkerPool) -> (Vec<u32>, usize) {
    let tasks = activities.chunks(NUMBERS_A_TASK);
    let counts = pool.map(tasks.clone(), |task| {
        task.iter().filter(|activity| **activity == Activity::Active).count()
    });
    let (mut firsts, mut active) = (Vec::new(), 0);
    for count in counts {
        firsts.push(active);
        active += count;
    }
    let mut numbers = vec![0; activities.len()];
    let work = tasks.zip(numbers.chunks_mut(NUMBERS_A_TASK)).zip(firsts);
    pool.for_each(work, |((activities, numbers), first)| {
        let mut next = first as u32;
        for (&activity, number) in activities.iter().zip(numbers) {
            *number = if activity == Activity::Active { next } else { LEFT_OUT + activity as u32 };
            next += u32::from(activity == Activity::Active);
        }
    });
    (numbers, active)
}
