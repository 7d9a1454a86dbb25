//! `--checkpoint`.

use std::fs;
use std::time::Duration;

use crate::harness::{Done, ENDLESS, Folder, assert_near};

const SOLVE: &str = "solve flow.mps --json --no-finish --threads 1";

/// The iteration that the log says the run resumed at.
fn resumed_at(done: &Done) -> u64 {
    let (_, rest) = done.log.split_once("checkpoint at iteration ").expect("the run resumed");
    rest.lines().next().unwrap().parse().unwrap()
}

#[cfg(unix)]
#[test]
fn a_run_resumes_where_sigterm_stopped_it() {
    let folder = Folder::with_flow();
    let cold = folder.run(SOLVE).exits(0);
    let mut run = folder.start(&format!("solve flow.mps {ENDLESS} --json --checkpoint state"));
    run.wait_for(2 * cold.iterations());
    run.signal("TERM");
    let stopped = run.finish().exits(3);
    let resumed = folder.run(&format!("{SOLVE} --checkpoint state --precision f64")).exits(0);
    assert_eq!(resumed_at(&resumed), stopped.iterations());
    assert!(resumed.iterations() - stopped.iterations() < cold.iterations() / 4);
    assert_near(&resumed.json()["objective"], cold.json()["objective"].as_f64().unwrap());
}

#[test]
fn a_kill_at_any_moment_leaves_a_checkpoint_that_resumes() {
    let folder = Folder::with_flow();
    let optimum = folder.run(SOLVE).exits(0).json()["objective"].as_f64().unwrap();
    let (mut random, mut reached) = (fastrand::Rng::with_seed(9), 0);
    for _ in 0..12 {
        // With no interval, the run spends much of its time saving.
        let flags = "--checkpoint state --checkpoint-interval 0";
        let saved = || fs::read(folder.path("state")).ok();
        let before = saved();
        let mut run = folder.start(&format!("solve flow.mps {ENDLESS} {flags}"));
        while saved() == before {
            assert_eq!(run.child.try_wait().unwrap(), None);
            std::thread::sleep(Duration::from_millis(1));
        }
        std::thread::sleep(Duration::from_micros(random.u64(..20_000)));
        drop(run);
        fs::copy(folder.path("state"), folder.path("copy")).unwrap();
        let resumed = folder.run(&format!("{SOLVE} --checkpoint copy")).exits(0);
        assert!(resumed_at(&resumed) > reached);
        assert_near(&resumed.json()["objective"], optimum);
        reached = resumed_at(&resumed);
    }
}

#[test]
fn the_version_1_sample_resumes() {
    let done = Folder::new().run("solve signs.mps --json --checkpoint v1.checkpoint").exits(0);
    assert_eq!((resumed_at(&done), done.iterations()), (1000, 1000));
    assert_near(&done.json()["objective"], 13.0);
}

#[test]
fn the_version_2_sample_resumes_from_either_format_of_its_model() {
    for model in ["signs.mps", "signs.pmb"] {
        let folder = Folder::new();
        folder.run("convert signs.mps signs.pmb").exits(0);
        let done = folder.run(&format!("solve {model} --json --checkpoint v2.checkpoint")).exits(0);
        assert_eq!(resumed_at(&done), 64);
        assert_near(&done.json()["objective"], 13.0);
    }
}

#[test]
fn another_models_checkpoint_is_refused() {
    let folder = Folder::new();
    folder.edit("signs.mps", "room 4", "room 5", "changed.mps");
    for model in ["changed.mps", "signs.mps --minimize", "big-rhs.mps"] {
        for version in [1, 2] {
            let line = format!("solve {model} --checkpoint v{version}.checkpoint");
            folder.run(&line).exits(1).logs("another model");
        }
    }
}

#[test]
fn a_damaged_or_newer_checkpoint_is_refused_and_left_alone() {
    let folder = Folder::new();
    let sound = fs::read(folder.path("v1.checkpoint")).unwrap();
    let refused = |bytes: &[u8], cause: &str| {
        folder.write("state", bytes);
        folder.run("solve signs.mps --checkpoint state").exits(1).logs(cause);
        assert_eq!(fs::read(folder.path("state")).unwrap(), bytes);
    };
    for place in (16..sound.len()).step_by(7) {
        let mut flipped = sound.clone();
        flipped[place] ^= 1;
        refused(&flipped, "damaged");
        refused(&sound[..place], "damaged");
    }
    refused(b"someone's notes", "not a Peaceman checkpoint");
    let mut newer = sound[..sound.len() - 8].to_vec();
    newer[16] = 3;
    newer.extend(xxhash_rust::xxh3::xxh3_64(&newer).to_le_bytes());
    refused(&newer, "newer Peaceman");
}
