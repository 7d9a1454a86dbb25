//! How a matrix is stored for an instruction set, and what each kind of step then costs.

use super::instruction_set::InstructionSet;
use super::lanes::{HALF, LANES};

/// The most operands that a window spans: two AVX-512 registers of f32.
pub(super) const WIDEST_WINDOW: usize = 2 * LANES;
/// The values that AVX2 can look up without crossing between the halves of a register, in f32.
pub(super) const SHORT_TABLE: usize = 4;
/// The largest table of NEON's look-up instruction, which is four registers.
pub(super) const NEON_TABLE_BYTES: usize = 64;
/// Up to here an expanded matrix and its transpose take about a megabyte, which is the second-level
/// cache of one Grace core. Beyond it, the compact format's fewer bytes should matter more.
const MOST_EXPANDED_NONZEROS: usize = 1 << 15;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Format {
    /// Every step gathers its operands.
    Gathers,
    /// Windows of [`WIDEST_WINDOW`] operands, which AVX-512 permutes.
    Permuted,
    /// In f32, each half of a step has a window of [`HALF`] operands, which is one AVX2 register.
    /// A table of up to [`SHORT_TABLE`] values has codes of two bits.
    Halved,
    /// Windows of [`NEON_TABLE_BYTES`], which NEON looks operands up in.
    LookedUp,
    /// The same with nothing left to decode: values and indices are stored whole, and a window has
    /// the byte selectors that the look-up takes. It needs fewer instructions and more memory.
    Expanded,
}

impl Format {
    pub fn new(set: InstructionSet, nonzeros: usize) -> Self {
        match set {
            InstructionSet::Avx512 => Self::Permuted,
            InstructionSet::Neon if nonzeros <= MOST_EXPANDED_NONZEROS => Self::Expanded,
            InstructionSet::Neon => Self::LookedUp,
            InstructionSet::Avx2 => Self::Halved,
            InstructionSet::Portable => Self::Gathers,
        }
    }

    /// The operands that a window spans.
    pub fn window_width<T>(self) -> usize {
        match self {
            Self::Gathers | Self::Permuted => WIDEST_WINDOW,
            Self::Halved => HALF,
            Self::LookedUp | Self::Expanded => NEON_TABLE_BYTES / size_of::<T>(),
        }
    }

    /// The costs in a block of `T`, whose values may be `coded` as positions in a table.
    ///
    /// Those of x86 are measured times. Those of NEON are a quarter of its instructions, which puts
    /// them on about the same scale.
    pub fn costs<T>(self, coded: bool) -> Costs {
        let words = size_of::<T>() / size_of::<f32>();
        let decoding = if coded { 3 * words } else { 0 };
        let (gather, window) = match self {
            Self::Gathers => (10 + words, None),
            Self::Permuted => (5 + words, Some(words * (3 + usize::from(!coded)))),
            // AVX2 cannot permute doubles by a register of offsets.
            Self::Halved => (5 + words, (words == 1).then_some(3)),
            // In f64, computing the selectors of a window costs as much as a gather.
            Self::LookedUp => (10 + words + decoding, (words == 1).then_some(6 + decoding)),
            Self::Expanded => (10 + words, Some(2 + 2 * words)),
        };
        let (window_width, halves_windows) =
            (self.window_width::<T>() as u32, self == Self::Halved);
        Costs { gather, window, update: 8 * words, window_width, halves_windows }
    }
}

/// The cost of each kind of work, in about nanoseconds.
#[derive(Clone, Copy)]
pub(super) struct Costs {
    pub gather: usize,
    /// `None` where windows are not used.
    pub window: Option<usize>,
    update: usize,
    pub window_width: u32,
    /// Whether each half of a step has a window of its own.
    pub halves_windows: bool,
}

impl Costs {
    pub fn of_block(self, gathers: usize, windows: usize, runs: usize) -> usize {
        gathers * self.gather + windows * self.window.unwrap_or(0) + runs * self.update
    }
}
