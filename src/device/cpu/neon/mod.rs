//! [`Simd`] in NEON, which every 64-bit ARM processor has.
//!
//! NEON has no gather, so a gather loads one lane at a time. What it has is `TBL`, which looks 16
//! bytes up in a table of 64. That serves both for windows and for coded values. The layout's
//! constants were tuned on x86, as this code has run only under emulation.

mod arithmetic;

use std::arch::aarch64::*;
use std::arch::asm;
use std::array::from_fn;
use std::mem::transmute;

use super::arithmetic::Arithmetic;
use super::lanes::{Cursor, Group, LANES};
use super::simd::Simd;

/// The selectors that look up 16 words of four bytes, given their positions in a table.
#[inline(always)]
fn word_selectors(positions: &[u8; LANES]) -> [uint8x16_t; 4] {
    // SAFETY: the target has NEON, and each load reads an array of 16 bytes.
    unsafe {
        let load = |bytes: [u8; 16]| vld1q_u8(bytes.as_ptr());
        let first_bytes = vshlq_n_u8::<2>(load(*positions));
        from_fn(|part| {
            let repeated = vqtbl1q_u8(first_bytes, load(from_fn(|at| (4 * part + at / 4) as u8)));
            vorrq_u8(repeated, load(from_fn(|at| at as u8 % 4)))
        })
    }
}

/// Loads 64 bytes in one instruction, and moves the pointer past them. The compiler takes up to four
/// for that. The instruction needs consecutive registers, so they must be named.
macro_rules! load_64_bytes {
    ($pointer:expr => $a:tt, $b:tt, $c:tt, $d:tt) => {{
        let mut bytes: [uint8x16_t; 4] = [vdupq_n_u8(0); 4];
        asm!(
            concat!("ld1 {{", $a, ".16b-", $d, ".16b}}, [{}], #64"),
            inout(reg) $pointer,
            out($a) bytes[0], out($b) bytes[1], out($c) bytes[2], out($d) bytes[3],
            options(pure, readonly, nostack, preserves_flags),
        );
        bytes
    }};
}

/// The 64 bytes at `window`, as a table.
#[inline(always)]
unsafe fn load_table<T>(window: *const T) -> uint8x16x4_t {
    let (a, b, c, d);
    // SAFETY: the caller vouches for the bytes.
    unsafe {
        asm!(
            "ld1 {{v4.16b-v7.16b}}, [{}]",
            in(reg) window,
            out("v4") a, out("v5") b, out("v6") c, out("v7") d,
            options(pure, readonly, nostack, preserves_flags),
        );
    }
    uint8x16x4_t(a, b, c, d)
}

/// `base[index]` for four indices, which must be in bounds. The compiler's own code joins
/// half-filled registers, which takes a third more instructions.
#[inline(always)]
unsafe fn gather_f32(base: *const f32, [a, b, c, d]: [usize; 4]) -> float32x4_t {
    let lanes;
    // SAFETY: the caller vouches for the indices.
    unsafe {
        asm!(
            "ldr {lanes:s}, [{base}, {a}, lsl #2]",
            "ld1 {{{lanes:v}.s}}[1], [{b}]",
            "ld1 {{{lanes:v}.s}}[2], [{c}]",
            "ld1 {{{lanes:v}.s}}[3], [{d}]",
            lanes = out(vreg) lanes, base = in(reg) base, a = in(reg) a,
            b = in(reg) base.add(b), c = in(reg) base.add(c), d = in(reg) base.add(d),
            options(pure, readonly, nostack, preserves_flags),
        );
    }
    lanes
}

/// `base[index]` for two indices, which must be in bounds.
#[inline(always)]
unsafe fn gather_f64(base: *const f64, [a, b]: [usize; 2]) -> float64x2_t {
    let lanes;
    // SAFETY: the caller vouches for the indices.
    unsafe {
        asm!(
            "ldr {lanes:d}, [{base}, {a}, lsl #3]",
            "ld1 {{{lanes:v}.d}}[1], [{b}]",
            lanes = out(vreg) lanes, base = in(reg) base, a = in(reg) a, b = in(reg) base.add(b),
            options(pure, readonly, nostack, preserves_flags),
        );
    }
    lanes
}

/// Gathers each register. Indices are read singly: unpacking a wider load takes more instructions.
macro_rules! gather_each {
    ($gather:ident, $base:expr, $indices:expr) => {{
        let width = Self::Arithmetic::WIDTH;
        from_fn(|part| $gather($base, from_fn(|lane| $indices[width * part + lane] as usize)))
    }};
}

