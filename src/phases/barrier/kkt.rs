//! Solves the KKT system [-H A'; A G] [dx; dy] = [f; g], for the scaled A, a positive diagonal
//! G, and an H that is a positive diagonal plus the entries of Q that couple columns.
//!
//! One of dx and dy is eliminated, and its equations hold exactly. The normal equations of the kept
//! axis are solved by conjugate gradients, which their factor preconditions so well that one
//! iteration is usually enough. With coupled columns, `coupled` has the method that does so.

use super::coupled::ConjugateResiduals;
use super::factor::Factor;
use super::normal::NormalEquations;
use super::structure::FactorStructure;
use super::task::Task;
use super::vector::{add_multiple, dot, norm, refill};
use crate::model::Axis;
use crate::support::stop::Stop;

/// The factor's diagonal is raised by this share of itself, a few units of rounding error, so that
/// cancellation does not change a pivot's sign.
const DIAGONAL_SHIFT: f64 = 1e-15;
/// If more are needed, the factor is poor, and the caller does better to regularise it.
const MOST_CG_ITERATIONS: usize = 6;

/// Something for the columns, and the like for the rows.
#[derive(Clone, Copy)]
pub(super) struct Pair<T> {
    pub columns: T,
    pub rows: T,
}

pub(super) struct KktSystem<'a> {
    task: Task<'a>,
    structure: &'a FactorStructure,
    normal: NormalEquations,
    factor: Factor<'a>,
    cg: CgVectors,
    gcr: ConjugateResiduals,
}

/// All but the last have a value for each node.
#[derive(Default)]
struct CgVectors {
    solution: Vec<f64>,
    residual: Vec<f64>,
    preconditioned: Vec<f64>,
    direction: Vec<f64>,
    /// The normal matrix times `direction`.
    image: Vec<f64>,
    /// The change on the eliminated axis that goes with `direction`.
    eliminated_direction: Vec<f64>,
}

impl<'a> KktSystem<'a> {
    pub fn new(task: Task<'a>, structure: &'a FactorStructure) -> Self {
        let mut negative = vec![false; structure.supernodes.size()];
        structure.border_places().iter().for_each(|&place| negative[place as usize] = true);
        let normal = NormalEquations::new(task, structure);
        let factor = Factor::new(&structure.supernodes, negative);
        Self { task, structure, normal, factor, cg: CgVectors::default(), gcr: Default::default() }
    }

    /// Sets what the next factorisation needs for coupled columns: see `Coupling`.
    pub fn set_coupling(&mut self, weight: f64, regularisation_rise: f64) {
        if let Some(coupling) = &mut self.normal.coupling {
            (coupling.weight, coupling.regularisation_rise) = (weight, regularisation_rise);
        }
    }

    /// Factorises for the diagonals H and G. `None` if `stop` falls due first.
    pub fn factorise(&mut self, diagonals: Pair<&[f64]>, stop: &Stop) -> Option<()> {
        let (kept, eliminated) = self.split(diagonals);
        let normal = &mut self.normal;
        normal.set_diagonals(self.structure, kept, eliminated);
        let assemble = |node, places: &[u32], column: &mut [f64]| {
            normal.assemble(node, places, column);
            column[places[node] as usize] *= 1.0 + DIAGONAL_SHIFT;
        };
        self.factor.factorise(&assemble, self.task.pool, stop)
    }

    /// Replaces f and g by dx and dy. It aims for a residual within the `allowance`,
    /// and returns the residual that is left, as a multiple of that.
    pub fn solve(&mut self, axes: Pair<&mut [f64]>, allowance: Pair<f64>) -> f64 {
        let (kept_allowance, _) = self.split(allowance);
        let (kept, eliminated) = self.split(axes);
        // With the columns kept, the same equations hold for -f and -dy.
        let sign = if self.structure.formulation.kept == Axis::Row { 1.0 } else { -1.0 };
        let places = &self.structure.supernodes.places;
        let CgVectors { solution, residual, .. } = &mut self.cg;
        refill(solution, places.iter().map(|_| 0.0));
        residual.clone_from(solution);
        kept.iter().zip(places).for_each(|(value, &place)| residual[place as usize] = sign * value);
        let NormalEquations { vectors, inverses, coupling, .. } = &self.normal;
        let coupled = coupling.as_ref().map_or(&[][..], |coupling| &coupling.columns);
        coupled.iter().for_each(|coupled| residual[coupled.node] = eliminated[coupled.column]);
        for (outer, (value, inverse)) in eliminated.iter_mut().zip(inverses).enumerate() {
            let scaled = *value * inverse;
            vectors.outer(outer).for_each(|(node, a)| residual[node] += a * scaled);
            *value = -sign * scaled;
        }
        let error = if let Some(coupling) = coupling {
            let system = (&self.normal, coupling, &self.factor);
            let error = self.gcr.solve(system, [solution, eliminated, residual], allowance);
            coupled.iter().for_each(|coupled| eliminated[coupled.column] = solution[coupled.node]);
            error
        } else {
            self.conjugate_gradients(eliminated, sign, kept_allowance) / kept_allowance
        };
        let solution = &self.cg.solution;
        kept.iter_mut().zip(places).for_each(|(value, &place)| *value = solution[place as usize]);
        error
    }

    /// The eliminated axis is updated along the way, so that its rounding is refined too.
    fn conjugate_gradients(&mut self, eliminated: &mut [f64], sign: f64, allowance: f64) -> f64 {
        let CgVectors {
            solution,
            residual,
            preconditioned,
            direction,
            image,
            eliminated_direction,
        } = &mut self.cg;
        let (mut last_rho, mut last_error) = (0.0, f64::INFINITY);
        for iteration in 0..MOST_CG_ITERATIONS {
            preconditioned.clone_from(residual);
            self.factor.solve(preconditioned);
            let rho = dot(residual, preconditioned);
            if rho == 0.0 {
                return norm(residual);
            }
            if iteration > 0 {
                add_multiple(preconditioned, rho / last_rho, direction);
            }
            std::mem::swap(direction, preconditioned);
            self.normal.multiply(direction, eliminated_direction, image);
            let length = rho / dot(direction, image);
            add_multiple(residual, -length, image);
            let error = norm(residual);
            let improves = error < last_error;
            if !improves {
                break;
            }
            add_multiple(solution, length, direction);
            add_multiple(eliminated, sign * length, eliminated_direction);
            if error <= allowance {
                return error;
            }
            (last_rho, last_error) = (rho, error);
        }
        last_error
    }

    /// The kept axis's part, then the eliminated axis's.
    fn split<T>(&self, Pair { columns, rows }: Pair<T>) -> (T, T) {
        match self.structure.formulation.kept {
            Axis::Row => (rows, columns),
            Axis::Column => (columns, rows),
        }
    }
}
