use std::io::Write;
use std::sync::Arc;

use super::harness::{
    counter, is_simulated, loader, loader_on, model_loader, on_any_gpu, request, simulated_through,
    started, tuned,
};
use crate::device::conformance::cases::{Case, random_rows};
use crate::device::conformance::suite::{
    assert_conforms, assert_conforms_between_epochs, assert_exchanges,
};
use crate::device::cuda::gpu::Gpu;
use crate::device::cuda::image::kernel_names;
use crate::device::cuda::profile::of_card;
use crate::method::{Device, PerAxis, Reading, ScalingPass};
use crate::model::{Bounds, Matrix};
use crate::scaling::HostEquilibration;
use crate::{DeviceChoice, Precision, self_test};

/// With 4 entries a thread: lengths on both sides of the boundary between each class of row or
/// column and the next, and lengths that leave each remainder of steps.
pub const LENGTHS: [usize; 24] = [
    0, 1, 4, 5, 8, 9, 16, 17, 32, 33, 64, 65, 128, 129, 256, 257, 512, 513, 1100, 1300, 1700, 3072,
    3073, 4100,
];

/// Every class of row and of column, with values in a table and without.
fn every_class() -> Vec<Case> {
    let both_ways = |distinct| {
        let rows = random_rows(&LENGTHS, 4101, distinct);
        [
            Case::new("columns of every class", rows.transposed(), true),
            Case::new("rows of every class", rows, true),
        ]
    };
    [None, Some(5)].into_iter().flat_map(both_ways).collect()
}

/// The logarithm and the exponential take other paths at the ends of f64's range.
fn assert_scales_extreme_entries(gpu: &Gpu, more_values: u32) {
    let mut by_row = Matrix::new(5 + more_values as usize);
    let values = [1e-308, 0.0, -1e308, 3e-200, 0.7].into_iter();
    for (column, value) in values.chain((1..=more_values).map(f64::from)).enumerate() {
        by_row.push_outer([(column, value)]);
    }
    let load = request(&Case::new("extreme", by_row, false), false);
    let mut host = HostEquilibration::new(&load.operator, &load.pool);
    let mut model = loader_on(gpu)(load).unwrap();
    let sweep = ScalingPass::CurtisReid { limit: 709.5 };
    for pass in [ScalingPass::Logarithms, sweep, ScalingPass::Exponentials] {
        host.run(pass).unwrap();
        model.scaling_pass(pass).unwrap();
    }
    let [got, expected] = [model.scale_factors().unwrap(), host.take_factors()]
        .map(|factors| [factors.x, factors.y].concat());
    let close = got.iter().zip(&expected).all(|(got, wanted)| (got / wanted - 1.0).abs() < 1e-12);
    assert!(close, "{got:?} should be {expected:?}");
}

/// With this many columns, each thread that combines the blocks' maxima takes several.
fn assert_finds_the_worst_of_many_blocks() {
    let mut case = Case::new("many columns", Matrix::new(270_000), true);
    let (lower, upper) = (vec![f64::NEG_INFINITY; 270_000], vec![f64::INFINITY; 270_000]);
    let cost = (0..270_000).map(|column| if column == 250_000 { 3.0 } else { 1.0 }).collect();
    let data = Arc::make_mut(&mut case.data);
    (data.cost, data.columns) = (Arc::new(cost), Arc::new(Bounds { lower, upper }));
    let mut model = model_loader(request(&case, true)).unwrap();
    model.start(&case.data, &case.start, 1.0).unwrap();
    // A free and empty column violates by its cost, which is measured against 1 plus that cost.
    assert_eq!(model.worst_errors(PerAxis { columns: 1.0, rows: 1.0 }).unwrap().columns, 0.75);
}

