//! What the kernels move and wait for, by the simulator's counts and by the layout's.

use super::harness::{counted, request, simulated, tuned};
use crate::device::conformance::cases::{Case, random_rows};
use crate::device::cuda::device::CudaDevice;
use crate::device::cuda::profile::{Request, of_card, of_model};
use crate::generate::{Family, generate};

const COUNTS: [&str; 5] = ["longest chain", "trips", "sectors", "cache sectors", "bytes"];

#[test]
fn the_layout_counts_what_the_simulator_does() {
    simulated("report=1", || {
        let mut random = fastrand::Rng::with_seed(6);
        let lengths = Vec::from_iter((0..1500).map(|_| random.usize(..12)).chain([300, 7000]));
        for (distinct, gpu) in [(None, tuned(4, true)), (Some(9), tuned(16, false))] {
            let case = Case::new("counted", random_rows(&lengths, 7001, distinct), true);
            let mut device = CudaDevice::<f32>::new(gpu, request(&case, true)).unwrap();
            device.start(&case.data, &case.start, 1.0).unwrap();
            let names = ["columns", "rows"]
                .map(|axis| COUNTS.map(|count| format!("update_{axis}_f32 {count}")));
            let names: [&str; 10] = std::array::from_fn(|k| names.as_flattened()[k].as_str());
            let run = counted(names, || device.iterate(16).unwrap());
            for (pass, run) in device.passes().iter().zip(run.chunks(COUNTS.len())) {
                let all = pass.counts::<f32>().unwrap();
                let quick = pass.bytes::<f32>().unwrap();
                let laid_out = [
                    all.longest_chain,
                    all.trips,
                    all.sectors,
                    all.cache_sectors,
                    all.bytes,
                    quick,
                ];
                let run = Vec::from_iter(run.iter().chain(run.last()).map(|total| total / 16));
                let is_close = |(a, b): (&u64, &u64)| 20 * a.abs_diff(*b) <= *b;
                assert!(laid_out.iter().zip(&run).all(is_close), "{laid_out:?}, but ran {run:?}");
            }
        }
    });
}

#[test]
fn calibration_finds_the_constants_of_the_card() {
    let constants = "launch-ns=3000,wait-ns=7000,cache-trip-ns=150,memory-gbs=2500";
    simulated(&format!("multiprocessors=4,{constants}"), || {
        let card = of_card(0, 1).unwrap();
        for (name, value) in constants.split(',').filter_map(|setting| setting.split_once('=')) {
            let ratio = card["constants"][name].as_f64().unwrap() / value.parse::<f64>().unwrap();
            assert!((ratio - 1.0).abs() < 0.01, "{name} in {card}");
        }

        let constants = &format!("multiprocessors=4,{constants}");
        let request = Request { index: 0, mixed: true, rounds: 1, constants };
        let model = of_model(&generate(Family::Flow, 3000, 1).unwrap(), request).unwrap();
        let [timed, predicted, assumed] = ["iteration_ns", "predicted_ns", "assumed_ns"]
            .map(|name| model[name].as_f64().unwrap());
        assert!((timed / predicted - 1.0).abs() < 0.02 && assumed < 0.8 * timed, "{model}");
    });
}

/// The figures of `docs/cuda.md`, on a model whose columns have one bound and two entries.
#[test]
fn a_transport_model_moves_the_bytes_that_the_manual_says() {
    simulated("", || {
        let lp = generate(Family::Transport, 20_000, 1).unwrap();
        let request = Request { index: 0, mixed: true, rounds: 0, constants: "" };
        let bytes = of_model(&lp, request).unwrap()["bytes"].as_f64().unwrap();
        let least = 4 * lp.entry_count() + 28 * lp.column_count() + 24 * lp.row_count();
        assert!((1.0..1.2).contains(&(bytes / least as f64)), "{bytes} against {least}");
    });
}
