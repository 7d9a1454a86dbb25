//! The barrier on programs with a Hessian.

use super::models::planted_with;
use super::*;
use crate::model::Bounds;

/// A sum of `count` squares of linear forms in up to `length` columns, which is usually singular.
fn squares(size: usize, count: usize, length: usize, rng: &mut Rng) -> Vec<(usize, usize, f64)> {
    let mut entries = Vec::new();
    for _ in 0..count {
        let columns = rng.choose_multiple(0..size, length);
        let form: Vec<_> = columns.iter().map(|&j| (j, [1.0, -0.5, 2.0][rng.usize(..3)])).collect();
        entries
            .extend(form.iter().flat_map(|&(i, a)| form.iter().map(move |&(j, b)| (i, j, a * b))));
    }
    entries
}

fn random_quadratic(shape: Shape, length: usize, seed: u64) -> (Program, f64) {
    let (rng, size) = (&mut Rng::with_seed(seed), shape.columns);
    let hessian = Matrix::from_entries(size, size, squares(size, size / 2, length, rng));
    planted_with(shape.matrix(rng), Some(hessian), rng)
}

#[test]
fn planted_optima_are_reached_and_only_coupled_columns_join_the_border() {
    for seed in 0..90 {
        let (rows, columns) = [(20, 45), (45, 20), (3, 4)][seed as usize % 3];
        let shape = Shape { dependent: rows / 4, ..Shape::plain(rows, columns, 6) };
        let length = [1, 3][seed as usize % 2];
        let (program, objective) = random_quadratic(shape, length, seed);
        let fixture = Fixture::new(program);
        let symbolic = fixture.symbolic();
        assert_eq!(symbolic.structure.border.is_empty(), length == 1, "seed {seed}");
        fixture.solve(symbolic, objective);
    }
}

#[test]
fn dense_and_coupled_columns_share_the_border() {
    for seed in 0..3 {
        let shape = Shape { dense: 6, ..Shape::plain(200, 600, 2) };
        let (program, objective) = random_quadratic(shape, 2, seed);
        let fixture = Fixture::new(program);
        fixture.solve(fixture.symbolic(), objective);
    }
}

#[test]
fn a_convex_fit_is_found_although_its_duals_are_huge() {
    // The convex sequence nearest to a concave parabola is the straight line through its mean.
    let size = 2001;
    let data: Vec<f64> = (0..size).map(|j| -(j as f64 / 1000.0 - 1.0).powi(2)).collect();
    let differences = (0..size - 2).flat_map(|i| [(i, i, 1.0), (i, i + 1, -2.0), (i, i + 2, 1.0)]);
    let above = |lower, count| (0..count).map(|_| (lower, f64::INFINITY)).collect::<Bounds>();
    let linear = Program::new(
        Matrix::from_entries(size - 2, size, differences.collect()),
        data.iter().map(|value| -value).collect(),
        0.0,
        above(f64::NEG_INFINITY, size),
        above(0.0, size - 2),
    );
    let identity = Matrix::from_entries(size, size, (0..size).map(|j| (j, j, 1.0)).collect());
    let mean = data.iter().sum::<f64>() / size as f64;
    // A penalty on first differences couples the columns, and costs a constant sequence nothing.
    let steps = (1..size)
        .flat_map(|j| [(j - 1, j - 1, 1.0), (j - 1, j, -1.0), (j, j - 1, -1.0), (j, j, 1.0)]);
    let smoothing = Matrix::from_entries(size, size, identity.entries().chain(steps).collect());
    for hessian in [identity, smoothing] {
        let fixture = Fixture::new(Program { hessian: Some(hessian.into()), ..linear.clone() });
        let point = fixture.solve(fixture.symbolic(), -0.5 * size as f64 * mean * mean);
        assert!(point.x.iter().all(|x| (x - mean).abs() < 1e-4));
    }
}

/// Whether the barrier proposes a Farkas ray, and an improving ray, that passes the test.
fn rays_found(program: Program) -> (bool, bool) {
    let (fixture, mut found) = (Fixture::new(program), (false, false));
    let units = Units::of(&fixture.program);
    fixture.run(&mut fixture.symbolic(), &mut |proposal| {
        match proposal {
            Proposal::DualRay(y) => {
                found.0 |=
                    ray::certify_dual(&fixture.program, &units.largest(), y, ray::Effort::full())
                        .is_some()
            }
            Proposal::PrimalRay(x) => {
                found.1 |=
                    ray::certify_primal(&fixture.program, &units.largest(), x, ray::Effort::full())
                        .is_some()
            }
            Proposal::Point(_) | Proposal::Interim(..) => {}
        }
        found.0 || found.1
    });
    found
}

#[test]
fn a_farkas_ray_ignores_the_hessian() {
    for seed in 0..20 {
        let linear = made_infeasible(random(Shape::plain(25, 35, 6), seed));
        let hessian = Matrix::from_entries(35, 35, squares(35, 20, 3, &mut Rng::with_seed(seed)));
        assert!(rays_found(Program { hessian: Some(hessian.into()), ..linear }).0, "seed {seed}");
    }
}

#[test]
fn an_improving_ray_lies_in_the_hessians_null_space() {
    for seed in 0..20 {
        // The ray raises the last two columns alike, which (x - y)^2 allows and (x + y)^2 does not.
        for (sign, is_unbounded) in [(-1.0, true), (1.0, false)] {
            let program = made_unbounded(random_quadratic(Shape::plain(25, 35, 6), 3, seed));
            let mut entries: Vec<_> = program.hessian.iter().flat_map(|q| q.entries()).collect();
            entries.extend([(35, 35, 1.0), (35, 36, sign), (36, 35, sign), (36, 36, 1.0)]);
            let hessian = Some(Matrix::from_entries(37, 37, entries).into());
            let found = rays_found(Program { hessian, ..program });
            assert_eq!(found, (false, is_unbounded), "seed {seed}");
        }
    }
}
