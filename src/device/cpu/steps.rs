//! Packing a run's entries into gathers and windows.
//!
//! A gather of 16 operands costs three or four times as much as picking them from a window. In a
//! structured model, neighbouring rows mostly read neighbouring operands, so windows often do.

use super::format::Costs;
use super::lanes::LANES;
use super::placement::Placement;
use crate::device::real::Real;
use crate::model::Matrix;

/// Windows are sought in a slice if, at some step, this many of its 15 pairs of adjacent lanes read
/// nearby operands. Solves took about as long with 1, 8 and 12.
const FEWEST_NEIGHBOURS: usize = 10;

/// The steps that an interleaved slice makes before the next one's turn.
const STEPS_A_TURN: usize = 16;

/// Sixteen entries. An unused lane multiplies zero by an operand that the step reads anyway.
#[derive(Clone, Copy)]
pub(super) struct Step<T> {
    pub indices: [u32; LANES],
    pub values: [T; LANES],
}

impl<T: Real> Step<T> {
    fn empty(index: u32) -> Self {
        Self { indices: [index; LANES], values: [T::ZERO; LANES] }
    }

    fn set(&mut self, lane: usize, (index, value): Entry<T>) {
        (self.indices[lane], self.values[lane]) = (index, value);
    }
}

#[derive(Clone, Copy)]
pub(super) struct WindowStep<T> {
    pub step: Step<T>,
    pub base: u32,
}

/// The steps of each kind in a slice or a long outer vector.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub gathers: u32,
    pub windows: u32,
}

/// An operand's position, and its coefficient.
type Entry<T> = (u32, T);

/// The steps of a block's runs so far.
pub(super) struct Steps<T> {
    pub gathers: Vec<Step<T>>,
    pub windows: Vec<WindowStep<T>>,
    pub runs: Vec<Run>,
    /// The present run's outer vectors, each sorted and closed by an entry at `u32::MAX`.
    entries: Vec<Entry<T>>,
    /// The base and the lanes of each window that would cover the present slice.
    cover: Vec<(u32, u16)>,
}

