//! The instruction sets, and the choice of one at run time.

use crate::support::keyword::keyword_enum;
use crate::{DeviceFault, Error, Result};

/// The environment variable that chooses the kernels.
const INSTRUCTION_SET_VARIABLE: &str = "PEACEMAN_INSTRUCTION_SET";

keyword_enum! {
    /// The instructions that the CPU kernels are compiled for.
    InstructionSet as "instruction set" {
        /// AVX-512F.
        Avx512 = "avx512",
        /// AVX2 with FMA.
        Avx2 = "avx2",
        /// The vector instructions of 64-bit ARM.
        Neon = "neon",
        /// Plain Rust, for any processor.
        Portable = "portable",
    }
}

impl InstructionSet {
    /// The sets that this processor runs, fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        Self::ALL.iter().copied().filter(|set| set.is_available())
    }

    pub(super) fn is_available(self) -> bool {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => is_x86_feature_detected!("avx512f") && Self::Avx2.is_available(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma"),
            #[cfg(target_arch = "aarch64")]
            Self::Neon => true,
            _ => self == Self::Portable,
        }
    }
}

/// The set that the environment names, or else the best.
pub(super) fn instruction_set() -> Result<InstructionSet> {
    let Some(name) = std::env::var_os(INSTRUCTION_SET_VARIABLE).filter(|name| !name.is_empty())
    else {
        return Ok(best_instruction_set());
    };
    InstructionSet::available().find(|set| name == *set.to_string()).ok_or_else(|| {
        let offered: Vec<_> = InstructionSet::available().map(|set| set.to_string()).collect();
        let offered = offered.join(", ");
        let reason =
            format!("{INSTRUCTION_SET_VARIABLE} is {name:?}, but this processor runs {offered}");
        Error::device("cpu", DeviceFault::Unsupported, reason)
    })
}

pub(super) fn best_instruction_set() -> InstructionSet {
    InstructionSet::available().next().unwrap_or(InstructionSet::Portable)
}
