//! Launches and copies, from the simulator's counters.

use super::harness::{counted, counter, simulated, started};
use crate::device::conformance::cases::{self, Case, random_rows};
use crate::{Control, DeviceChoice, Event, Lp, LpBuilder, Precision, Settings, Solver, Status};

pub const TRAFFIC: [&str; 2] = ["bytes to device", "bytes to host"];

#[test]
fn a_batch_and_its_check_are_one_graph_and_one_wait() {
    simulated("", || {
        let case = Case::new("split", random_rows(&[2, 40, 500, 8193], 8200, None), true);
        let mut device = started(&case, true);
        let counts = counted(["launches", "graph launches", "waits"], || {
            device.iterate(64).unwrap();
            device.measure().unwrap();
        });
        assert_eq!(counts, [2 * 64 + 3, 1, 1]);
        // A batch that does not begin its epoch first sets the count of iterations.
        assert_eq!(counted(["launches"], || device.iterate(5).unwrap()), [1 + 2 * 5]);
    });
}

#[test]
fn the_state_stays_on_the_device() {
    simulated("", || {
        let case = cases::small();
        let mut device = started(&case, true);
        assert_eq!(counted(TRAFFIC, || device.iterate(64).unwrap()), [0, 96]);
        assert_eq!(counted(TRAFFIC, || device.iterate(5).unwrap()), [0, 0]);
        let names = ["bytes to device", "bytes to host", "waits"];
        assert_eq!(counted(names, || _ = device.measure().unwrap()), [0, 96, 1]);
        assert_eq!(counted(TRAFFIC, || device.restart(2.0).unwrap()), [0, 0]);
        let vectors = 8 * (5 * case.start.x.len() + 4 * case.start.y.len()) as u64;
        let start = || device.start(&case.data, &case.start, 1.0).unwrap();
        assert_eq!(counted(TRAFFIC, start), [vectors, 0]);
        (1..=64).for_each(|count| device.iterate(count).unwrap());
        assert_eq!(counter("graphs built"), 1);
    });
}

/// A covering problem in which each row has `entries` columns.
pub fn covering(rows: usize, columns: usize, entries: usize) -> Lp {
    covering_builder(rows, columns, entries).build().unwrap()
}

pub fn covering_builder(rows: usize, columns: usize, entries: usize) -> LpBuilder {
    let (mut model, mut random) = (Lp::builder(), fastrand::Rng::with_seed(3));
    for column in 0..columns {
        model.add_column(&format!("x{column}"), 1.0 + random.f64(), 0.0..);
    }
    for row in 0..rows {
        let chosen = random.choose_multiple(0..columns, entries);
        let entries = chosen.into_iter().map(|column| (column, 0.5 + random.f64()));
        model.add_row(&format!("r{row}"), 1.0.., entries);
    }
    model
}

pub fn plain_method(device: DeviceChoice) -> crate::SettingsBuilder {
    Settings::builder().device(device).presolve(false).active_set(false).finish(false)
}

#[test]
fn a_solve_copies_little_between_checks() {
    simulated("", || {
        let lp = covering(90, 140, 4);
        for precision in [Precision::Mixed, Precision::F64] {
            let solver = |device| {
                let settings = plain_method(device).precision(precision).tolerance(1e-8);
                Solver::new(lp.clone(), settings.iteration_limit(50_000).build().unwrap())
            };
            let mut checks = Vec::new();
            let listener = |event: &Event| {
                if let Event::Progress(progress) = event {
                    checks.push((progress.restart, TRAFFIC.map(counter).iter().sum::<u64>()));
                }
                Control::Continue
            };
            let solution = solver(DeviceChoice::Cuda(0)).solve_with(listener).unwrap();
            let on_cpu = solver(DeviceChoice::Cpu).solve().unwrap();
            assert_eq!((solution.status, on_cpu.status), (Status::Optimal, Status::Optimal));
            assert!((solution.objective.unwrap() - on_cpu.objective.unwrap()).abs() < 1e-5);

            // The last checks read the candidate, to test it in f64.
            let quiet =
                checks[..checks.len() * 3 / 4].windows(2).filter(|pair| !pair[0].0 && !pair[1].0);
            let copied: Vec<u64> = quiet.map(|pair| pair[1].1 - pair[0].1).collect();
            assert!(!copied.is_empty() && copied.iter().all(|&bytes| bytes < 1000), "{copied:?}");
        }
    });
}
