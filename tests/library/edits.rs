//! A model that changes between solves.

use fastrand::Rng;
use peaceman::io::StoredSolution;
use peaceman::{Axis, Edit, Lp, LpBuilder, Solver, Status, WarmStart};

use crate::random::solvable;
use crate::{assert_near, settings, workshop};

const INFINITY: f64 = f64::INFINITY;

/// A model as plain tables, which each edit is repeated on.
#[derive(Default)]
struct Tables {
    matrix: Vec<Vec<f64>>,
    hessian: Vec<Vec<f64>>,
    cost: Vec<f64>,
    /// Those of the columns, and those of the rows.
    bounds: [Vec<(f64, f64)>; 2],
}

impl Tables {
    fn lp(&self) -> Lp {
        let entries = |table: &[Vec<f64>]| -> Vec<_> {
            let rows = table.iter().enumerate();
            rows.flat_map(|(i, row)| row.iter().enumerate().map(move |(j, &a)| (i, j, a))).collect()
        };
        let [columns, rows]: [(Vec<_>, Vec<_>); 2] =
            self.bounds.each_ref().map(|all| all.iter().copied().unzip());
        let model =
            LpBuilder::from_entries(self.matrix.len(), self.cost.len(), entries(&self.matrix));
        let model = model.hessian(entries(&self.hessian)).cost(self.cost.clone());
        model.column_bounds(columns.0, columns.1).row_bounds(rows.0, rows.1).build().unwrap()
    }

    /// Makes a random change of this `kind`, and returns it. Q stays diagonally dominant.
    fn change(&mut self, kind: usize, is_quadratic: bool, random: &mut Rng) -> Edit {
        let (rows, columns) = (self.matrix.len(), self.cost.len());
        let (i, j) = (random.usize(..rows.max(1)), random.usize(..columns.max(1)));
        let (least, value) = (f64::from(random.i32(-9..2)), f64::from(random.i32(-3..4)));
        let bounds =
            [(least, least + 12.0), (least, INFINITY), (-INFINITY, -least), (value, value)]
                [random.usize(..10) / 3];
        let mut line = |count| {
            Vec::from_iter((0..count).map(|_| f64::from(random.i32(-3..4) * random.i32(0..2))))
        };
        match kind {
            0 => {
                self.matrix.push(line(columns));
                self.bounds[1].push(bounds);
                Edit::row(bounds, self.matrix[rows].iter().copied().enumerate())
            }
            1 => {
                let column = line(rows);
                self.matrix.iter_mut().zip(&column).for_each(|(row, &a)| row.push(a));
                self.hessian.push(vec![0.0; columns]);
                self.hessian.iter_mut().for_each(|row| row.push(0.0));
                self.cost.push(value);
                let bounds = (least, if value.abs() == 1.0 { INFINITY } else { least + 12.0 });
                self.bounds[0].push(bounds);
                Edit::column(value, bounds, column.into_iter().enumerate())
            }
            2 if rows > 1 => {
                self.matrix.remove(i);
                self.bounds[1].remove(i);
                Edit::Delete(Axis::Row, vec![i, i])
            }
            3 if columns > 1 => {
                self.matrix.iter_mut().chain(&mut self.hessian).for_each(|row| _ = row.remove(j));
                self.hessian.remove(j);
                self.cost.remove(j);
                self.bounds[0].remove(j);
                Edit::Delete(Axis::Column, vec![j])
            }
            4 => {
                self.bounds[0][j] = bounds;
                Edit::Bounds(Axis::Column, vec![(j, bounds.0, bounds.1)])
            }
            5 => {
                self.bounds[1][i] = bounds;
                Edit::Bounds(Axis::Row, vec![(i, bounds.0, bounds.1)])
            }
            6 => {
                self.matrix[i][j] = value;
                Edit::Entries(vec![(i, j, 7.0), (i, j, value)])
            }
            7 | 8 if is_quadratic => {
                let k = i % columns;
                let entries = vec![(j, k, value / 16.0), (j, j, 5.0 + value), (k, k, 5.0 + value)];
                entries
                    .iter()
                    .for_each(|&(j, k, q)| (self.hessian[j][k], self.hessian[k][j]) = (q, q));
                Edit::HessianEntries(entries)
            }
            _ => {
                self.cost[j] = value;
                Edit::Costs(vec![(j, value)])
            }
        }
    }
}

