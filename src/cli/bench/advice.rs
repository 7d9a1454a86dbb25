//! Which setup to use for which size of model, on each machine.

use indicatif::HumanCount;

use super::super::text;
use super::comparison::{Comparison, Cost};
use super::distinct::distinct;
use super::results::{Run, Setup, Variant};
use crate::{DeviceChoice, DeviceKind, Method, Precision};

/// A setup is clearly faster if its upper quartile is this many times as fast as the other's lower
/// one. Repeats within one process vary less than those of separate ones do.
const CLEAR_GAIN: f64 = 1.1;
/// The same for times whose spread is not known. On a busy machine, five repeats of a solve were
/// within this factor of each other nine times in ten.
const CLEAR_GAIN_UNREPEATED: f64 = 2.0;
/// Keeps a time of zero from ruling a geometric mean, and is too small to change a ratio.
const SHIFT_SECONDS: f64 = 1e-6;
/// Models share a sentence if their sizes are within this factor. It is below 3, so that sizes such
/// as 1k, 3k and 10k stay apart.
const WIDEST_SIZE_RANGE: f64 = 2.5;

pub const BASIS: &str = "The advice prefers the setup that solved most, and then the CPU and the \
    default flags, unless another is faster by 10% beyond the spread of both. It leaves out the start \
    of a GPU's driver, which each solve command pays once.";

const UNREPEATED: &str = "Some runs were timed too few times to know their spread, so for them only a factor of 2 counts.";

pub struct Advice {
    pub heading: String,
    /// One for each size.
    pub sentences: Vec<String>,
}

/// A setup's outcome on the models of one size.
struct Standing<'a> {
    setup: &'a Setup,
    name: String,
    solved: usize,
    /// The geometric means of the lower quartiles, the medians and the upper quartiles.
    seconds: [f64; 3],
    has_spread: bool,
}

impl Standing<'_> {
    fn beats(&self, other: &Self) -> bool {
        let has_spread = self.has_spread && other.has_spread;
        let gain = if has_spread { CLEAR_GAIN } else { CLEAR_GAIN_UNREPEATED };
        let is_faster = gain * self.seconds[2] < other.seconds[0];
        self.solved > other.solved || (self.solved == other.solved && is_faster)
    }

    /// How it compares with one that does not beat it.
    fn against(&self, other: &Self) -> String {
        let Self { name, solved, seconds, .. } = other;
        if self.solved > *solved {
            format!("it solved {}, and {name} solved {solved}", self.solved)
        } else if self.beats(other) {
            format!("it was {:.1} times as fast as {name}", seconds[1] / self.seconds[1])
        } else {
            format!("{name} was not clearly faster or slower")
        }
    }
}

