//! Seeded models with a known answer, which is then disguised in ways that cannot change it. All the
//! data are whole numbers or powers of two, so every disguise is exact.

use fastrand::Rng;
use peaceman::io::StoredSolution;
use peaceman::{Lp, Status};

use crate::random::Known;
use crate::settings;
use crate::units::{INFINITY, Restated};

/// Each returns what it adds to the optimum.
type Disguise = fn(&mut Restated, f64, &mut Rng) -> f64;

/// Half of the rows get a big-M term, whose column is fixed at 1.
fn switches(model: &mut Restated, big: f64, random: &mut Rng) -> f64 {
    for row in (0..model.rows.len()).filter(|_| random.bool()) {
        model.add_column(0.0, (1.0, 1.0), [(row, big)]);
        model.rows[row] = (model.rows[row].0 + big, model.rows[row].1 + big);
    }
    0.0
}

fn sunk_cost(model: &mut Restated, big: f64, _: &mut Rng) -> f64 {
    model.add_column(big, (1.0, 1.0), []);
    big
}

/// A demand of `big` that is met at a cost of 3 a unit, and a loose row that joins it to the rest.
fn large_part(model: &mut Restated, big: f64, _: &mut Rng) -> f64 {
    let (demand, loose) = (model.rows.len(), model.rows.len() + 1);
    model.rows.extend([(big, INFINITY), (-INFINITY, INFINITY)]);
    model.entries.push((loose, 0, 1.0));
    model.add_column(3.0, (0.0, INFINITY), [(demand, 1.0), (loose, 1.0)]);
    model.add_column(7.0, (0.0, INFINITY), [(demand, 2.0)]);
    3.0 * big
}

/// Each column that has a lower bound is measured from far below it.
fn far_origin(model: &mut Restated, big: f64, _: &mut Rng) -> f64 {
    let is_moved: Vec<bool> = model.columns.iter().map(|bounds| bounds.0.is_finite()).collect();
    for &(row, _, value) in model.entries.iter().filter(|entry| is_moved[entry.1]) {
        model.rows[row] = (model.rows[row].0 + value * big, model.rows[row].1 + value * big);
    }
    let moved =
        model.columns.iter_mut().zip(&model.cost).filter(|(bounds, _)| bounds.0.is_finite());
    moved.fold(0.0, |added, (bounds, cost)| {
        *bounds = (bounds.0 + big, bounds.1 + big);
        added + cost * big
    })
}

#[track_caller]
fn assert_answer(model: &Lp, status: Status, optimum: Option<(f64, f64)>, seed: u64) {
    let settings = settings().tolerance(1e-6).presolve(!seed.is_multiple_of(5)).build().unwrap();
    let solution = peaceman::solve(model, &settings).unwrap();
    assert_eq!(solution.status, status, "seed {seed}");
    if let Some(((optimum, accuracy), found)) = optimum.zip(solution.objective) {
        assert!((found - optimum).abs() <= accuracy, "seed {seed}: {found} is not {optimum}");
    }
    let found = peaceman::verify(model, &StoredSolution::from(&solution), &settings).unwrap();
    assert_eq!(found.verdict.as_str(), status.as_str(), "seed {seed}: {:?}", found.faults);
}

#[test]
fn what_cannot_change_the_answer_of_an_lp_does_not() {
    for seed in 0..480 {
        let random = &mut Rng::with_seed(seed);
        let status = [Status::Optimal, Status::Infeasible, Status::Unbounded][seed as usize % 3];
        let known = Known::new(status, random.usize(1..12), random.usize(1..14), random);
        let mut model = Restated::of(&known.scaled(0, random));
        let disguises: [Disguise; 4] = [switches, sunk_cost, large_part, far_origin];
        let big = 10_f64.powi(random.i32(5..=8));
        let added = disguises[seed as usize % 4](&mut model, big, random);
        let optimum = known.objective.map(|optimum| (optimum + added, 1e-4));
        assert_answer(&model.build(), status, optimum, seed);
    }
}

/// Least squares for a parabola in calendar years, whose Hessian has a condition of about 1e24.
#[test]
fn a_flat_qp_is_neither_unbounded_nor_cut_short() {
    for seed in 0..60 {
        let random = &mut Rng::with_seed(seed);
        let origin = [0.0, 100.0, 2000.0][seed as usize % 3];
        let times: Vec<f64> =
            (0..10).map(|t| origin + f64::from(3 * t + random.i32(0..3))).collect();
        let [a, b, c] = [(); 3].map(|()| f64::from(random.i32(1..9)));
        let fitted = |t: &f64| a + b * (t - origin) + c * (t - origin).powi(2);
        let mut model = Lp::builder();
        for power in 0..3 {
            model.add_column("", -times.iter().map(|t| t.powi(power) * fitted(t)).sum::<f64>(), ..);
        }
        let moment = |power: usize| times.iter().map(|t| t.powi(power as i32)).sum();
        let model = model.hessian((0..9).map(|k| (k / 3, k % 3, moment(k / 3 + k % 3))));
        let optimum = -times.iter().map(|t| fitted(t).powi(2) / 2.0).sum::<f64>();
        assert_answer(
            &model.build().unwrap(),
            Status::Optimal,
            Some((optimum, -1e-6 * optimum)),
            seed,
        );
    }
}
