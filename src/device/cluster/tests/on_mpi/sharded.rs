//! Shares of a model against the whole: all that decides a status must come out alike.

use fastrand::Rng;

use super::on_ranks;
use crate::io::{ModelShare, write_model};
use crate::model::{Point, Program};
use crate::presolve::outliers::{without_negligible, without_outliers};
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::termination::residuals::assess;
use crate::termination::{Units, ray};
use crate::{Axis, Cluster, Interrupt, Lp, checkpoint};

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
        let cluster = Cluster::join_sharded(Interrupt::new()).unwrap();
        let (ranks, stop) = cluster.0.begin_sharded(Stop::default());
        let (folder, pool) = (tempfile::tempdir().unwrap(), WorkerPool::default());
        let (path, random) = (folder.path().join("model.pmb"), &mut Rng::with_seed(3));
        for _ in 0..3 {
            let lp = tangled(random);
            write_model(&lp, &path).unwrap();
            let own = ModelShare::read(&path, None, &ranks, &pool, &stop).unwrap().program;
            let [columns, rows] =
                [Axis::Column, Axis::Row].map(|axis| own.share.held(axis).unwrap());
            let mut values = |count| (0..count).map(|_| 1e-9 * random.f64()).collect::<Vec<_>>();
            let point = Point { x: values(lp.column_count()), y: values(lp.row_count()) };
            let part =
                Point { x: point.x[columns.clone()].into(), y: point.y[rows.clone()].into() };
            let (found, whole) = (findings(&own, &part), findings(&lp.stated, &point));
            assert_alike(&found[0], &whole[0]);
            assert_alike(&found[1], &whole[1][4 * columns.start..4 * columns.end]);
            assert_alike(&found[2], &whole[2][4 * rows.start..4 * rows.end]);
            assert_eq!(checkpoint::fingerprint(&own), checkpoint::fingerprint(&lp.stated));

            let read = own.share.collect(&[(Axis::Row, &part.y)], |all| all.values(0).collect());
            assert_eq!(read, (ranks.own() == 0).then(|| point.y.clone()));
            let mut all = point.x.iter();
            assert_eq!(
                own.share.deal(Axis::Column, columns.len(), || *all.next().unwrap()),
                part.x
            );
        }
    });
}
