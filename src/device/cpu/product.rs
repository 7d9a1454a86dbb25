//! The product of one block with a vector.

use super::entries::{Entries, Indices, LOOKAHEAD, Values, Window};
use super::lanes::{Cursor, Group, HALF, LANES};
use super::layout::Block;
use super::placement::{BLOCK_GROUPS, Shape};
use super::simd::Simd;
use crate::device::real::Real;
use crate::support::prefetch::{prefetch_ahead, prefetch_far};

/// How many places before its turn an item of [`Entries`] is fetched. A step takes only a few
/// nanoseconds, and 24 was up to a tenth slower.
const STEPS_AHEAD: usize = 128;

/// One value for each position of a block.
pub(super) type Products<T> = [Group<T>; BLOCK_GROUPS];

/// Hands `take` the product with `vector` of each of the block's groups, in order and straight from
/// the registers. `PREFETCH` fetches ahead, for a model that is too large for the caches.
///
/// # Safety
/// The processor must have the instruction set of `V`, and `block` must belong to `entries`.
#[inline(always)]
pub(super) unsafe fn multiply<T: Real, V: Simd<T>, const PREFETCH: bool>(
    entries: &Entries<T>,
    block: &Block,
    vector: &[T],
    mut take: impl FnMut(Group<T>),
) {
    assert!(block.reach as usize <= vector.len());
    let (extent, start) = (&block.extent, vector.as_ptr());
    let runs = &entries.runs[extent.runs.clone()];
    let [first_whole, first_halved] =
        if V::IS_HALVED { [0, extent.first_window] } else { [extent.first_window, 0] };
    let mut windows = Cursor::new(&entries.windows, first_whole);
    let mut half_windows = Cursor::new(&entries.half_windows, first_halved);
    // Each format gets a loop of its own, with no branch on the format inside it. These are macros
    // because a closure would not inherit the instruction set.
    macro_rules! sum_runs {
        (
            $first_value:expr, $values:ident => $next_value:expr,
            ($window:ident, $offsets:pat) => $picked:expr,
            $indices:expr, $gather:expr, $base:expr
        ) => {{
            let (mut $values, mut indices) = ($first_value, $indices);
            macro_rules! sum_run {
                ($run:expr) => {{
                    let mut sum = V::load(&Group::ZERO);
                    for _ in 0..$run.gathers {
                        let indices = indices.next();
                        if PREFETCH {
                            prefetch_ahead(indices, STEPS_AHEAD);
                            prefetch_far($values.0.wrapping_add(STEPS_AHEAD));
                        }
                        sum = sum.add_product($next_value, $gather($base, indices));
                    }
                    let has_halves = V::IS_HALVED && size_of::<T>() == size_of::<f32>();
                    for _ in 0..if has_halves { $run.windows } else { 0 } {
                        if PREFETCH {
                            let later = &*half_windows.0.add(LOOKAHEAD);
                            prefetch_ahead(later, STEPS_AHEAD);
                            prefetch_far($values.0.wrapping_add(STEPS_AHEAD));
                            for base in later.bases {
                                prefetch_far(start.wrapping_add(base as usize + HALF - 1));
                            }
                        }
                        let operands = V::pick_halves(start, half_windows.next());
                        sum = sum.add_product($next_value, operands);
                    }
                    for _ in 0..if V::IS_HALVED { 0 } else { $run.windows } {
                        if PREFETCH {
                            let later = &*windows.0.add(LOOKAHEAD);
                            prefetch_ahead(later, STEPS_AHEAD);
                            prefetch_far($values.0.wrapping_add(STEPS_AHEAD));
                            // The last of every 16 operands, so that no cache line is missed out.
                            let operands = start.wrapping_add(later.base as usize + LANES - 1);
                            if V::LOOKS_UP_BYTES {
                                prefetch_far(operands);
                            } else {
                                prefetch_far(operands.cast::<[Group<T>; 2]>());
                            }
                        }
                        let Window { offsets: $offsets, base } = windows.next();
                        let $window = start.add(*base as usize);
                        sum = sum.add_product($next_value, $picked);
                    }
                    sum.store()
                }};
            }
            match block.shape {
                Shape::Slices => {
                    for run in runs {
                        if PREFETCH {
                            prefetch_ahead(run, STEPS_AHEAD);
                        }
                        take(sum_run!(run));
                    }
                }
                Shape::Long => {
                    for outers in runs.chunks(LANES) {
                        let mut totals = Group::ZERO;
                        for (run, slot) in outers.iter().zip(&mut totals.0) {
                            *slot = total(sum_run!(run));
                        }
                        take(totals);
                    }
                }
            }
        }};
    }
    macro_rules! with_indices {
        ($($argument:expr),*) => {
            match extent.values {
                Values::Coded { first, table } => {
                    let table = entries.tables[table as usize];
                    let codes = Cursor::new(&entries.codes, first);
                    sum_runs!(
                        codes, codes => V::decode(&table, codes.next()),
                        (window, offsets) => V::pick(window, offsets) $(, $argument)*
                    )
                }
                Values::ShortCoded { first, table } if V::IS_HALVED => {
                    let table = entries.tables[table as usize];
                    let codes = Cursor::new(&entries.short_codes, first);
                    sum_runs!(
                        codes, codes => V::decode_short(&table, *codes.next()),
                        (window, offsets) => V::pick(window, offsets) $(, $argument)*
                    )
                }
                Values::ShortCoded { .. } => unreachable!("only the halved format has short codes"),
                Values::Plain { first } if V::LOOKS_UP_BYTES && !entries.selectors.is_empty() => {
                    let values = Cursor::new(&entries.values, first);
                    let mut selectors = Cursor::new(&entries.selectors, extent.first_window);
                    sum_runs!(
                        values, values => V::load_next(&mut values),
                        (window, _) => V::select(window, &mut selectors) $(, $argument)*
                    )
                }
                Values::Plain { first } => {
                    let values = Cursor::new(&entries.values, first);
                    sum_runs!(
                        values, values => V::load_next(&mut values),
                        (window, offsets) => V::pick(window, offsets) $(, $argument)*
                    )
                }
            }
        };
    }
    // SAFETY: the arrays hold as many steps as the block's runs count, and `LOOKAHEAD` more windows.
    // All operands are below `reach`, which was compared with the vector's length above. The caller
    // vouches for the instruction set.
    unsafe {
        match extent.indices {
            Indices::Narrow { first, base } => {
                let base = start.add(base as usize);
                with_indices!(Cursor::new(&entries.narrow, first), V::gather_narrow, base)
            }
            Indices::Wide { first } => {
                with_indices!(Cursor::new(&entries.wide, first), V::gather, start)
            }
        }
    }
}

/// Writes the products of [`multiply`] to `out`.
///
/// # Safety
/// As for [`multiply`].
#[inline(always)]
pub(super) unsafe fn multiply_into<T: Real, V: Simd<T>>(
    entries: &Entries<T>,
    block: &Block,
    vector: &[T],
    out: &mut Products<T>,
) {
    let mut group = 0;
    let keep = |product| {
        out[group % BLOCK_GROUPS] = product;
        group += 1;
    };
    // SAFETY: the caller's contract is the same.
    unsafe { multiply::<T, V, false>(entries, block, vector, keep) }
}

/// The sum of a group, by halves, which compiles to a few shuffles.
#[inline(always)]
pub(super) fn total<T: Real>(Group(lanes): Group<T>) -> T {
    let eight: [T; 8] = std::array::from_fn(|i| lanes[i] + lanes[i + 8]);
    let four: [T; 4] = std::array::from_fn(|i| eight[i] + eight[i + 4]);
    (four[0] + four[2]) + (four[1] + four[3])
}
