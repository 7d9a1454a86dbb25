//! One rank's share of a sharded model: some of its columns, and some of its rows.
//!
//! The rank's [`Program`](super::Program) holds those alone, numbered from zero, and the whole
//! model's offset. Its matrices also name *ghosts*, the rows and columns of other ranks that they
//! have entries in. Ghosts are numbered after the rank's own, by rank and then in the model's order.
//!
//! The default share is the whole model, for which nothing here communicates or copies.

mod assemble;
mod division;
mod stream;

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use bytemuck::Pod;

pub(crate) use self::assemble::even_cuts;
use self::division::Division;
pub(crate) use self::stream::Collector;
use super::{Axis, Matrix};
use crate::support::pool::WorkerPool;
use crate::support::ranks::Ranks;

#[derive(Clone, Default)]
pub(crate) struct Share {
    pub ranks: Ranks,
    part: Option<Arc<Part>>,
}

/// Each pair is for the columns and for the rows.
#[derive(Clone)]
struct Part {
    divisions: Arc<[Division; 2]>,
    routes: Arc<[Route; 2]>,
    by_row: Arc<Matrix>,
}

/// Who reads whose entries of the columns' or the rows' vectors. Messages are ordered by rank, and
/// then as the whole model orders its rows and columns.
#[derive(Default)]
pub(crate) struct Route {
    /// The rank's own indices that its peers read.
    pub sent: Vec<u32>,
    /// How many of those go to each rank.
    pub sent_counts: Vec<u32>,
    /// How many ghosts come from each rank.
    pub ghost_counts: Vec<u32>,
}

impl Route {
    pub fn ghosts(&self) -> usize {
        self.ghost_counts.iter().map(|&count| count as usize).sum()
    }

    /// The route of a reduced problem with these numbers, which go on to the ghosts.
    pub fn part(&self, numbers: &[u32]) -> Self {
        let mut sent = Vec::from_iter(self.sent.iter().map(|&own| numbers[own as usize]));
        let kept = |all: &[u32], counts: &[u32]| {
            let count =
                |piece: &[u32]| piece.iter().filter(|&&n| n < Matrix::DROPPED).count() as u32;
            pieces(all, counts).into_iter().map(count).collect()
        };
        let sent_counts = kept(&sent, &self.sent_counts);
        let ghost_counts = kept(&numbers[numbers.len() - self.ghosts()..], &self.ghost_counts);
        sent.retain(|&number| number < Matrix::DROPPED);
        Self { sent, sent_counts, ghost_counts }
    }
}

impl Share {
    pub fn is_whole(&self) -> bool {
        self.part.is_none()
    }

    /// The rank's own rows, unless it holds the whole model.
    pub fn by_row(&self) -> Option<&Arc<Matrix>> {
        Some(&self.part.as_ref()?.by_row)
    }

    /// The same share with only some of its rows' entries, which its routes therefore still serve.
    pub fn with_rows(&self, by_row: Arc<Matrix>) -> Self {
        let part = self.part.as_ref().map(|part| Arc::new(Part { by_row, ..Part::clone(part) }));
        Self { ranks: self.ranks.clone(), part }
    }

    /// The routes of the columns and of the rows, unless it holds the whole model.
    pub fn routes(&self) -> Option<&Arc<[Route; 2]>> {
        Some(&self.part.as_ref()?.routes)
    }

    /// The whole model's index of a row or column that is held here.
    pub fn origin(&self, axis: Axis, own: usize) -> usize {
        self.division(axis).map_or(own, |division| division.origins[own] as usize)
    }

    /// The same for all `count` of them, and for the ghosts.
    pub fn origins(&self, axis: Axis, count: usize) -> Vec<u32> {
        let own = Vec::from_iter((0..count).map(|own| self.origin(axis, own) as u32));
        self.with_ghosts(axis, &own).into_owned()
    }

    fn division(&self, axis: Axis) -> Option<&Division> {
        Some(&self.part.as_ref()?.divisions[axis as usize])
    }

    fn route(&self, axis: Axis) -> Option<&Route> {
        Some(&self.routes()?[axis as usize])
    }

    /// [`Matrix::size_range`] over all ranks.
    pub fn size_range(&self, matrix: &Matrix, pool: &WorkerPool) -> (f64, f64) {
        let own: [f64; 2] = matrix.size_range(pool).into();
        self.ranks.combine(own, |a, b| [a[0].min(b[0]), a[1].max(b[1])]).into()
    }

    /// The rank's own values, followed by its ghosts'.
    pub fn with_ghosts<'a, T: Pod>(&self, axis: Axis, own: &'a [T]) -> Cow<'a, [T]> {
        let Some(route) = self.route(axis) else { return own.into() };
        let mut all = bytemuck::zeroed_vec(own.len() + route.ghosts());
        all[..own.len()].copy_from_slice(own);
        self.fill_ghosts(axis, &mut all);
        all.into()
    }

    /// Sets each ghost's value to its owner's.
    pub fn fill_ghosts<T: Pod>(&self, axis: Axis, all: &mut [T]) {
        let Some(route) = self.route(axis) else { return };
        let (own, ghosts) = all.split_at_mut(all.len() - route.ghosts());
        let sent: Vec<T> = route.sent.iter().map(|&index| own[index as usize]).collect();
        let incoming = pieces_mut(ghosts, &route.ghost_counts);
        self.ranks.transfer(&pieces(&sent, &route.sent_counts), incoming);
    }

    /// Merges each ghost's value into its owner's, and returns the rank's own values.
    pub fn fold_ghosts<T: Pod>(
        &self,
        axis: Axis,
        mut all: Vec<T>,
        merge: impl Fn(T, T) -> T,
    ) -> Vec<T> {
        let Some(route) = self.route(axis) else { return all };
        let (own, mut arrived) = (all.len() - route.ghosts(), vec![T::zeroed(); route.sent.len()]);
        let incoming = pieces_mut(&mut arrived, &route.sent_counts);
        self.ranks.transfer(&pieces(&all[own..], &route.ghost_counts), incoming);
        all.truncate(own);
        for (&index, value) in route.sent.iter().zip(arrived) {
            all[index as usize] = merge(all[index as usize], value);
        }
        all
    }
}

fn pieces<'a, T>(mut all: &'a [T], counts: &[u32]) -> Vec<&'a [T]> {
    counts.iter().map(|&count| all.split_off(..count as usize).unwrap_or_default()).collect()
}

fn pieces_mut<'a, T>(mut all: &'a mut [T], counts: &[u32]) -> Vec<&'a mut [T]> {
    counts.iter().map(|&count| all.split_off_mut(..count as usize).unwrap_or_default()).collect()
}

impl PartialEq for Share {
    fn eq(&self, other: &Self) -> bool {
        self.part.as_ref().map(Arc::as_ptr) == other.part.as_ref().map(Arc::as_ptr)
    }
}

impl fmt::Debug for Share {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "share {} of {}", self.ranks.own() + 1, self.ranks.count())
    }
}
