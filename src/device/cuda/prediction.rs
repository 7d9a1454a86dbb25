//! The time that a launch should take, from its counts and a card's constants. The simulator
//! compiles this file too, so it uses nothing else of the crate.

/// The bytes that a cache moves at a time.
pub const SECTOR: u64 = 32;

/// What one launch does. A *trip* is a wait for global memory, which covers all loads in flight.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Counts {
    /// The trips of the warp that makes most.
    pub longest_chain: u64,
    /// The trips of all warps together.
    pub trips: u64,
    /// The sectors that warps request, as Nsight Compute counts them in L1.
    pub sectors: u64,
    /// Those that reach L2, if a block reads none twice.
    pub cache_sectors: u64,
    /// The bytes read and the bytes written, each counted once.
    pub bytes: u64,
    /// The warps that a multiprocessor holds at once.
    pub resident_warps: u64,
}

/// A card's constants, in nanoseconds and in bytes a nanosecond, which is GB/s.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Card {
    pub multiprocessors: f64,
    pub cache_bytes: f64,
    /// A kernel that does nothing, within a graph.
    pub launch: f64,
    /// What the host adds by waiting for the stream.
    pub wait: f64,
    pub cache_trip: f64,
    pub memory_trip: f64,
    pub cache_rate: f64,
    pub memory_rate: f64,
}

impl Card {
    /// A 40 GB A100. The rates are 70% and 90% of its peaks. The times are assumptions, until
    /// `scripts/gpu-report` has measured them.
    pub const A100: Self = Self {
        multiprocessors: 108.0,
        cache_bytes: 41_943_040.0,
        launch: 2000.0,
        wait: 5000.0,
        cache_trip: 200.0,
        memory_trip: 450.0,
        cache_rate: 5000.0,
        memory_rate: 1400.0,
    };

    /// Each constant, under its name in `CUDA_SIM`.
    pub fn named(&mut self) -> [(&'static str, &mut f64); 8] {
        [
            ("multiprocessors", &mut self.multiprocessors),
            ("cache-bytes", &mut self.cache_bytes),
            ("launch-ns", &mut self.launch),
            ("wait-ns", &mut self.wait),
            ("cache-trip-ns", &mut self.cache_trip),
            ("memory-trip-ns", &mut self.memory_trip),
            ("cache-gbs", &mut self.cache_rate),
            ("memory-gbs", &mut self.memory_rate),
        ]
    }

    /// Takes one constant, as in `launch-ns=1500`, if that is what the text is.
    pub fn set(&mut self, setting: &str) -> Option<()> {
        let (name, value) = setting.split_once('=')?;
        *self.named().into_iter().find(|constant| constant.0 == name)?.1 = value.parse().ok()?;
        Some(())
    }

    /// The launch, and then the slowest of three bounds: latency, L2's rate and the memory's.
    pub fn nanoseconds(&self, counts: &Counts) -> f64 {
        // Two passes take turns, so each has half of the cache.
        let is_cached = counts.bytes as f64 <= self.cache_bytes / 2.0;
        let (trip, memory) = match is_cached {
            true => (self.cache_trip, 0.0),
            false => (self.memory_trip, counts.bytes as f64 / self.memory_rate),
        };
        let at_once = self.multiprocessors * counts.resident_warps as f64;
        let latency = trip * (counts.trips as f64 / at_once).max(counts.longest_chain as f64);
        let cache = (SECTOR * counts.cache_sectors) as f64 / self.cache_rate;
        self.launch + latency.max(cache).max(memory)
    }
}