impl Comparison<'_> {
    pub fn advice(&self) -> Vec<Advice> {
        let machines = distinct(self.setups.iter().map(|setup| &setup.machine));
        machines.into_iter().map(|machine| self.advice_for(machine)).collect()
    }

    /// Only real devices count, and only under the newest and fullest solver that ran on them.
    fn advice_for(&self, machine: &str) -> Advice {
        let mut setups = self.setups.clone();
        setups.retain(|setup| {
            let has_run = self.measurements(setup).next().is_some();
            setup.machine == machine && has_run && self.kind(setup) == DeviceKind::Hardware
        });
        let mut heading = format!("Which device to use on {machine}");
        let Some(variant) = setups.iter().map(|s| &s.variant).max_by_key(|v| recency(v)).cloned()
        else {
            let sentences = vec!["No real device was measured, so there is no advice.".into()];
            return Advice { heading, sentences };
        };
        setups.retain(|setup| setup.variant == variant);
        setups.sort_by_key(|setup| departures(setup));
        if self.differ_in(|setup| &setup.variant.version) {
            heading += &format!(", by version {}", variant.version);
        }
        if let Some(word) = variant.omissions() {
            heading += &format!(" (from {word} runs; a real solve may rank devices otherwise)");
        }
        let all = Comparison::among(self.results, setups);
        let mut sentences = all.verdicts_by_size();
        let count = all.setups.len();
        if sentences.is_empty() {
            sentences.push("No model was tried on every device, so there is no advice.".into());
        } else if count > 1 && !(0..count).all(|setup| all.has_spread(setup)) {
            sentences.push(UNREPEATED.into());
        }
        Advice { heading, sentences }
    }

    fn verdicts_by_size(&self) -> Vec<String> {
        let mut models: Vec<_> =
            self.models.iter().filter_map(|runs| Some((nonzeros(runs)?, runs))).collect();
        models.sort_by_key(|&(size, _)| size);
        let (mut rest, mut sentences) = (&models[..], Vec::new());
        while let [(least, _), ..] = *rest {
            let is_alike = |size| size as f64 <= WIDEST_SIZE_RANGE * least as f64;
            let alike;
            (alike, rest) = rest.split_at(rest.partition_point(|&(size, _)| is_alike(size)));
            let sizes = distinct([least, alike[alike.len() - 1].0].map(to_two_digits)).join(" to ");
            let count = text::counted(alike.len() as u64, "model", "models");
            let models = alike.iter().map(|&(_, runs)| runs.clone()).collect();
            let verdict = Comparison { models, setups: self.setups.clone(), ..*self }.verdict();
            sentences
                .extend(verdict.map(|it| format!("At about {sizes} nonzeros ({count}), {it}.")));
        }
        sentences
    }

    /// The setup to use, and how it compares with the first one and with its closest rival.
    ///
    /// A setup displaces an earlier one only by beating it, so noise cannot choose among equals.
    fn verdict(&self) -> Option<String> {
        let all: Vec<_> = (0..self.setups.len()).filter_map(|setup| self.standing(setup)).collect();
        let best = all.iter().reduce(|held, next| if next.beats(held) { next } else { held })?;
        if best.solved == 0 {
            return Some("no device solved any within the limits".into());
        }
        let others = all.iter().filter(|other| other.setup != best.setup);
        let closest = others
            .min_by(|a, b| b.solved.cmp(&a.solved).then(a.seconds[1].total_cmp(&b.seconds[1])));
        let rivals = all.first().filter(|first| first.setup != best.setup).into_iter();
        let reasons = distinct(rivals.chain(closest).map(|rival| best.against(rival)));
        let reason = if reasons.is_empty() {
            "it is the only real device that was measured".into()
        } else {
            reasons.join("; ")
        };
        Some(format!("use {}: {reason}", flags(best.setup)))
    }

    fn standing(&self, index: usize) -> Option<Standing<'_>> {
        let setup = self.setups[index];
        let mean = |cost| Some(self.shifted_mean(index, cost, SHIFT_SECONDS)? + SHIFT_SECONDS);
        let is_alone = self.setups.iter().filter(|other| other.device == setup.device).count() == 1;
        Some(Standing {
            setup,
            name: if is_alone { setup.device.to_string() } else { setup.label() },
            solved: self.solved(index),
            seconds: [mean(Cost::LowerQuartile)?, mean(Cost::Seconds)?, mean(Cost::UpperQuartile)?],
            has_spread: self.has_spread(index),
        })
    }
}

/// How a setup departs from a solve on the CPU with the default flags. Fewer are preferred.
fn departures(setup: &Setup) -> [bool; 5] {
    [
        setup.device != DeviceChoice::Cpu,
        setup.method != Method::default(),
        setup.precision == Precision::F64,
        setup.precision == Precision::Mixed,
        setup.threads.is_some(),
    ]
}

/// Orders versions by their numbers, so that 0.10 follows 0.9.
fn recency(variant: &Variant) -> (Vec<u64>, bool, bool) {
    let numbers = variant.version.split(['.', '-']).map_while(|number| number.parse().ok());
    (numbers.collect(), variant.active_set, variant.finish)
}

/// The size of the model that these runs share.
fn nonzeros(runs: &[&Run]) -> Option<u64> {
    let measured = runs.iter().find_map(|run| run.measured.as_ref())?;
    Some(measured.model_entries.unwrap_or(measured.entries) as u64)
}

fn to_two_digits(count: u64) -> String {
    let unit = 10_u64.pow(count.max(10).ilog10() - 1);
    HumanCount(count.saturating_add(unit / 2) / unit * unit).to_string()
}

/// The flags that make `solve` use a setup.
fn flags(Setup { device, precision, method, threads, .. }: &Setup) -> String {
    let flags = [
        Some(format!("--device {device}")),
        (*precision != Precision::Auto).then(|| format!("--precision {precision}")),
        (*method != Method::default()).then(|| format!("--method {method}")),
        threads.map(|count| format!("--threads {count}")),
    ];
    flags.into_iter().flatten().collect::<Vec<_>>().join(" ")
}
