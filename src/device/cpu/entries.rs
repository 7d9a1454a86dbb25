//! The arrays that hold a matrix's steps, in the order in which a pass reads them.
//!
//! Blocks share these arrays. With short arrays of its own, a block would begin with a cache miss
//! on each, and neither the hardware nor we could fetch ahead evenly.

use std::ops::Range;

use super::format::{Format, SHORT_TABLE};
use super::lanes::{Group, HALF, LANES};
use super::steps::{Run, Step, WindowStep};
use crate::device::real::Real;

/// A step whose operands all lie within one window from `base`.
#[derive(Clone, Copy, Default)]
pub(super) struct Window {
    pub offsets: [u8; LANES],
    pub base: u32,
}

/// A step with a window for each half of its lanes. An offset takes four bits, from the lowest.
#[derive(Clone, Copy, Default)]
pub(super) struct HalfWindows {
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code, reason = "only AVX2 reads them"))]
    pub offsets: [u32; 2],
    pub bases: [u32; 2],
}

/// How many windows before its turn a window's operands are fetched.
pub(super) const LOOKAHEAD: usize = 64;

#[derive(Default)]
pub(super) struct Entries<T> {
    pub runs: Vec<Run>,
    pub narrow: Vec<[u16; LANES]>,
    pub wide: Vec<Group<u32>>,
    /// A format uses one of these two.
    pub windows: Vec<Window>,
    pub half_windows: Vec<HalfWindows>,
    /// For each window, the bytes that NEON looks up. Only the expanded format has any.
    pub selectors: Vec<Group<T>>,
    pub tables: Vec<Group<T>>,
    pub codes: Vec<[u8; LANES]>,
    /// Two bits for each lane, from the lowest.
    pub short_codes: Vec<u32>,
    pub values: Vec<Group<T>>,
}

/// Runs `$body` for each array of [`Entries`], which `$array!(entries)` names within it.
macro_rules! each_array {
    ($array:ident => $body:expr) => {
        each_array!(
            $array => $body;
            runs narrow wide windows half_windows selectors tables codes short_codes values
        )
    };
    ($array:ident => $body:expr; $($field:ident)*) => {$({
        macro_rules! $array {
            ($entries:expr) => { $entries.$field };
        }
        $body;
    })*};
}

/// Where one block's steps begin in each array. In a run's values, gathers come before windows.
pub(super) struct Extent {
    pub runs: Range<usize>,
    pub first_window: usize,
    pub indices: Indices,
    pub values: Values,
}

#[derive(Clone, Copy)]
pub(super) enum Indices {
    /// Offsets from `base`.
    Narrow {
        first: usize,
        base: u32,
    },
    Wide {
        first: usize,
    },
}

#[derive(Clone, Copy)]
pub(super) enum Values {
    /// Positions in a table. Most large models have only a few distinct values.
    Coded {
        first: usize,
        table: u32,
    },
    /// The same, for a short table.
    ShortCoded {
        first: usize,
        table: u32,
    },
    Plain {
        first: usize,
    },
}

impl<T: Real> Entries<T> {
    /// Stores a block as narrowly as it allows. Its gathers read the operands in `gathered`.
    pub fn push(
        &mut self,
        runs: &[Run],
        (gathers, gathered): (&[Step<T>], Range<u32>),
        windows: &[WindowStep<T>],
        table: Option<&[T]>,
        format: Format,
    ) -> Extent {
        if format == Format::Expanded {
            self.push_selectors(windows);
        }
        let (mut gathers_left, mut windows_left) = (gathers, windows);
        let steps = runs.iter().flat_map(|run| {
            let (gathers, windows);
            (gathers, gathers_left) = gathers_left.split_at(run.gathers as usize);
            (windows, windows_left) = windows_left.split_at(run.windows as usize);
            gathers.iter().chain(windows.iter().map(|window| &window.step))
        });
        Extent {
            runs: extended(&mut self.runs, runs.iter().copied()),
            first_window: self.push_windows(windows, format),
            indices: self.push_indices(gathers, gathered, format),
            values: self.push_values(steps, table, format),
        }
    }

    fn push_windows(&mut self, windows: &[WindowStep<T>], format: Format) -> usize {
        if format == Format::Halved {
            let placed = windows.iter().map(|&WindowStep { step, bases }| {
                let offsets = |half: usize| {
                    packed::<HALF>(|lane| step.indices[half * HALF + lane] - bases[half])
                };
                HalfWindows { offsets: [offsets(0), offsets(1)], bases }
            });
            return extended(&mut self.half_windows, placed).start;
        }
        let placed = windows.iter().map(|&WindowStep { step, bases: [base, _] }| Window {
            offsets: step.indices.map(|index| (index - base) as u8),
            base,
        });
        extended(&mut self.windows, placed).start
    }

