//! Quadratic programs: building, verifying, solving, and refusing those that are not convex.

use fastrand::Rng;
use peaceman::io::StoredSolution;
use peaceman::{Lp, LpBuilder, Sense, Settings, Solver, Status, Verdict, WarmStart};

use crate::{assert_near, plain, settings};

const INF: f64 = f64::INFINITY;
const ROWS: usize = 6;
const COLUMNS: usize = 10;

type Entries = Vec<(usize, usize, f64)>;

/// A QP built around an optimum. Its last column is in no row.
#[derive(Clone)]
struct Planted {
    matrix: Entries,
    hessian: Entries,
    cost: Vec<f64>,
    columns: Vec<(f64, f64)>,
    rows: Vec<(f64, f64)>,
    x: Vec<f64>,
    y: Vec<f64>,
}

impl Planted {
    fn new(random: &mut Rng) -> Self {
        let mut whole = |most: i32| f64::from(random.i32(-most..=most));
        let places = (0..ROWS).flat_map(|i| (0..COLUMNS - 1).map(move |j| (i, j)));
        let matrix: Entries = places.map(|(i, j)| (i, j, whole(3))).collect();
        let mut hessian = vec![(COLUMNS - 1, COLUMNS - 1, 1.0)];
        for _ in 0..COLUMNS / 2 {
            let factor: Vec<f64> = (0..COLUMNS).map(|_| whole(2)).collect();
            let pairs = (0..COLUMNS).flat_map(|i| (0..COLUMNS).map(move |j| (i, j)));
            hessian.extend(pairs.map(|(i, j)| (i, j, factor[i] * factor[j])));
        }
        let [x, z, y] = [(COLUMNS, 4), (COLUMNS, 1), (ROWS, 2)]
            .map(|(count, most)| (0..count).map(|_| whole(most)).collect::<Vec<_>>());
        let (mut cost, mut activity) = (z.clone(), [0.0; ROWS]);
        hessian.iter().for_each(|&(i, j, q)| cost[i] -= q * x[j]);
        for &(i, j, a) in &matrix {
            cost[j] += a * y[i];
            activity[i] += a * x[j];
        }
        let bounds = |(&at, &dual): (&f64, &f64)| {
            (if dual > 0.0 { at } else { at - 3.0 }, if dual < 0.0 { at } else { at + 3.0 })
        };
        let (columns, rows) =
            (x.iter().zip(&z).map(bounds).collect(), activity.iter().zip(&y).map(bounds).collect());
        Self { matrix, hessian, cost, columns, rows, x, y }
    }

    /// With the objective times `objective`, and each x and each row times its own factor.
    fn in_units(mut self, objective: f64, columns: &[f64], rows: &[f64]) -> Self {
        self.matrix.iter_mut().for_each(|(i, j, a)| *a *= rows[*i] / columns[*j]);
        self.hessian.iter_mut().for_each(|(i, j, q)| *q *= objective / (columns[*i] * columns[*j]));
        for (j, by) in columns.iter().enumerate() {
            (self.cost[j], self.x[j]) = (self.cost[j] * objective / by, self.x[j] * by);
            self.columns[j] = (self.columns[j].0 * by, self.columns[j].1 * by);
        }
        for (i, by) in rows.iter().enumerate() {
            self.y[i] *= objective / by;
            self.rows[i] = (self.rows[i].0 * by, self.rows[i].1 * by);
        }
        self
    }

    /// The model in several units, all of them powers of two.
    fn variants(seed: u64) -> Vec<Self> {
        let (random, small) = (&mut Rng::with_seed(seed), 2_f64.powi(-30));
        let plain = Self::new(random);
        let mixed: Vec<f64> =
            (0..COLUMNS + ROWS).map(|_| 2_f64.powi(random.i32(-13..13))).collect();
        let (columns, rows) = mixed.split_at(COLUMNS);
        let even = |objective, x| plain.clone().in_units(objective, &[x; COLUMNS], &[x; ROWS]);
        let uneven = |objective| plain.clone().in_units(objective, columns, rows);
        let evens = [(1.0, 1.0), (small, 1.0), (1.0 / small, 1.0), (small * small, small)];
        evens
            .map(|(objective, x)| even(objective, x))
            .into_iter()
            .chain([1.0, small].map(uneven))
            .collect()
    }

    fn objective(&self) -> f64 {
        let quadratic = self.hessian.iter().map(|&(i, j, q)| q * self.x[i] * self.x[j] / 2.0);
        quadratic.chain(self.cost.iter().zip(&self.x).map(|(c, x)| c * x)).sum()
    }

