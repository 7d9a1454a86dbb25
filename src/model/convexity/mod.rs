//! Whether a quadratic objective is convex, as far as that could change the answer.
//!
//! Each column's diagonal entry is raised by what rounding may have taken from it, and then by the
//! `allowance` that cannot move the objective by the tolerance. The sum must be positive definite.
//! Parts that are diagonally dominant are. The rest is scaled to a unit diagonal, and is factorised
//! if that is cheap, or else searched for a direction of negative curvature.

mod allowance;
mod factorise;
mod search;
#[cfg(test)]
mod tests;

use std::sync::{Arc, OnceLock};

use super::{Axis, Footprint, Lp, Matrix, Sense};
use crate::support::memory;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::{Error, Result};

/// Each entry may be wrong by this share, as no model means its data to twelve digits.
const NOISE: f64 = 1e-12;
/// A diagonal entry was lost in a sum if it, and all its column, are this small beside other ones.
const LOST: f64 = 1e-15;
/// Ordering a matrix with up to this many entries costs less than the search does.
const QUICKLY_ORDERED: usize = 100_000;
/// Ordering cannot be interrupted, and on a random pattern its work grows faster than the entries.
const MOST_ORDERED: usize = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Convexity {
    Convex,
    /// Too large to factorise, and the longest search found nothing.
    Unproven,
    /// A direction of negative curvature moves this column.
    NotConvex(usize),
}

/// The verdict on the whole Hessian without any allowance, for each sense, once known. It holds for
/// any bounds. A model's clones share it, as they do its Hessian.
#[derive(Clone, Debug, Default)]
pub(crate) struct ConvexityCache(Arc<[OnceLock<Convexity>; 2]>);

