//! The command line. It is the only code that prints, exits or handles signals.
//!
//! It lives in the library so that the binary and the Python package share it. It is no part of the
//! library's API, and may change in any release.

#[cfg(target_os = "linux")]
mod allocator;
mod basis;
mod bench;
mod convert;
mod devices;
mod distributed;
mod generate;
mod history;
mod input;
#[cfg(feature = "cuda")]
mod kernels;
mod log;
mod memory_need;
mod options;
#[cfg(target_os = "linux")]
mod out_of_memory;
mod outcome;
mod outputs;
mod paper;
mod report;
mod signals;
mod solve;
mod summary;
mod text;
mod trace;
mod verify;

use std::ffi::OsString;

use clap::{Parser, Subcommand};

#[cfg(target_os = "linux")]
pub use self::allocator::HugePages;
use self::outcome::{Exit, Failure, Outcome};

/// Solves large linear and convex quadratic programs on CPUs and GPUs.
#[derive(Parser)]
#[command(name = "peaceman", bin_name = "peaceman", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Solve a model
    Solve(Box<solve::Args>),
    /// Write a model in another format
    Convert(convert::Args),
    /// List the devices that a solve can use, and test them
    Devices(devices::Args),
    /// Check a solution file against its model
    Verify(verify::Args),
    /// Write a seeded model of any size
    Generate(generate::Args),
    /// Compare devices, precisions and methods on a set of models
    Bench(Box<bench::Args>),
    /// Measure a CUDA card, or count and time its kernels on a model, as JSON
    #[cfg(feature = "cuda")]
    Kernels(kernels::Args),
    /// Redo the two figures of the paper behind the method, on any models
    Paper(paper::Args),
}

impl Command {
    fn run(self) -> Outcome {
        match self {
            Self::Solve(args) => solve::run(*args),
            Self::Convert(args) => convert::run(args),
            Self::Devices(args) => devices::run(args),
            Self::Verify(args) => verify::run(args),
            Self::Generate(args) => generate::run(args),
            Self::Bench(args) => bench::run(*args),
            #[cfg(feature = "cuda")]
            Self::Kernels(args) => kernels::run(args),
            Self::Paper(args) => paper::run(args),
        }
    }
}

/// Runs a command line, whose first word is the program's name, and returns the exit code.
pub fn run(args: impl IntoIterator<Item = OsString>) -> u8 {
    // SAFETY: the command is the whole of its process, and has started no thread yet.
    unsafe { devices::quieten_drivers() };
    #[cfg(target_os = "linux")]
    let _exit = out_of_memory::ExitOnFailure::begin();
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    allocator::reuse_freed_arrays();
    let args: Vec<OsString> = args.into_iter().collect();
    let outcome = match Cli::try_parse_from(&args) {
        Ok(cli) => cli.command.run(),
        Err(_) if distributed::is_follower(&args) => Ok(Exit::Success),
        Err(refusal) => Ok(explain(&refusal, &args)),
    };
    let exit = outcome.unwrap_or_else(|Failure { message, exit }| {
        text::log(&format!("error: {}", text::printable(&message)));
        exit
    });
    exit as u8
}

/// Prints the help, the version, or what is wrong with the arguments.
fn explain(refusal: &clap::Error, args: &[OsString]) -> Exit {
    // clap quotes arguments as they are, control characters included.
    let is_plain = |arg: &OsString| !arg.to_string_lossy().contains(text::is_unprintable);
    if refusal.use_stderr() && !args.iter().all(is_plain) {
        refusal.to_string().lines().for_each(|line| text::log(&text::printable(line)));
    } else {
        // If this cannot be printed, nor can a complaint about it.
        let _ = refusal.print();
    }
    if refusal.use_stderr() { Exit::Usage } else { Exit::Success }
}