    fn build(&self, sense: Sense) -> Lp {
        let sign = if sense == Sense::Maximize { -1.0 } else { 1.0 };
        let [columns, rows]: [(Vec<f64>, Vec<f64>); 2] =
            [&self.columns, &self.rows].map(|bounds| bounds.iter().copied().unzip());
        let model = LpBuilder::from_entries(ROWS, COLUMNS, self.matrix.clone())
            .hessian(self.hessian.iter().map(|&(i, j, q)| (i, j, sign * q)))
            .cost(self.cost.iter().map(|cost| sign * cost).collect::<Vec<_>>());
        let model = model.column_bounds(columns.0, columns.1).row_bounds(rows.0, rows.1);
        model.sense(sense).build().unwrap()
    }
}

/// Two free columns, `x` and `y`, with no rows.
fn pair(cost: [f64; 2], [xx, xy, yy]: [f64; 3]) -> LpBuilder {
    let mut model = Lp::builder();
    model.add_column("x", cost[0], ..);
    model.add_column("y", cost[1], ..);
    model.hessian([(0, 0, xx), (0, 1, xy), (1, 0, xy), (1, 1, yy)])
}

fn verdict(qp: &Lp, x: &[f64], y: &[f64]) -> Verdict {
    let mut answer = StoredSolution::default();
    (answer.x, answer.y) = (Some(x.into()), Some(y.into()));
    peaceman::verify(qp, &answer, &Settings::default()).unwrap().verdict
}

#[test]
fn the_builder_checks_a_hessian() {
    let with = |entries: &[_]| pair([0.0; 2], [0.0; 3]).hessian(entries.to_vec()).build();
    for (entries, mention) in [
        (&[(0, 2, 1.0)][..], "(0, 2)"),
        (&[(1, 1, f64::NAN)], "\"y\""),
        (&[(0, 0, 2.0), (1, 1, 2.0), (0, 1, 1.0)], "both triangles"),
    ] {
        let error = with(entries).unwrap_err().to_string();
        assert!(error.contains(mention), "{error}");
    }
    assert!(with(&[(0, 0, 1.0), (0, 0, -1.0)]).unwrap().hessian().is_none());
    let rounded = with(&[(0, 0, 2.0), (1, 1, 2.0), (0, 1, 1.0), (1, 0, 1.0 + 2e-9)]).unwrap();
    let entries = rounded.hessian().unwrap().into_raw_storage().2;
    assert!(entries[1] == entries[2] && (entries[1] - 1.0).abs() < 2e-9);
}

#[test]
fn verify_tells_an_optimum_from_a_near_miss_in_any_units() {
    for (index, model) in (0..10).flat_map(Planted::variants).enumerate() {
        let qp = model.build(Sense::Minimize);
        assert_eq!(verdict(&qp, &model.x, &model.y), Verdict::Optimal, "{index}");
        let negated: Vec<f64> = model.y.iter().map(|y| -y).collect();
        let maximised = model.build(Sense::Maximize);
        assert_eq!(verdict(&maximised, &model.x, &negated), Verdict::Optimal, "{index}");
        let (mut moved, (lower, upper)) = (model.x.clone(), model.columns[COLUMNS - 1]);
        moved[COLUMNS - 1] = 0.45 * lower + 0.55 * upper;
        assert_eq!(verdict(&qp, &moved, &model.y), Verdict::Feasible, "{index}");
    }
}

#[test]
fn verify_needs_neither_costs_nor_bounds_to_know_the_units() {
    for unit in [1e-12, 1.0, 1e9] {
        let mut least_norm = pair([0.0; 2], [unit, 0.0, unit]);
        least_norm.add_row("", 2.0..=2.0, [(0, 1.0), (1, 1.0)]);
        let least_norm = least_norm.build().unwrap();
        assert_eq!(verdict(&least_norm, &[1.0, 1.0], &[unit]), Verdict::Optimal);
        assert_eq!(verdict(&least_norm, &[2.0, 0.0], &[0.0]), Verdict::Feasible);
        let unconstrained = pair([-unit; 2], [2.0, -1.0, 2.0]).build().unwrap();
        assert_eq!(verdict(&unconstrained, &[unit; 2], &[]), Verdict::Optimal);
        assert_eq!(verdict(&unconstrained, &[0.0; 2], &[]), Verdict::Feasible);
    }
}