/// One test does both, because the self-test's cases are most of what reaches every instruction.
#[test]
fn the_self_test_reaches_every_kernel_and_further_cases_every_instruction() {
    on_any_gpu(|| {
        for precision in [Precision::Mixed, Precision::F64] {
            for check in self_test(DeviceChoice::Cuda(0), precision) {
                assert_eq!(check.failure, None, "{}", check.name);
            }
        }
        let card = of_card(0, 1).unwrap();
        assert_eq!(card["digest"], card["expected_digest"]);
        if is_simulated() {
            let unreached: Vec<_> = kernel_names().filter(|name| counter(name) == 0).collect();
            assert_eq!(unreached, [""; 0]);
            assert!(counter("graph launches") > 0);
        }
        let cases = every_class();
        for gpu in [tuned(4, true), tuned(4, false)] {
            let models = loader_on(&gpu);
            for mixed in [false, true] {
                assert_conforms(&|load| Ok(models(load)? as Box<dyn Device>), &cases, mixed);
            }
            assert_conforms_between_epochs(&models, &cases, true);
            // With 1,024 more values, there are too many for a table.
            [0, 1024].into_iter().for_each(|more| assert_scales_extreme_entries(&gpu, more));
        }
        assert_finds_the_worst_of_many_blocks();
        if is_simulated() {
            assert_eq!(counter("instructions never run"), 0);
            assert_eq!(counter("bytes allocated"), 0, "memory leaked");
        }
    });
}

#[test]
fn the_layouts_of_large_models_conform() {
    on_any_gpu(|| {
        let rows = random_rows(&[3, 16, 17, 100, 600, 4097, 6144, 6145], 6201, Some(40));
        let cases = [rows.transposed(), rows].map(|rows| Case::new("long walks", rows, true));
        for gpu in [tuned(8, false), tuned(16, true)] {
            assert_conforms(&|load| Ok(loader_on(&gpu)(load)? as Box<dyn Device>), &cases, true);
        }
    });
}

/// Which piece of a split row finishes it depends on the order, and so would a race.
#[test]
fn results_do_not_depend_on_the_order_of_blocks() {
    let hashes = ["block-order=0", "block-order=1", "block-order=7"].map(|order| {
        let printed = simulated_through(&[], order, || {
            let rows = random_rows(&[9000, 3, 700, 5000, 40], 9001, None);
            let mut hash = xxhash_rust::xxh3::Xxh3::new();
            for case in [rows.transposed(), rows].map(|rows| Case::new("split", rows, true)) {
                let mut device = started(&case, true);
                device.iterate(3).unwrap();
                hash.update(bytemuck::bytes_of(&device.measure().unwrap()));
                device.restart(2.0).unwrap();
                device.iterate(1).unwrap();
                let point = device.read(Reading::Candidate).unwrap();
                hash.update(bytemuck::cast_slice(&[point.x, point.y].concat()));
            }
            // The test harness would capture `eprintln!`.
            write!(std::io::stderr(), "hash {}", hash.digest()).unwrap();
        });
        printed.inspect(|text| assert!(text.starts_with("hash "), "{text}"))
    });
    assert!(hashes.iter().all(|hash| *hash == hashes[0]), "{hashes:?}");
}

#[test]
fn ghosts_are_exchanged_before_every_product() {
    on_any_gpu(|| [false, true].into_iter().for_each(|mixed| assert_exchanges(&loader, mixed)));
}

#[test]
fn results_do_not_depend_on_how_iterations_are_batched() {
    on_any_gpu(|| {
        let case = Case::new("batched", random_rows(&[3, 1100, 40, 0, 300], 1200, None), false);
        let outcome = |batches: &[u32]| {
            let mut device = started(&case, true);
            batches.iter().for_each(|&count| device.iterate(count).unwrap());
            (device.measure().unwrap(), device.read(Reading::Candidate).unwrap())
        };
        let in_graphs = outcome(&[64, 64]);
        assert!(in_graphs.0.x_move > 0.0);
        assert!(outcome(&[1, 64, 63]) == in_graphs);
    });
}
