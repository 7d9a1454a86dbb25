//! Whole vectors passing through rank 0 a piece at a time, on their way to or from a file.

use super::{Axis, Share};

/// The values in a piece: 2 MB, which dwarfs a message's latency. Tests have small ones.
const PIECE: usize = if cfg!(test) { 7 } else { 1 << 18 };
/// The request that lets the other ranks go.
const DONE: [usize; 3] = [usize::MAX; 3];

/// Rank 0's view of vectors that lie on all ranks.
pub(crate) struct Collector<'a> {
    share: &'a Share,
    vectors: &'a [(Axis, &'a [f64])],
}

impl Share {
    /// Runs `read` on rank 0 alone, while the others serve it their parts of `vectors`.
    pub fn collect<T>(
        &self,
        vectors: &[(Axis, &[f64])],
        read: impl FnOnce(&Collector) -> T,
    ) -> Option<T> {
        let collector = Collector { share: self, vectors };
        let result = (self.ranks.own() == 0).then(|| read(&collector));
        while collector.fetch(DONE).is_some() {}
        result
    }

    /// This rank's `count` values of a vector that `next` yields, in order, on rank 0.
    pub fn deal(&self, axis: Axis, count: usize, mut next: impl FnMut() -> f64) -> Vec<f64> {
        let mut own = Vec::with_capacity(count);
        for rank in 0..self.ranks.count() {
            let length = self.run_of(rank, axis).map_or(count, |run| run.len());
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
        let (axis, own) = self.vectors[vector];
        let pieces = (0..self.share.ranks.count()).flat_map(move |rank| {
            let length = self.share.run_of(rank, axis).map_or(own.len(), |run| run.len());
            (0..length).step_by(PIECE).map(move |first| [vector, rank, first])
        });
        pieces.filter_map(|request| self.fetch(request)).flatten()
    }

    /// Carries out rank 0's request for a piece, unless it is done.
    fn fetch(&self, request: [usize; 3]) -> Option<Vec<f64>> {
        let [vector, rank, first] = Some(self.share.ranks.lead(request)).filter(|r| *r != DONE)?;
        let own = self.vectors[vector].1;
        let is_asked = rank == self.share.ranks.own();
        let piece = if is_asked { &own[first..own.len().min(first + PIECE)] } else { &[] };
        Some(self.share.send(0, piece))
    }
}
