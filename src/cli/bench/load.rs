//! How much of the processor other programs take while a benchmark runs. Only Linux tells.

use std::fs::read_to_string;
use std::time::{Duration, Instant};

/// The kernel counts in ticks of 10 ms, so a share over less than this would be coarse.
const SHORTEST_WINDOW: Duration = Duration::from_millis(500);

pub struct LoadMeter {
    since: Instant,
    ticks: Option<Ticks>,
    share: Option<f64>,
}

impl LoadMeter {
    pub fn start() -> Self {
        Self { since: Instant::now(), ticks: Ticks::now(), share: None }
    }

    /// The share of all cores' time that went to other programs, over the latest whole window.
    pub fn share(&mut self) -> Option<f64> {
        if self.since.elapsed() >= SHORTEST_WINDOW {
            let before = std::mem::replace(self, Self::start()).ticks;
            self.share = self.ticks.zip(before).and_then(|(now, then)| now.share_since(then));
        }
        self.share
    }
}

/// Time summed over all cores.
#[derive(Clone, Copy)]
struct Ticks {
    all: f64,
    /// What was neither idle nor this process's. It includes the time that a hypervisor took.
    others: f64,
}

impl Ticks {
    fn now() -> Option<Self> {
        Self::parse(&read_to_string("/proc/stat").ok()?, &read_to_string("/proc/self/stat").ok()?)
    }

    /// The fields are those of proc(5).
    fn parse(system: &str, process: &str) -> Option<Self> {
        let numbers = |text: &str, skipped, count| -> Option<Vec<f64>> {
            let words = text.split_whitespace().skip(skipped).take(count);
            words.map(|word| word.parse().ok()).collect()
        };
        let states = numbers(system.strip_prefix("cpu ")?, 0, 8)?;
        // The process's name comes first, and may hold anything.
        let own: f64 = numbers(process.rsplit_once(')')?.1, 11, 2)?.iter().sum();
        let (all, idle): (f64, f64) = (states.iter().sum(), states.get(3..5)?.iter().sum());
        Some(Self { all, others: all - idle - own })
    }

    fn share_since(self, then: Self) -> Option<f64> {
        let elapsed = self.all - then.all;
        (elapsed > 0.0).then(|| ((self.others - then.others) / elapsed).clamp(0.0, 1.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_time_of_other_programs_counts() {
        let ticks = |system, own| {
            let process = format!("7 (a) b) R 1 7 7 0 -1 4194304 90 0 0 0 {own} 500 500 20 0");
            Ticks::parse(&format!("cpu  {system} 999 0\ncpu0 1 2 3"), &process).unwrap()
        };
        let then = ticks("100 0 50 1000 10 0 0 0", "5 5");
        // Of 200 ticks, 50 were idle, 100 this process's, and 10 of the other 50 were stolen.
        assert_eq!(ticks("220 0 70 1045 15 0 0 10", "95 15").share_since(then), Some(0.25));
        assert_eq!(then.share_since(then), None);
        assert_eq!(Ticks::now().is_some(), cfg!(target_os = "linux"));
    }
}
