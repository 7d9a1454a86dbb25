//! The instructions that compute a register from others, for a whole warp at once.

pub const WARP: usize = 32;

/// One register across a warp. A narrow type uses the low bits, and ignores the rest.
pub type Lanes = [u64; WARP];

/// Sets register `to` from the registers `from`, in the lanes of a mask. It is unsafe only because
/// it may need instructions that [`find`] has checked for.
#[derive(Clone, Copy)]
pub struct Compute(unsafe fn(&mut [Lanes], usize, [usize; 3], u32));

impl Compute {
    #[inline(always)]
    pub fn run(self, registers: &mut [Lanes], to: usize, from: [usize; 3], mask: u32) {
        // SAFETY: `find` chose a function that this processor can run.
        unsafe { self.0(registers, to, from, mask) }
    }
}

#[inline(always)]
pub fn assign(register: &mut Lanes, values: Lanes, mask: u32) {
    if mask == u32::MAX {
        *register = values;
        return;
    }
    for lane in 0..WARP {
        let taken = (u64::from(mask) >> lane & 1).wrapping_neg();
        register[lane] = values[lane] & taken | register[lane] & !taken;
    }
}

/// The lanes of a mask, in order.
#[inline(always)]
pub fn lanes_of(mut mask: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (mask != 0).then(|| mask.trailing_zeros() as usize % WARP);
        mask &= mask.wrapping_sub(1);
        lane
    })
}

trait Bits {
    fn read(bits: u64) -> Self;
    fn bits(self) -> u64;
}

macro_rules! bits {
    ($($type:ty: $read:expr, $bits:expr;)+) => {$(
        impl Bits for $type {
            #[inline(always)]
            fn read(bits: u64) -> Self {
                $read(bits)
            }

            #[inline(always)]
            fn bits(self) -> u64 {
                $bits(self)
            }
        }
    )+};
}

bits! {
    bool: |bits| bits & 1 == 1, u64::from;
    u32: |bits| bits as u32, u64::from;
    i32: |bits| bits as i32, |value| u64::from(value as u32);
    u64: u64::from, u64::from;
    f32: |bits| f32::from_bits(bits as u32), |value| u64::from(f32::to_bits(value));
    f64: f64::from_bits, f64::to_bits;
}

/// A [`Compute`] from what one lane does, compiled for wide vectors too.
macro_rules! lanewise {
    (|$($name:ident: $type:ty),+| $body:expr) => {{
        #[inline(always)]
        fn plain(registers: &mut [Lanes], to: usize, from: [usize; 3], mask: u32) {
            let [$($name,)+ ..] = from.map(|register| &registers[register]);
            let mut values = [0; WARP];
            for (lane, value) in values.iter_mut().enumerate() {
                $(let $name = <$type>::read($name[lane]);)+
                *value = Bits::bits($body);
            }
            assign(&mut registers[to], values, mask);
        }
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            #[target_feature(enable = "avx2,fma")]
            fn wide(registers: &mut [Lanes], to: usize, from: [usize; 3], mask: u32) {
                plain(registers, to, from, mask);
            }
            return Some(Compute(wide));
        }
        return Some(Compute(plain));
    }};
}

/// Instructions of a floating-point type. Each rounds to nearest, as Rust does.
macro_rules! float {
    ($operation:expr, $type:ty) => {
        match $operation {
            "add.rn" => lanewise!(|a: $type, b: $type| a + b),
            "sub.rn" => lanewise!(|a: $type, b: $type| a - b),
            "mul.rn" => lanewise!(|a: $type, b: $type| a * b),
            "div.rn" => lanewise!(|a: $type, b: $type| a / b),
            "rcp.rn" => lanewise!(|a: $type| 1.0 / a),
            "fma.rn" => lanewise!(|a: $type, b: $type, c: $type| a.mul_add(b, c)),
            "neg" => lanewise!(|a: $type| -a),
            "abs" => lanewise!(|a: $type| a.abs()),
            "sqrt.rn" => lanewise!(|a: $type| a.sqrt()),
            // Both return the other operand if one is NaN, as Rust's do.
            "min" => lanewise!(|a: $type, b: $type| a.min(b)),
            "max" => lanewise!(|a: $type, b: $type| a.max(b)),
            "setp.eq" => lanewise!(|a: $type, b: $type| a == b),
            "setp.neu" => lanewise!(|a: $type, b: $type| a != b),
            "setp.le" => lanewise!(|a: $type, b: $type| a <= b),
            "setp.lt" => lanewise!(|a: $type, b: $type| a < b),
            "setp.gt" => lanewise!(|a: $type, b: $type| a > b),
            "setp.ltu" => lanewise!(|a: $type, b: $type| a < b || a.is_nan() || b.is_nan()),
            "setp.leu" => lanewise!(|a: $type, b: $type| a <= b || a.is_nan() || b.is_nan()),
            "setp.geu" => lanewise!(|a: $type, b: $type| a >= b || a.is_nan() || b.is_nan()),
            _ => None,
        }
    };
}

