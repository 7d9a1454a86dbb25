//! Whole vectors passing through rank 0 a piece at a time, on their way to or from a file.

use std::borrow::Cow;

use super::Share;

/// The values in a piece: 2 MB, which dwarfs a message's latency. Tests have small ones.
const PIECE: usize = if cfg!(test) { 7 } else { 1 << 18 };
/// The request that lets the other ranks go.
const DONE: [usize; 3] = [usize::MAX; 3];

/// Rank 0's view of vectors of which each rank has a run.
pub(crate) struct Collector<'a> {
    share: &'a Share,
    /// This rank's run of each, and the lengths of all ranks'.
    vectors: Vec<(&'a [f64], Vec<usize>)>,
}

impl Share {
    /// Runs `read` on rank 0 alone, while the others serve it their `runs`.
    pub fn collect<T>(&self, runs: &[Cow<[f64]>], read: impl FnOnce(&Collector) -> T) -> Option<T> {
        let vectors = runs.iter().map(|run| (&**run, self.ranks.gather(&[run.len()]))).collect();
        let collector = Collector { share: self, vectors };
        let result = (self.ranks.own() == 0).then(|| read(&collector));
        while collector.fetch(DONE).is_some() {}
        result
    }

    /// This rank's run of `count` values of a vector that `next` yields, in order, on rank 0.
    pub fn deal(&self, count: usize, mut next: impl FnMut() -> f64) -> Vec<f64> {
        let mut own = Vec::with_capacity(count);
        for (rank, length) in self.ranks.gather(&[count]).into_iter().enumerate() {
            for first in (0..length).step_by(PIECE) {
                let wanted = if self.ranks.own() == 0 { PIECE.min(length - first) } else { 0 };
                let piece: Vec<f64> = (0..wanted).map(|_| next()).collect();
                own.extend(self.send(rank, &piece));
            }
        }
        own
    }

    /// Sends `piece` to one rank, and returns what has been sent to this one.
    fn send(&self, to: usize, piece: &[f64]) -> Vec<f64> {
        let mut outgoing = vec![&[][..]; self.ranks.count()];
        outgoing[to] = piece;
        self.ranks.trade(&outgoing).concat()
    }
}

impl Collector<'_> {
    /// All values of the vector with this number.
    pub fn values(&self, vector: usize) -> impl Iterator<Item = f64> {
        let pieces = self.vectors[vector].1.iter().enumerate().flat_map(move |(rank, &length)| {
            (0..length).step_by(PIECE).map(move |first| [vector, rank, first])
        });
        pieces.filter_map(|request| self.fetch(request)).flatten()
    }

    /// Carries out rank 0's request for a piece, unless it is done.
    fn fetch(&self, request: [usize; 3]) -> Option<Vec<f64>> {
        let [vector, rank, first] = Some(self.share.ranks.lead(request)).filter(|r| *r != DONE)?;
        let own = self.vectors[vector].0;
        let is_asked = rank == self.share.ranks.own();
        let piece = if is_asked { &own[first..own.len().min(first + PIECE)] } else { &[] };
        Some(self.share.send(0, piece))
    }
}
