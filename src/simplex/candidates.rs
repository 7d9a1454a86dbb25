//! The infeasible variables, so that choosing among them does not read all the others.

pub(super) struct Candidates {
    listed: Vec<usize>,
    is_listed: Vec<bool>,
}

impl Candidates {
    /// All indices below `count`, until the first choice thins them out.
    pub fn all(count: usize) -> Self {
        Self { listed: (0..count).collect(), is_listed: vec![true; count] }
    }

    pub fn len(&self) -> usize {
        self.listed.len()
    }

    #[inline]
    pub fn include(&mut self, index: usize) {
        if !std::mem::replace(&mut self.is_listed[index], true) {
            self.listed.push(index);
        }
    }

    /// The index with the highest merit. Those without any leave the list.
    #[inline]
    pub fn best(&mut self, merit: impl Fn(usize) -> Option<f64>) -> Option<usize> {
        let (mut best, mut highest) = (None, -1.0);
        self.listed.retain(|&index| {
            let merit = merit(index);
            if let Some(merit) = merit.filter(|&merit| merit > highest) {
                (best, highest) = (Some(index), merit);
            }
            self.is_listed[index] = merit.is_some();
            merit.is_some()
        });
        best
    }
}
