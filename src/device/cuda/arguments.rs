//! The kernels' constants and structs, laid out as in `kernels/*.cu`, which describes each field.

use bytemuck::{Pod, Zeroable};

use crate::method::{Candidate, Scheme, WEIGHT_POWER};

/// An address in device memory.
pub(super) type Pointer = cudarc::driver::sys::CUdeviceptr;

pub(super) const WARP: usize = 32;
pub(super) const BLOCK: usize = 256;
/// The warps of a block.
pub(super) const WARPS: usize = BLOCK / WARP;
/// How many sums `measure_columns` and `measure_rows` make.
pub(super) const COLUMN_TERMS: usize = 7;
pub(super) const ROW_TERMS: usize = 5;
/// How many they make for a quadratic objective, whose further sums come last.
pub(super) const QUADRATIC_COLUMN_TERMS: usize = COLUMN_TERMS + 1;
pub(super) const QUADRATIC_ROW_TERMS: usize = ROW_TERMS + 2;

/// Room for the totals of both axes, whichever kernel makes them.
pub(super) const MOST_TOTALS: usize = 2 * QUADRATIC_COLUMN_TERMS;
/// The bits of [`Slice::needs`], each of which stands for one more of an epoch's constants.
pub(super) const NEEDS: u16 = 0b11;

/// The bit of [`Slice::flags`] that marks a piece.
pub(super) const IS_PIECE: u8 = 1;
/// The slices that a launch of the iteration takes: those that read no ghosts, and the others.
pub(super) const INTERIOR: u32 = 1;
pub(super) const BOUNDARY: u32 = 2;

/// The warps of the iteration's kernels that their launch bounds fit on a multiprocessor.
pub(super) const fn resident_warps<T>() -> usize {
    WARPS * if size_of::<T>() == size_of::<f32>() { 5 } else { 4 }
}

/// The blocks of a launch that gives a thread to each of `count` items.
pub(super) fn blocks_for(count: usize) -> u32 {
    count.div_ceil(BLOCK) as u32
}

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Slice {
    pub start: u32,
    pub depth: u16,
    pub needs: u16,
    pub first: u32,
    pub outers: u8,
    pub lane_bits: u8,
    pub offset_bits: u8,
    pub flags: u8,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct SlicedMatrix {
    pub slices: Pointer,
    pub entries: Pointer,
    pub bases: Pointer,
    pub values: Pointer,
    pub pieces: Pointer,
    pub arrivals: Pointer,
    pub partials: Pointer,
    pub index_bits: u32,
    pub padding: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct CompressedArgument {
    pub starts: Pointer,
    pub words: Pointer,
    pub values: Pointer,
    pub outers: u32,
    pub entries: u32,
    pub index_mask: u32,
    pub inner: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Arrangement {
    pub order: Pointer,
    pub skipped: Pointer,
    pub across: Pointer,
    pub across_count: u32,
    pub narrows: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct AxisArgument {
    pub working: SlicedMatrix,
    pub exact: SlicedMatrix,
    pub constants: [Pointer; 4],
    pub iterate: Pointer,
    pub mean: Pointer,
    pub candidate: Pointer,
    pub extra: Pointer,
    pub centre: Pointer,
    pub cost: Pointer,
    pub lower: Pointer,
    pub upper: Pointer,
    pub steps: Pointer,
    pub quadratic: QuadraticArgument,
    pub count: u32,
    pub is_rows: u32,
}

/// Three fields of an `AxisState`, which are null for an LP.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct QuadraticArgument {
    pub curvature: Pointer,
    pub working_curvature: Pointer,
    pub centre_objective: Pointer,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct BlockTotals {
    pub terms: Pointer,
    pub blocks: u32,
    pub count: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct FoldArgument {
    pub vectors: [Pointer; 2],
    pub out: [Pointer; 2],
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct ModelArgument {
    pub cost: Pointer,
    pub lower: Pointer,
    pub upper: Pointer,
    pub curvature: Pointer,
    pub snapshot: Pointer,
    pub moved: Pointer,
    pub best: Pointer,
    pub base_steps: Pointer,
    pub weights: Pointer,
    pub scratch: Pointer,
    pub product: Pointer,
    pub size: Pointer,
    pub flags: Pointer,
    pub places: Pointer,
    pub centre: Pointer,
    pub steps: Pointer,
    pub terms: Pointer,
    pub count: u32,
    pub is_rows: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct SchemeArgument {
    pub rho: f64,
    pub lag: f64,
    pub weight_power: f64,
    pub latest: u32,
    pub anchored: u32,
    pub keeps_reflection: u32,
    pub is_weighted: u32,
}

impl From<Scheme> for SchemeArgument {
    fn from(Scheme { rho, candidate, anchored }: Scheme) -> Self {
        let latest = candidate == Candidate::Latest;
        assert!(latest || !anchored, "the average is found from iterates that are not pulled back");
        Self {
            rho,
            lag: 1.0 - 1.0 / rho,
            weight_power: WEIGHT_POWER,
            latest: latest.into(),
            anchored: anchored.into(),
            keeps_reflection: (latest || rho != 2.0).into(),
            is_weighted: (candidate == Candidate::WeightedAverage).into(),
        }
    }
}

/// The bytes of each argument of a launch.
macro_rules! arguments {
    ($($argument:expr),+) => {
        &[$(bytemuck::bytes_of(&$argument)),+]
    };
}

pub(super) use arguments;
