//! [`Simd`] in AVX-512 and AVX2.
//!
//! Operands are gathered by scalar loads. On Zen 4 those take 5 ns for 16 values in the cache, and
//! the gather instructions take 9. Intel's microcode against Downfall slows those instructions too.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::arithmetic::Fused;
use super::entries::HalfWindows;
use super::lanes::{Group, LANES};
use super::simd::Simd;

/// The same bits as another integer type. bytemuck casts 512-bit registers only under a feature.
///
/// # Safety
/// Both types must be integers, arrays of them or integer registers.
#[inline(always)]
unsafe fn cast<A: Copy, B: Copy>(bits: A) -> B {
    const { assert!(size_of::<A>() == size_of::<B>()) };
    // SAFETY: the sizes are equal, and any bits are valid integers.
    unsafe { std::mem::transmute_copy(&bits) }
}

/// Gathers four operands into one register.
trait Quad {
    type Register: Copy;

    /// # Safety
    /// The processor must have AVX, and the indices must be in bounds.
    unsafe fn quad(base: *const Self, indices: [u32; 4]) -> Self::Register;
}

/// An array of `$value` for each listed `$part`. A closure would lose the caller's target features.
macro_rules! each {
    ($part:ident in [$($number:literal),+] => $value:expr) => {
        [$({ let $part = $number; $value }),+]
    };
}

macro_rules! quad {
    ($real:ty, $register:ty, $set:ident) => {
        impl Quad for $real {
            type Register = $register;

            #[inline(always)]
            unsafe fn quad(base: *const Self, indices: [u32; 4]) -> $register {
                // SAFETY: the caller vouches for the instruction set and the indices.
                unsafe {
                    // Volatile, so that the compiler does not make a gather instruction of them.
                    let [a, b, c, d] =
                        each!(i in [0, 1, 2, 3] => base.add(indices[i] as usize).read_volatile());
                    $set(a, b, c, d)
                }
            }
        }
    };
}

quad!(f32, __m128, _mm_setr_ps);
quad!(f64, __m256d, _mm256_setr_pd);

/// Writes one implementation from the expressions that differ.
macro_rules! simd {
    (
        $registers:ty, $real:ty,
        add_product: |$sum:ident, $left:ident, $right:ident| $add_product:expr,
        decode: |$table:ident, $codes:ident| $decode:expr,
        join: |$parts:ident| $join:expr,
        $(pick: |$window:ident, $offsets:ident| $pick:expr,)?
        $(decode_short: |$short_table:ident, $short_codes:ident| $decode_short:expr,)?
        $(pick_halves: |$vector:ident, $windows:ident| $pick_halves:expr,)?
    ) => {
        impl Simd<$real> for $registers {
            type Arithmetic = Fused<$real>;

            #[inline(always)]
            unsafe fn load(values: &Group<$real>) -> Self {
                // SAFETY: both types are 16 floats, of which any bits are valid.
                unsafe { transmute::<Group<$real>, Self>(*values) }
            }

            #[inline(always)]
            unsafe fn store(self) -> Group<$real> {
                // SAFETY: as in `load`.
                unsafe { transmute::<Self, Group<$real>>(self) }
            }

            #[inline(always)]
            unsafe fn add_product(self, $left: Self, $right: Self) -> Self {
                let $sum = self;
                // SAFETY: the caller vouches for the instruction set.
                unsafe { $add_product }
            }

            #[inline(always)]
            unsafe fn decode($table: &Group<$real>, $codes: &[u8; LANES]) -> Self {
                // SAFETY: the caller vouches for the instruction set.
                unsafe { $decode }
            }

            #[inline(always)]
            unsafe fn gather(base: *const $real, indices: &Group<u32>) -> Self {
                // SAFETY: the caller vouches for the instruction set and the indices. A group is
                // aligned for 64-bit words, and holds eight.
                unsafe {
                    // Loads are what limits a gather, so each fetches two indices.
                    let pairs = std::ptr::from_ref(indices).cast::<u64>();
                    let $parts = each!(part in [0, 1, 2, 3] => {
                        let [a, b] = each!(i in [0, 1] => pairs.add(2 * part + i).read_volatile());
                        <$real>::quad(base, [a as u32, (a >> 32) as u32, b as u32, (b >> 32) as u32])
                    });
                    $join
                }
            }

            #[inline(always)]
            unsafe fn gather_narrow(base: *const $real, indices: &[u16; LANES]) -> Self {
                // SAFETY: the caller vouches for the instruction set and the indices, which fill
                // eight 32-bit words.
                unsafe {
                    let pairs = indices.as_ptr().cast::<u32>();
                    let $parts = each!(part in [0, 1, 2, 3] => {
                        let [a, b] = each!(i in [0, 1] => pairs.add(2 * part + i).read_unaligned());
                        <$real>::quad(base, [a & 0xffff, a >> 16, b & 0xffff, b >> 16])
                    });
                    $join
                }
            }

            $(
                #[inline(always)]
                unsafe fn pick($window: *const $real, $offsets: &[u8; LANES]) -> Self {
                    // SAFETY: the caller vouches for the instruction set and the window.
                    unsafe { $pick }
                }
            )?

            $(
                const IS_HALVED: bool = true;

                #[inline(always)]
                unsafe fn decode_short($short_table: &Group<$real>, $short_codes: u32) -> Self {
                    // SAFETY: the caller vouches for the instruction set.
                    unsafe { $decode_short }
                }
            )?

            $(
                #[inline(always)]
                unsafe fn pick_halves($vector: *const $real, $windows: &HalfWindows) -> Self {
                    // SAFETY: the caller vouches for the instruction set and the windows.
                    unsafe { $pick_halves }
                }
            )?
        }
    };
}