/// Instructions that do not depend on whether an integer type is signed.
macro_rules! integer {
    ($operation:expr, $type:ty) => {
        match $operation {
            "add" => lanewise!(|a: $type, b: $type| a.wrapping_add(b)),
            "sub" => lanewise!(|a: $type, b: $type| a.wrapping_sub(b)),
            "mul.lo" => lanewise!(|a: $type, b: $type| a.wrapping_mul(b)),
            "mad.lo" => lanewise!(|a: $type, b: $type, c: $type| a.wrapping_mul(b).wrapping_add(c)),
            "neg" => lanewise!(|a: $type| a.wrapping_neg()),
            "and" => lanewise!(|a: $type, b: $type| a & b),
            "or" => lanewise!(|a: $type, b: $type| a | b),
            "xor" => lanewise!(|a: $type, b: $type| a ^ b),
            "not" => lanewise!(|a: $type| !a),
            "shl" => lanewise!(|a: $type, b: u32| a.unbounded_shl(b)),
            "setp.eq" => lanewise!(|a: $type, b: $type| a == b),
            "setp.ne" => lanewise!(|a: $type, b: $type| a != b),
            _ => None,
        }
    };
}

pub fn find(opcode: &str) -> Option<Compute> {
    match opcode {
        "join halves" => lanewise!(|low: u32, high: u32| u64::from(high) << 32 | u64::from(low)),
        "high half" => lanewise!(|a: u64| a >> 32),
        "cvt.u32.u64" | "cvt.u64.u32" => lanewise!(|a: u32| a),
        "cvt.f64.f32" => lanewise!(|a: f32| f64::from(a)),
        "cvt.rn.f32.f64" => lanewise!(|a: f64| a as f32),
        "cvt.rn.f32.u64" => lanewise!(|a: u64| a as f32),
        "cvt.rn.f64.u64" => lanewise!(|a: u64| a as f64),
        "cvt.rn.f64.u32" => lanewise!(|a: u32| f64::from(a)),
        // It reads and writes only the upper 32 bits of a value.
        "rcp.approx.ftz.f64" => {
            lanewise!(|a: u64| (1.0 / f64::from_bits(a >> 32 << 32)).to_bits() >> 32 << 32)
        }
        "min.u32" => lanewise!(|a: u32, b: u32| a.min(b)),
        "max.u32" => lanewise!(|a: u32, b: u32| a.max(b)),
        "shr.s32" => lanewise!(|a: i32, b: u32| a.unbounded_shr(b)),
        "mul.wide.u32" => lanewise!(|a: u32, b: u32| u64::from(a) * u64::from(b)),
        "shr.u32" => lanewise!(|a: u32, b: u32| a.unbounded_shr(b)),
        "setp.lt.u32" => lanewise!(|a: u32, b: u32| a < b),
        "setp.le.u32" => lanewise!(|a: u32, b: u32| a <= b),
        "setp.gt.u32" => lanewise!(|a: u32, b: u32| a > b),
        "setp.ge.u32" => lanewise!(|a: u32, b: u32| a >= b),
        "shr.u64" => lanewise!(|a: u64, b: u32| a.unbounded_shr(b)),
        "clz.b32" => lanewise!(|a: u32| a.leading_zeros()),
        "setp.gt.u64" => lanewise!(|a: u64, b: u64| a > b),
        "setp.ge.u64" => lanewise!(|a: u64, b: u64| a >= b),
        "setp.lt.s32" => lanewise!(|a: i32, b: i32| a < b),
        "setp.gt.s32" => lanewise!(|a: i32, b: i32| a > b),
        "and.b16" => lanewise!(|a: u32, b: u32| a & b),
        "setp.eq.s16" => lanewise!(|a: u32, b: u32| a as u16 == b as u16),
        "not.pred" => lanewise!(|a: bool| !a),
        "and.pred" => lanewise!(|a: bool, b: bool| a & b),
        "or.pred" => lanewise!(|a: bool, b: bool| a | b),
        _ => match opcode.rsplit_once('.')? {
            ("mov" | "cvta.to.global", _) => lanewise!(|a: u64| a),
            (operation, "f32") => float!(operation, f32),
            (operation, "f64") => float!(operation, f64),
            (operation, "b32" | "u32" | "s32") => integer!(operation, u32),
            (operation, "b64" | "u64" | "s64") => integer!(operation, u64),
            _ => None,
        },
    }
}
