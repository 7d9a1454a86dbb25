//! Packing a run's entries into gathers and windows.
//!
//! A gather of 16 operands costs two to four times as much as picking them from a window. In a
//! structured model, neighbouring rows mostly read neighbouring operands, so windows often do.

use super::cover::Cover;
use super::format::Costs;
use super::lanes::{HALF, LANES};
use super::outers::Outers;
use super::placement::Placement;
use super::steps::{Entry, Run, Step, WindowStep};
use crate::device::real::Real;

/// Windows are sought in a slice if, at some step, this many of its 15 pairs of adjacent lanes read
/// nearby operands. Solves took about as long with 1, 8 and 12.
const FEWEST_NEIGHBOURS: usize = 10;

/// Half windows gain less. In a matrix with fewer entries than this, which mostly stays in the caches,
/// they are sought only if this many pairs read operands that are this close, on average over a few
/// steps. On the larger models that took 30% off loading, and left an iteration as quick. On a flow
/// model of 20 million entries it made an iteration 15% slower.
const MOST_CACHED_NONZEROS: usize = 1 << 21;
const FEWEST_CLOSE_PAIRS: usize = 12;
const CLOSE: u32 = 3;
const SAMPLED_STEPS: usize = 4;

/// The steps of a block's runs so far.
#[derive(Default)]
pub(super) struct Steps<T> {
    pub gathers: Vec<Step<T>>,
    pub windows: Vec<WindowStep<T>>,
    pub runs: Vec<Run>,
    /// The present run's outer vectors, each sorted and closed by an entry at `u32::MAX`.
    entries: Vec<Entry<T>>,
    cover: Cover<T>,
}

impl<T: Real> Steps<T> {
    pub fn clear(&mut self) {
        self.gathers.clear();
        self.windows.clear();
        self.runs.clear();
    }

    /// Adds a slice or one long outer vector.
    pub fn add_run(
        &mut self,
        matrix: Outers,
        outers: &[u32],
        long: bool,
        other: &Placement,
        costs: Costs,
    ) {
        self.entries.clear();
        self.entries.push((u32::MAX, T::ZERO));
        // Lanes without an outer vector point at that first closing entry.
        let mut heads = [0; LANES];
        for (head, &outer) in heads.iter_mut().zip(outers) {
            *head = self.entries.len();
            let located = |(&index, &value)| (other.locate(index), T::narrow(value));
            self.entries
                .extend(matrix.indices(outer).iter().zip(matrix.values(outer)).map(located));
            self.entries.push((u32::MAX, T::ZERO));
        }
        // Sorting comes after all the look-ups, whose cache misses then overlap.
        for (&head, &outer) in heads.iter().zip(outers) {
            match &mut self.entries[head..][..matrix.length(outer)] {
                [] | [_] => {}
                [first, second] if first.0 < second.0 => {}
                entries => entries.sort_unstable_by_key(|entry| entry.0),
            }
        }
        let (gathers, windows) = (self.gathers.len(), self.windows.len());
        let longest = matrix.length(outers[0]);
        let nonzeros = matrix.matrix().nonzeros();
        let is_promising = || match costs.halves_windows && nonzeros < MOST_CACHED_NONZEROS {
            true => self.is_regular(heads, longest),
            false => self.has_neighbours(heads, longest, costs.window_width),
        };
        match (long, costs.halves_windows) {
            (true, true) => self.pack_long::<HALF>(costs),
            (true, false) => self.pack_long::<LANES>(costs),
            _ if costs.window.is_none() || !is_promising() => self.gather_slice(heads, longest),
            (false, true) => self.pack_slice::<HALF>(heads, longest, costs),
            (false, false) => self.pack_slice::<LANES>(heads, longest, costs),
        }
        self.runs.push(Run {
            gathers: (self.gathers.len() - gathers) as u32,
            windows: (self.windows.len() - windows) as u32,
        });
    }

    /// A window serves `SHARE` lanes, here and below.
    fn pack_long<const SHARE: usize>(&mut self, costs: Costs) {
        let fewest = costs.window.map_or(usize::MAX, |window| SHARE * window / costs.gather + 1);
        let (mut rest, mut gathered) = (&self.entries[1..self.entries.len() - 1], 0);
        let mut first_lane = 0;
        while let [(base, _), ..] = *rest {
            let is_near = |entry: &Entry<T>| entry.0 - base < costs.window_width;
            if rest.get(fewest - 1).is_some_and(is_near) {
                if first_lane == 0 {
                    self.windows.push(WindowStep::empty(base));
                }
                let last = self.windows.len() - 1;
                let WindowStep { step, bases } = &mut self.windows[last];
                bases[first_lane / HALF] = base;
                step.indices[first_lane..].fill(base);
                let near = (first_lane..).zip(rest.iter().take(SHARE).take_while(|e| is_near(e)));
                rest = &rest[near.map(|(lane, &entry)| step.set(lane, entry)).count()..];
                first_lane = (first_lane + SHARE) % LANES;
                continue;
            }
            if gathered % LANES == 0 {
                self.gathers.push(Step::empty(base));
            }
            let last = self.gathers.len() - 1;
            self.gathers[last].set(gathered % LANES, rest[0]);
            (rest, gathered) = (&rest[1..], gathered + 1);
        }
    }

    fn pack_slice<const SHARE: usize>(
        &mut self,
        heads: [usize; LANES],
        longest: usize,
        costs: Costs,
    ) {
        self.cover.find::<SHARE>(&self.entries, heads, costs.window_width);
        let fewest = |window| self.cover.fewest_lanes::<SHARE>(longest, costs.gather, window);
        match costs.window.and_then(fewest) {
            Some(fewest) => self.cover.pack::<SHARE>(fewest, &mut self.gathers, &mut self.windows),
            None => self.gather_slice(heads, longest),
        }
    }

    fn gather_slice(&mut self, mut heads: [usize; LANES], longest: usize) {
        for _ in 0..longest {
            let mut step = Step::empty(self.entries[heads[0]].0);
            for (lane, head) in heads.iter_mut().enumerate() {
                if self.entries[*head].0 != u32::MAX {
                    step.set(lane, self.entries[*head]);
                    *head += 1;
                }
            }
            self.gathers.push(step);
        }
    }

    /// Whether most adjacent lanes read nearby operands at some step. It spares a slice with no
    /// structure the search for a cover.
    fn has_neighbours(&self, heads: [usize; LANES], longest: usize, width: u32) -> bool {
        (0..longest).any(|step| self.near_pairs(heads, step, width) >= FEWEST_NEIGHBOURS)
    }

    /// Whether most adjacent lanes read almost adjacent operands throughout.
    fn is_regular(&self, heads: [usize; LANES], longest: usize) -> bool {
        let steps = (0..longest).step_by(longest.div_ceil(SAMPLED_STEPS).max(1));
        let enough = (FEWEST_CLOSE_PAIRS * steps.len()).max(1);
        steps.map(|step| self.near_pairs(heads, step, CLOSE)).sum::<usize>() >= enough
    }

    /// The pairs of adjacent lanes whose operands at `step` are less than `distance` apart.
    fn near_pairs(&self, heads: [usize; LANES], step: usize, distance: u32) -> usize {
        let position =
            |head: usize| self.entries.get(head + step).map_or(u32::MAX, |entry| entry.0);
        let are_near = |&&[a, b]: &&[u32; 2]| (a != u32::MAX) & (a.abs_diff(b) < distance);
        heads.map(position).array_windows().filter(are_near).count()
    }
}
