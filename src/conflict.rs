//! From a proof of infeasibility to an irreducible set of bounds.
//!
//! The dual simplex method proves infeasibility with one basic variable and some nonbasic ones. The
//! nonbasic ones are independent, so without any one bound the rest can be met: its proof is
//! irreducible. It runs on a few rows of the given proof, and then on more, until they conflict.

use std::collections::BinaryHeap;

use crate::model::{Bounds, Matrix, Point, Program};
use crate::presolve::outliers::without_negligible;
use crate::simplex::{self, Budget, Halt, Listener, Stage};
use crate::support::memory;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::termination::{
    DIRECT_RAY_STEPS, FEASIBILITY_TOLERANCE, Outcome, Ray, TerminationTest, ray,
};
use crate::{Axis, Basis, BasisStatus, Conflict, ConflictMember, Criterion, Lp, ProofTerm, Side};

/// The work that a solve spends on this unasked: about 10 ms.
const UNASKED_WORK: f64 = 1e7;
/// Unasked, a proof that could not be reduced is listed only up to this many bounds.
const LONGEST_UNASKED: usize = 10_000;
/// The rows that are tried first, and how much their count grows.
const FIRST_ROWS: usize = 256;
const GROWTH: usize = 4;
/// Bounds of less weight may be rounding errors. They are left out if the proof holds without them.
const LEAST_WEIGHTS: [f64; 4] = [1e-9, 1e-12, 1e-15, 0.0];

/// The conflict of an infeasible `outcome`, whose ray becomes that of the conflict.
pub(crate) fn explain(
    lp: &Lp,
    outcome: &mut Outcome,
    is_asked: bool,
    (pool, stop): (&WorkerPool, &Stop),
) -> Option<Conflict> {
    let (irreducible, terms) = match outcome {
        Outcome::CrossedBounds(terms) => (true, terms.clone()),
        Outcome::Infeasible(ray) => {
            let (program, work) = (
                lp.stated.without_objective(),
                if is_asked { f64::INFINITY } else { UNASKED_WORK },
            );
            let terms = ray::all_terms(&program, ray);
            let reduced = reduce(&program, &terms, Budget::new(stop.clone(), work), (pool, stop));
            let is_reduced = reduced.is_some();
            let terms = reduced.map_or(terms, |(own_ray, own_terms)| {
                *ray = own_ray;
                own_terms
            });
            (is_reduced, terms)
        }
        _ => return None,
    };
    if !(is_asked || irreducible) && terms.len() > LONGEST_UNASKED {
        return None;
    }
    let member = |ProofTerm { axis, index, multiplier, .. }| {
        let side = if multiplier > 0.0 { Side::Lower } else { Side::Upper };
        ConflictMember { axis, index, name: lp.name_at(axis, index).into(), side }
    };
    Some(Conflict { irreducible, members: terms.into_iter().map(member).collect() })
}

/// An irreducible proof's ray and terms.
fn reduce(
    program: &Program,
    terms: &[ProofTerm],
    budget: Budget,
    workers: (&WorkerPool, &Stop),
) -> Option<(Vec<f64>, Vec<ProofTerm>)> {
    let in_rows = Vec::from_iter(terms.iter().take_while(|term| term.axis == Axis::Row));
    let support =
        Part::new(program, in_rows.iter().map(|term| term.index as u32).collect(), workers.0)?;
    let order = heavy_neighbours_first(&support.program.by_column, |row| in_rows[row].weight);
    let counts = std::iter::successors(Some(FIRST_ROWS), |&count| {
        (count < order.len()).then_some(count * GROWTH)
    });
    let some = counts.map(|count| order.iter().take(count).map(|&row| support.rows[row]).collect());
    // Rounding may hide the conflict among the proof's own rows.
    let all = std::iter::once_with(|| Vec::from_iter(0..program.row_count() as u32));
    first_proof(program, some.chain(all), budget, workers)
}

/// A ray on the rows in which `guess` is largest. The duals of a small conflict in a large model run
/// off long before the rest settle, so the guess as a whole may never refine to a ray.
pub(crate) fn among_largest(
    program: &Program,
    guess: &[f64],
    workers: (&WorkerPool, &Stop),
) -> Option<Vec<f64>> {
    let is_large = program.share.is_whole() && program.row_count() > LONGEST_UNASKED;
    let mut rows = Vec::from_iter(0..is_large.then_some(program.row_count())? as u32);
    let size = |&row: &u32| std::cmp::Reverse(guess[row as usize].abs().to_bits());
    rows.select_nth_unstable_by_key(GROWTH * FIRST_ROWS, size);
    rows.truncate(GROWTH * FIRST_ROWS);
    let budget = Budget::new(workers.1.clone(), UNASKED_WORK);
    first_proof(&program.without_objective(), [rows].into_iter(), budget, workers)
        .map(|(ray, _)| ray)
}

/// The proof within the first of these sets of rows that has one.
fn first_proof(
    program: &Program,
    sets: impl Iterator<Item = Vec<u32>>,
    mut budget: Budget,
    workers: (&WorkerPool, &Stop),
) -> Option<(Vec<f64>, Vec<ProofTerm>)> {
    for mut rows in sets {
        rows.sort_unstable();
        let part = Part::new(program, rows, workers.0)?;
        let (columns, rows) = (part.columns.len(), part.rows.len());
        let slack = Basis::new(vec![BasisStatus::Zero; columns], vec![BasisStatus::Basic; rows]);
        let mut search = Search { program: &part.program, workers, found: None };
        if let Err(Halt::Stopped(_) | Halt::Work | Halt::Memory) =
            simplex::resume(&part.program, &slack, &mut None, &mut budget, &mut search)
        {
            return None;
        }
        if let Some((own_ray, mut terms)) = search.found {
            let mut ray = vec![0.0; program.row_count()];
            part.rows.iter().zip(own_ray).for_each(|(&row, y)| ray[row as usize] = y);
            for term in &mut terms {
                term.index = (if term.axis == Axis::Row { &part.rows } else { &part.columns })
                    [term.index] as usize;
            }
            if let Some(ray) = certified(program, &ray, workers) {
                return Some((ray, terms));
            }
        }
    }
    None
}

