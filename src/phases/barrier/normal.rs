//! The matrix of the normal equations: G + A H⁻¹ A' with the rows kept, or H + A' G⁻¹ A with the
//! columns kept.
//!
//! It is never stored. It is a diagonal plus one outer product for each column (or row) of the
//! eliminated axis, and the factorisation asks for one of its columns at a time.

use super::coupled::{CoupledColumn, Coupling};
use super::structure::FactorStructure;
use super::task::Task;
use super::vector::refill;
use crate::model::{Axis, Matrix};

/// Without the border's terms a node may have next to no pivot, and dividing by that would drown
/// them. So this share of them is added to the factor's diagonal.
const BORDER_SHIFT: f64 = 1e-13;
/// The same for coupled columns, where most rows may have no other terms. Ill-conditioned rows need
/// a small share and degenerate ones a large one, so it rises when the regularisation has to.
const LEAST_COUPLED_SHIFT: f64 = 1e-12;
const MOST_COUPLED_SHIFT: f64 = 1e-8;
/// Q may be singular, so a coupled column's pivot is raised by this share of its diagonal entry.
const SINGULAR_SHIFT: f64 = 1e-14;

/// Nodes are numbered in the factor's order.
pub(super) struct NormalEquations {
    /// The scaled columns (or rows) of the eliminated axis, each with increasing nodes.
    pub vectors: Matrix,
    /// The inverse of the eliminated axis's diagonal, and 0 for a coupled column.
    pub inverses: Vec<f64>,
    pub coupling: Option<Coupling>,
    /// Each node's entries in those `vectors` that are not in the border.
    entries: Vec<EntryPlace>,
    entry_starts: Vec<usize>,
    /// For each node, the entries below the diagonal that the border brings.
    border_entries: Matrix,
    kept_diagonal: Vec<f64>,
    /// The factor's diagonal, before the outer products are added.
    diagonal: Vec<f64>,
}

#[derive(Clone, Copy, Default)]
struct EntryPlace {
    outer: u32,
    position: u32,
}

impl NormalEquations {
    pub fn new(task: Task, structure: &FactorStructure) -> Self {
        let nodes = structure.supernodes.size();
        let vectors =
            scaled_vectors(task, structure.formulation.kept, &structure.supernodes.places);
        let mut in_border = vec![false; vectors.outer_dim()];
        structure.border.iter().for_each(|&outer| in_border[outer as usize] = true);
        let eliminated = || (0..vectors.outer_dim()).filter(|&outer| !in_border[outer]);
        // A counting sort by node.
        let mut entry_starts = vec![0; nodes + 2];
        for outer in eliminated() {
            vectors.outer(outer).for_each(|(node, _)| entry_starts[node + 2] += 1);
        }
        (1..entry_starts.len()).for_each(|node| entry_starts[node] += entry_starts[node - 1]);
        let mut entries = vec![EntryPlace::default(); entry_starts[nodes + 1]];
        for outer in eliminated() {
            for (position, (node, _)) in (0..).zip(vectors.outer(outer)) {
                entries[entry_starts[node + 1]] = EntryPlace { outer: outer as u32, position };
                entry_starts[node + 1] += 1;
            }
        }
        Self {
            border_entries: border_entries(&vectors, structure),
            vectors,
            inverses: Vec::new(),
            coupling: Coupling::new(task, structure),
            entries,
            entry_starts,
            kept_diagonal: vec![0.0; nodes],
            diagonal: Vec::new(),
        }
    }

    pub fn set_diagonals(&mut self, structure: &FactorStructure, kept: &[f64], eliminated: &[f64]) {
        refill(&mut self.inverses, eliminated.iter().map(|entry| 1.0 / entry));
        for (&entry, &place) in kept.iter().zip(&structure.supernodes.places) {
            self.kept_diagonal[place as usize] = entry;
        }
        self.diagonal.clone_from(&self.kept_diagonal);
        for (&outer, &place) in structure.border.iter().zip(structure.border_places()) {
            self.diagonal[place as usize] = -eliminated[outer as usize];
            let shift = BORDER_SHIFT * self.inverses[outer as usize];
            for (node, a) in self.vectors.outer(outer as usize) {
                self.diagonal[node] += shift * a * a;
            }
        }
        let Some(coupling) = &self.coupling else { return };
        let share = (LEAST_COUPLED_SHIFT * coupling.regularisation_rise).min(MOST_COUPLED_SHIFT);
        for &CoupledColumn { column, node } in &coupling.columns {
            self.kept_diagonal[node] = -eliminated[column];
            self.diagonal[node] *= 1.0 + SINGULAR_SHIFT;
            let shift = share * std::mem::take(&mut self.inverses[column]);
            self.vectors.outer(column).for_each(|(row, a)| self.diagonal[row] += shift * a * a);
        }
    }

