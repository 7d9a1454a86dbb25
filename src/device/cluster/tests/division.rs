//! Partitions, parts and the choice of GPUs, none of which needs MPI.

use std::sync::Arc;

use fastrand::Rng;

use crate::device::cluster::part::{OwnedIndices, Part, PartBuilder};
use crate::device::cluster::partition::{Partition, Traffic};
use crate::device::cluster::placement::deal;
use crate::device::conformance::cases;
use crate::device::cpu;
use crate::generate::{Family, generate};
use crate::method::Operator;
use crate::model::{Axis, Matrix, Point};
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::{DeviceChoice, DeviceInfo, DeviceKind, Error};

fn divided(operator: &Operator, parts: usize, threads: usize) -> Partition {
    Partition::new(operator, parts, &WorkerPool::new(threads), &Stop::default()).unwrap()
}

fn traffic(operator: &Operator, parts: usize) -> Traffic {
    divided(operator, parts, 1).traffic(operator, &Stop::default()).unwrap()
}

/// What `reader` holds of one axis's vector after an exchange: its own entries, then its ghosts.
fn exchanged(parts: &[Part], owned: &[&[f64]], axis: usize, reader: usize) -> Vec<f64> {
    let mut vector = owned[reader].to_vec();
    for (owner, part) in parts.iter().enumerate() {
        let route = &part.routes[axis];
        let count = route.sent_counts[reader];
        assert_eq!(count, parts[reader].routes[axis].ghost_counts[owner]);
        let first: u32 = route.sent_counts[..reader].iter().sum();
        let sent = &route.sent[first as usize..][..count as usize];
        vector.extend(sent.iter().map(|&index| owned[owner][index as usize]));
    }
    vector
}

#[test]
fn parts_multiply_as_the_whole_does_and_send_only_what_is_read() {
    let cases: Vec<_> = cases::everyday().into_iter().chain(cases::quadratic()).collect();
    for (case, count) in cases.iter().flat_map(|c| [1, 2, 3, 7, 64].map(|n| (c, n))) {
        let (whole, pool, stop) = (&case.operator, WorkerPool::default(), Stop::default());
        let partition = divided(whole, count, 1);
        let owned = OwnedIndices::new(&partition);
        let mut builder = PartBuilder::new(whole, &partition, &owned, &pool, &stop).unwrap();
        let parts: Vec<Part> = (0..count).map(|part| builder.part(part).unwrap()).collect();
        let points: Vec<Point> = (0..count).map(|part| owned.point(part, &case.start)).collect();
        let (xs, ys): (Vec<_>, Vec<_>) = points.iter().map(|p| (&p.x[..], &p.y[..])).unzip();
        let products = parts.iter().enumerate().map(|(rank, part)| {
            [
                part.operator.by_column.times(&exchanged(&parts, &ys, 1, rank)),
                part.operator.by_row.times(&exchanged(&parts, &xs, 0, rank)),
            ]
        });
        let Point { x, y } = &*case.start;
        let expected = [whole.by_column.times(y), whole.by_row.times(x)];
        assert!(owned.join(products) == expected, "{} in {count} parts", case.name);

        let ghosts_read = |part: &Part| {
            let Operator { by_column, by_row } = &part.operator;
            let beyond = |matrix: &Matrix, owned: usize| {
                let ghosts = matrix.indices.iter().filter(|&&index| index as usize >= owned);
                ghosts.collect::<std::collections::HashSet<_>>().len()
            };
            beyond(by_column, by_row.outer_dim()) + beyond(by_row, by_column.outer_dim())
        };
        let sent: usize = parts.iter().flat_map(|part| &*part.routes).map(|r| r.sent.len()).sum();
        assert_eq!(sent, parts.iter().map(ghosts_read).sum::<usize>());
        assert_eq!(sent, partition.traffic(whole, &stop).unwrap().total);
    }
}

#[test]
fn dividing_and_building_parts_give_up_at_a_stop() {
    let (pool, stop) = (WorkerPool::default(), Stop::default());
    let whole = cases::small().operator;
    let partition = divided(&whole, 3, 1);
    let owned = OwnedIndices::new(&partition);
    let mut builder = PartBuilder::new(&whole, &partition, &owned, &pool, &stop).unwrap();
    assert!(builder.part(0).is_ok());
    stop.cancel();
    assert!(matches!(builder.part(1), Err(Error::Stopped { .. })));
    assert!(matches!(Partition::new(&whole, 3, &pool, &stop), Err(Error::Stopped { .. })));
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
    let Traffic { total, busiest, imbalance } =
        partition.traffic(&operator, &Stop::default()).unwrap();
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
