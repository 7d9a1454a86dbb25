//! The fused passes: a group's product, then its projection, relaxation and average.

use std::ops::Range;

use super::arithmetic::Arithmetic;
use super::axis::GroupVectors;
use super::constants::EpochConstants;
use super::instruction_set::InstructionSet;
use super::lanes::{Group, LANES, SharedVector};
use super::measure;
use super::segments::Segments;
use super::simd::{Simd, Vectorised};
use super::state::State;
use crate::device::real::Real;
use crate::method::{IterationStats, Scheme};

/// The work to do on a range of blocks.
pub(super) enum Pass<'a, T> {
    /// The column pass of this iteration of the epoch.
    Columns(u64),
    /// Its row pass.
    Rows(u64),
    /// The products of these segments with a vector, which are stored at its end.
    Segments(&'a Segments<T>, &'a SharedVector<T>),
    /// Sums, one for each block.
    MeasureColumns(&'a mut [IterationStats]),
    MeasureRows(&'a mut [IterationStats]),
}

/// [`run`], compiled for one instruction set.
pub(super) type Kernel<T> = unsafe fn(&State<T>, Pass<T>, Range<usize>);

/// The kernel for `set`, if this processor can run it.
pub(super) fn kernel<T: Vectorised>(set: InstructionSet) -> Option<Kernel<T>> {
    #[cfg(target_arch = "x86_64")]
    macro_rules! compiled_for {
        ($features:literal, $registers:ident) => {{
            #[target_feature(enable = $features)]
            unsafe fn kernel<T: Vectorised>(state: &State<T>, pass: Pass<T>, blocks: Range<usize>) {
                // SAFETY: the caller upholds the contract of `run`.
                unsafe { run::<T, T::$registers>(state, pass, blocks) }
            }
            kernel::<T>
        }};
    }
    set.is_available().then_some(match set {
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx512 => compiled_for!("avx512f,avx2,fma", Avx512),
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx2 => compiled_for!("avx2,fma", Avx2),
        #[cfg(target_arch = "aarch64")]
        InstructionSet::Neon => run::<T, T::Neon>,
        _ => run::<T, Group<T>>,
    })
}

/// # Safety
/// The processor must have the instruction set of `V`. Other threads may at the same time run only
/// the same pass on other blocks, or any measuring pass if this is one and there are no shadow rows.
#[inline(always)]
unsafe fn run<T: Real, V: Simd<T>>(state: &State<T>, pass: Pass<T>, blocks: Range<usize>) {
    // Each choice is compiled apart, so that the default method on a linear program pays for none.
    macro_rules! specialised {
        ($update:ident, $axis:ident, $k:ident) => {
            match (state.prefetches, state.$axis.is_plain()) {
                (true, true) => $update::<T, V, true, true>(state, $k, blocks),
                (true, false) => $update::<T, V, true, false>(state, $k, blocks),
                (false, true) => $update::<T, V, false, true>(state, $k, blocks),
                (false, false) => $update::<T, V, false, false>(state, $k, blocks),
            }
        };
    }
    // SAFETY: the caller's contract is that of each pass.
    unsafe {
        match pass {
            Pass::Columns(k) => specialised!(update_columns, columns, k),
            Pass::Rows(k) => specialised!(update_rows, rows, k),
            Pass::Segments(segments, vector) => segments.multiply::<V>(blocks, vector),
            Pass::MeasureColumns(sums) => measure::columns::<T, V>(state, blocks, sums),
            Pass::MeasureRows(sums) => measure::rows::<T, V>(state, blocks, sums),
        }
    }
}

/// The factors of iteration `k`.
struct Relaxation<A> {
    rho: A,
    keep: A,
    weight: A,
}

impl<A> Relaxation<A> {
    fn new<T: Real>(scheme: &Scheme, k: u64) -> Self
    where
        A: Arithmetic<T>,
    {
        let [rho, keep, weight] = [scheme.rho, scheme.keep(k), scheme.weight(k)].map(T::narrow);
        Self { rho: A::splat(rho), keep: A::splat(keep), weight: A::splat(weight) }
    }

    /// Moves one part of the iterate towards the barred point.
    #[inline(always)]
    fn relax<T>(&self, barred: A, iterate: &mut Group<T>, part: usize)
    where
        A: Arithmetic<T>,
    {
        let old = A::get(iterate, part);
        old.plus_product(self.rho, barred.minus(old)).set(iterate, part);
    }

    /// The same for the whole candidate.
    #[inline(always)]
    fn average<T>(&self, barred: &Group<T>, candidate: &mut Group<T>)
    where
        A: Arithmetic<T>,
    {
        for part in 0..LANES / A::WIDTH {
            let (barred, average) = (A::get(barred, part), A::get(candidate, part));
            average.plus_product(self.weight, barred.minus(average)).set(candidate, part);
        }
    }

    /// Halpern's step towards the centre. For the other schemes it multiplies by one.
    #[inline(always)]
    fn anchor<T>(&self, iterate: &mut Group<T>)
    where
        A: Arithmetic<T>,
    {
        for part in 0..LANES / A::WIDTH {
            self.keep.times(A::get(iterate, part)).set(iterate, part);
        }
    }
}

#[inline(always)]
unsafe fn update_columns<T: Real, V: Simd<T>, const PREFETCH: bool, const PLAIN: bool>(
    state: &State<T>,
    k: u64,
    blocks: Range<usize>,
) {
    let sigma = V::Arithmetic::splat(T::narrow(state.sigma));
    let relaxation = Relaxation::new(&state.scheme, k);
    // SAFETY: a column pass writes no row vector, and this thread alone has these blocks.
    unsafe {
        state.columns.sweep::<V, PREFETCH, PLAIN>(
            blocks,
            state.rows.iterate.values(),
            state.scheme.weight(k) != 0.0,
            #[inline(always)]
            move |GroupVectors { constants, iterate, candidate, extra: reflected, damping },
                  product| {
                let EpochConstants { lower, upper, shift, step } = constants;
                let (mut dx, mut x_bar, mut sent) = (*iterate, Group::ZERO, Group::ZERO);
                for part in 0..LANES / V::Arithmetic::WIDTH {
                    let get = |group| V::Arithmetic::get(group, part);
                    let (old, descent) = (get(&dx), get(&product).minus(get(shift)));
                    let mut moved = old.plus_product(sigma.times(get(step)), descent);
                    if let Some(damping) = damping {
                        moved = moved.times(get(damping));
                    }
                    let barred = moved.at_least(get(lower)).at_most(get(upper));
                    barred.plus(barred.minus(old)).set(&mut sent, part);
                    barred.set(&mut x_bar, part);
                    relaxation.relax(barred, &mut dx, part);
                }
                if let Some(reflected) = reflected {
                    relaxation.anchor(&mut dx);
                    *reflected = sent;
                }
                if let Some(candidate) = candidate {
                    relaxation.average(&x_bar, candidate);
                }
                *iterate = dx;
            },
        );
    }
}

#[inline(always)]
unsafe fn update_rows<T: Real, V: Simd<T>, const PREFETCH: bool, const PLAIN: bool>(
    state: &State<T>,
    k: u64,
    blocks: Range<usize>,
) {
    let inverse_sigma = V::Arithmetic::splat(T::narrow(1.0 / state.sigma));
    let relaxation = Relaxation::new(&state.scheme, k);
    let reflected = if state.scheme.stores_reflection() {
        &state.columns.extra
    } else {
        &state.columns.iterate
    };
    // SAFETY: a row pass writes no column vector, and this thread alone has these blocks.
    unsafe {
        state.rows.sweep::<V, PREFETCH, PLAIN>(
            blocks,
            reflected.values(),
            state.scheme.weight(k) != 0.0,
            #[inline(always)]
            move |GroupVectors { constants, iterate, candidate, extra: last_step, damping },
                  product| {
                let EpochConstants { lower, upper, shift, step } = constants;
                let (mut dy, mut y_bar, mut moved) = (*iterate, Group::ZERO, Group::ZERO);
                for part in 0..LANES / V::Arithmetic::WIDTH {
                    let get = |group| V::Arithmetic::get(group, part);
                    let (old, s) = (get(&dy), inverse_sigma.times(get(step)));
                    let at_lower = old.plus_product(s, get(lower).minus(get(&product)));
                    let at_upper = old.plus_product(s, get(upper).minus(get(&product)));
                    let mut barred = at_lower.at_least(at_upper.at_most(get(shift)));
                    if let Some(damping) = damping {
                        barred = barred.times(get(damping));
                    }
                    barred.minus(old).set(&mut moved, part);
                    barred.set(&mut y_bar, part);
                    relaxation.relax(barred, &mut dy, part);
                }
                if let Some(last_step) = last_step {
                    relaxation.anchor(&mut dy);
                    *last_step = moved;
                }
                if let Some(candidate) = candidate {
                    relaxation.average(&y_bar, candidate);
                }
                *iterate = dy;
            },
        );
    }
}
