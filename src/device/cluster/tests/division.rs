//! Partitions and the choice of GPUs, none of which needs MPI.

use std::sync::Arc;

use fastrand::Rng;

use crate::device::cluster::partition::{Partition, Partitioner, Traffic};
use crate::device::cluster::placement::deal;
use crate::device::conformance::cases;
use crate::device::cpu;
use crate::generate::{Family, generate};
use crate::method::Operator;
use crate::model::{Axis, Matrix};
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::{DeviceChoice, DeviceInfo, DeviceKind, Error};

fn partition(
    operator: &Operator,
    parts: usize,
    threads: usize,
    stop: &Stop,
) -> crate::Result<Partition> {
    Partitioner { operator, share: &Default::default(), parts, stop }
        .best(&WorkerPool::new(threads))
}

fn divided(operator: &Operator, parts: usize, threads: usize) -> Partition {
    partition(operator, parts, threads, &Stop::default()).unwrap()
}

fn traffic(operator: &Operator, parts: usize) -> Traffic {
    divided(operator, parts, 1).traffic
}

#[test]
fn dividing_gives_up_at_a_stop() {
    let stop = Stop::default();
    stop.cancel();
    assert!(matches!(partition(&cases::small().operator, 3, 1, &stop), Err(Error::Stopped { .. })));
}

#[test]
fn a_shuffled_chain_is_cut_in_the_fewest_places() {
    let mut random = Rng::with_seed(1);
    let [mut columns, mut rows] = [4001, 4000].map(|count| (0..count).collect::<Vec<usize>>());
    random.shuffle(&mut columns);
    random.shuffle(&mut rows);
    let mut by_row = Matrix::new(columns.len());
    rows.iter().for_each(|&row| by_row.push_outer([(columns[row], 1.0), (columns[row + 1], -1.0)]));
    let operator = Operator::new(Arc::new(by_row.transposed()));
    for parts in [2, 5, 16] {
        let Traffic { total, imbalance, .. } = traffic(&operator, parts);
        // One x and one y cross each cut.
        assert_eq!(total, 2 * (parts - 1));
        assert!(imbalance < 1.03, "{imbalance}");
    }
}

#[test]
fn a_flow_model_is_cut_across_its_grid_and_not_between_its_commodities() {
    let lp = generate(Family::Flow, 100_000, 1).unwrap();
    let operator = Operator::new(lp.stated.by_column.clone());
    for parts in [2, 4] {
        let Traffic { total, imbalance, .. } = traffic(&operator, parts);
        assert!(total < lp.column_count() * parts / 20, "{total} entries cross {parts} parts");
        assert!(imbalance < 1.03, "{imbalance}");
    }
    let [alone, together] = [1, 3].map(|size| divided(&operator, 4, size));
    assert!(alone.owners == together.owners);
}

#[test]
fn a_line_too_long_to_share_shows_as_imbalance() {
    let operator = Operator::new(Arc::new(cases::random_rows(&[960], 960, None).transposed()));
    let partition = divided(&operator, 4, 1);
    assert_eq!(Axis::BOTH.map(|axis| partition.owners[axis as usize].len()), [960, 1]);
    let Traffic { total, busiest, imbalance } = partition.traffic;
    // The row's owner takes 2% more than its 240 columns, reads the rest, and sends y to three.
    assert_eq!((total, busiest), (960 - 244 + 3, 960 - 244 + 3));
    assert!((imbalance - (1220.0 + 964.0) * 4.0 / (4800.0 + 964.0)).abs() < 1e-9, "{imbalance}");
}

#[test]
fn ranks_take_like_gpus_in_turn() {
    let listed: Vec<DeviceInfo> = [
        ("Vulkan, a", DeviceKind::Hardware),
        ("Vulkan, b", DeviceKind::Hardware),
        ("GL, a", DeviceKind::Hardware),
        ("Vulkan, c", DeviceKind::Software),
    ]
    .into_iter()
    .enumerate()
    .map(|(index, (driver, kind))| DeviceInfo {
        id: DeviceChoice::Wgpu(index),
        driver: driver.into(),
        kind,
        ..cpu::info()
    })
    .collect();
    for (first, expected) in [(0, [0, 1, 0]), (1, [1; 3]), (2, [2; 3]), (3, [3; 3])] {
        let dealt = [0, 1, 2].map(|rank| deal(&listed, DeviceChoice::Wgpu(first), rank).unwrap());
        assert_eq!(dealt, expected.map(DeviceChoice::Wgpu));
    }
    assert_eq!(deal(&listed, DeviceChoice::Wgpu(4), 0), None);
}
