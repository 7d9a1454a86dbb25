//! Which lines of the tableau follow from another by a few changes.
//!
//! In the triangular part of the basis, an equation gives one line in terms of earlier ones. If all
//! of those but one are short, the line is nearly a multiple of that one, its *parent*. A chain of
//! n rows has lines with n^2 / 2 entries in all, but they differ in only about n.

use crate::model::Matrix;

/// The most entries that the lines beside the parent may have, for them to be worked out afresh.
const SHORT: usize = 64;
/// A line is kept as a multiple of its first ancestor, and the factor must stay far from overflow.
const SCALES: std::ops::Range<f64> = 1e-100..1e100;

/// How to find one line.
#[derive(Clone, Copy)]
pub(super) struct Recipe {
    pub equation: usize,
    /// The line's own coefficient in the equation.
    pub pivot: f64,
    pub parent: Option<usize>,
    /// The line is this multiple of its first ancestor, apart from the changes on the way.
    pub scale: f64,
}

/// For each variable, its line's recipe, or `None` if it takes a solve with the basis matrix.
pub(super) fn recipes(equations: &Matrix, is_unknown: &[bool]) -> Vec<Option<Recipe>> {
    let mut recipes: Vec<Option<Recipe>> = vec![None; is_unknown.len()];
    // Upper bounds on the work of finding each line from its equation alone.
    let mut lengths = vec![usize::MAX; is_unknown.len()];
    for (own, equation) in substitution_order(equations, is_unknown) {
        let terms = equations.outer(equation);
        let others = terms.clone().filter(|&(variable, _)| is_unknown[variable] && variable != own);
        let parent = others.clone().max_by_key(|&(variable, _)| lengths[variable]);
        let beside = others.filter(|&term| Some(term) != parent).map(|term| lengths[term.0]);
        let beside = beside.fold(0, usize::saturating_add);
        let inherited = parent.map_or(0, |(variable, _)| lengths[variable]);
        let pivot = terms.clone().find(|term| term.0 == own).map_or(1.0, |term| term.1);
        let scale = parent.map_or(1.0, |(variable, coefficient)| {
            -coefficient / pivot * recipes[variable].map_or(1.0, |recipe| recipe.scale)
        });
        if beside <= SHORT && SCALES.contains(&scale.abs()) {
            lengths[own] = inherited.saturating_add(beside + terms.len());
            recipes[own] =
                Some(Recipe { equation, pivot, parent: parent.map(|term| term.0), scale });
        }
    }
    recipes
}

/// The unknowns outside the basis's nucleus, each with the equation that gives it, and each after
/// the others in that equation.
fn substitution_order(equations: &Matrix, is_unknown: &[bool]) -> Vec<(usize, usize)> {
    let mut by_equation = Matrix::new(equations.inner_dim);
    for equation in 0..equations.outer_dim() {
        by_equation.push_outer(equations.outer(equation).filter(|term| is_unknown[term.0]));
    }
    let by_unknown = by_equation.transposed();
    let mut is_equation_left = vec![true; by_equation.outer_dim()];
    let mut is_unknown_left = is_unknown.to_vec();
    let first =
        singletons([&by_equation, &by_unknown], &mut is_equation_left, &mut is_unknown_left);
    let last = singletons([&by_unknown, &by_equation], &mut is_unknown_left, &mut is_equation_left);
    let first = first.into_iter().map(|(equation, unknown)| (unknown, equation));
    first.chain(last.into_iter().rev()).collect()
}

/// Takes away each outer vector that has one inner index left, with that index, and lists the pairs.
fn singletons(
    [matrix, transposed]: [&Matrix; 2],
    is_outer_left: &mut [bool],
    is_inner_left: &mut [bool],
) -> Vec<(usize, usize)> {
    let count = |outer| matrix.outer(outer).filter(|entry| is_inner_left[entry.0]).count();
    let mut counts: Vec<usize> = (0..matrix.outer_dim()).map(count).collect();
    let mut ready: Vec<usize> = (0..counts.len()).filter(|&outer| counts[outer] == 1).collect();
    let mut pairs = Vec::new();
    while let Some(outer) = ready.pop() {
        let left = matrix.outer(outer).find(|entry| is_inner_left[entry.0]);
        let Some((inner, _)) = left.filter(|_| is_outer_left[outer]) else { continue };
        (is_outer_left[outer], is_inner_left[inner]) = (false, false);
        pairs.push((outer, inner));
        for (other, _) in transposed.outer(inner) {
            counts[other] -= 1;
            ready.extend((counts[other] == 1).then_some(other));
        }
    }
    pairs
}
