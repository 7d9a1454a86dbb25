//! One subproblem of the proximal method of multipliers, by Newton's method with an exact line search.
//!
//! The *nodes* are the columns and then the rows. Each has a value, x or Ax, and bounds on it. The
//! subproblem minimises the objective, plus rho/2 (x - centre)^2 for each column, plus for each node
//! the squared distance of its value less mu times its multiplier from its bounds, over 2 mu.

use super::ldl::{Ldl, Number};
use crate::model::{Bounds, Matrix, Point, Program};
use crate::simplex::{Budget, Halt};
use crate::support::wide::Wide;

/// The products that a step makes for each node, beside those with the matrix.
const PRODUCTS_PER_NODE: usize = 15;

pub(super) struct Subproblem<'a> {
    program: &'a Program,
    /// [Q A'; A 0], without the fixed columns' entries.
    matrix: Matrix,
    factor: Ldl<Wide>,
    /// The nodes that were active in the factor, while it is of use.
    factorised: Option<Vec<bool>>,
    bounds: Bounds,
    rho: Vec<f64>,
    /// 1 / mu for each node.
    penalties: Vec<f64>,
    pub x: Vec<Wide>,
    /// z and then y.
    pub multipliers: Vec<Wide>,
}

impl<'a> Subproblem<'a> {
    /// `program` has its fixed columns at zero. Weights must be set next.
    pub fn new(program: &'a Program, start: &Point, budget: &mut Budget) -> Result<Self, Halt> {
        let columns = program.column_count();
        let matrix = kkt_matrix(program, |column| program.fixed_value(column).is_none());
        let of_rows = (0..program.row_count()).map(|row| program.rows.get(row));
        let bounds: Bounds = (0..columns).map(|j| program.columns.get(j)).chain(of_rows).collect();
        let reduced = (0..columns).map(|column| {
            let gradient = program.cost[column] + program.hessian_dot(column, &start.x).0;
            crate::model::allowed(
                gradient - program.by_column.dot(column, &start.y),
                bounds.get(column),
            )
        });
        Ok(Self {
            factor: Ldl::new(&matrix, budget)?,
            factorised: None,
            x: start.x.iter().map(|&x| x.into()).collect(),
            multipliers: reduced.chain(start.y.iter().copied()).map(Wide::from).collect(),
            rho: Vec::new(),
            penalties: Vec::new(),
            program,
            matrix,
            bounds,
        })
    }

    pub fn set_weights(&mut self, rho: Vec<f64>, penalties: Vec<f64>) {
        (self.rho, self.penalties, self.factorised) = (rho, penalties, None);
    }

    /// The point, with each column that has a multiplier exactly at its bound.
    pub fn point(&self) -> Point {
        let (z, y) = self.multipliers.split_at(self.x.len());
        let value = |(column, (x, z)): (usize, (&Wide, &Wide))| match z.rounded {
            0.0 => x.rounded,
            z => {
                if z > 0.0 {
                    self.bounds.lower[column]
                } else {
                    self.bounds.upper[column]
                }
            }
        };
        let x = self.x.iter().zip(z).enumerate().map(value).collect();
        Point { x, y: y.iter().map(|y| y.rounded).collect() }
    }

    /// Moves x and the multipliers to the subproblem's solution. False if it cannot be factorised.
    pub fn solve(&mut self, budget: &mut Budget) -> Result<bool, Halt> {
        let (centre, columns) = (self.x.clone(), self.x.len());
        let mut has_stepped = false;
        // Each step but the last changes the active set. More than this is cycling among roundings.
        for _ in 0..100 + 4 * self.bounds.len() {
            let (qx, mut shifted) = self.products(&self.x);
            for (node, value) in shifted.iter_mut().enumerate() {
                *value -= self.multipliers[node] * Wide::from(self.penalties[node]).inverse();
            }
            let pulls: Vec<Option<Wide>> =
                shifted.iter().enumerate().map(|(node, &value)| self.pull(node, value)).collect();
            let active: Vec<bool> = pulls.iter().map(Option::is_some).collect();
            let pulls: Vec<Wide> = pulls.into_iter().map(Option::unwrap_or_default).collect();
            if self.factorised.as_ref() != Some(&active) {
                self.factorised = None;
                if !self.factor.factorise(&self.diagonal(&active), budget)? {
                    self.x = centre;
                    return Ok(false);
                }
                self.factorised = Some(active);
            } else if has_stepped {
                self.multipliers = pulls;
                return Ok(true);
            }
            let mut descent = vec![Wide::ZERO; pulls.len()];
            for column in 0..columns {
                let of_rows = self.matrix.outer(column).filter(|entry| entry.0 >= columns);
                let pull = pulls[column] + of_rows.map(|(row, a)| pulls[row] * a).sum::<Wide>();
                let proximal = (self.x[column] - centre[column]) * self.rho[column];
                descent[column] = pull - qx[column] - self.program.cost[column] - proximal;
            }
            let mut direction = self.factor.solve(descent.clone(), budget);
            direction.truncate(columns);
            let length = self.line_search(&direction, &descent, &shifted);
            self.x.iter_mut().zip(direction).for_each(|(x, d)| *x += d * length);
            has_stepped = true;
            let products = 3 * self.matrix.nonzeros() + PRODUCTS_PER_NODE * pulls.len();
            budget.spend(Wide::WORK * products as f64);
            budget.check(0.0)?;
        }
        Err(Halt::Numerical)
    }

