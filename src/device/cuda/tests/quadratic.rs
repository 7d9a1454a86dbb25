//! Quadratic objectives.

use super::costs::{TRAFFIC, covering_builder};
use super::harness::{counted, loader, model_loader, on_any_gpu, simulated, started};
use crate::device::conformance::cases::{self, Case, random_rows};
use crate::device::conformance::suite::{
    assert_conforms_between_epochs, assert_conforms_on_quadratics, assert_exchanges_on,
};
use crate::method::{Device, Reading};
use crate::{DeviceChoice, DeviceKind, Lp, Precision, Settings, Status};

#[test]
fn the_quadratic_cases_conform() {
    on_any_gpu(|| {
        for mixed in [false, true] {
            assert_conforms_on_quadratics(&model_loader, mixed);
        }
    });
}

#[test]
fn shadow_rows_may_join_rows_and_columns_that_are_multiplied_in_pieces() {
    on_any_gpu(|| {
        let long = random_rows(&[8200, 3], 8201, None);
        let cases = [long.transposed(), long]
            .map(|rows| Case::new("8,200 entries", rows, true).with_hessian(&[2]));
        assert_exchanges_on(&loader, &cases, true);
        assert_conforms_between_epochs(&model_loader, &cases, true);
    });
}

#[test]
fn a_quadratic_objective_adds_no_launch_to_the_iteration_or_the_check() {
    simulated("", || {
        for factor_lengths in [&[][..], &[4, 9]] {
            let mut device = started(&cases::small().with_hessian(factor_lengths), true);
            let names = ["launches", "graph launches", TRAFFIC[0], TRAFFIC[1]];
            assert_eq!(counted(names, || device.iterate(64).unwrap()), [131, 1, 0, 120]);
            assert_eq!(counted(names, || _ = device.measure().unwrap()), [0, 0, 0, 0]);
            assert_eq!(counted(names, || device.restart(2.0).unwrap()), [4, 0, 0, 0]);
        }
    });
}

#[test]
fn the_graph_follows_the_objective_from_linear_to_quadratic_and_back() {
    on_any_gpu(|| {
        let outcome = |device: &mut dyn Device| {
            device.iterate(64).unwrap();
            (device.measure().unwrap(), device.read(Reading::Candidate).unwrap())
        };
        let mut reused = started(&cases::small(), true);
        for case in [cases::small().with_hessian(&[]), cases::small()] {
            reused.start(&case.data, &case.start, 0.7).unwrap();
            assert!(outcome(reused.as_mut()) == outcome(started(&case, true).as_mut()));
        }
    });
}

/// A covering problem with the squares of half of its columns, and of this many differences.
fn quadratic_covering(rows: usize, columns: usize, differences: usize) -> Lp {
    let mut random = fastrand::Rng::with_seed(5);
    let mut hessian: Vec<_> = (0..columns).step_by(2).map(|j| (j, j, 4.0 * random.f64())).collect();
    for _ in 0..differences {
        let (pair, weight) = (random.choose_multiple(0..columns, 2), random.f64());
        let (i, j) = (pair[0], pair[1]);
        hessian.extend([(i, i, weight), (j, j, weight), (i, j, -weight), (j, i, -weight)]);
    }
    covering_builder(rows, columns, 4).hessian(hessian).build().unwrap()
}

#[test]
fn an_a100_needs_as_many_iterations_as_the_cpu_with_its_speed() {
    simulated("a100=1", || {
        for (differences, precision) in [
            (0, Precision::Mixed),
            (0, Precision::F64),
            (60, Precision::Mixed),
            (60, Precision::F64),
        ] {
            let qp = quadratic_covering(90, 140, differences);
            let settings = Settings::builder().presolve(false).finish(false).precision(precision);
            let settings = settings.tolerance(1e-10).iteration_limit(20_000);
            let [on_gpu, on_cpu] = [
                settings.clone().device(DeviceChoice::Cuda(0)),
                settings.device(DeviceChoice::Cpu).device_speed(20.0),
            ]
            .map(|settings| crate::solve(&qp, &settings.build().unwrap()).unwrap());
            assert_eq!([on_gpu.status, on_cpu.status], [Status::Optimal; 2]);
            assert_eq!((on_gpu.device_kind, on_gpu.precision), (DeviceKind::Hardware, precision));
            assert_eq!(on_gpu.device, "cuda:0");
            assert!((on_gpu.objective.unwrap() - on_cpu.objective.unwrap()).abs() < 1e-7);
            let counts = [on_gpu.iterations, on_cpu.iterations];
            assert!(100 * counts[0].abs_diff(counts[1]) <= 15 * counts[1], "{counts:?}");
        }
    });
}
