//! The vector operations of a product, and their registers in each instruction set.

use super::arithmetic::Arithmetic;
use super::entries::HalfWindows;
use super::lanes::{Cursor, Group, LANES};
use crate::device::real::Real;

/// Sixteen values in registers.
///
/// # Safety
/// Every method needs a processor with the implementation's instruction set.
pub(super) trait Simd<T>: Copy {
    /// What an update works on at a time.
    type Arithmetic: Arithmetic<T>;
    /// Whether windows span 64 bytes, and [`Self::select`] exists.
    const LOOKS_UP_BYTES: bool = false;
    /// Whether the format is the halved one, and [`Self::decode_short`] exists.
    const IS_HALVED: bool = false;

    unsafe fn load(values: &Group<T>) -> Self;
    unsafe fn store(self) -> Group<T>;
    /// `self + left * right`.
    unsafe fn add_product(self, left: Self, right: Self) -> Self;
    /// The table's value for each code below 16.
    unsafe fn decode(table: &Group<T>, codes: &[u8; LANES]) -> Self;
    /// `base[index]` for each index, which must be in bounds and below 2^31.
    unsafe fn gather(base: *const T, indices: &Group<u32>) -> Self;
    /// The same for 16-bit indices.
    unsafe fn gather_narrow(base: *const T, indices: &[u16; LANES]) -> Self;

    /// Loads the group at the cursor, which must have one, and moves past it.
    #[inline(always)]
    unsafe fn load_next(values: &mut Cursor<Group<T>>) -> Self {
        // SAFETY: the caller vouches for the cursor and the instruction set.
        unsafe { Self::load(values.next()) }
    }

    /// `window[offset]` for each offset within the window, all of which must be readable.
    #[inline(always)]
    unsafe fn pick(window: *const T, offsets: &[u8; LANES]) -> Self {
        // SAFETY: the caller vouches for the window and the instruction set.
        unsafe { Self::gather_narrow(window, &offsets.map(u16::from)) }
    }

    /// The same for two windows into `vector`.
    unsafe fn pick_halves(_vector: *const T, _windows: &HalfWindows) -> Self {
        unreachable!("only AVX2's format in f32 has half windows")
    }

    /// The table's value for each code of two bits.
    unsafe fn decode_short(_table: &Group<T>, _codes: u32) -> Self {
        unreachable!("only AVX2's format has short codes")
    }

    /// As [`Self::pick`], where the next group of `selectors` says which byte of the window each byte is.
    unsafe fn select(_window: *const T, _selectors: &mut Cursor<Group<T>>) -> Self {
        unreachable!("only NEON's format has selectors")
    }
}

/// A working precision, with its registers in each instruction set.
pub(super) trait Vectorised: Real {
    #[cfg(target_arch = "x86_64")]
    type Avx512: Simd<Self>;
    #[cfg(target_arch = "x86_64")]
    type Avx2: Simd<Self>;
    #[cfg(target_arch = "aarch64")]
    type Neon: Simd<Self>;
}

impl Vectorised for f32 {
    #[cfg(target_arch = "x86_64")]
    type Avx512 = std::arch::x86_64::__m512;
    #[cfg(target_arch = "x86_64")]
    type Avx2 = [std::arch::x86_64::__m256; 2];
    #[cfg(target_arch = "aarch64")]
    type Neon = [std::arch::aarch64::float32x4_t; 4];
}

impl Vectorised for f64 {
    #[cfg(target_arch = "x86_64")]
    type Avx512 = [std::arch::x86_64::__m512d; 2];
    #[cfg(target_arch = "x86_64")]
    type Avx2 = [std::arch::x86_64::__m256d; 4];
    #[cfg(target_arch = "aarch64")]
    type Neon = [std::arch::aarch64::float64x2_t; 8];
}

/// The portable implementation, which the compiler vectorises as far as the target allows.
impl<T: Real> Simd<T> for Group<T> {
    type Arithmetic = T;

    #[inline(always)]
    unsafe fn load(values: &Group<T>) -> Self {
        *values
    }

    #[inline(always)]
    unsafe fn store(self) -> Group<T> {
        self
    }

    #[inline(always)]
    unsafe fn add_product(self, left: Self, right: Self) -> Self {
        Self(std::array::from_fn(|lane| self.0[lane] + left.0[lane] * right.0[lane]))
    }

    #[inline(always)]
    unsafe fn decode(table: &Group<T>, codes: &[u8; LANES]) -> Self {
        Self(std::array::from_fn(|lane| table.0[usize::from(codes[lane]) % LANES]))
    }

    #[inline(always)]
    unsafe fn gather(base: *const T, indices: &Group<u32>) -> Self {
        // SAFETY: the caller vouches for the indices.
        Self(std::array::from_fn(|lane| unsafe { *base.add(indices.0[lane] as usize) }))
    }

    #[inline(always)]
    unsafe fn gather_narrow(base: *const T, indices: &[u16; LANES]) -> Self {
        // SAFETY: the caller vouches for the indices.
        Self(std::array::from_fn(|lane| unsafe { *base.add(usize::from(indices[lane])) }))
    }
}
