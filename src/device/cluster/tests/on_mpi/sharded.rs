//! Shares of a model against the whole: all that decides a status must come out alike.

use fastrand::Rng;

use super::{join, on_ranks};
use crate::device::cluster::divide;
use crate::io::{ModelShare, write_model};
use crate::method::Operator;
use crate::model::{Point, Program};
use crate::presolve::outliers::{without_negligible, without_outliers};
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::termination::residuals::assess;
use crate::termination::{Units, ray};
use crate::{Axis, Lp, checkpoint};

/// Three chains whose rows and columns are shuffled together, each in small units of its own, with
/// empty rows and columns, negligible entries between the chains, and a huge bound and cost.
fn tangled(random: &mut Rng) -> Lp {
    const LINKS: usize = 60;
    let mut model = Lp::builder();
    let mut order: Vec<usize> = (0..3 * LINKS + 4).collect();
    random.shuffle(&mut order);
    let unit = |item: usize| [1e-5, 1e-7, 1e-9, 1e-6][item / LINKS];
    let mut columns = vec![0; order.len()];
    for &item in &order {
        let cost = if item == 7 { 1e14 } else { unit(item) * (0.5 + random.f64()) };
        let upper = if item == 9 { 1e15 } else { unit(item) * 9.0 };
        columns[item] = model.add_column("", cost, 0.0..=upper);
    }
    random.shuffle(&mut order);
    for &item in &order {
        let mut entries = Vec::new();
        if item < 3 * LINKS {
            let link = (columns[item + 1], if item % LINKS + 1 < LINKS { -2.0 } else { 1e-17 });
            entries = vec![(columns[item], 10_f64.powi(random.i32(-2..3))), link];
        }
        model.add_row("", unit(item) * random.f64().., entries);
    }
    model.build().unwrap()
}

#[track_caller]
fn assert_alike(own: &[f64], whole: &[f64]) {
    // The units' factors are sums in f32, whose order differs.
    let is_near = |(a, b): (&f64, &f64)| a == b || (a - b).abs() <= 1e-3 * b.abs();
    assert!(own.len() == whole.len() && own.iter().zip(whole).all(is_near), "{own:?} {whole:?}");
}

/// Numbers that all ranks must find alike, and then some for each column and for each row.
fn findings(program: &Program, point: &Point) -> [Vec<f64>; 3] {
    let (units, pool) = (Units::of(program), WorkerPool::default());
    let (found, floors, largest) =
        (assess(program, &units, point), units.at(point), units.largest());
    let (errors, norms) = (found.residuals, found.floors);
    let simpler = without_outliers(program, &without_negligible(program, &pool)).unwrap();
    let mut common = vec![found.objective, found.dual_objective, errors.primal, errors.dual];
    common.extend([errors.worst_row, errors.worst_column, errors.in_own_units, errors.gap]);
    common.extend([norms.primal, norms.dual, norms.gap]);
    let dual_ray = ray::dual_sums(program, &largest, &point.y);
    for sums in [dual_ray, ray::primal_sums(program, &largest, &point.x)] {
        common.extend([sums.proof, sums.size, sums.violation]);
    }
    common.extend(ray::heaviest_terms(program, &point.y, 5).iter().map(|term| term.index as f64));
    let of_column =
        |j| [found.z[j], floors.value(j), largest.reduced_cost(j), simpler.columns.upper[j]];
    let of_row = |i| [found.activity[i], floors.activity(i), floors.dual(i), largest.activity(i)];
    let columns = (0..program.column_count()).flat_map(of_column).collect();
    [common, columns, (0..program.row_count()).flat_map(of_row).collect()]
}

#[test]
fn shares_find_the_units_errors_and_rays_of_the_whole_model() {
    on_ranks(&[2, 4], false, || {
        let cluster = join(crate::device::open);
        let ranks = cluster.ranks();
        let folder = tempfile::tempdir().unwrap();
        let (path, random) = (folder.path().join("model.pmb"), &mut Rng::with_seed(3));
        for _ in 0..3 {
            let lp = tangled(random);
            write_model(&lp, &path).unwrap();
            let own = divided(&path, &ranks);
            let [columns, rows] =
                [(Axis::Column, own.column_count()), (Axis::Row, own.row_count())].map(
                    |(axis, count)| Vec::from_iter((0..count).map(|at| own.share.origin(axis, at))),
                );
            let mut values = |count| (0..count).map(|_| 1e-9 * random.f64()).collect::<Vec<_>>();
            let point = Point { x: values(lp.column_count()), y: values(lp.row_count()) };
            let at = |all: &[f64], indices: &[usize], each: usize| -> Vec<f64> {
                indices.iter().flat_map(|index| &all[each * index..][..each]).copied().collect()
            };
            let part = Point { x: at(&point.x, &columns, 1), y: at(&point.y, &rows, 1) };

            let (found, whole) = (findings(&own, &part), findings(&lp.stated, &point));
            assert_alike(&found[0], &whole[0]);
            assert_alike(&found[1], &at(&whole[1], &columns, 4));
            assert_alike(&found[2], &at(&whole[2], &rows, 4));
            assert_eq!(checkpoint::fingerprint(&own), checkpoint::fingerprint(&lp.stated));

            let [x, y] = [(Axis::Column, &part.x), (Axis::Row, &part.y)]
                .map(|(axis, values)| own.share.to_runs(axis, values).into_owned());
            assert_eq!(ranks.joined(&y), point.y);
            assert_eq!(own.share.to_owners(&Point { x, y }), part);
        }
    });
}

#[test]
fn shares_are_cut_well_whatever_the_order_of_the_file() {
    const SIDE: usize = 120;
    on_ranks(&[4], false, || {
        let cluster = join(crate::device::open);
        let (ranks, folder) = (cluster.ranks(), tempfile::tempdir().unwrap());
        // A row for each cell of a grid, which reads the columns of its neighbours.
        let [mut columns, mut rows] = [(); 2].map(|()| Vec::from_iter(0..SIDE * SIDE));
        Rng::with_seed(1).shuffle(&mut columns);
        Rng::with_seed(2).shuffle(&mut rows);
        let mut model = Lp::builder();
        (0..SIDE * SIDE).for_each(|_| _ = model.add_column("", 1.0, 0.0..));
        for cell in rows {
            let near =
                [cell, cell + 1, cell + SIDE].into_iter().filter_map(|near| columns.get(near));
            model.add_row("", 1.0.., near.map(|&column| (column, 1.0)));
        }
        let path = folder.path().join("model.pmb");
        write_model(&model.build().unwrap(), &path).unwrap();
        let own = divided(&path, &ranks);
        let ghosts = ranks
            .sum(own.share.routes().unwrap().iter().map(|route| route.ghosts()).sum::<usize>());
        // The file's order gives over 3 for each cell, and straight cuts 0.05.
        assert!(ghosts < SIDE * SIDE / 5, "{ghosts} ghosts");
        assert!(own.row_count() < SIDE * SIDE * 3 / 11, "{} rows", own.row_count());
    });
}

fn divided(path: &std::path::Path, ranks: &crate::support::ranks::Ranks) -> Program {
    let (pool, stop) = (&WorkerPool::default(), &Stop::default());
    let runs = ModelShare::read(path, None, ranks, pool, stop).unwrap().program;
    let operator = Operator {
        by_column: runs.by_column.clone(),
        by_row: runs.share.by_row().unwrap().clone(),
    };
    divide(&runs, &operator, ranks, pool, stop).unwrap()
}
