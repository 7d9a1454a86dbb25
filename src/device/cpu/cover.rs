//! The windows that would hold all of a slice's entries, and the choice of those worth keeping.
//!
//! A window serves `SHARE` lanes: all of a step's, or half. Each share is covered on its own, and a
//! step then takes the next window of each.

use std::hint::select_unpredictable;

use super::lanes::{HALF, LANES};
use super::steps::{Entry, Step, WindowStep};
use crate::device::real::Real;

/// The choices for the fewest lanes that a kept window fills, where it serves all of them.
const FEWEST_LANES: [usize; 5] = [1, 2, 4, 8, 12];

#[derive(Default)]
pub(super) struct Cover<T> {
    /// The first window of each share, then the second, and so on. Shares may end in empty ones.
    windows: Vec<WindowStep<T>>,
    /// A bit for each lane that each of those steps fills.
    filled: Vec<u16>,
}

impl<T: Real> Cover<T> {
    /// Goes from left to right. Each window takes the next entry of each lane that it reaches.
    pub fn find<const SHARE: usize>(
        &mut self,
        entries: &[Entry<T>],
        mut heads: [usize; LANES],
        width: u32,
    ) {
        self.windows.clear();
        self.filled.clear();
        loop {
            let mut step = Step::empty(0);
            (0..LANES).for_each(|lane| step.set(lane, entries[heads[lane]]));
            let least = |first: usize| {
                step.indices[first..][..SHARE].iter().fold(u32::MAX, |a, &b| a.min(b))
            };
            let (low, high) = (least(0), least(LANES - SHARE));
            if low.min(high) == u32::MAX {
                return;
            }
            // A share that has ended reads what the other does.
            let own_or = |own: u32, other: u32| if own == u32::MAX { other } else { own };
            let bases = [own_or(low, high), own_or(high, low)];
            // Each of these loops is simple enough to be vectorised.
            let base: [u32; LANES] = std::array::from_fn(|lane| bases[lane / HALF]);
            let is_near: [u32; LANES] =
                std::array::from_fn(|lane| u32::from(step.indices[lane] - base[lane] < width));
            for lane in 0..LANES {
                step.indices[lane] =
                    if is_near[lane] != 0 { step.indices[lane] } else { base[lane] };
            }
            for (value, is_near) in step.values.iter_mut().zip(is_near) {
                *value = select_unpredictable(is_near != 0, *value, T::ZERO);
            }
            (0..LANES).for_each(|lane| heads[lane] += is_near[lane] as usize);
            self.windows.push(WindowStep { step, bases });
            self.filled.push((0..LANES).fold(0, |bits, lane| bits | is_near[lane] << lane) as u16);
        }
    }

    /// The fewest lanes for which a window should be kept, unless gathering all is quicker.
    pub fn fewest_lanes<const SHARE: usize>(
        &self,
        longest: usize,
        gather: usize,
        window: usize,
    ) -> Option<usize> {
        // Dropping any window takes a gather, and leaves at least as many steps as the longest lane.
        if self.windows.len() * window <= (longest - 1) * window.min(gather) + gather {
            return Some(1);
        }
        let choices = FEWEST_LANES.map(|lanes| (lanes * SHARE).div_ceil(LANES));
        // For each choice, the windows that it would be the last to keep, and their lanes' entries.
        let mut classes = [([0; 2], [0_u16; LANES]); FEWEST_LANES.len()];
        let mut kept = [0; 2];
        for (share, lanes) in self.filled.iter().flat_map(|&filled| shares::<SHARE>(filled)) {
            let filled = lanes.count_ones() as usize;
            let class = choices.iter().filter(|&&least| least <= filled).count() - 1;
            let (counts, entries) = &mut classes[class];
            counts[share] += 1;
            kept[share] += 1;
            for (lane, count) in entries.iter_mut().enumerate() {
                *count = count.saturating_add(u16::from(lanes & 1 << lane != 0));
            }
        }
        let (mut best, mut gathered) = ((longest * gather, None), [0_u16; LANES]);
        for (fewest, (counts, entries)) in choices.into_iter().zip(classes) {
            let gathers = usize::from(gathered.into_iter().fold(0, u16::max));
            let cost = usize::max(kept[0], kept[1]) * window + gathers * gather;
            best = best.min((cost, Some(fewest)));
            kept = [0, 1].map(|share| kept[share] - counts[share]);
            gathered = std::array::from_fn(|lane| gathered[lane].saturating_add(entries[lane]));
        }
        best.1
    }

    /// Adds the windows that fill at least `fewest` lanes, and gathers for the other entries.
    pub fn pack<const SHARE: usize>(
        &self,
        fewest: usize,
        gathers: &mut Vec<Step<T>>,
        windows: &mut Vec<WindowStep<T>>,
    ) {
        if fewest == 1 {
            return windows.extend(&self.windows);
        }
        let (mut next_gather, mut next_window) = ([gathers.len(); LANES], [windows.len(); 2]);
        for (WindowStep { step, bases }, &filled) in self.windows.iter().zip(&self.filled) {
            for (share, lanes) in shares::<SHARE>(filled) {
                if lanes.count_ones() as usize >= fewest {
                    let kept = next_of(windows, &mut next_window[share], || {
                        WindowStep::empty(bases[share])
                    });
                    let own = share * SHARE..(share + 1) * SHARE;
                    kept.step.indices[own.clone()].copy_from_slice(&step.indices[own.clone()]);
                    kept.step.values[own.clone()].copy_from_slice(&step.values[own]);
                    kept.bases[share] = bases[share];
                    continue;
                }
                for lane in set_bits(lanes) {
                    let (index, value) = (step.indices[lane], step.values[lane]);
                    next_of(gathers, &mut next_gather[lane], || Step::empty(index))
                        .set(lane, (index, value));
                }
            }
        }
    }
}

/// The step at `place`, which is added if it is new. `place` moves past it.
fn next_of<'a, S>(steps: &'a mut Vec<S>, place: &mut usize, new: impl Fn() -> S) -> &'a mut S {
    if *place == steps.len() {
        steps.push(new());
    }
    *place += 1;
    &mut steps[*place - 1]
}

/// Each share that has any of the lanes in `filled`, with those lanes.
fn shares<const SHARE: usize>(filled: u16) -> impl Iterator<Item = (usize, u16)> {
    let own = move |share| (share, filled & u16::MAX >> (LANES - SHARE) << (share * SHARE));
    (0..LANES / SHARE).map(own).filter(|&(_, lanes)| lanes != 0)
}

fn set_bits(mut bits: u16) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}