#[test]
fn after_random_edits_the_model_and_its_answer_are_those_of_a_fresh_start() {
    let (mut statuses, mut without_iterating) = (Vec::new(), [0, 0]);
    for seed in 0..24 {
        let (random, is_quadratic) = (&mut Rng::with_seed(seed), seed % 2 == 1);
        // A third go without the exact finish, and so iterate from the last point.
        let settings = settings().finish(seed % 3 > 0).build().unwrap();
        let mut tables = Tables::default();
        let mut solver = Solver::new(tables.lp(), settings.clone());
        for step in 0..50 {
            let kind = [1, 0, 1, 7, 0, if seed < 12 { 0 } else { 7 }]
                .get(step % 6)
                .filter(|_| step < 24)
                .copied()
                .unwrap_or_else(|| random.usize(..9));
            solver.edit(&tables.change(kind, is_quadratic, random)).unwrap();
            let lp = tables.lp();
            assert_eq!(solver.lp(), &lp);
            if step < 24 {
                continue;
            }
            let (warm, cold) = (solver.solve().unwrap(), peaceman::solve(&lp, &settings).unwrap());
            assert_eq!(warm.status, cold.status, "seed {seed}, step {step}");
            assert_near(warm.objective.as_slice(), cold.objective.as_slice(), 1e-6);
            let verdict =
                peaceman::verify(&lp, &StoredSolution::from(&warm), &settings).unwrap().verdict;
            assert_eq!(verdict.as_str(), warm.status.as_str());
            without_iterating[usize::from(is_quadratic)] +=
                usize::from(warm.iterations == 0 && warm.pivots + warm.finishing_steps > 0);
            statuses.push(warm.status);
        }
    }
    assert!(
        [Status::Optimal, Status::Infeasible, Status::Unbounded]
            .iter()
            .all(|status| statuses.contains(status))
    );
    assert!(without_iterating.iter().all(|&count| count > 40), "{without_iterating:?}");
}

#[test]
fn a_bad_edit_names_its_cause_and_changes_nothing() {
    let mut solver = Solver::new(workshop(), settings().build().unwrap());
    let named = |names: &[&str]| Edit::AddRows {
        bounds: vec![(0.0, 1.0)],
        entries: vec![],
        names: names.iter().map(|&name| name.into()).collect(),
    };
    for (edit, cause) in [
        (Edit::row((0.0, 1.0), [(4, 1.0)]), "column 4 is out of range for 4 columns"),
        (Edit::row((f64::NAN, 1.0), []), "lower bound of row 2"),
        (Edit::column(INFINITY, (0.0, 1.0), []), "cost of column 4"),
        (Edit::column(1.0, (0.0, 1.0), [(0, f64::MAX), (0, f64::MAX)]), "must be finite"),
        (named(&["a", "b"]), "2 names for 1 new rows"),
        (Edit::Delete(Axis::Row, vec![0, 2]), "row 2 is out of range"),
        (Edit::Costs(vec![(0, 1.0), (1, f64::NAN)]), "cost of column 1"),
        (Edit::Bounds(Axis::Column, vec![(0, 0.0, -INFINITY)]), "no value can meet"),
        (Edit::Entries(vec![(0, 0, 2.0), (usize::MAX, 0, 1.0)]), "out of range"),
        (Edit::HessianEntries(vec![(0, 1, f64::NAN)]), "must be finite"),
    ] {
        let message = solver.edit(&edit).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
        assert_eq!(solver.lp(), &workshop());
    }
    solver.edit(&named(&["new"])).unwrap();
    solver.edit(&Edit::Delete(Axis::Row, vec![0])).unwrap();
    assert_eq!([0, 1].map(|row| solver.lp().row_name(row)), ["least", "new"]);
}

#[test]
fn an_edit_that_breaks_convexity_is_refused_at_the_next_solve() {
    let mut solver = Solver::new(workshop(), settings().build().unwrap());
    solver.edit(&Edit::HessianEntries(vec![(0, 0, -1.0), (1, 1, -1.0)])).unwrap();
    assert_eq!(solver.solve().unwrap().status, Status::Optimal);
    solver.edit(&Edit::HessianEntries(vec![(0, 1, 5.0)])).unwrap();
    assert!(solver.solve().unwrap_err().to_string().contains("not concave"));
}

#[test]
fn a_basis_alone_is_a_warm_start() {
    let (lp, optimum) = solvable(60, 90, 1);
    let basis =
        peaceman::solve(&lp, &settings().crossover(true).build().unwrap()).unwrap().basis.unwrap();
    let mut solver = Solver::new(lp, settings().build().unwrap());
    solver.set_warm_start(WarmStart::new().basis(basis.clone())).unwrap();
    let solution = solver.solve().unwrap();
    assert_eq!((solution.iterations, solution.pivots), (0, 0));
    assert_near(solution.objective.as_slice(), &[optimum], 1e-9);
    let mut other = Solver::new(workshop(), settings().build().unwrap());
    assert!(other.set_warm_start(WarmStart::new().basis(basis)).is_err());
}
