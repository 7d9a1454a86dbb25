//! The machine to imitate, and the failures to inject.

use std::str::FromStr;

use crate::Code;
use crate::prediction::Card;

/// Parsed from `CUDA_SIM`, as in `CUDA_SIM=devices=2,memory=1000000`.
#[derive(Clone, Debug)]
pub struct Config {
    /// `devices`: how many there are. They share one memory.
    pub devices: u64,
    /// `driver`: its version, as 1000 major + 10 minor.
    pub driver: u64,
    /// `capability`: the compute capability, as 10 major + minor.
    pub capability: u64,
    /// `memory`: in bytes.
    pub memory: u64,
    /// `a100=1`: the devices have an A100's name, so that a program takes them for hardware.
    pub a100: u64,
    /// `report=1`: the counters and the simulator's own seconds are printed at exit.
    pub report: u64,
    /// `init-delay`: the milliseconds that the first `cuInit` takes.
    pub init_delay: u64,
    /// `cubins=0`: no cubin loads.
    pub cubins: u64,
    /// `jit=0`: the driver has no compiler, so no PTX loads.
    pub jit: u64,
    /// `fail-init`: the code that `cuInit` returns.
    pub fail_init: u64,
    /// `fail-launch`: the kernel launch that fails, counted from 1.
    pub fail_launch: u64,
    /// `fail-code`: the code with which a kernel fails.
    pub fail_code: u64,
    /// `fail-capture`: the first capture to be invalidated, counted from 1. So are all later ones.
    /// On a GPU that happens when another thread synchronises the context.
    pub fail_capture: u64,
    /// `corrupt=1`: copies to the host arrive with wrong bits.
    pub corrupt: u64,
    /// `block-order`: 0 is ascending and 1 descending. Any other number seeds a shuffle.
    pub block_order: u64,
    /// `eager-uploads=1`: an upload has read its source when it returns, as is usual over PCIe.
    pub eager_uploads: u64,
    /// `loop-trips`: what `.ci/kernels` finds in the machine code of the products' loops.
    pub loop_trips: u64,
    /// The constants of the predicted times, each under its own name.
    pub(crate) card: Card,
}

impl FromStr for Config {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut config = Self {
            devices: 1,
            driver: 12000,
            capability: 80,
            memory: 4 << 30,
            a100: 0,
            report: 0,
            init_delay: 0,
            cubins: 1,
            jit: 1,
            fail_init: 0,
            fail_launch: 0,
            fail_code: Code::LaunchFailed.number().into(),
            fail_capture: 0,
            corrupt: 0,
            block_order: 2,
            eager_uploads: 0,
            loop_trips: 2,
            card: Card::A100,
        };
        for setting in text.split(',').filter(|setting| !setting.is_empty()) {
            let (key, value) = setting.split_once('=').unwrap_or((setting, ""));
            if config.card.set(setting).is_some() {
                continue;
            }
            let field = match key {
                "devices" => &mut config.devices,
                "driver" => &mut config.driver,
                "capability" => &mut config.capability,
                "memory" => &mut config.memory,
                "a100" => &mut config.a100,
                "report" => &mut config.report,
                "init-delay" => &mut config.init_delay,
                "cubins" => &mut config.cubins,
                "jit" => &mut config.jit,
                "fail-init" => &mut config.fail_init,
                "fail-launch" => &mut config.fail_launch,
                "fail-code" => &mut config.fail_code,
                "fail-capture" => &mut config.fail_capture,
                "corrupt" => &mut config.corrupt,
                "block-order" => &mut config.block_order,
                "loop-trips" => &mut config.loop_trips,
                "eager-uploads" => &mut config.eager_uploads,
                _ => return Err(format!("unknown setting {key:?}")),
            };
            *field = value.parse().map_err(|_| format!("{key} needs a whole number"))?;
        }
        Ok(config)
    }
}