/// The methods that are the same in both precisions.
macro_rules! shared {
    (
        $register:ty, $real:ty, $gather:ident, $from_bytes:ident,
        values in $([$($value:tt),+])+, selectors in $([$($selector:tt),+])+
    ) => {
        type Arithmetic = $register;
        const LOOKS_UP_BYTES: bool = true;

        #[inline(always)]
        unsafe fn load(values: &Group<$real>) -> Self {
            from_fn(|part| Arithmetic::get(values, part))
        }

        #[inline(always)]
        unsafe fn load_next(values: &mut Cursor<Group<$real>>) -> Self {
            // SAFETY: the caller vouches for the group, whose bytes these are.
            unsafe {
                let bytes = [$(load_64_bytes!(values.0 => $($value),+)),+];
                from_fn(|part| $from_bytes(bytes[part / 4][part % 4]))
            }
        }

        #[inline(always)]
        unsafe fn store(self) -> Group<$real> {
            // SAFETY: both types are 16 floats, of which any bits are valid.
            unsafe { transmute::<Self, Group<$real>>(self) }
        }

        #[inline(always)]
        unsafe fn add_product(self, left: Self, right: Self) -> Self {
            from_fn(|part| self[part].plus_product(left[part], right[part]))
        }

        #[inline(always)]
        unsafe fn gather(base: *const $real, indices: &Group<u32>) -> Self {
            // SAFETY: the caller vouches for the indices.
            unsafe { gather_each!($gather, base, indices.0) }
        }

        #[inline(always)]
        unsafe fn gather_narrow(base: *const $real, indices: &[u16; LANES]) -> Self {
            // SAFETY: the caller vouches for the indices.
            unsafe { gather_each!($gather, base, indices) }
        }

        #[inline(always)]
        unsafe fn select(window: *const $real, selectors: &mut Cursor<Group<$real>>) -> Self {
            // SAFETY: the caller vouches for the window's 64 bytes, and for the group.
            unsafe {
                let table = load_table(window);
                let bytes = [$(load_64_bytes!(selectors.0 => $($selector),+)),+];
                from_fn(|part| $from_bytes(vqtbl4q_u8(table, bytes[part / 4][part % 4])))
            }
        }
    };
}

impl Simd<f32> for [float32x4_t; 4] {
    shared!(
        float32x4_t, f32, gather_f32, vreinterpretq_f32_u8,
        values in ["v28", "v29", "v30", "v31"],
        selectors in ["v24", "v25", "v26", "v27"]
    );

    #[inline(always)]
    unsafe fn decode(table: &Group<f32>, codes: &[u8; LANES]) -> Self {
        // SAFETY: a table is a window of 16 values.
        unsafe { Self::pick(table.0.as_ptr(), codes) }
    }

    #[inline(always)]
    unsafe fn pick(window: *const f32, offsets: &[u8; LANES]) -> Self {
        // SAFETY: the caller vouches for the window's 64 bytes.
        unsafe {
            let table = vld1q_u8_x4(window.cast());
            word_selectors(offsets).map(|part| vreinterpretq_f32_u8(vqtbl4q_u8(table, part)))
        }
    }
}

impl Simd<f64> for [float64x2_t; 8] {
    shared!(
        float64x2_t, f64, gather_f64, vreinterpretq_f64_u8,
        values in ["v24", "v25", "v26", "v27"] ["v28", "v29", "v30", "v31"],
        selectors in ["v16", "v17", "v18", "v19"] ["v20", "v21", "v22", "v23"]
    );

    /// Sixteen doubles are twice too many for one look-up, so their low and their high words are
    /// looked up apart. The compiler splits the table once, outside a block's loop.
    #[inline(always)]
    unsafe fn decode(table: &Group<f64>, codes: &[u8; LANES]) -> Self {
        let words = |shift: u32| table.0.map(|value| (value.to_bits() >> shift) as u32);
        // SAFETY: the target has NEON, and any bits are valid bytes.
        unsafe {
            let [low, high] =
                [words(0), words(32)].map(|w| transmute::<[u32; 16], uint8x16x4_t>(w));
            let selectors = word_selectors(codes);
            from_fn(|part| {
                let look_up = |table| vreinterpretq_u32_u8(vqtbl4q_u8(table, selectors[part / 2]));
                let zipped = vzipq_u32(look_up(low), look_up(high));
                vreinterpretq_f64_u32(if part % 2 == 0 { zipped.0 } else { zipped.1 })
            })
        }
    }
}