/// Some rows of a program, with the columns that have entries in them. Both are in order.
struct Part {
    rows: Vec<u32>,
    columns: Vec<u32>,
    program: Program,
}

impl Part {
    /// `None` if the memory is lacking.
    fn new(whole: &Program, rows: Vec<u32>, pool: &WorkerPool) -> Option<Self> {
        memory::fits(crate::model::Footprint::MODEL.of(whole)).then_some(())?;
        let (matrix, mut numbers) = (&whole.by_column, vec![Matrix::DROPPED; whole.row_count()]);
        (0..).zip(&rows).for_each(|(number, &row)| numbers[row as usize] = number);
        let is_met = |&column: &u32| {
            matrix.outer(column as usize).any(|(row, _)| numbers[row] < Matrix::DROPPED)
        };
        let columns: Vec<u32> = (0..whole.column_count() as u32).filter(is_met).collect();
        let picked =
            |all: &Bounds, kept: &[u32]| kept.iter().map(|&at| all.get(at as usize)).collect();
        let (matrix, cost) =
            (matrix.submatrix(&columns, &numbers, rows.len(), pool), vec![0.0; columns.len()]);
        let program = Program::new(
            matrix,
            cost,
            0.0,
            picked(&whole.columns, &columns),
            picked(&whole.rows, &rows),
        );
        memory::fits(crate::model::Footprint::SIMPLEX.of(&program)).then_some(Self {
            rows,
            columns,
            program,
        })
    }
}

/// The rows, each the heaviest that shares a column with one before it, or else the heaviest left. A
/// proof often blends many conflicts, such as one for each hour, and this takes them one at a time.
fn heavy_neighbours_first(by_column: &Matrix, weight: impl Fn(usize) -> f64) -> Vec<usize> {
    let (by_row, mut order) = (by_column.transposed(), Vec::new());
    let (mut is_listed, mut is_crossed) =
        (vec![false; by_row.outer_dim()], vec![false; by_column.outer_dim()]);
    // The bits of positive numbers are ordered as they are.
    let mut queue =
        BinaryHeap::from_iter((0..is_listed.len()).map(|row| (false, weight(row).to_bits(), row)));
    while let Some((.., row)) = queue.pop() {
        if !std::mem::replace(&mut is_listed[row], true) {
            order.push(row);
            for (column, _) in
                by_row.outer(row).filter(|entry| !std::mem::replace(&mut is_crossed[entry.0], true))
            {
                let waiting = by_column.outer(column).filter(|entry| !is_listed[entry.0]);
                queue.extend(waiting.map(|(other, _)| (true, weight(other).to_bits(), other)));
            }
        }
    }
    order
}

/// The ray that `guess` refines to, if it passes the test of infeasibility on `program`.
fn certified(
    program: &Program,
    guess: &[f64],
    (pool, stop): (&WorkerPool, &Stop),
) -> Option<Vec<f64>> {
    let (significant, start) = (without_negligible(program, pool), program.origin());
    let mut test = TerminationTest::new(
        program,
        &significant,
        Criterion::Strict,
        FEASIBILITY_TOLERANCE,
        start,
        pool,
    );
    test.stop = stop.clone();
    test.refined_ray(program, Ray::Farkas, guess, DIRECT_RAY_STEPS)
}

struct Search<'a> {
    program: &'a Program,
    workers: (&'a WorkerPool, &'a Stop),
    found: Option<(Vec<f64>, Vec<ProofTerm>)>,
}

impl Search<'_> {
    /// The ray and its `terms`, if those bounds alone conflict.
    fn confirmed(&self, ray: &[f64], terms: Vec<ProofTerm>) -> Option<(Vec<f64>, Vec<ProofTerm>)> {
        let none =
            |count: usize| Bounds::from_iter(vec![(f64::NEG_INFINITY, f64::INFINITY); count]);
        let (mut bounds, mut guess) =
            ([self.program.column_count(), ray.len()].map(none), vec![0.0; ray.len()]);
        for &ProofTerm { axis, index, multiplier, bound, .. } in &terms {
            let Bounds { lower, upper } = &mut bounds[axis as usize];
            (if multiplier > 0.0 { lower } else { upper })[index] = bound;
            if axis == Axis::Row {
                guess[index] = multiplier;
            }
        }
        let [columns, rows] = bounds.map(Into::into);
        Some((
            certified(&Program { columns, rows, ..self.program.clone() }, &guess, self.workers)?,
            terms,
        ))
    }
}

impl Listener for Search<'_> {
    fn report(&mut self, _: Stage, _: u64, _: usize) {}

    /// The rows can be met, so more are needed.
    fn accepts_vertex(&mut self, _: Point, _: Basis) -> bool {
        true
    }

    fn accepts_dual_ray(&mut self, ray: &[f64]) -> bool {
        let (terms, mut tried) = (ray::all_terms(self.program, ray), 0);
        self.found = LEAST_WEIGHTS.into_iter().find_map(|least| {
            let kept = Vec::from_iter(terms.iter().filter(|term| term.weight >= least).cloned());
            (std::mem::replace(&mut tried, kept.len()) < kept.len())
                .then(|| self.confirmed(ray, kept))?
        });
        self.found.is_some()
    }

    fn accepts_primal_ray(&mut self, _: &[f64]) -> bool {
        false
    }
}
