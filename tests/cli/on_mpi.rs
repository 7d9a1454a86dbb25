//! `solve --distributed` under mpirun.

mod resident;
mod sharded;

use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::harness::{Done, ENDLESS, Folder, assert_near};

const PLAIN: &str = "--no-presolve --no-active-set --no-finish";

/// The compiler wrapper of the MPI that the command was built with.
fn mpicc() -> String {
    std::env::var("MPICC").unwrap_or("mpicc".into())
}

pub fn is_mpich() -> bool {
    mpicc().ends_with("mpich")
}

/// Starts `peaceman solve ARGUMENTS --distributed`. Each rank first writes its process id to
/// `pid.RANK`, and runs the shell command `setup`.
fn start(folder: &Folder, ranks: usize, setup: &str, arguments: &str) -> Child {
    let scripts = Path::new(env!("CARGO_MANIFEST_DIR")).join("scripts");
    let on_cuda = arguments.contains("--device cuda");
    let mut command =
        Command::new(if on_cuda { scripts.join("with-cuda-sim") } else { "env".into() });
    let rank = "${OMPI_COMM_WORLD_RANK:-$PMI_RANK}";
    let shell = format!("rank={rank}\necho $$ >pid.$rank\n{setup}\nexec \"$@\"");
    // The time limit only turns a hang into a failure.
    command.arg(scripts.join("mpirun-local")).args(["--timeout", "300", "-np", &ranks.to_string()]);
    command.args(["sh", "-c", &shell, "sh", env!("CARGO_BIN_EXE_peaceman"), "solve"]);
    command.args(arguments.split(' ')).args(["--distributed", "--json"]);
    command.current_dir(folder.path("")).env("LP_NUM_THREADS", "0").stdin(Stdio::null());
    command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn finish(job: Child) -> Done {
    job.wait_with_output().unwrap().into()
}

fn run(folder: &Folder, ranks: usize, arguments: &str) -> Done {
    finish(start(folder, ranks, "", arguments))
}

/// Starts a solve that cannot end, and waits for its first checkpoint.
fn start_endless(folder: &Folder, ranks: usize) -> Child {
    let saving = "--checkpoint state --checkpoint-interval 0.05";
    let mut job = start(folder, ranks, "", &format!("flow.mps {ENDLESS} {saving}"));
    while !folder.path("state").exists() {
        assert_eq!(job.try_wait().unwrap(), None);
        std::thread::sleep(Duration::from_millis(5));
    }
    job
}

pub fn signal(name: &str, process: &str) {
    let kill = format!("kill -s {name} {process}");
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

/// Compiles a C file, and returns the `export` that puts it before a rank's other libraries.
#[cfg(all(feature = "cuda", target_os = "linux"))]
fn preloading(folder: &Folder, source: &Path) -> String {
    let mut compiler = Command::new("cc");
    compiler
        .args(["-shared", "-fPIC"])
        .arg(source)
        .args(["-ldl", "-o"])
        .arg(folder.path("first.so"));
    assert!(compiler.status().unwrap().success());
    "export LD_PRELOAD=\"./first.so $LD_PRELOAD\"".into()
}

fn optimum(folder: &Folder, model: &str) -> f64 {
    folder.run(&format!("solve {model} --json")).exits(0).json()["objective"].as_f64().unwrap()
}

#[track_caller]
fn assert_one_error(done: Done, code: i32, cause: &str) {
    let done = done.exits(code);
    let errors: Vec<&str> = done.log.lines().filter(|line| line.starts_with("error")).collect();
    assert!(matches!(errors[..], [error] if error.contains(cause)), "{done:#?}");
    assert_eq!(done.out, "");
}

#[test]
fn ranks_reach_the_answer_of_one_process_in_about_as_many_iterations() {
    let folder = Folder::with_flow();
    for (ranks, flags) in [(1, "--threads 1"), (2, "--no-finish"), (3, PLAIN), (4, "--threads 2")] {
        let alone = folder.run(&format!("solve flow.mps --json {flags}")).exits(0);
        let done = run(&folder, ranks, &format!("flow.mps --solution flow.json {flags}")).exits(0);
        assert_near(&done.json()["objective"], alone.json()["objective"].as_f64().unwrap());
        assert!(done.iterations() <= 3 * alone.iterations(), "{done:#?} {alone:#?}");
        assert_eq!(done.log.matches("Peaceman").count(), 1);
        assert_eq!(done.log.contains(&format!("{ranks} MPI ranks")), ranks > 1);
        folder.run("verify flow.mps flow.json").exits(0);
    }
}

#[test]
fn every_status_is_reached() {
    let folder = Folder::with_flow();
    for (arguments, code, status) in [
        ("no-rows.mps", 0, "optimal"),
        ("crossed-bounds.mps", 0, "infeasible"),
        ("infeasible-both-ways.mps", 0, "infeasible"),
        ("unbounded.mps", 0, "unbounded"),
        ("flow.mps --iteration-limit 70", 3, "iteration_limit"),
        ("flow.mps --tol 1e-300 --time-limit 0.3", 3, "time_limit"),
    ] {
        let done = run(&folder, 2, &format!("{arguments} {PLAIN}")).exits(code);
        assert_eq!(done.json()["status"], status, "{arguments}");
    }
}

#[cfg(all(feature = "cuda", feature = "wgpu"))]
#[test]
fn two_ranks_solve_on_each_gpu_backend() {
    let folder = Folder::new();
    folder.run("generate transport --nonzeros 60 --seed 1 small.mps").exits(0);
    let optimum = optimum(&folder, "small.mps");
    for device in ["wgpu", "cuda"] {
        let done = run(&folder, 2, &format!("small.mps --device {device} {PLAIN}")).exits(0);
        assert_near(&done.logs(&format!("{device}:0")).json()["objective"], optimum);
    }
}

#[cfg(feature = "cuda")]
#[test]
fn a_gpu_that_fails_on_one_rank_ends_the_job_with_its_message() {
    let folder = Folder::with_flow();
    // The messages also show which of the GPUs that it can see a rank has taken.
    for (rank, machine, cause) in [
        (1, "devices=2,fail-launch=100", "cuda:1: a "),
        (2, "devices=2,memory=100", "cuda:0: out of memory"),
        (0, "fail-launch=30", "cuda:0: a "),
        (1, "devices=0", "sees no device"),
    ] {
        let setup = format!("[ $rank != {rank} ] || export CUDA_SIM={machine}");
        let done = finish(start(&folder, 3, &setup, "flow.mps --device cuda"));
        assert_one_error(done.logs(&format!("error: rank {rank} on ")), 1, cause);
    }
}

#[test]
fn a_mistake_is_reported_once() {
    let folder = Folder::new();
    for (arguments, code, cause) in [
        ("missing.mps", 1, "cannot read missing.mps"),
        ("signs.mps --tolerant", 2, "unexpected argument"),
        ("signs.mps --tol 2", 2, "tolerance is 2"),
        ("signs.mps --cuda-aware-mpi", 2, "needs --device cuda"),
    ] {
        assert_one_error(run(&folder, 3, arguments), code, cause);
    }
}

#[cfg(all(feature = "cuda", target_os = "linux"))]
#[test]
fn the_cuda_aware_flag_is_refused_by_a_library_that_is_not() {
    // Whatever the real library is, this one answers the query first.
    let folder = Folder::new();
    folder.write("query.c", "int MPIX_Query_cuda_support(void) { return 0; }");
    let setup = preloading(&folder, &folder.path("query.c"));
    let done = finish(start(&folder, 2, &setup, "signs.mps --cuda-aware-mpi --device cuda"));
    assert_one_error(done, 1, "it is not CUDA-aware");
}

#[cfg(all(feature = "cuda", target_os = "linux"))]
#[test]
fn a_cuda_aware_rank_has_its_context_before_mpi_starts() {
    let folder = Folder::new();
    let spy = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/context_at_init.c");
    // Inside a Slurm job, mpirun's ranks all inherit one SLURM_LOCALID.
    let setup = preloading(&folder, Path::new(spy))
        + " CONTEXT_FILE=context.$rank CUDA_SIM=devices=3 SLURM_LOCALID=0";
    for (flags, contexts) in [
        ("--device cuda --cuda-aware-mpi", ["1", "2", "3"]),
        ("--device cuda:1 --cuda-aware-mpi", ["2", "3", "2"]),
        ("--device cuda", ["0", "0", "0"]),
    ] {
        finish(start(&folder, 3, &setup, &format!("missing.mps {flags}"))).exits(1);
        assert_eq!([0, 1, 2].map(|rank| folder.read(&format!("context.{rank}"))), contexts);
    }
}

#[test]
fn ranks_without_the_flag_are_warned_once() {
    let mut launcher = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/mpirun-local"));
    launcher.args(["-np", "2", env!("CARGO_BIN_EXE_peaceman"), "solve", "signs.mps", "--quiet"]);
    let done = Done::from(launcher.current_dir(Folder::new().path("")).output().unwrap()).exits(0);
    assert_eq!(done.log.matches("2 ranks without --distributed").count(), 1, "{done:#?}");
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[test]
fn the_loader_looks_for_mpi_where_the_build_found_it() {
    let flags = Done::from(Command::new(mpicc()).arg("-show").output().unwrap()).exits(0).out;
    let mut command = Folder::new().command("--version");
    command.current_dir("/").env_remove("LD_LIBRARY_PATH").env("LD_DEBUG", "libs");
    let search = Done::from(command.output().unwrap()).exits(0).log;
    let first_place = search.lines().skip_while(|line| !line.contains("library=libmpi")).nth(1);
    let folder = flags.split_whitespace().find_map(|flag| flag.strip_prefix("-L")).unwrap();
    assert!(first_place.is_some_and(|line| line.contains(folder)), "{search}");
}

#[test]
fn a_killed_rank_ends_the_job_and_the_checkpoint_resumes_on_other_ranks() {
    for (victim, ranks_after) in [(1, 3), (0, 1)] {
        let folder = Folder::with_flow();
        let job = start_endless(&folder, 2);
        signal("KILL", &folder.read(&format!("pid.{victim}")));
        finish(job).exits(if is_mpich() { 9 } else { 128 + 9 });
        let resumed = run(&folder, ranks_after, "flow.mps --checkpoint state").exits(0);
        let objective = &resumed.logs("resuming from the checkpoint").json()["objective"];
        assert_near(objective, optimum(&folder, "flow.mps"));
    }
}

#[test]
fn a_signal_to_any_rank_or_to_mpirun_stops_all_with_an_answer() {
    for (name, rank) in [("TERM", Some(2)), ("INT", Some(1)), ("TERM", Some(0)), ("USR1", None)] {
        let folder = Folder::with_flow();
        let job = start_endless(&folder, 3);
        signal(
            name,
            &rank.map_or(job.id().to_string(), |rank| folder.read(&format!("pid.{rank}"))),
        );
        let stopped = finish(job);
        // MPICH's mpirun often loses the exit codes once it has passed a signal on.
        let is_lost = is_mpich() && rank.is_none() && stopped.code == Some(0);
        let stopped = if is_lost { stopped } else { stopped.exits(3) };
        assert_eq!(stopped.json()["status"], "interrupted");
        let saved = format!("checkpoint at iteration {}\n", stopped.iterations());
        folder.run("solve flow.mps --checkpoint state").exits(0).logs(&saved);
    }
}