#[test]
fn verify_holds_an_improving_ray_to_the_null_space() {
    let proves = |hessian, ray: [f64; 2]| {
        let mut answer = StoredSolution::default();
        (answer.x, answer.primal_ray) = (Some(vec![0.0; 2]), Some(ray.into()));
        let qp = pair([-1.0, 0.0], hessian).build().unwrap();
        peaceman::verify(&qp, &answer, &Settings::default()).unwrap().verdict == Verdict::Unbounded
    };
    assert!(proves([1.0, -1.0, 1.0], [1.0, 1.0]));
    assert!(!proves([1.0, -1.0, 1.0], [1.0, 1.0 + 1e-5]));
    assert!(proves([0.0, 0.0, 1.0], [1.0, 1e-12]));
    assert!(!proves([1e-12, 0.0, 1.0], [1.0, 0.0]));
}

#[test]
fn a_saddle_is_refused_although_its_gradient_is_zero() {
    let mut answer = StoredSolution::default();
    (answer.x, answer.y) = (Some(vec![0.0; 2]), Some(Vec::new()));
    for (hessian, sense, mention) in [
        ([1.0, 0.0, -1.0], Sense::Minimize, "not convex"),
        ([1.0, 1.0, 0.0], Sense::Minimize, "not convex"),
        ([-1.0, 0.0, 1.0], Sense::Maximize, "not concave"),
    ] {
        let qp = pair([0.0; 2], hessian).sense(sense).build().unwrap();
        let solved = peaceman::solve(&qp, &Settings::default()).unwrap_err();
        for error in [solved, peaceman::verify(&qp, &answer, &Settings::default()).unwrap_err()] {
            let error = error.to_string();
            assert!(error.contains(mention) && error.contains("\"y\""), "{error}");
        }
    }
    let unchecked = pair([0.0; 2], [1.0, 2.0, 1.0]).build().unwrap();
    let stopped = peaceman::solve(&unchecked, &settings().time_limit(0.0).build().unwrap());
    assert_eq!(stopped.unwrap().status, Status::TimeLimit);
}

#[test]
fn slight_negative_curvature_is_judged_by_its_effect() {
    // The eigenvalue -1e-5 can gain 1e-5 times the square of the range.
    let model = || pair([-1.0, 1.0], [1.0, 1.00001, 1.0]);
    let boxed = |range| model().column_bounds([0.0; 2], [range; 2]).build().unwrap();
    let with = |tolerance| settings().tolerance(tolerance).build().unwrap();
    assert_near(&peaceman::solve(&boxed(2.0), &with(1e-4)).unwrap().x, &[1.0, 0.0], 1e-4);
    let mut shares = model().column_bounds([0.0; 2], [INF; 2]);
    shares.add_row("", ..=2.0, [(0, 1.0), (1, 1.0)]);
    assert_near(
        &peaceman::solve(&shares.build().unwrap(), &with(1e-4)).unwrap().x,
        &[1.0, 0.0],
        1e-4,
    );
    for (range, tolerance) in [(2.0, 1e-6), (20.0, 1e-4), (INF, 1e-4)] {
        let error = peaceman::solve(&boxed(range), &with(tolerance)).unwrap_err().to_string();
        assert!(error.contains("not convex") && error.contains("assume_convex"), "{error}");
    }
    let vouched = settings().assume_convex(true).build().unwrap();
    let solution = peaceman::solve(&boxed(INF), &vouched).unwrap();
    assert_near(&solution.x, &[1.0, 0.0], 1e-6);
    let answer = StoredSolution::from(&solution);
    assert_eq!(peaceman::verify(&boxed(INF), &answer, &vouched).unwrap().verdict, Verdict::Optimal);
    assert!(peaceman::verify(&boxed(INF), &answer, &with(1e-6)).is_err());
}

#[test]
fn a_product_is_linear_only_while_its_column_is_fixed() {
    for settings in [settings(), plain()] {
        let model = pair([0.0; 2], [2.0, -3.0, 0.0]).column_bounds([-9.0, 2.0], [9.0, 2.0]);
        let mut solver = Solver::new(model.build().unwrap(), settings.build().unwrap());
        assert_near(&solver.solve().unwrap().x, &[3.0, 2.0], 1e-6);
        solver.set_column_bounds(&[-9.0, 4.0], &[9.0, 4.0]).unwrap();
        assert_near(&solver.solve().unwrap().z, &[0.0, -18.0], 1e-6);
        solver.set_column_bounds(&[-9.0, 2.0], &[9.0, 4.0]).unwrap();
        assert!(solver.solve().unwrap_err().to_string().contains("not convex"));
    }
}