    /// Writes a node's column from the diagonal down, given each row's place in `column`.
    pub fn assemble(&self, node: usize, places: &[u32], column: &mut [f64]) {
        column[places[node] as usize] = self.diagonal[node];
        self.border_entries.outer(node).for_each(|(row, a)| column[places[row] as usize] = a);
        if let Some(Coupling { below, weight, .. }) = &self.coupling {
            below.outer(node).for_each(|(row, q)| column[places[row] as usize] = -weight * q);
        }
        for entry in &self.entries[self.entry_starts[node]..self.entry_starts[node + 1]] {
            let span = self.vectors.span(entry.outer as usize);
            let rest = span.start + entry.position as usize..span.end;
            let values = &self.vectors.values[rest.clone()];
            let factor = values[0] * self.inverses[entry.outer as usize];
            for (&row, value) in self.vectors.indices[rest].iter().zip(values) {
                column[places[row as usize] as usize] += factor * value;
            }
        }
    }

    /// Sets `image` to the matrix times `vector`, and `eliminated` to that axis's values on the way.
    pub fn multiply(&self, vector: &[f64], eliminated: &mut Vec<f64>, image: &mut Vec<f64>) {
        refill(image, vector.iter().zip(&self.kept_diagonal).map(|(value, entry)| value * entry));
        let image = image.as_mut_slice();
        let add_outer_product = |(outer, inverse): (usize, &f64)| {
            let value = inverse * self.vectors.dot(outer, vector);
            self.vectors.outer(outer).for_each(|(node, a)| image[node] += a * value);
            value
        };
        refill(eliminated, self.inverses.iter().enumerate().map(add_outer_product));
    }
}

/// The scaled matrix, stored by the eliminated axis, without fixed columns and free rows.
fn scaled_vectors(task: Task, kept: Axis, places: &[u32]) -> Matrix {
    let axis = kept.other();
    let (matrix, kept_factors) = (task.operator.stored_by(axis), task.scale_factors(kept));
    let (mut scaled, mut entries) = (Matrix::new(places.len()), Vec::new());
    scaled.indices.reserve_exact(matrix.nonzeros());
    scaled.values.reserve_exact(matrix.nonzeros());
    for (outer, factor) in task.scale_factors(axis).iter().enumerate() {
        if task.takes_part(axis, outer) {
            let used = matrix.outer(outer).filter(|&(inner, _)| task.takes_part(kept, inner));
            entries.extend(used.map(|(i, a)| (places[i] as usize, a * factor * kept_factors[i])));
            entries.sort_unstable_by_key(|&(node, _)| node);
        }
        scaled.push_outer(entries.drain(..));
    }
    scaled
}

fn border_entries(vectors: &Matrix, structure: &FactorStructure) -> Matrix {
    let nodes = structure.supernodes.size();
    let mut entries = Vec::new();
    for (&outer, &place) in structure.border.iter().zip(structure.border_places()) {
        let below =
            |(node, value): (usize, f64)| (place.min(node as u32), place.max(node as u32), value);
        entries.extend(vectors.outer(outer as usize).map(below));
    }
    entries.sort_unstable_by_key(|&(column, ..)| column);
    let (mut matrix, mut entries) = (Matrix::new(nodes), entries.into_iter().peekable());
    for node in 0..nodes as u32 {
        let own = std::iter::from_fn(|| entries.next_if(|&(column, ..)| column == node));
        matrix.push_outer(own.map(|(_, row, value)| (row as usize, value)));
    }
    matrix
}