    fn push_selectors(&mut self, windows: &[WindowStep<T>]) {
        self.selectors.extend(windows.iter().map(|WindowStep { step, bases: [base, _] }| {
            let (mut selectors, size) = (Group::ZERO, size_of::<T>());
            for (at, byte) in bytemuck::cast_slice_mut(&mut selectors.0).iter_mut().enumerate() {
                *byte = ((step.indices[at / size] - base) as usize * size + at % size) as u8;
            }
            selectors
        }));
    }

    fn push_indices(&mut self, steps: &[Step<T>], range: Range<u32>, format: Format) -> Indices {
        if format == Format::Expanded || range.len() > 1 << u16::BITS {
            let indices = steps.iter().map(|step| Group(step.indices));
            return Indices::Wide { first: extended(&mut self.wide, indices).start };
        }
        let base = range.start;
        let offsets = steps.iter().map(|step| step.indices.map(|index| (index - base) as u16));
        Indices::Narrow { first: extended(&mut self.narrow, offsets).start, base }
    }

    fn push_values<'a>(
        &mut self,
        steps: impl Iterator<Item = &'a Step<T>>,
        table: Option<&[T]>,
        format: Format,
    ) -> Values {
        let Some(table) = table else {
            let values = steps.map(|step| Group(step.values));
            return Values::Plain { first: extended(&mut self.values, values).start };
        };
        let padded = std::array::from_fn(|code| table.get(code).copied().unwrap_or(T::ZERO));
        if self.tables.last().is_none_or(|last| last.0 != padded) {
            self.tables.push(Group(padded));
        }
        let codes = steps.map(|step| {
            let mut codes = [0; LANES];
            for (code, &known) in (0..).zip(table).skip(1) {
                for (slot, &value) in codes.iter_mut().zip(&step.values) {
                    *slot |= u32::from(value == known) * code;
                }
            }
            codes
        });
        let (is_short, table) = (table.len() <= SHORT_TABLE, self.tables.len() as u32 - 1);
        if is_short && format == Format::Halved {
            let codes = codes.map(|codes| packed::<LANES>(|lane| codes[lane]));
            return Values::ShortCoded {
                first: extended(&mut self.short_codes, codes).start,
                table,
            };
        }
        let codes = codes.map(|codes| codes.map(|code| code as u8));
        Values::Coded { first: extended(&mut self.codes, codes).start, table }
    }

    /// Ends the windows with those that only fetching ahead reads.
    pub fn close(&mut self) {
        self.windows.extend([Window::default(); LOOKAHEAD]);
        self.half_windows.extend([HalfWindows::default(); LOOKAHEAD]);
    }

    /// Makes room for `parts`. An array that must grow gets `factor` times what it needs so far.
    pub fn make_room<'a>(&mut self, parts: impl Iterator<Item = &'a Self> + Clone, factor: f64) {
        each_array!(array => {
            let length = array!(self).len();
            let needed = length + parts.clone().map(|part| array!(part).len()).sum::<usize>();
            if needed > array!(self).capacity() {
                array!(self).reserve_exact((factor * needed as f64) as usize + LOOKAHEAD - length);
            }
        });
    }

    /// Adds `part` at the end, and makes its `extents` point there.
    pub fn append<'a>(&mut self, part: Self, extents: impl Iterator<Item = &'a mut Extent>) {
        for extent in extents {
            extent.runs = extent.runs.start + self.runs.len()..extent.runs.end + self.runs.len();
            extent.first_window += self.windows.len() + self.half_windows.len();
            match &mut extent.indices {
                Indices::Narrow { first, .. } => *first += self.narrow.len(),
                Indices::Wide { first } => *first += self.wide.len(),
            }
            match &mut extent.values {
                Values::Coded { first, table } => {
                    *first += self.codes.len();
                    *table += self.tables.len() as u32;
                }
                Values::ShortCoded { first, table } => {
                    *first += self.short_codes.len();
                    *table += self.tables.len() as u32;
                }
                Values::Plain { first } => *first += self.values.len(),
            }
        }
        each_array!(array => array!(self).extend(array!(part)));
    }

    /// The bytes that a pass reads here.
    pub fn bytes(&self) -> usize {
        let mut bytes = 0;
        each_array!(array => bytes += size_of_val(&*array!(self)));
        bytes
    }
}

/// `N` numbers in equal shares of 32 bits, the first in the lowest.
#[inline(always)]
fn packed<const N: usize>(number: impl Fn(usize) -> u32) -> u32 {
    (0..N).fold(0, |all, place| all | number(place) << (32 / N * place))
}

/// Adds `items` to `array`, and returns their place.
fn extended<V>(array: &mut Vec<V>, items: impl Iterator<Item = V>) -> Range<usize> {
    let first = array.len();
    array.extend(items);
    first..array.len()
}