    /// Qx, and each node's value.
    fn products(&self, x: &[Wide]) -> (Vec<Wide>, Vec<Wide>) {
        let product = |node| {
            let entries = self.matrix.outer(node).take_while(|entry| entry.0 < x.len());
            entries.map(|(column, a)| x[column] * a).sum()
        };
        let values = x.iter().copied().chain((x.len()..self.bounds.len()).map(product));
        ((0..x.len()).map(product).collect(), values.collect())
    }

    /// The multiplier of a node whose shifted value lies outside its bounds, which makes it active.
    fn pull(&self, node: usize, shifted: Wide) -> Option<Wide> {
        let (lower, upper) = self.bounds.get(node);
        let is_below = shifted < lower.into() || lower == upper;
        let bound = if is_below { lower } else { upper };
        (is_below || shifted > upper.into()).then(|| (-shifted + bound) * self.penalties[node])
    }

    /// That of [Q + rho + the active columns' penalties, A'; A, -mu], over the active rows.
    fn diagonal(&self, active: &[bool]) -> Vec<Wide> {
        let entry = |(node, &is_active): (usize, &bool)| {
            let penalty = Wide::from(if is_active { self.penalties[node] } else { 0.0 });
            match self.rho.get(node) {
                Some(&rho) => penalty + rho + self.matrix.get(node, node).max(0.0),
                None if is_active => -penalty.inverse(),
                None => Wide::ZERO,
            }
        };
        active.iter().enumerate().map(entry).collect()
    }

    /// The step along `direction` at which the slope is zero. The slope is linear between the
    /// steps at which a node's `shifted` value crosses a bound.
    fn line_search(&self, direction: &[Wide], descent: &[Wide], shifted: &[Wide]) -> Wide {
        let (curving, rates) = self.products(direction);
        let mut fall: Wide = direction.iter().zip(descent).map(|(&d, &g)| d * g).sum();
        let terms = direction.iter().zip(curving).zip(&self.rho);
        let mut curvature: Wide = terms.map(|((&d, qd), &rho)| d * (qd + d * rho)).sum();
        let mut crossings = Vec::new();
        for (node, rate) in rates.into_iter().enumerate().filter(|(_, r)| r.rounded.is_normal()) {
            let ((lower, upper), own) = (self.bounds.get(node), rate * rate * self.penalties[node]);
            let (first, second) = if rate.rounded > 0.0 { (lower, upper) } else { (upper, lower) };
            let step_to =
                |bound: f64| bound.is_finite().then(|| (-shifted[node] + bound) * rate.inverse());
            if let Some(step) = step_to(first).filter(|&step| step > Wide::ZERO) {
                curvature += own;
                crossings.push((step, -own));
            }
            match step_to(second) {
                Some(step) if step > Wide::ZERO => crossings.push((step, own)),
                Some(_) => curvature += own,
                None => {}
            }
        }
        crossings.sort_by(|(a, _), (b, _)| {
            a.rounded.total_cmp(&b.rounded).then(a.lost.total_cmp(&b.lost))
        });
        for (step, change) in crossings {
            if curvature * step >= fall {
                break;
            }
            (curvature, fall) = (curvature + change, fall + change * step);
        }
        let length = fall * curvature.inverse();
        if length.rounded.is_finite() && length > Wide::ZERO { length } else { Wide::ZERO }
    }
}

/// [Q A'; A 0], without the entries of a column unless it `moves`.
pub(super) fn kkt_matrix(program: &Program, moves: impl Fn(usize) -> bool) -> Matrix {
    let columns = program.column_count();
    let mut matrix = Matrix::new(columns + program.row_count());

    for column in 0..columns {
        let of_q = program.hessian.iter().flat_map(|hessian| hessian.outer(column));
        let of_a = program.by_column.outer(column).map(|(row, a)| (columns + row, a));
        matrix.push_outer(of_q.chain(of_a).filter(|_| moves(column)));
    }
    let by_row = program.by_column.transposed();
    (0..program.row_count())
        .for_each(|row| matrix.push_outer(by_row.outer(row).filter(|entry| moves(entry.0))));
    matrix
}
