//! Setups set against each other: means and performance profiles.

use crate::{DeviceKind, Precision};

use super::super::report::{Axis, Panel, Series, marked};
use super::distinct::distinct;
use super::measured::Measured;
use super::results::{Results, Run, Setup};

/// What a run spends.
#[derive(Clone, Copy)]
pub enum Cost {
    /// The median time of its repeats.
    Seconds,
    /// The quartiles of those times, or its one time if its spread is not known.
    LowerQuartile,
    UpperQuartile,
    Iterations,
}

impl Cost {
    fn of(self, measured: &Measured) -> f64 {
        match self {
            Self::Seconds => measured.seconds,
            Self::LowerQuartile => measured.spread().map_or(measured.seconds, |(lower, _)| lower),
            Self::UpperQuartile => measured.spread().map_or(measured.seconds, |(_, upper)| upper),
            Self::Iterations => measured.iterations as f64,
        }
    }

    /// The cost or its smallest unit, so that ratios exist.
    pub fn positive(self, measured: &Measured) -> f64 {
        self.of(measured).max(match self {
            Self::Iterations => 1.0,
            _ => 1e-9,
        })
    }

    /// The shift keeps the easiest models from ruling a geometric mean.
    fn shift(self) -> f64 {
        match self {
            Self::Iterations => 100.0,
            _ => 1.0,
        }
    }
}

/// How [`Comparison::mean`] is explained to readers.
pub const MEANS: &str = "Means are geometric, shifted by 1 second and by 100 iterations. An unsolved \
    model costs the limit or, with none, twice the most that any run spent on it.";

pub struct Comparison<'a> {
    pub results: &'a Results,
    pub setups: Vec<&'a Setup>,
    /// A run for each setup, on each model that could be read and that all of them have tried.
    pub models: Vec<Vec<&'a Run>>,
}

impl Setup {
    pub fn label(&self) -> String {
        let Self { device, precision, method, threads, .. } = self;
        let precision = (*precision != Precision::Auto).then(|| format!(" {precision}"));
        let threads = threads.map(|count| format!(" threads={count}"));
        format!("{device}{} {method}{}", precision.unwrap_or_default(), threads.unwrap_or_default())
    }
}

impl<'a> Comparison<'a> {
    pub fn new(results: &'a Results) -> Self {
        Self::among(results, distinct(results.runs.iter().map(|run| &run.setup)))
    }

    pub fn among(results: &'a Results, setups: Vec<&'a Setup>) -> Self {
        let readable = results.runs.iter().filter(|run| run.fingerprint.is_some());
        let runs = |model: &String| setups.iter().map(|setup| results.find(model, setup)).collect();
        let models =
            distinct(readable.map(|run| &run.model)).into_iter().filter_map(runs).collect();
        Self { results, setups, models }
    }

