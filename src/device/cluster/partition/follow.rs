//! Placing each row, or each column, where most of their entries are, as far as balance allows.

use std::cmp::Reverse;

use super::{total_work, work};
use crate::Result;
use crate::model::Matrix;
use crate::support::ranks::Ranks;
use crate::support::stop::Stop;

/// A part may have this many times the mean work. All ranks wait for the slowest, so it is near 1.
const MOST_IMBALANCE: f64 = 1.02;
/// One with more than this share of a part's work is placed first, while it still fits.
const HEAVY_SHARE: f64 = 0.01;
/// The grades of preference for one part. A few buckets take the place of a sort.
const GRADES: usize = 8;

/// The owner of each of `matrix`'s outer vectors, given the owner of each inner index.
pub(super) fn follow(
    matrix: &Matrix,
    across: &[u32],
    parts: usize,
    ranks: &Ranks,
    stop: &Stop,
) -> Result<Vec<u32>> {
    let mean = ranks.sum(total_work(matrix)) as f64 / parts as f64;
    let mut wanted = vec![0; parts];
    let mut counts = OwnerCounts { matrix, across, entries: vec![0; parts], seen: Vec::new() };
    let mut owners = Vec::with_capacity(matrix.outer_dim());
    // Those that care most choose first, and the indifferent ones fill the gaps.
    let mut queues = vec![Vec::new(); GRADES + 2];
    for outer in 0..matrix.outer_dim() {
        stop.poll(outer)?;
        let (part, lead) = counts.best_part(outer, |_| true).unwrap_or((0, 0));
        let heavy = work(matrix, outer) as f64 > HEAVY_SHARE * mean;
        let grade = (GRADES * lead).div_ceil(matrix.span(outer).len().max(1));
        queues[if heavy { 0 } else { 1 + GRADES - grade }].push(outer as u32);
        owners.push(part as u32);
        wanted[part] += work(matrix, outer);
    }
    queues[0].sort_by_key(|&outer| Reverse(work(matrix, outer as usize)));
    let (mut room, mut spare) = (own_room(&wanted, (MOST_IMBALANCE * mean).ceil(), ranks), 0);
    for (turn, outer) in queues.into_iter().flatten().map(|outer| outer as usize).enumerate() {
        stop.poll(turn)?;
        let (work, mut part) = (work(matrix, outer) as f64, owners[outer] as usize);
        let has_room = |part: usize| work <= room[part];
        if !has_room(part) {
            // Neighbours that are turned away stay together for as long as one part has room.
            if !has_room(spare) {
                spare = (0..parts).min_by(|&a, &b| room[b].total_cmp(&room[a])).unwrap_or(0);
            }
            part = counts.best_part(outer, has_room).map_or(spare, |(part, _)| part);
        }
        room[part] -= work;
        owners[outer] = part as u32;
    }
    Ok(owners)
}

/// The work that this rank may give each part, given what it has `wanted` to. A crowded part turns
/// each rank away alike, and the room in the others goes to the ranks by how much was turned away.
fn own_room(wanted: &[usize], capacity: f64, ranks: &Ranks) -> Vec<f64> {
    let of_all = ranks.sum_each(wanted);
    let granted =
        |part: usize| wanted[part] as f64 * (capacity / of_all[part].max(1) as f64).min(1.0);
    let refused =
        1.0 + (0..wanted.len()).map(|part| wanted[part] as f64 - granted(part)).sum::<f64>();
    let share = refused / ranks.sum(refused);
    let room = |part: usize| granted(part) + share * (capacity - of_all[part] as f64).max(0.0);
    (0..wanted.len()).map(|part| room(part).round()).collect()
}

/// Counts a row's or column's entries by the part that owns their index.
struct OwnerCounts<'a> {
    matrix: &'a Matrix,
    across: &'a [u32],
    /// All zero between counts.
    entries: Vec<usize>,
    seen: Vec<usize>,
}

impl OwnerCounts<'_> {
    /// The eligible part with most of the entries, and its lead over the next.
    fn best_part(
        &mut self,
        outer: usize,
        is_eligible: impl Fn(usize) -> bool,
    ) -> Option<(usize, usize)> {
        for &index in &self.matrix.indices[self.matrix.span(outer)] {
            let part = self.across[index as usize] as usize;
            if self.entries[part] == 0 {
                self.seen.push(part);
            }
            self.entries[part] += 1;
        }
        let (mut best, mut most, mut next) = (None, 0, 0);
        for part in self.seen.drain(..) {
            let entries = std::mem::take(&mut self.entries[part]);
            if is_eligible(part) {
                next = next.max(entries.min(most));
                if entries > most {
                    (best, most) = (Some(part), entries);
                }
            }
        }
        best.map(|part| (part, most - next))
    }
}
