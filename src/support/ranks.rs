//! The processes of a sharded solve, and what they compute together.
//!
//! Every rank runs the same code, and must make the same calls here in the same order. So whatever
//! decides a branch is first combined over the ranks. Values are combined in the order of the
//! ranks, which gives all of them the same bits. One process alone gets its own values back.

use std::panic::RefUnwindSafe;
use std::sync::Arc;

use bytemuck::Pod;
use hashbrown::HashMap;

use super::norm::norm;
use crate::Result;

/// The link to the other ranks. Only the thread that made it may use it.
pub(crate) trait Peers: Send + Sync + RefUnwindSafe {
    /// This rank's number, and how many there are.
    fn place(&self) -> (usize, usize);

    /// Fills `all` with each rank's `own` bytes, which must be as many on every rank.
    fn gather(&self, own: &[u8], all: &mut [u8]);

    /// Sends a slice to each rank, and fills one from each.
    fn transfer(&self, outgoing: &[&[u8]], incoming: &mut [&mut [u8]]);

    /// The first rank's error, on every rank, if any has one.
    fn agree(&self, outcome: Result<()>) -> Result<()>;
}

/// The default is one process alone.
#[derive(Clone, Default)]
pub(crate) struct Ranks(Option<Arc<dyn Peers>>);

impl Ranks {
    pub fn new(peers: Arc<dyn Peers>) -> Self {
        Self(Some(peers))
    }

    pub fn own(&self) -> usize {
        self.0.as_ref().map_or(0, |peers| peers.place().0)
    }

    pub fn count(&self) -> usize {
        self.0.as_ref().map_or(1, |peers| peers.place().1)
    }

    /// `outcome`, unless it is an error on any rank.
    pub fn agree<T>(&self, outcome: Result<T>) -> Result<T> {
        let Some(peers) = &self.0 else { return outcome };
        match outcome {
            Ok(value) => peers.agree(Ok(())).map(|()| value),
            Err(error) => Err(peers.agree(Err(error)).expect_err("this rank has failed")),
        }
    }

    /// Every rank's values, one rank after another. Each must give as many.
    pub fn gather<T: Pod>(&self, own: &[T]) -> Vec<T> {
        let mut all = own.repeat(self.count());
        if let Some(peers) = &self.0 {
            peers.gather(bytemuck::cast_slice(own), bytemuck::cast_slice_mut(&mut all));
        }
        all
    }

    pub fn combine<T: Pod>(&self, own: T, merge: impl Fn(T, T) -> T) -> T {
        self.gather(&[own]).into_iter().reduce(merge).unwrap_or(own)
    }

    /// Rank 0's value.
    pub fn lead<T: Pod>(&self, own: T) -> T {
        self.combine(own, |first, _| first)
    }

    pub fn sum<T: Pod + std::ops::Add<Output = T>>(&self, own: T) -> T {
        self.combine(own, |sum, term| sum + term)
    }

    /// The sum of each count.
    pub fn sum_each(&self, own: &[usize]) -> Vec<usize> {
        let all = self.gather(own);
        (0..own.len()).map(|item| all[item..].iter().step_by(own.len()).sum()).collect()
    }

    pub fn max(&self, own: f64) -> f64 {
        self.combine(own, f64::max)
    }

    /// The largest of the values that there are. None of them may be NaN.
    pub fn max_of_some(&self, own: Option<f64>) -> Option<f64> {
        Some(self.max(own.unwrap_or(f64::NAN))).filter(|largest| !largest.is_nan())
    }

    /// The 2-norm of all ranks' values.
    pub fn norm(&self, values: impl Iterator<Item = f64>) -> f64 {
        self.combine(norm(values), f64::hypot)
    }

    pub fn any(&self, own: bool) -> bool {
        self.combine(u8::from(own), u8::max) > 0
    }

    pub fn all(&self, own: bool) -> bool {
        !self.any(!own)
    }

    /// Sends a slice to each rank, and fills one from each, whose length must be that which is sent.
    pub fn transfer<T: Pod>(&self, outgoing: &[&[T]], incoming: Vec<&mut [T]>) {
        let Some(peers) = &self.0 else {
            return incoming.into_iter().for_each(|own| own.copy_from_slice(outgoing[0]));
        };
        let outgoing: Vec<&[u8]> = outgoing.iter().copied().map(bytemuck::cast_slice).collect();
        let mut incoming: Vec<_> = incoming.into_iter().map(bytemuck::cast_slice_mut).collect();
        peers.transfer(&outgoing, &mut incoming);
    }

    /// Sends a list to each rank, and returns the list that each has sent here.
    pub fn trade<T: Pod>(&self, outgoing: &[&[T]]) -> Vec<Vec<T>> {
        let sent: Vec<usize> = outgoing.iter().map(|list| list.len()).collect();
        let mut lengths = vec![0; sent.len()];
        self.transfer(&sent.chunks(1).collect::<Vec<_>>(), lengths.chunks_mut(1).collect());
        let mut incoming: Vec<Vec<T>> = lengths.into_iter().map(bytemuck::zeroed_vec).collect();
        self.transfer(outgoing, incoming.iter_mut().map(Vec::as_mut_slice).collect());
        incoming
    }

    /// The same for lists that it may keep or free.
    pub fn trade_lists<T: Pod>(&self, mut lists: Vec<Vec<T>>) -> Vec<Vec<T>> {
        let kept = std::mem::take(&mut lists[self.own()]);
        let mut arrived = self.trade(&slices(&lists));
        arrived[self.own()] = kept;
        arrived
    }

    /// Whether it holds on rank 0.
    pub fn follow(&self, holds: bool) -> bool {
        self.lead(u8::from(holds)) > 0
    }

    /// All ranks' short lists, one after another.
    pub fn joined<T: Pod>(&self, own: &[T]) -> Vec<T> {
        self.trade(&vec![own; self.count()]).concat()
    }

    /// Replaces each value by the merger of all ranks' values with its key. The first values have a
    /// key each, and the rest stay as they are. Keys should be spread evenly.
    pub fn merge_by_key<T: Pod>(&self, keys: &[u32], values: &mut [T], merge: impl Fn(T, T) -> T) {
        let merged = |pairs: &mut dyn Iterator<Item = (&u32, &T)>| {
            let mut map = HashMap::new();
            for (&key, &value) in pairs {
                map.entry(key).and_modify(|old| *old = merge(*old, value)).or_insert(value);
            }
            map
        };
        // Each key has a home rank, which merges its values and sends the result back.
        let mut own = merged(&mut keys.iter().zip(&*values));
        let mut asked = vec![Vec::new(); self.count()];
        own.keys().for_each(|&key| asked[key as usize % self.count()].push(key));
        let trade_values = |lists: &[Vec<u32>], map: &HashMap<u32, T>| {
            let of_list = |keys: &Vec<u32>| keys.iter().map(|key| map[key]).collect();
            self.trade(&slices(&lists.iter().map(of_list).collect::<Vec<Vec<T>>>()))
        };
        let (homed, arrived) = (self.trade(&slices(&asked)), trade_values(&asked, &own));
        let totals = merged(&mut homed.iter().flatten().zip(arrived.iter().flatten()));
        let answers = trade_values(&homed, &totals);
        own.extend(asked.into_iter().flatten().zip(answers.into_iter().flatten()));
        keys.iter().zip(values).for_each(|(key, value)| *value = own[key]);
    }
}

fn slices<T>(lists: &[Vec<T>]) -> Vec<&[T]> {
    lists.iter().map(Vec::as_slice).collect()
}
