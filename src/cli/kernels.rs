//! `peaceman kernels`: counts and times of the CUDA kernels, which `scripts/gpu-report` reads.

use std::path::PathBuf;

use crate::device::cuda::profile::{self, Request};
use crate::{DeviceChoice, Precision};

use super::options::keyword;
use super::outcome::{Exit, Failure, Outcome};
use super::{input, text};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A linear program to iterate on [default: measure the card itself]
    model: Option<PathBuf>,
    /// The card: cuda[:N]
    #[arg(long, value_name = "DEVICE", default_value = "cuda")]
    device: DeviceChoice,
    /// The arithmetic of the iteration
    #[arg(long, default_value = "mixed", requires = "model")]
    #[arg(value_parser = keyword(Precision::ALL, Precision::as_str))]
    precision: Precision,
    /// How often to repeat each timing; with 0, a model is only counted
    #[arg(long, value_name = "N", default_value_t = 9)]
    rounds: usize,
    /// Predict with these constants, as in launch-ns=1500,memory-gbs=3000 [default: an A100's]
    #[arg(long, value_name = "LIST", requires = "model")]
    constants: Option<String>,
}

pub(super) fn run(Args { model, device, precision, rounds, constants }: Args) -> Outcome {
    let DeviceChoice::Cuda(index) = device else {
        return Err(Failure::usage(format!("{device} is no CUDA device; bench times any other")));
    };
    let (mixed, constants) = (precision != Precision::F64, &constants.unwrap_or_default());
    let report = match model {
        Some(path) => {
            let request = Request { index, mixed, rounds, constants };
            profile::of_model(&input::read_model(&path)?.lp, request)
        }
        None => profile::of_card(index, rounds),
    }?;
    text::print(&format!("{report:#}")).map(|()| Exit::Success)
}
