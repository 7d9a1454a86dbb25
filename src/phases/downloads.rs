//! When a fast device may send a whole point to the host.
//!
//! The device idles during the copy and the test that follows it, which take as long as hundreds of
//! its iterations. So it screens each point first, and a solve has an allowance of downloads that
//! grows by one whenever its iterations double.

use crate::method::CHECK_INTERVAL;

/// The allowance at the first check: the scale factors, three tests, and the two that are reserved.
const FIRST_ALLOWANCE: f64 = 6.0;
/// A run that meets a limit needs its last point and its best one.
const RESERVED: f64 = 2.0;
/// A failed device cannot be read, so a point is fetched whenever the iterations have doubled
/// since the last. The CPU soon repeats fewer than this.
const FIRST_BACKUP: u64 = 192;
/// The device screens on the presolved model, which can be stricter than the user's. A point that
/// it rejects is tested anyway once the iterations have grown by this factor.
const UNSCREENED_GROWTH: f64 = 1.25;

#[derive(Default)]
pub(crate) struct Downloads {
    /// The vectors of a point's length that have been fetched, but for checkpoints and the barrier.
    count: u32,
    /// The iteration of the last snapshot among them.
    last_snapshot_at: u64,
}

impl Downloads {
    pub fn record(&mut self) {
        self.count += 1;
    }

    pub fn record_snapshot(&mut self, iterations: u64) {
        (self.count, self.last_snapshot_at) = (self.count + 1, iterations);
    }

    fn spare(&self, iterations: u64) -> f64 {
        let doublings = (iterations as f64 / f64::from(CHECK_INTERVAL)).log2().max(0.0);
        FIRST_ALLOWANCE + doublings - RESERVED - f64::from(self.count)
    }

    pub fn allows_one(&self, iterations: u64) -> bool {
        self.spare(iterations) >= 1.0
    }

    /// A backup never takes the last download that a test or a ray could use.
    pub fn is_backup_due(&self, iterations: u64) -> bool {
        iterations >= FIRST_BACKUP.max(2 * self.last_snapshot_at) && self.spare(iterations) >= 2.0
    }
}

/// Decides from the device's own strict test whether a point is worth testing on the host.
pub(super) struct PointScreen {
    /// The device's error must be this small. It falls each time that the user's model disagrees.
    passing_error: f64,
    /// The first iteration with a rejected point since the last test.
    rejected_since: Option<u64>,
}

impl PointScreen {
    pub fn new(tolerance: f64) -> Self {
        Self { passing_error: tolerance, rejected_since: None }
    }

    pub fn admits(&mut self, error: f64, iterations: u64) -> bool {
        let since = *self.rejected_since.get_or_insert(iterations);
        error <= self.passing_error || iterations as f64 >= UNSCREENED_GROWTH * since as f64
    }

    /// Notes that a point with this error on the device missed the tolerance by the factor `excess`.
    pub fn learn(&mut self, error: f64, excess: f64) {
        (self.passing_error, self.rejected_since) = (error / excess.max(1.0), None);
    }
}
