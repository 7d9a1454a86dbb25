//! The command under `ulimit -v`.

use std::fs;
use std::process::Command;

use crate::harness::{Done, Folder};

const MEGABYTE: usize = 1_000_000;

fn run_after(folder: &Folder, prelude: &str, line: &str) -> Done {
    let mut shell = Command::new("sh");
    let script = format!("{prelude} exec \"$0\" {line}");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_peaceman")]).current_dir(folder.path(""));
    shell.output().unwrap().into()
}

fn run_within(folder: &Folder, megabytes: usize, line: &str) -> Done {
    run_after(folder, &format!("ulimit -v {};", megabytes * MEGABYTE / 1024), line)
}

/// The same for a limit that was once enough. The stack's random place moves the need by a few pages.
fn rerun_within(folder: &Folder, megabytes: usize, line: &str) -> Done {
    run_after(folder, &format!("ulimit -v {};", megabytes * MEGABYTE / 1024 + 64), line)
}

/// The megabytes below which the system cannot even load the program.
fn size_of_program(folder: &Folder) -> usize {
    let limits: Vec<usize> = (0..1000).collect();
    limits.partition_point(|&limit| run_within(folder, limit, "--version").code != Some(0))
}

fn files(folder: &Folder) -> Vec<(std::ffi::OsString, u64, std::time::SystemTime)> {
    let describe = |entry: std::io::Result<fs::DirEntry>| {
        let (name, about) = entry.map(|entry| (entry.file_name(), entry.metadata())).unwrap();
        about.map(|about| (name, about.len(), about.modified().unwrap())).unwrap()
    };
    let mut files: Vec<_> = fs::read_dir(folder.path("")).unwrap().map(describe).collect();
    files.sort();
    files
}

/// The megabytes that a failed run says that the model needs.
#[track_caller]
fn stated_need(done: Done) -> usize {
    let done = done.exits(1).logs("error: memory ran out");
    done.log.split_once("needs roughly ").unwrap().1.split(' ').next().unwrap().parse().unwrap()
}

/// Raises the limit until `line` ends with `code`. Until then, it must fail and change no file.
/// Returns the megabytes beside the program that were enough, and each need that was stated.
fn sweep(folder: &Folder, line: &str, step: usize, code: i32) -> (usize, Vec<usize>) {
    let (program, before, mut needs) = (size_of_program(folder), files(folder), Vec::new());
    for spare in (1..400).step_by(step) {
        let done = run_within(folder, program + spare, line);
        if done.code == Some(code) {
            assert!(!needs.is_empty(), "the sweep began too high");
            return (spare, needs);
        }
        needs.push(stated_need(done));
        assert_eq!(files(folder), before, "with {spare} MB");
    }
    panic!("no limit was enough for {line}");
}

#[test]
fn a_solve_says_what_it_needs_and_leaves_earlier_files_whole() {
    for (model, step) in [("flow.mps", 2), ("flow.lp.gz", 5)] {
        let folder = Folder::new();
        folder.run(&format!("generate flow --nonzeros 200k {model}")).exits(0);
        let solve = format!(
            "solve {model} --device cpu --threads 2 --iteration-limit 64 --solution answer.json \
             --checkpoint state"
        );
        folder.run(&solve).exits(3);
        let (enough, needs) = sweep(&folder, &solve, step, 3);
        assert!(needs.iter().all(|need| (enough / 3..enough * 3).contains(need)), "{needs:?}");
        // Once the model has been read, the figure is one to rely on.
        let last = needs[needs.len() - 1];
        assert!(enough <= last + last / 4 + step, "{enough} MB, for a stated {last}");
    }
}

#[test]
fn optional_work_is_skipped_and_the_answer_is_still_found() {
    let folder = Folder::new();
    folder.run("generate planted --nonzeros 30k --seed 1 planted.mps").exits(0);
    let solve = "solve planted.mps --device cpu --tol 1e-4 --iteration-limit 100000 --json";
    let expected = folder.run(solve).exits(0).json()["objective"].as_f64().unwrap();
    let least = size_of_program(&folder) + sweep(&folder, solve, 1, 0).0;
    for more in [0, 1, 2, 4] {
        let found =
            rerun_within(&folder, least + more, solve).exits(0).json()["objective"].as_f64();
        assert!((found.unwrap() / expected - 1.0).abs() < 1e-3);
    }
}

#[test]
fn a_barrier_that_would_not_fit_is_left_out() {
    // Second differences make the iteration slow, and the barrier's factor is a narrow band.
    let (folder, length) = (Folder::new(), 8000);
    let sum: String = (0..length).map(|j| format!(" - x{j}\n")).collect();
    let row = |j| format!(" x{} - 2 x{j} + x{} >= -2\n", j - 1, j + 1);
    let rows: String = (1..length - 1).map(row).collect();
    let ends = format!("Bounds\n x0 = 0\n x{} = 0\nEnd\n", length - 1);
    folder.write("chain.lp", format!("Minimize\n{sum}Subject To\n{rows}{ends}"));
    let solve = "solve chain.lp --device cpu --threads 1 --iteration-limit 4000 --json";
    let steps = |done: Done| done.json()["finishing_steps"].as_u64().unwrap();
    assert!(steps(folder.run(solve)) > 0);
    let least = size_of_program(&folder) + sweep(&folder, solve, 1, 3).0;
    assert_eq!(steps(rerun_within(&folder, least, solve)), 0);
}

#[test]
fn the_other_commands_end_in_the_same_way() {
    let folder = Folder::new();
    folder.write("out.mps.xz", "an earlier model");
    sweep(&folder, "generate transport --nonzeros 40k big.mps", 2, 0);
    sweep(&folder, "convert big.mps out.mps.xz", 3, 0);
}

#[test]
fn an_allocation_that_no_check_foresaw_ends_the_command_cleanly() {
    let folder = Folder::with_flow();
    let numbers = "0,".repeat(10 * MEGABYTE);
    folder.write("huge.json", format!(r#"{{"format":1,"x":[{numbers}0]}}"#));
    stated_need(run_within(&folder, size_of_program(&folder) + 15, "verify flow.mps huge.json"));
}

#[test]
fn a_thread_that_cannot_start_is_reported() {
    let stack = "export RUST_MIN_STACK=4000000000; ulimit -v 2000000;";
    stated_need(run_after(&Folder::with_flow(), stack, "solve flow.mps").logs("thread"));
}
