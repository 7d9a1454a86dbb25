//! `peaceman convert`.

use std::mem::ManuallyDrop;
use std::path::PathBuf;

use crate::io::{check_model_path, write_model};

use super::outcome::{Exit, Failure, Outcome};
use super::{input, outputs, signals, text};

#[derive(clap::Args)]
pub(super) struct Args {
    /// An MPS, LP or .pmb file, perhaps compressed, or - for standard input
    model: PathBuf,
    /// The file to write: .mps, .lp or .pmb, and then perhaps .gz, .bz2, .xz or .zst
    out: PathBuf,
}

pub(super) fn run(args: Args) -> Outcome {
    signals::end_tidily();
    outputs::check(&[("MODEL", Some(&args.model))], &[("OUT", Some(&args.out))])?;
    check_model_path(&args.out).map_err(Failure::usage)?;
    // The process is about to end, which frees a large model faster.
    let parsed = ManuallyDrop::new(input::read_model(&args.model)?);
    parsed.notices.iter().for_each(|notice| text::log(notice));
    parsed.warnings.iter().for_each(|warning| text::warn(warning));
    let lp = &parsed.lp;
    write_model(lp, &args.out)?.iter().for_each(|warning| text::warn(warning));
    let sizes = text::model_sizes(lp);
    text::print(&format!("{}: {sizes}", text::printable(&args.out.to_string_lossy())))?;
    Ok(Exit::Success)
}