impl<T> Default for Steps<T> {
    fn default() -> Self {
        Self {
            gathers: Vec::new(),
            windows: Vec::new(),
            runs: Vec::new(),
            entries: Vec::new(),
            cover: Vec::new(),
        }
    }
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
        matrix: &Matrix,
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
            let located = |(index, value)| (other.locate(index as u32), T::narrow(value));
            self.entries.extend(matrix.outer(outer as usize).map(located));
            self.entries.push((u32::MAX, T::ZERO));
        }
        // Sorting comes after all the look-ups, whose cache misses then overlap.
        for (&head, &outer) in heads.iter().zip(outers) {
            match &mut self.entries[head..][..matrix.span(outer as usize).len()] {
                [] | [_] => {}
                [first, second] if first.0 < second.0 => {}
                entries => entries.sort_unstable_by_key(|entry| entry.0),
            }
        }
        let (gathers, windows) = (self.gathers.len(), self.windows.len());
        if long {
            self.pack_long(costs);
        } else {
            self.pack_slice(heads, matrix.span(outers[0] as usize).len(), costs);
        }
        self.runs.push(Run {
            gathers: (self.gathers.len() - gathers) as u32,
            windows: (self.windows.len() - windows) as u32,
        });
    }

    /// Cuts every run into the same number of parts, and puts all first parts first, and so on.
    pub fn interleave(&mut self) {
        let Self { gathers, windows, runs, .. } = std::mem::take(self);
        let longest = runs.iter().map(|run| run.gathers + run.windows).max().unwrap_or(0);
        let turns = (longest as usize).div_ceil(STEPS_A_TURN).max(1);
        for turn in 0..turns {
            let part =
                |count: u32| turn * count as usize / turns..(turn + 1) * count as usize / turns;
            let (mut gathers, mut windows) = (&gathers[..], &windows[..]);
            for run in &runs {
                let parts = (&gathers[part(run.gathers)], &windows[part(run.windows)]);
                self.gathers.extend(parts.0);
                self.windows.extend(parts.1);
                self.runs
                    .push(Run { gathers: parts.0.len() as u32, windows: parts.1.len() as u32 });
                (gathers, windows) =
                    (&gathers[run.gathers as usize..], &windows[run.windows as usize..]);
            }
        }
    }

    fn pack_long(&mut self, costs: Costs) {
        let fewest = costs.window.map_or(usize::MAX, |window| LANES * window / costs.gather + 1);
        let (mut rest, mut gathered) = (&self.entries[1..self.entries.len() - 1], 0);
        while let [(base, _), ..] = *rest {
            let is_near = |entry: &Entry<T>| entry.0 - base < costs.window_width;
            if rest.get(fewest - 1).is_some_and(is_near) {
                let mut step = Step::empty(base);
                let near = rest.iter().take(LANES).take_while(|entry| is_near(entry));
                rest =
                    &rest[near.enumerate().map(|(lane, &entry)| step.set(lane, entry)).count()..];
                self.windows.push(WindowStep { step, base });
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

    fn pack_slice(&mut self, mut heads: [usize; LANES], longest: usize, costs: Costs) {
        let width = costs.window_width;
        let fewest = costs.window.filter(|_| self.has_neighbours(heads, longest, width)).and_then(
            |window| {
                self.find_cover(heads, width);
                self.fewest_lanes(longest, costs.gather, window)
            },
        );
        let Some(fewest) = fewest else {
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
            return;
        };
        let mut next_gather = [self.gathers.len(); LANES];
        for &(base, lanes) in &self.cover {
            let mut window = (lanes.count_ones() >= fewest).then(|| Step::empty(base));
            for lane in set_bits(lanes) {
                let entry = self.entries[heads[lane]];
                heads[lane] += 1;
                if let Some(window) = &mut window {
                    window.set(lane, entry);
                    continue;
                }
                if next_gather[lane] == self.gathers.len() {
                    self.gathers.push(Step::empty(entry.0));
                }
                self.gathers[next_gather[lane]].set(lane, entry);
                next_gather[lane] += 1;
            }
            self.windows.extend(window.map(|step| WindowStep { step, base }));
        }
    }

    /// Whether most adjacent lanes read nearby operands at some step. It spares a slice with no
    /// structure the search for a cover.
    fn has_neighbours(&self, heads: [usize; LANES], longest: usize, width: u32) -> bool {
        let position = |at: usize| self.entries.get(at).map_or(u32::MAX, |entry| entry.0);
        let are_near = |a: u32, b: u32| a != u32::MAX && a.abs_diff(b) < width;
        (0..longest).any(|k| {
            let positions = heads.map(|head| position(head + k));
            let near = positions.array_windows().filter(|&&[a, b]| are_near(a, b));
            near.count() >= FEWEST_NEIGHBOURS
        })
    }

    /// Covers a slice from left to right. Each window takes the next entry of each lane it reaches.
    fn find_cover(&mut self, mut heads: [usize; LANES], width: u32) {
        self.cover.clear();
        let mut next = heads.map(|head| self.entries[head].0);
        while let Some(base) = next.into_iter().min().filter(|&base| base != u32::MAX) {
            let is_near = |lane: usize| u16::from(next[lane] - base < width) << lane;
            let lanes = (0..LANES).fold(0, |lanes, lane| lanes | is_near(lane));
            for lane in set_bits(lanes) {
                heads[lane] += 1;
                next[lane] = self.entries[heads[lane]].0;
            }
            self.cover.push((base, lanes));
        }
    }

    /// The fewest lanes for which a window of the cover should be kept, unless none should.
    fn fewest_lanes(&self, longest: usize, gather: usize, window: usize) -> Option<u32> {
        const CHOICES: [u32; 5] = [1, 2, 4, 8, 12];
        // For each choice, the windows that it would be the last to keep, and their lanes' entries.
        let mut classes = [(0, [0_usize; LANES]); CHOICES.len()];
        for &(_, lanes) in &self.cover {
            let (count, entries) =
                &mut classes[CHOICES.partition_point(|&least| least <= lanes.count_ones()) - 1];
            *count += 1;
            set_bits(lanes).for_each(|lane| entries[lane] += 1);
        }
        let (mut best, mut kept, mut gathered) =
            ((longest * gather, None), self.cover.len(), [0; LANES]);
        for (fewest, (count, entries)) in CHOICES.into_iter().zip(classes) {
            best = best.min((
                kept * window + gathered.into_iter().fold(0, usize::max) * gather,
                Some(fewest),
            ));
            kept -= count;
            gathered = std::array::from_fn(|lane| gathered[lane] + entries[lane]);
        }
        best.1
    }
}

fn set_bits(mut bits: u16) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}
