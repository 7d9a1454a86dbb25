//! The counters, for tests and for `report=1`.

use std::collections::BTreeMap;
use std::fmt::Write;

use crate::Driver;
use crate::launch::Function;
use crate::prediction::Counts;

pub(crate) const COUNTERS: [&str; 10] = [
    "launches",
    "captures",
    "graphs built",
    "graph launches",
    "waits",
    "bytes to device",
    "bytes to host",
    "copies to host",
    "cubins loaded",
    "ptx compiled",
];

impl Function {
    pub(crate) fn add_counts(&mut self, counts: &Counts, nanoseconds: f64) {
        self.counts.longest_chain += counts.longest_chain;
        self.counts.trips += counts.trips;
        self.counts.sectors += counts.sectors;
        self.counts.cache_sectors += counts.cache_sectors;
        self.counts.bytes += counts.bytes;
        self.nanoseconds += nanoseconds;
    }

    /// Each is summed over its launches.
    fn totals(&self) -> [(&'static str, u64); 6] {
        [
            ("longest chain", self.counts.longest_chain),
            ("trips", self.counts.trips),
            ("sectors", self.counts.sectors),
            ("cache sectors", self.counts.cache_sectors),
            ("bytes", self.counts.bytes),
            ("predicted nanoseconds", self.nanoseconds as u64),
        ]
    }
}

impl Driver {
    /// For each kernel that passes the filter, its launches under its name, and its totals under
    /// names such as `update_rows_f32 sectors`.
    fn kernel_counters(&self, filter: impl Fn(&Function) -> bool) -> BTreeMap<String, u64> {
        let mut counters = BTreeMap::new();
        for function in self.functions.values().filter(|function| filter(function)) {
            let kernel = &function.kernel.name;
            *counters.entry(kernel.clone()).or_default() += function.launches;
            for (name, total) in function.totals() {
                *counters.entry(format!("{kernel} {name}")).or_default() += total;
            }
        }
        counters
    }

    /// A counter by its name in the report, or one of the few that only tests ask for.
    pub fn counter(&self, name: &str) -> Option<u64> {
        match name {
            "bytes allocated" => Some(self.memory.used),
            "microseconds" => Some(self.busy.as_micros() as u64),
            "predicted nanoseconds" => Some(self.predicted as u64),
            "instructions never run" => {
                let functions = self.functions.values();
                let lines: Vec<u32> = functions.flat_map(Function::lines_never_run).collect();
                // A test that expects none fails with this among its output.
                eprintln!("cuda-sim: never run: PTX lines {:?}", &lines[..lines.len().min(50)]);
                Some(lines.len() as u64)
            }
            _ => self.counters.get(name).copied().or_else(|| {
                self.kernel_counters(|function| name.starts_with(&function.kernel.name))
                    .remove(name)
            }),
        }
    }

    /// A line for each counter, those of the kernels that were launched included.
    pub fn report(&self) -> String {
        let mut report = format!("cuda-sim: seconds: {:.6}\n", self.busy.as_secs_f64());
        let _ = writeln!(report, "cuda-sim: predicted nanoseconds: {:.0}", self.predicted);
        let general = COUNTERS.map(|name| (name.to_owned(), self.counters[name]));
        for (name, count) in general.into_iter().chain(self.kernel_counters(|f| f.launches > 0)) {
            let _ = writeln!(report, "cuda-sim: {name}: {count}");
        }
        report
    }
}