#[test]
fn a_hessian_that_is_wrongly_vouched_for_ends_without_a_fault() {
    for hessian in [[1.0, 0.0, -1.0], [0.0, 1.0, 0.0], [-1.0, 3.0, -2.0]] {
        let model = pair([1.0, -1.0], hessian).column_bounds([-1.0; 2], [2.0; 2]).build().unwrap();
        for settings in [settings(), plain()] {
            let settings = settings.assume_convex(true).iteration_limit(10_000).build().unwrap();
            assert!(peaceman::solve(&model, &settings).unwrap().x.iter().all(|x| x.is_finite()));
        }
    }
}

#[test]
fn the_optimum_is_found_in_any_units() {
    for seed in 0..6 {
        let sense = if seed % 2 == 0 { Sense::Minimize } else { Sense::Maximize };
        let settings = if seed < 3 { settings() } else { plain() }.tolerance(1e-6).build().unwrap();
        for (index, model) in Planted::variants(seed).into_iter().enumerate() {
            let solution = peaceman::solve(&model.build(sense), &settings).unwrap();
            assert_eq!(solution.status, Status::Optimal, "seed {seed}, variant {index}");
            let error = (solution.objective.unwrap() / model.objective()).abs() - 1.0;
            assert!(error.abs() < 1e-4, "seed {seed}, variant {index}: {error}");
        }
    }
}

#[test]
fn curvature_decides_between_an_optimum_and_a_ray() {
    let solve = |model: LpBuilder| {
        peaceman::solve(&model.build().unwrap(), &settings().build().unwrap()).unwrap()
    };
    let flat = solve(pair([-1.0, 0.0], [1.0, -1.0, 1.0]));
    assert_eq!(flat.status, Status::Unbounded);
    assert_near(&flat.primal_ray.unwrap(), &[1.0, 1.0], 1e-7);
    assert_near(&solve(pair([-1.0, 0.0], [1e-9, 0.0, 1.0])).x, &[1e9, 0.0], 1e-6);
    let mut infeasible = pair([-1.0, 0.0], [0.0, 0.0, 1.0]);
    infeasible.add_row("", 2.0.., [(1, 1.0)]);
    infeasible.add_row("", ..=1.0, [(1, 1.0)]);
    assert_eq!(solve(infeasible).status, Status::Infeasible);
    // In a linear program, so large a cost would fix x at a bound.
    let steep = pair([-1e12, 1.0], [1e12, 0.0, 1.0]).column_bounds([0.0, -5.0], [5.0; 2]);
    assert_near(&solve(steep).x[..1], &[1.0], 1e-6);
}

#[test]
fn warm_starts_and_changes_keep_the_hessian() {
    let qp = Planted::new(&mut Rng::with_seed(1)).build(Sense::Maximize);
    let settings = settings().build().unwrap();
    let first = peaceman::solve(&qp, &settings).unwrap();
    let mut solver = Solver::new(qp, settings.clone());
    solver.set_warm_start(WarmStart::from(&first)).unwrap();
    assert_eq!(solver.solve().unwrap().iterations, 0);
    for factor in [0.5, 100.0, 0.0] {
        let cost: Vec<f64> = solver.lp().cost().iter().map(|cost| factor * cost).collect();
        solver.set_cost(&cost).unwrap();
        let (again, cold) = (solver.solve().unwrap(), peaceman::solve(solver.lp(), &settings));
        assert_eq!(again.status, Status::Optimal);
        assert_near(&[again.objective.unwrap()], &[cold.unwrap().objective.unwrap()], 1e-6);
    }
}

#[test]
fn a_checkpoint_resumes_only_its_own_hessian() {
    let folder = tempfile::tempdir().unwrap();
    let saving = plain().checkpoint(folder.path().join("checkpoint"));
    let mut model = Planted::new(&mut Rng::with_seed(2));
    let qp = model.build(Sense::Minimize);
    let stopped = peaceman::solve(&qp, &saving.clone().iteration_limit(64).build().unwrap());
    assert_eq!(stopped.unwrap().status, Status::IterationLimit);
    let saving = saving.build().unwrap();
    let resumed = peaceman::solve(&qp, &saving).unwrap();
    assert_near(&[resumed.objective.unwrap()], &[model.objective()], 1e-6);
    model.hessian.push((0, 0, 1.0));
    let error = peaceman::solve(&model.build(Sense::Minimize), &saving).unwrap_err();
    assert!(error.to_string().contains("another model"), "{error}");
}
