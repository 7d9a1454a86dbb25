//! Ranks on the CUDA simulator keep their vectors on the device between epochs.
#![cfg(feature = "cuda")]

use std::fmt::Write;

use super::{finish, start};
use crate::harness::Folder;

/// The rows, and the columns, of each half of the model.
const HALF: usize = 100;

/// Two like rings of covering rows. Each rank gets one, so that exchanges add nothing to the count.
fn two_rings() -> String {
    let (mut costs, mut rows) = (String::new(), String::new());
    for item in 0..2 * HALF {
        let (first, place) = (item / HALF * HALF, item % HALF);
        let [next, far] = [1, 37].map(|step| first + (place + step) % HALF);
        write!(costs, " + {} x{item}", 1 + place * 7 % 11).unwrap();
        let (weight, demand) = (1 + place % 3, 1 + place * 5 % 13);
        writeln!(rows, " x{item} + {weight} x{next} + 2 x{far} >= {demand}").unwrap();
    }
    format!("min\n{costs}\nst\n{rows}end\n")
}

#[test]
fn cuda_ranks_download_few_points_however_often_they_restart() {
    // Later the errors are exactly zero, which calls for a test of each point.
    const ITERATIONS: u64 = 1024;
    let folder = Folder::new();
    folder.write("rings.lp", two_rings());
    folder.run("convert rings.lp rings.pmb").exits(0);
    let flags = format!("--no-presolve --no-finish --tol 1e-300 --iteration-limit {ITERATIONS}");
    for mode in ["", " --sharded"] {
        let setup = "export CUDA_SIM=a100=1,report=1; exec 2>log.$rank";
        let arguments = format!("rings.pmb --device cuda {flags}{mode}");
        let restarts =
            finish(start(&folder, 2, setup, &arguments)).exits(3).json()["restarts"].as_u64();
        for rank in [0, 1] {
            let log = folder.read(&format!("log.{rank}"));
            let counter =
                log.lines().find_map(|line| line.strip_prefix("cuda-sim: bytes to host: "));
            let points = counter.unwrap().parse::<u64>().unwrap() / (16 * HALF as u64);
            // The sums of the checks come to a few points more than a solve may download. Through
            // the host, every restart would take two.
            let allowed = 10 + u64::from((ITERATIONS / 64).ilog2());
            assert!(
                points <= allowed && 2 * restarts.unwrap() > allowed,
                "{points} {restarts:?} {log}"
            );
        }
    }
}
