//! The bounds that take part in a proof of infeasibility.

use crate::model::{Axis, Program, ProofTerm, Share};

/// A column's multiplier of this share of its own terms is a rounding error.
const CANCELLED: f64 = 1e-11;

/// Every bound of this share that the proof of a verified `ray` rests on: the rows', and then the
/// columns'. A weight is the size of a multiplier times that of the largest entry that it multiplies,
/// so it does not depend on the bound, which may be zero, or on a row's units.
pub(crate) fn all_terms(program: &Program, ray: &[f64]) -> Vec<ProofTerm> {
    let (matrix, share) = (&program.by_column, &program.share);
    let (with_ghosts, mut largest) =
        (share.with_ghosts(Axis::Row, ray), vec![0.0_f64; matrix.inner_dim]);
    matrix.entries().for_each(|(row, _, value)| largest[row] = largest[row].max(value.abs()));
    let largest = share.fold_ghosts(Axis::Row, largest, f64::max);
    let of_row = |(row, (&y, largest)): (usize, (&f64, f64))| {
        let size = if largest > 0.0 { largest } else { 1.0 };
        Some(ProofTerm { weight: y.abs() * size, ..term(program, Axis::Row, row, y)? })
    };
    let of_column = |column: usize| {
        let (product, size) = matrix.dot_and_size(column, &with_ghosts);
        term(program, Axis::Column, column, -product).filter(|_| product.abs() > CANCELLED * size)
    };
    let rows = ray.iter().zip(largest).enumerate().filter_map(of_row);
    let mut terms: Vec<ProofTerm> =
        rows.chain((0..matrix.outer_dim()).filter_map(of_column)).collect();
    let total: f64 = share.ranks.sum(terms.iter().map(|term| term.weight).sum());
    terms.iter_mut().for_each(|term| term.weight /= total);
    terms
}

/// The `count` bounds that weigh most in that proof.
pub(crate) fn heaviest_terms(program: &Program, ray: &[f64], count: usize) -> Vec<ProofTerm> {
    let heaviest = |mut terms: Vec<ProofTerm>| {
        terms.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        terms.truncate(count);
        terms
    };
    heaviest(of_all_ranks(&heaviest(all_terms(program, ray)), &program.share))
}

/// The two terms of the first lower bound that lies above its upper bound.
pub(crate) fn crossed_bounds(program: &Program) -> Option<Vec<ProofTerm>> {
    [(Axis::Column, &program.columns), (Axis::Row, &program.rows)].into_iter().find_map(
        |(axis, bounds)| {
            let own = (0..bounds.len()).find(|&i| bounds.lower[i] > bounds.upper[i]);
            let sides = [1.0, -1.0].into_iter().filter_map(|side| term(program, axis, own?, side));
            let sides = of_all_ranks(&sides.collect::<Vec<_>>(), &program.share);
            let first = sides.first()?.index;
            let sides = sides.into_iter().filter(|term| term.index == first);
            Some(sides.map(|term| ProofTerm { weight: 0.5, ..term }).collect())
        },
    )
}

/// Each rank's few `terms`, with the whole model's indices.
fn of_all_ranks(terms: &[ProofTerm], share: &Share) -> Vec<ProofTerm> {
    let numbers = |&ProofTerm { axis, index, multiplier, bound, weight }: &ProofTerm| {
        [f64::from(axis == Axis::Row), share.origin(axis, index) as f64, multiplier, bound, weight]
    };
    let term = |[is_row, index, multiplier, bound, weight]: [f64; 5]| {
        let axis = if is_row > 0.0 { Axis::Row } else { Axis::Column };
        ProofTerm { axis, index: index as usize, multiplier, bound, weight }
    };
    let own: Vec<[f64; 5]> = terms.iter().map(numbers).collect();
    share.ranks.joined(&own).into_iter().map(term).collect()
}

fn term(program: &Program, axis: Axis, index: usize, multiplier: f64) -> Option<ProofTerm> {
    let (lower, upper) =
        if axis == Axis::Row { &program.rows } else { &program.columns }.get(index);
    let bound = if multiplier > 0.0 { lower } else { upper };
    let weight = multiplier.abs();
    (multiplier != 0.0 && bound.is_finite()).then_some(ProofTerm {
        axis,
        index,
        multiplier,
        bound,
        weight,
    })
}