/// Two AVX registers as one of AVX-512.
#[inline(always)]
unsafe fn joined(low: __m256d, high: __m256d) -> __m512d {
    // SAFETY: the caller vouches for AVX-512.
    unsafe { _mm512_insertf64x4::<1>(_mm512_castpd256_pd512(low), high) }
}

/// `table[offset]` for 16 offsets below 16, in AVX2.
#[inline(always)]
unsafe fn look_up([low, high]: [__m256; 2], offsets: &[u8; LANES]) -> [__m256; 2] {
    // SAFETY: the caller vouches for AVX2.
    unsafe {
        each!(i in [0, 1] => {
            let offsets = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(cast::<_, [i64; 2]>(*offsets)[i]));
            // Bit 3 of an offset picks the table's half, and a blend reads the sign bit.
            let is_high = _mm256_castsi256_ps(_mm256_slli_epi32::<28>(offsets));
            let low = _mm256_permutevar8x32_ps(low, offsets);
            _mm256_blendv_ps(low, _mm256_permutevar8x32_ps(high, offsets), is_high)
        })
    }
}

/// `bits` in each lane of a register, shifted down by `first` and by `step` more in each next lane.
/// A permutation reads only the lowest bits of a lane, so the others need not be cleared.
#[inline(always)]
unsafe fn spread(bits: u32, first: i32, step: i32) -> __m256i {
    let shifts = each!(lane in [0, 1, 2, 3, 4, 5, 6, 7] => first + step * lane);
    // SAFETY: the caller vouches for AVX2.
    unsafe { _mm256_srlv_epi32(_mm256_set1_epi32(bits as i32), cast(shifts)) }
}

simd! {
    __m512, f32,
    add_product: |sum, left, right| _mm512_fmadd_ps(left, right, sum),
    decode: |table, codes| _mm512_permutexvar_ps(_mm512_cvtepu8_epi32(cast(*codes)), Self::load(table)),
    join: |parts| {
        let [low, high] = each!(i in [0, 2] => _mm256_castps_pd(_mm256_setr_m128(parts[i], parts[i + 1])));
        _mm512_castpd_ps(joined(low, high))
    },
    pick: |window, offsets| {
        let (low, high) = (_mm512_loadu_ps(window), _mm512_loadu_ps(window.add(LANES)));
        _mm512_permutex2var_ps(low, _mm512_cvtepu8_epi32(cast(*offsets)), high)
    },
}

simd! {
    [__m512d; 2], f64,
    add_product: |sum, left, right| each!(i in [0, 1] => _mm512_fmadd_pd(left[i], right[i], sum[i])),
    decode: |table, codes| {
        let ([low, high], halves) = (Self::load(table), cast::<_, [i64; 2]>(*codes));
        each!(i in [0, 1] => {
            _mm512_permutex2var_pd(low, _mm512_cvtepu8_epi64(_mm_cvtsi64_si128(halves[i])), high)
        })
    },
    join: |parts| each!(i in [0, 2] => joined(parts[i], parts[i + 1])),
    pick: |window, offsets| {
        let [a, b, c, d] = each!(i in [0, 1, 2, 3] => _mm512_loadu_pd(window.add(8 * i)));
        each!(i in [0, 1] => {
            let offsets = _mm512_cvtepu8_epi64(_mm_cvtsi64_si128(cast::<_, [i64; 2]>(*offsets)[i]));
            let is_high = _mm512_test_epi64_mask(offsets, _mm512_set1_epi64(16));
            let low = _mm512_permutex2var_pd(a, offsets, b);
            _mm512_mask_blend_pd(is_high, low, _mm512_permutex2var_pd(c, offsets, d))
        })
    },
}

simd! {
    [__m256; 2], f32,
    add_product: |sum, left, right| each!(i in [0, 1] => _mm256_fmadd_ps(left[i], right[i], sum[i])),
    decode: |table, codes| look_up(Self::load(table), codes),
    join: |parts| each!(i in [0, 2] => _mm256_setr_m128(parts[i], parts[i + 1])),
    decode_short: |table, codes| {
        let short = _mm_loadu_ps(table.0.as_ptr());
        each!(i in [0, 16] => _mm256_permutevar_ps(_mm256_setr_m128(short, short), spread(codes, i, 2)))
    },
    pick_halves: |vector, windows| each!(i in [0, 1] => {
        let window = _mm256_loadu_ps(vector.add(windows.bases[i] as usize));
        _mm256_permutevar8x32_ps(window, spread(windows.offsets[i], 0, 4))
    }),
}

simd! {
    [__m256d; 4], f64,
    add_product: |sum, left, right| each!(i in [0, 1, 2, 3] => _mm256_fmadd_pd(left[i], right[i], sum[i])),
    decode: |table, codes| Self::load(&Group::decode(table, codes)),
    join: |parts| parts,
    decode_short: |table, codes| {
        let short = _mm256_castpd_ps(_mm256_loadu_pd(table.0.as_ptr()));
        each!(i in [0, 8, 16, 24] => {
            // The double with code c is the words 2c and 2c + 1.
            let codes = _mm256_shuffle_epi32::<0b10_10_00_00>(spread(codes, i, 1));
            let words = _mm256_or_si256(_mm256_slli_epi32::<1>(codes), _mm256_set1_epi64x(1 << 32));
            _mm256_castps_pd(_mm256_permutevar8x32_ps(short, words))
        })
    },
}
