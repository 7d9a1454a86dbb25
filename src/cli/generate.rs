//! `peaceman generate`.

use std::mem::ManuallyDrop;
use std::path::PathBuf;

use crate::generate::{Family, generate_with_optimum};

use super::options::{count, keyword};
use super::outcome::{Exit, Failure, Outcome};
use super::{outputs, signals, text};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Multi-commodity flow on a grid, optimal transport, a sparse LP with a known optimum, or a
    /// portfolio QP
    #[arg(value_parser = keyword(Family::ALL, Family::as_str))]
    family: Family,
    /// The file to write: .mps, .lp or .pmb, and then perhaps a compression such as .gz
    out: PathBuf,
    /// About how many entries the matrix has, as in 5000, 250k, 10M or 1e8
    #[arg(long, value_name = "N", value_parser = count, allow_negative_numbers = true)]
    nonzeros: usize,
    /// The same seed gives the same model
    #[arg(long, value_name = "S", default_value_t = 1, allow_negative_numbers = true)]
    seed: u64,
}

pub(super) fn run(args: Args) -> Outcome {
    signals::end_tidily();
    outputs::check(&[], &[("OUT", Some(&args.out))])?;
    crate::io::check_model_path(&args.out).map_err(Failure::usage)?;
    let (lp, optimum) = generate_with_optimum(args.family, args.nonzeros, args.seed)?;
    // The process is about to end, and the system frees a large model faster than we can.
    let lp = ManuallyDrop::new(lp);
    crate::io::write_model(&lp, &args.out)?.iter().for_each(|warning| text::warn(warning));
    let path = text::printable(&args.out.to_string_lossy());
    let sizes = text::model_sizes(&lp);
    let optimum = optimum.map(|value| format!("; the optimal objective is {value}"));
    text::print(&format!("{path}: {sizes}{}", optimum.unwrap_or_default()))?;
    Ok(Exit::Success)
}
