//! The choice of the CPU's kernels.

use crate::harness::{Done, Folder};

fn run(folder: &Folder, set: &str, line: &str) -> Done {
    Done::from(folder.command(line).env("PEACEMAN_INSTRUCTION_SET", set).output().unwrap())
}

#[test]
fn the_environment_chooses_the_instruction_set() {
    let (folder, solve) = (Folder::with_flow(), "solve flow.mps --device cpu");
    run(&folder, "portable", solve).exits(0).logs("portable").prints("optimal");
    run(&folder, "mmx", solve).exits(1).logs("PEACEMAN_INSTRUCTION_SET is \"mmx\"");
}
