//! Running the kernels of `shaders/model` over a model's vectors.

use bytemuck::{Pod, Zeroable};
use wgpu::{BindGroup, Buffer};

use super::vectors::Resident::{self, *};
use super::vectors::{FACTORS, LOG_TOTALS, Vectors, finite, workgroups};
use crate::Result;
use crate::device::real::Real;
use crate::device::wgpu::axis::Chunk;
use crate::device::wgpu::source::THREADS;
use crate::device::wgpu::stream::Dispatch;
use crate::device::wgpu::vector_kernels::{
    ADD_CENTRE, MOVE_CENTRE, MULTIPLY, PACK_SELECTION, REDUCE_COST, Slot, VectorKernel,
};
use crate::method::{Activity, Fold, PerAxis, Selection, Terms};
use crate::model::Axis;

/// By their numbers in `shaders/model/vectors.wgsl`.
const ACTIVITIES: [Activity; 4] =
    [Activity::Active, Activity::AtLower, Activity::AtUpper, Activity::Slack];

/// `PIECES` of `shaders/model/multiply.wgsl`, whose other modes are those of [`Fold`] in their order.
const PIECES_MODE: u32 = 8;

/// What one run of a kernel is given, beside its axis's own vectors.
#[derive(Clone, Copy, Default)]
pub(super) struct Arguments<'a> {
    /// The vector for [`Slot::Point`].
    pub point: Option<Resident>,
    /// The buffers of slots that are not the axis's own.
    pub buffers: &'a [(Slot, &'a Buffer)],
    /// How many indices to run for, if not the axis's length.
    pub count: Option<usize>,
    pub mode: u32,
    pub first: usize,
    pub numbers: &'a [f64],
}

impl Arguments<'_> {
    pub fn point(point: Resident) -> Self {
        Self { point: Some(point), ..Self::default() }
    }
}

/// The words of `Arguments` in `shaders/model/vectors.wgsl`. Its numbers follow them.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Words {
    count: u32,
    stride: u32,
    on_rows: u32,
    mode: u32,
    first: u32,
    padding: [u32; 3],
}

impl Vectors {
    /// Runs `kernel` on both axes.
    pub fn run(&self, kernel: VectorKernel, arguments: Arguments) -> Result<()> {
        Axis::BOTH.into_iter().try_for_each(|axis| self.run_on(axis, kernel, arguments))
    }

    pub fn run_on(&self, axis: Axis, kernel: VectorKernel, arguments: Arguments) -> Result<()> {
        let context = &self.stream.context;
        let work = arguments.count.unwrap_or(self.len(axis));
        let (pipeline, vectors) = self.prepare(axis, kernel, arguments, work)?;
        let (pipeline, vectors, workgroups) = (&pipeline, &vectors, workgroups(context, work));
        self.stream.run(&[Dispatch {
            pipeline,
            vectors,
            parameters: 0,
            chunk: None,
            workgroups,
            work,
        }]);
        Ok(())
    }

    /// The results of the last reduction on each axis.
    pub fn totals(&self) -> Result<PerAxis<Terms>> {
        let count = |axis| 4 * workgroups(&self.stream.context, self.len(axis));
        let values =
            self.read_wide(Axis::BOTH.map(|axis| (&self.axes[axis as usize].sums, count(axis))))?;
        let terms =
            |&[first, second, _, largest]: &[f64; 4]| Terms { sums: [first, second], largest };
        let total = |values: &[f64]| values.as_chunks().0.iter().map(terms).sum();
        Ok(PerAxis { columns: total(&values[0]), rows: total(&values[1]) })
    }

    /// Turns a displacement into the projected point that it leads to, in the same vector.
    pub fn add_centre(&self, moved: Resident) -> Result<Resident> {
        self.run(ADD_CENTRE, Arguments::point(moved)).map(|()| moved)
    }

    /// Moves the centre to `point`, but for what the reduced problem leaves out, and returns its
    /// objective over that problem. It leaves what `seen_from_point` of the shaders needs.
    pub fn move_centre(&self, point: Resident) -> Result<f64> {
        self.run(MOVE_CENTRE, Arguments::point(point))?;
        Axis::BOTH.into_iter().try_for_each(|axis| self.fold(axis, Fold::Product, [Centre; 2]))?;
        let arguments = Arguments { mode: self.curved.rows.into(), ..Arguments::point(Centre) };
        self.run(REDUCE_COST, arguments)?;
        self.totals().map(|shares| (shares.columns + shares.rows).sums[0])
    }

