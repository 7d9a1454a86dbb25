//! Chooses how many threads iterate, by timing them.
//!
//! Threads trade vectors twice an iteration. Between cores that share no cache, or that other
//! programs also use, that can cost more than it gains. The choice never changes a result.

use std::time::Duration;

/// A rival count must be this much quicker, so that noise does not move the choice about.
const WINNING_SHARE: f64 = 0.9;
/// A trial lasts about this long if its batch allows, and so does the warming of caches before it.
const TRIAL_SECONDS: f64 = 3e-4;
/// Lost trials double the iterations between trials, from the first of these to the second.
const PAUSES: (u32, u32) = (64, 1024);

pub(super) struct Crew {
    most: usize,
    /// The present count is `most` halved this often.
    halvings: u32,
    /// Whether the next trial is of fewer threads, if there is a choice.
    tries_fewer: bool,
    /// Seconds an iteration in the last two batches. The lesser is free of one-off delays.
    pace: [f64; 2],
    pause: u32,
    since_trial: u32,
}

impl Crew {
    pub fn new(most: usize) -> Self {
        let pace = [f64::INFINITY; 2];
        Self { most, halvings: 0, tries_fewer: true, pace, pause: PAUSES.0, since_trial: 0 }
    }

    pub fn threads(&self) -> usize {
        self.most >> self.halvings
    }

    /// Has `count` iterations done by calls of `run(threads, iterations)`, which returns their time.
    pub fn iterate(&mut self, mut count: u32, mut run: impl FnMut(usize, u32) -> Duration) {
        let mut pace_of = |threads, count| run(threads, count).as_secs_f64() / f64::from(count);
        if self.most > 1 && self.since_trial >= self.pause && count >= 2 {
            let (rival, pace) = (self.rival(), self.pace[0].min(self.pace[1]));
            let length = ((TRIAL_SECONDS / pace) as u32).clamp(1, count / 2);
            let trial =
                pace_of(self.most >> rival, length).min(pace_of(self.most >> rival, length));
            if trial < WINNING_SHARE * pace {
                (self.halvings, self.pace, self.pause) = (rival, [trial; 2], PAUSES.0);
            } else {
                self.tries_fewer = rival < self.halvings;
                self.pause = (2 * self.pause).min(PAUSES.1);
            }
            (count, self.since_trial) = (count - 2 * length, 0);
        }
        if count > 0 {
            self.pace = [pace_of(self.threads(), count), self.pace[0]];
            self.since_trial = self.since_trial.saturating_add(count);
        }
    }

    fn rival(&self) -> u32 {
        let fewer = self.halvings == 0 || (self.tries_fewer && self.threads() > 1);
        if fewer { self.halvings + 1 } else { self.halvings - 1 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs batches on a machine that is fastest with `best` threads, and returns the iterations
    /// that ran on another count.
    fn astray(crew: &mut Crew, best: usize, batches: u32) -> u32 {
        let (mut all, mut astray) = (0, 0);
        for _ in 0..batches {
            crew.iterate(64, |threads, count| {
                all += count;
                astray += if threads == best { 0 } else { count };
                Duration::from_micros(100 + 50 * u64::from(threads.ilog2().abs_diff(best.ilog2())))
                    * count
            });
        }
        assert_eq!(all, 64 * batches);
        astray
    }

    #[test]
    fn the_fastest_count_is_found_and_followed_at_little_cost() {
        let mut crew = Crew::new(12);
        for best in [12, 3, 1, 6, 12] {
            astray(&mut crew, best, 50);
            assert_eq!(crew.threads(), best);
            assert!(astray(&mut crew, best, 100) <= 64);
        }
    }

    #[test]
    fn one_thread_has_no_trials() {
        assert_eq!(astray(&mut Crew::new(1), 1, 50), 0);
    }
}
