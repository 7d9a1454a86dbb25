//! The bounds that take part in a proof of infeasibility.

use crate::model::{Axis, Program, ProofTerm, Share};

/// The `count` bounds that weigh most in the proof that a verified `ray` gives.
pub(crate) fn heaviest_terms(program: &Program, ray: &[f64], count: usize) -> Vec<ProofTerm> {
    let products = program.by_column.times(&program.share.with_ghosts(Axis::Row, ray));
    let z = products.into_iter().map(|product| -product);
    let rows = ray.iter().enumerate().map(|(row, &y)| term(program, Axis::Row, row, y));
    let columns = z.enumerate().map(|(column, z)| term(program, Axis::Column, column, z));
    let mut terms: Vec<ProofTerm> = rows.chain(columns).flatten().collect();
    let total: f64 = program.share.ranks.sum(terms.iter().map(|term| term.weight).sum());
    // Bounds of zero add nothing to the sum, yet are part of the conflict: rank them by multiplier.
    let rank = |term: &ProofTerm| (term.weight, term.multiplier.abs());
    terms.retain(|term| term.weight > 1e-9 * total || term.multiplier.abs() > 1e-6);
    let heaviest = |mut terms: Vec<ProofTerm>| {
        terms.sort_by(|a, b| rank(b).partial_cmp(&rank(a)).unwrap_or(std::cmp::Ordering::Equal));
        terms.truncate(count);
        terms
    };
    let mut terms = heaviest(of_all_ranks(&heaviest(terms), &program.share));
    terms.iter_mut().for_each(|term| term.weight /= total);
    terms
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
    let weight = (multiplier * bound).abs();
    (multiplier != 0.0 && bound.is_finite()).then_some(ProofTerm {
        axis,
        index,
        multiplier,
        bound,
        weight,
    })
}