    /// All measurements of `setup`, on models in common or not.
    pub fn measurements(&self, setup: &Setup) -> impl Iterator<Item = &'a Measured> {
        let runs = self.results.runs.iter().filter(move |run| run.setup == *setup);
        runs.filter_map(|run| run.measured.as_ref())
    }

    /// Hardware, unless any run on the setup's device says otherwise. A failed run cannot say.
    pub fn kind(&self, setup: &Setup) -> DeviceKind {
        let is_alike = |s: &Setup| s.machine == setup.machine && s.device == setup.device;
        let runs = self.results.runs.iter().filter(|run| is_alike(&run.setup));
        let mut kinds = runs.filter_map(|run| Some(run.measured.as_ref()?.device_kind));
        kinds.find(|kind| *kind != DeviceKind::Hardware).unwrap_or(DeviceKind::Hardware)
    }

    /// The setup's name in every output. It tells the machine, the version and what was switched
    /// off only where the setups differ in them.
    pub fn label(&self, setup: &Setup) -> String {
        let mut label = marked(&setup.label(), self.kind(setup));
        if self.differ_in(|setup| &setup.machine) {
            label = format!("{}: {label}", setup.machine);
        }
        if self.differ_in(|setup| &setup.variant.version) {
            label = format!("{label} v{}", setup.variant.version);
        }
        match setup.variant.omissions() {
            Some(word) if self.differ_in(|s| s.variant.omissions()) => format!("{label} {word}"),
            _ => label,
        }
    }

    pub fn differ_in<T: PartialEq>(&self, part: impl Fn(&'a Setup) -> T) -> bool {
        self.setups.windows(2).any(|pair| part(pair[0]) != part(pair[1]))
    }

    pub fn solved(&self, setup: usize) -> usize {
        self.models.iter().filter_map(|runs| runs[setup].solved()).count()
    }

    /// Whether all that the setup solved was timed often enough to show a spread.
    pub fn has_spread(&self, setup: usize) -> bool {
        self.models.iter().filter_map(|runs| runs[setup].solved()).all(|m| m.spread().is_some())
    }

    /// The shifted geometric mean of a setup's costs, as [`MEANS`] says.
    pub fn mean(&self, setup: usize, cost: Cost) -> Option<f64> {
        self.shifted_mean(setup, cost, cost.shift())
    }

    pub fn shifted_mean(&self, setup: usize, cost: Cost, shift: f64) -> Option<f64> {
        let limit = match cost {
            Cost::Iterations => self.results.settings.iteration_limit.map(|limit| limit as f64),
            _ => self.results.settings.time_limit,
        };
        let charge = |runs: &Vec<&Run>| {
            let spent = runs.iter().filter_map(|run| run.measured.as_ref()).map(|m| cost.of(m));
            let miss = limit.or(spent.reduce(f64::max).map(|most| 2.0 * most));
            runs[setup].solved().map(|measured| cost.of(measured)).or(miss)
        };
        self.measurements(self.setups[setup]).next()?;
        let shifted = self.models.iter().filter_map(charge).map(|value| value + shift);
        geometric_mean(shifted).map(|mean| mean - shift)
    }

    /// For each model that the setup solved, its cost over the best setup's, in increasing order.
    pub fn ratios(&self, setup: usize, cost: Cost) -> Vec<f64> {
        let ratio = |runs: &Vec<&Run>| {
            let costs = runs.iter().filter_map(|run| run.solved()).map(|m| cost.positive(m));
            Some(cost.positive(runs[setup].solved()?) / costs.reduce(f64::min)?)
        };
        let mut ratios: Vec<f64> = self.models.iter().filter_map(ratio).collect();
        ratios.sort_by(f64::total_cmp);
        ratios
    }

    /// Dolan and Moré's performance profiles, of time and of iterations.
    pub fn profiles(&self) -> Vec<Panel> {
        vec![
            self.profile(Cost::Seconds, "time, as a multiple of the best"),
            self.profile(Cost::Iterations, "iterations, as a multiple of the best"),
        ]
    }

    fn profile(&self, cost: Cost, title: &'static str) -> Panel {
        let ratios: Vec<_> = (0..self.setups.len()).map(|setup| self.ratios(setup, cost)).collect();
        let x = Axis::logarithmic(title, ratios.iter().flatten().copied().chain([1.0]));
        let share = |count: usize| 100.0 * count as f64 / self.models.len().max(1) as f64;
        let staircase = |(key, ratios): (usize, &Vec<f64>)| {
            let best = ratios.partition_point(|&ratio| ratio <= 1.0);
            let step = |at: usize| [(ratios[at], share(at)), (ratios[at], share(at + 1))];
            let mut points = vec![(1.0, share(best))];
            points.extend((best..ratios.len()).flat_map(step));
            points.push((x.end(), share(ratios.len())));
            Series::new(key, points)
        };
        let series = ratios.iter().enumerate().map(staircase).collect();
        let y = Axis::linear("% of models solved", [100.0]);
        Panel { apart: true, ..Panel::new(x, y, series) }
    }
}

pub fn geometric_mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), v| (sum + v.ln(), count + 1.0));
    (count > 0.0).then(|| f64::exp(sum / count))
}