    /// Folds `axis`'s matrix with two vectors of the other axis, into its own `Product` and `Size`.
    pub fn fold(&self, axis: Axis, fold: Fold, [signed, sized]: [Resident; 2]) -> Result<()> {
        let mode = fold as u32;
        let (matrix, other) = (&self.matrices[axis as usize], axis.other());
        let buffers = &[
            (Slot::SignedOperand, self.buffer(other, signed)),
            (Slot::SizedOperand, self.buffer(other, sized)),
        ];
        for (chunks, mode) in [(&matrix.pieces, mode + PIECES_MODE), (&matrix.chunks, mode)] {
            if !chunks.is_empty() {
                let arguments =
                    Arguments { buffers, mode, first: self.len(other), ..Arguments::default() };
                let (pipeline, vectors) = self.prepare(axis, MULTIPLY, arguments, 0)?;
                let dispatch = |chunk| Chunk::dispatch_between_epochs(chunk, &pipeline, &vectors);
                self.stream.run(&chunks.iter().map(dispatch).collect::<Vec<_>>());
            }
        }
        Ok(())
    }

    /// What the last screening found, which crosses as a byte for each row and column.
    pub fn read_selection(&self) -> Result<Selection> {
        let words = |axis| self.len(axis).div_ceil(size_of::<u32>());
        for axis in Axis::BOTH {
            let (count, first) = (Some(words(axis)), self.len(axis));
            self.run_on(axis, PACK_SELECTION, Arguments { count, first, ..Arguments::default() })?;
        }
        let packed = self
            .stream
            .read::<u32>(&Axis::BOTH.map(|axis| (self.buffer(axis, Size), words(axis))))?;
        let [columns, rows] = [0, 1].map(|axis| {
            let activity = |&position: &u32| {
                let byte = packed[axis][position as usize / 4].to_le_bytes()[position as usize % 4];
                ACTIVITIES[usize::from(byte) % ACTIVITIES.len()]
            };
            self.matrices[axis].order.positions.iter().map(activity).collect()
        });
        Ok(Selection { columns, rows })
    }

    /// Writes the arguments for the next submission, and binds the kernel's vectors.
    fn prepare(
        &self,
        axis: Axis,
        kernel: VectorKernel,
        arguments: Arguments,
        count: usize,
    ) -> Result<(wgpu::ComputePipeline, BindGroup)> {
        let context = &self.stream.context;
        let words = Words {
            count: count as u32,
            stride: (workgroups(context, count) * THREADS) as u32,
            on_rows: u32::from(axis == Axis::Row),
            mode: arguments.mode,
            first: arguments.first as u32,
            padding: [0; 3],
        };
        let mut bytes = bytemuck::bytes_of(&words).to_vec();
        for &number in arguments.numbers {
            let number = finite(number, context.has_f64);
            match context.has_f64 {
                true => bytes.extend(number.to_ne_bytes()),
                false => bytes.extend(f32::narrow(number).to_ne_bytes()),
            }
        }
        self.stream.write(&self.arguments, 0, &bytes)?;
        let (pipeline, layout) = context.pipelines.between_epochs(kernel);
        let slots =
            kernel.slots.iter().map(|&slot| (slot as u32, self.fill(axis, slot, arguments)));
        let buffers = std::iter::once((0, &self.arguments)).chain(slots);
        let entries = buffers.map(|(binding, buffer)| (binding, buffer.as_entire_binding()));
        Ok((pipeline, context.bind_numbered(&layout, entries)))
    }

    fn fill<'a>(&'a self, axis: Axis, slot: Slot, arguments: Arguments<'a>) -> &'a Buffer {
        let own = &self.axes[axis as usize];
        let vector = match slot {
            Slot::Lower => Lower,
            Slot::Upper => Upper,
            Slot::Cost => Cost,
            Slot::Curvature => Curvature,
            Slot::BaseSteps => BaseSteps,
            Slot::Steps => Steps,
            Slot::Weights => Weights,
            Slot::Moved => Moved,
            Slot::Centre => Centre,
            Slot::Operand => Operand,
            Slot::Product => Product,
            Slot::Size | Slot::Packed => Size,
            Slot::Factors => FACTORS,
            Slot::LogTotals => LOG_TOTALS,
            Slot::Point => arguments.point.expect("the caller names the point"),
            Slot::Flags => return &own.flags,
            Slot::Sums => return &own.sums,
            Slot::PartialResults => return &own.partial_results,
            _ => {
                let given = arguments.buffers.iter().find(|(given, _)| *given == slot);
                return given.expect("the caller gives the other slots").1;
            }
        };
        self.buffer(axis, vector)
    }
}