/// What has been worked out about a model is no part of its value.
impl PartialEq for ConvexityCache {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Lp {
    /// Refuses an objective that is not convex, or not concave if it is maximised, by enough to
    /// move it by `tolerance`. It returns a notice if it could neither show nor refute that.
    pub(crate) fn check_convexity(
        &self,
        tolerance: f64,
        pool: &WorkerPool,
        stop: &Stop,
    ) -> Result<Option<String>> {
        let Some(hessian) = &self.stated.hessian else { return Ok(None) };
        let (is_maximised, sign) = (self.sense == Sense::Maximize, self.sense.sign());
        let known = &self.convexity.0[usize::from(is_maximised)];
        let mut verdict = match known.get() {
            Some(&verdict) => verdict,
            None => classify(hessian, sign, &[], pool, stop)?,
        };
        known.get_or_init(|| verdict);
        if let Convexity::NotConvex(_) = verdict {
            let Some(moving) = self.stated.moving_hessian() else { return Ok(None) };
            let allowances = allowance::of_columns(&self.stated, &moving, tolerance);
            verdict = classify(&moving, sign, &allowances, pool, stop)?;
        }
        let (shape, way) = if is_maximised { ("concave", "up") } else { ("convex", "down") };
        match verdict {
            Convexity::Convex => Ok(None),
            Convexity::Unproven => Ok(Some(format!(
                "the objective is taken to be {shape}: its Hessian is too large to factorise, and \
                 a search found nothing against that"
            ))),
            Convexity::NotConvex(column) => Err(Error::input(format!(
                "the quadratic objective is not {shape}: it curves {way}wards along a direction \
                 that moves {}; only a convex objective can be minimized, and only a concave one \
                 maximized; if that comes from rounded data, set assume_convex (--assume-convex)",
                self.describe(Axis::Column, column)
            ))),
        }
    }
}

/// The verdict on `sign` times `hessian`, with these `allowances` on its diagonal if there are any.
fn classify(
    hessian: &Matrix,
    sign: f64,
    allowances: &[f64],
    pool: &WorkerPool,
    stop: &Stop,
) -> Result<Convexity> {
    let own: Vec<f64> = hessian.diagonal().into_iter().map(|entry| sign * entry).collect();
    let mut diagonal = with_lost_entries(hessian, &own);
    diagonal.iter_mut().zip(allowances).for_each(|(entry, allowance)| *entry += allowance);
    let is_bare = |j: usize| diagonal[j] <= 0.0 && !hessian.span(j).is_empty();
    if let Some(column) = (0..diagonal.len()).find(|&j| is_bare(j)) {
        return Ok(Convexity::NotConvex(column));
    }
    let roots: Vec<f64> = diagonal.iter().map(|entry| entry.sqrt()).collect();
    let columns = outside_dominant_parts(hessian, &roots);
    if columns.is_empty() {
        return Ok(Convexity::Convex);
    }
    memory::require(Footprint::CONVEXITY.bytes(hessian.nonzeros(), columns.len()))?;
    let mut numbers = vec![0; roots.len()];
    columns.iter().enumerate().for_each(|(number, &column)| numbers[column] = number);
    let (mut scaled, mut least_raise) = (Matrix::new(columns.len()), f64::INFINITY);
    for &j in &columns {
        stop.check()?;
        let entries = hessian.outer(j).map(|(i, q)| (numbers[i], sign * q / roots[i] / roots[j]));
        let others = entries.filter(|entry| entry.0 != numbers[j]);
        // Two columns alone show it. This also keeps overflow out of the tests that follow.
        if let Some((number, _)) = others.clone().find(|(_, entry)| entry.abs() > 2.0) {
            let flatter = if roots[columns[number]] < roots[j] { columns[number] } else { j };
            return Ok(Convexity::NotConvex(flatter));
        }
        let raised =
            1.0 + NOISE * (1.0 + others.clone().map(|(_, entry)| entry.abs()).sum::<f64>());
        least_raise = least_raise.min(raised - own[j] / diagonal[j]);
        let before = others.clone().take_while(|entry| entry.0 < numbers[j]);
        let after = others.skip_while(|entry| entry.0 < numbers[j]);
        scaled.push_outer(before.chain([(numbers[j], raised)]).chain(after));
    }
    Ok(match classify_scaled(&scaled, least_raise, pool, stop)? {
        Convexity::NotConvex(number) => Convexity::NotConvex(columns[number]),
        verdict => verdict,
    })
}

/// The diagonal, with the noise of its neighbours in place of each entry that rounding has lost.
/// Such an entry gives its column no scale. QPLIB's convex set has zeros of this kind.
fn with_lost_entries(hessian: &Matrix, diagonal: &[f64]) -> Vec<f64> {
    let largest = diagonal.iter().fold(0.0, |largest: f64, &entry| largest.max(entry));
    let mended = |(j, &own): (usize, &f64)| {
        let others = hessian.outer(j).filter(|entry| entry.0 != j);
        let near = others.map(|(i, _)| diagonal[i]).reduce(f64::max).unwrap_or(largest);
        let is_lost = own == 0.0 || hessian.outer(j).all(|(_, q)| q.abs() <= LOST * near);
        if is_lost { own + NOISE * near.max(0.0) } else { own }
    };
    diagonal.iter().enumerate().map(mended).collect()
}

/// If the Hessian is convex, no eigenvalue of `scaled` is below `margin`.
fn classify_scaled(
    scaled: &Matrix,
    margin: f64,
    pool: &WorkerPool,
    stop: &Stop,
) -> Result<Convexity> {
    let reordered = |is_due: bool| is_due.then(|| factorise::reordered(scaled)).flatten();
    let is_small = scaled.nonzeros() <= QUICKLY_ORDERED;
    if let Some(verdict) = factorise::in_given_order(scaled).or_else(|| reordered(is_small)) {
        return Ok(verdict);
    }
    let mut search = search::Search::new(scaled, margin);
    if let Some(verdict) = search.run(search::FIRST_STEPS, pool, stop)? {
        return Ok(verdict);
    }
    match reordered(!is_small && scaled.nonzeros() <= MOST_ORDERED) {
        Some(verdict) => Ok(verdict),
        None => Ok(search.run(search.most_steps(), pool, stop)?.unwrap_or(Convexity::Unproven)),
    }
}

/// The columns of the connected parts that are diagonally dominant neither as given nor as scaled.
/// `roots` are those of the diagonal.
fn outside_dominant_parts(hessian: &Matrix, roots: &[f64]) -> Vec<usize> {
    let parts = hessian.connected_parts();
    let mut fails = vec![[false; 2]; roots.len()];
    for (j, &part) in parts.iter().enumerate() {
        let others = hessian.outer(j).filter(|entry| entry.0 != j);
        let (plain, scaled) = others.fold((0.0, 0.0), |(plain, scaled), (i, q)| {
            (plain + q.abs() / roots[j], scaled + q.abs() / roots[i])
        });
        for (fails, sum) in fails[part as usize].iter_mut().zip([plain, scaled]) {
            *fails |= sum > (1.0 + 2.0 * NOISE) * roots[j];
        }
    }
    (0..roots.len()).filter(|&j| fails[parts[j] as usize] == [true; 2]).collect()
}
