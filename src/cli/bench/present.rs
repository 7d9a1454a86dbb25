//! A benchmark's results as text and as a page.

use crate::DeviceKind;
use crate::generate::Family;
use indicatif::HumanCount;
use serde_json::Value;

use super::super::outcome::Failure;
use super::super::report::{Axis, Figure, Page, Panel, Series, Table, rounded};
use super::super::text;
use super::advice::{Advice, BASIS};
use super::comparison::{Comparison, Cost, MEANS};
use super::distinct::distinct;
use super::measured::Measured;
use super::results::{Run, Variant};

const NOT_HARDWARE: &str =
    "The times of a device marked [software] or [simulated] say nothing of a GPU.";

const PLAIN_RATES: &str = "The rates of a solve that used the active set come from a short plain \
    run beside it, with no active set and no barrier phase.";

const SPREAD: &str = "Seconds are the median of a run's repeats, and their spread is the distance \
    between the quartiles, as a share of that.";

const BYTES_MOVED: &str = "GB/s is what an iteration reads and writes in the device's own layout, \
    over its time without checks and restarts. A model that fits in a cache can exceed the rate of \
    a large copy.";

const NOMINAL_BYTES: &str = "Nominal GB/s stands in where those bytes were not counted, and assumes \
    plain compressed rows and columns.";

/// A desktop at rest takes less of the processor than this, and one busy core in eight takes more.
const NOTABLE_LOAD: f64 = 0.1;

impl Comparison<'_> {
    pub fn to_text(&self) -> String {
        let notes = [&self.coverage(), SPREAD, MEANS, PLAIN_RATES, &self.bytes_note(), BASIS];
        let mut notes = notes.join(" ").replace(". ", ".\n");
        notes.extend(self.warnings().iter().map(|warning| format!("\n\nWarning: {warning}")));
        let tables = [self.runs(), self.summary()].map(|table| table.to_text()).join("\n\n");
        let paragraph = |Advice { heading, sentences }| {
            let indented = sentences.iter().map(|sentence| format!("\n  {sentence}"));
            format!("\n\n{}:{}", text::printable(&heading), indented.collect::<String>())
        };
        let advice: String = self.advice().into_iter().map(paragraph).collect();
        format!("{}\n\n{tables}\n\n{notes}{advice}", text::printable(&self.conditions()))
    }

    pub fn to_html(&self) -> Result<String, Failure> {
        let mut page = Page::new("Peaceman benchmark", &self.conditions());
        self.warnings().iter().for_each(|warning| page.warning(warning));
        for Advice { heading, sentences } in self.advice() {
            page.section(&heading, BASIS);
            page.list(&sentences);
        }
        page.section("Summary", &format!("{} {MEANS}", self.coverage()));
        page.table(&self.summary());
        let figure = |panels| {
            let legend = self.setups.iter().map(|setup| self.label(setup)).collect();
            Figure::new(panels, legend, 700)
        };
        page.section(
            "Performance profiles",
            "The share of models that a setup solved within a multiple of the best setup's cost. \
             Higher is better. The lines are shifted a little apart, so that none hides another.",
        );
        page.figure(&figure(self.profiles()))?;
        let (rates, shapes) = self.rates();
        if Series::xs(&rates.series).next().is_some() {
            page.section(
                "Time per iteration",
                &format!(
                    "Time on the device, checks and restarts included, against the size after \
                     presolve. The families are shifted a little apart. {PLAIN_RATES}"
                ),
            );
            page.figure(&Figure { shapes, ..figure(vec![rates]) })?;
        } else {
            page.section("Time per iteration", "No run kept one size and one device throughout.");
        }
        page.section(
            "Runs",
            &format!("A run covers all that follows reading. {SPREAD} {}", self.bytes_note()),
        );
        page.table(&self.runs());
        Ok(page.finish())
    }

    /// The machines, the versions, and the settings that all runs share.
    fn conditions(&self) -> String {
        let describe = |(name, value): (String, Value)| match (name.replace('_', " "), value) {
            (_, Value::Null) => None,
            (name, Value::Bool(on)) => Some(format!("{name} {}", if on { "on" } else { "off" })),
            (name, Value::String(word)) => Some(format!("{name} {word}")),
            (name, number) => Some(format!("{name} {}", text::number(number.as_f64()?))),
        };
        let mut settings = Vec::new();
        let versions = distinct(self.setups.iter().map(|setup| setup.variant.version.as_str()));
        settings
            .extend((!versions.is_empty()).then(|| format!("version {}", versions.join(" and "))));
        settings.extend(self.results.settings.fields().into_iter().filter_map(describe));
        if let [setup, ..] = self.setups[..]
            && !self.differ_in(|setup| setup.variant.omissions())
        {
            let Variant { active_set, finish, .. } = setup.variant;
            let switches = [("active_set", active_set), ("finish", finish)];
            let fields = switches.map(|(name, on)| (name.to_owned(), Value::Bool(on)));
            settings.extend(fields.into_iter().filter_map(describe));
        }
        let machines = distinct(self.setups.iter().map(|setup| setup.machine.as_str()));
        format!("{}: {}", machines.join("; "), settings.join(", "))
    }

    fn coverage(&self) -> String {
        let models = text::counted(self.models.len() as u64, "model", "models");
        format!("The summary covers the {models} that could be read and that every setup tried.")
    }

    fn all_measurements(&self) -> impl Iterator<Item = &Measured> {
        self.results.runs.iter().filter_map(|run| run.measured.as_ref())
    }

    fn bytes_note(&self) -> String {
        let has_nominal = self.all_measurements().any(|m| nominal_rate(m).is_some());
        if has_nominal { format!("{BYTES_MOVED} {NOMINAL_BYTES}") } else { BYTES_MOVED.into() }
    }

    fn warnings(&self) -> Vec<String> {
        let mut kinds = self.setups.iter().map(|setup| self.kind(setup));
        let of_kinds = kinds.any(|kind| kind != DeviceKind::Hardware).then(|| NOT_HARDWARE.into());
        let loads = || self.all_measurements().filter_map(|m| m.load).filter(|&l| l > NOTABLE_LOAD);
        let of_load = loads().reduce(f64::max).map(|most| {
            format!(
                "Other programs took up to {} of the processor during {}, so the times may mislead. \
                 Measure again on an idle machine.",
                percent(most),
                text::counted(loads().count() as u64, "run", "runs"),
            )
        });
        of_kinds.into_iter().chain(of_load).chain(self.results.relaxations()).collect()
    }

    fn summary(&self) -> Table {
        let row = |(index, setup)| {
            let devices = distinct(self.measurements(setup).map(|m| m.device_name.as_str()));
            let copies = self.measurements(setup).filter_map(|m| m.rates.copy_gigabytes_per_second);
            let spread = || {
                let mean = |cost| self.mean(index, cost);
                let width = mean(Cost::UpperQuartile)? - mean(Cost::LowerQuartile)?;
                let is_known = self.solved(index) > 0 && self.has_spread(index);
                is_known.then_some(width / mean(Cost::Seconds)?)
            };
            vec![
                self.label(setup),
                format!("{} of {}", self.solved(index), self.models.len()),
                rounded(self.mean(index, Cost::Iterations)),
                rounded(self.mean(index, Cost::Seconds)),
                spread().map_or("-".into(), percent),
                rounded(copies.reduce(f64::max)),
                devices.join(", "),
            ]
        };
        let headings = &[
            "setup",
            ">solved",
            ">mean iterations",
            ">mean seconds",
            ">spread",
            ">copy GB/s",
            "device",
        ];
        Table::new(headings, self.setups.iter().copied().enumerate().map(row))
    }

    fn runs(&self) -> Table {
        let row = |run: &Run| {
            let cell =
                |show: fn(&Measured) -> String| run.measured.as_ref().map_or("-".into(), show);
            vec![
                run.model.clone(),
                cell(|m| HumanCount(m.entries as u64).to_string()),
                self.label(&run.setup),
                cell(|m| m.precision.to_string()),
                run.status().to_owned(),
                cell(|m| HumanCount(m.iterations).to_string()),
                cell(|m| rounded(m.seconds)),
                cell(|m| {
                    m.spread().map_or("-".into(), |(low, high)| percent((high - low) / m.seconds))
                }),
                cell(|m| rounded(m.rates.seconds_per_iteration.map(|seconds| 1e6 * seconds))),
                cell(|m| rounded(m.rates.moved_gigabytes_per_second)),
                cell(|m| share_of_copy(m).map_or("-".into(), percent)),
                run.measured.as_ref().and_then(nominal_rate).map(rounded).unwrap_or_default(),
                run.note().to_owned(),
            ]
        };
        let headings = &[
            "model",
            ">entries",
            "setup",
            "precision",
            "status",
            ">iterations",
            ">seconds",
            ">spread",
            ">µs/iteration",
            ">GB/s",
            ">of copy",
            ">nominal GB/s",
            "note",
        ];
        let runs = &self.results.runs;
        let models = distinct(runs.iter().map(|run| &run.model));
        let grouped = models.into_iter().flat_map(|m| runs.iter().filter(move |r| r.model == *m));
        Table::new(headings, grouped.map(row))
    }

    /// Time against size, with a colour for each setup, and the family that each shape stands for.
    fn rates(&self) -> (Panel, Vec<String>) {
        let dot = |run: &Run| {
            let (measured, key) =
                (run.measured.as_ref()?, self.setups.iter().position(|&s| *s == run.setup)?);
            let point = (measured.entries as f64, 1e6 * measured.rates.seconds_per_iteration?);
            Some((family(&run.model), key, point))
        };
        let dots: Vec<_> = self.results.runs.iter().filter_map(dot).collect();
        let families = distinct(dots.iter().map(|&(family, ..)| family));
        let series = |&(family, key, point): &(&str, _, _)| Series {
            shape: families.iter().position(|&listed| listed == family),
            ..Series::new(key, vec![point])
        };
        let series: Vec<_> = dots.iter().map(series).collect();
        // The families stand side by side, and need room at the axis's ends.
        let x = Axis::logarithmic("entries", Series::xs(&series).flat_map(|x| [0.8 * x, 1.25 * x]));
        let y = Axis::logarithmic("µs per iteration", Series::ys(&series));
        (
            Panel { apart: true, ..Panel::new(x, y, series) },
            families.into_iter().map(String::from).collect(),
        )
    }
}

/// A generated model is named after its family and its size.
fn family(model: &str) -> &'static str {
    let family = model.split_once('-').and_then(|(name, _)| name.parse::<Family>().ok());
    family.map_or("model files", Family::as_str)
}

fn share_of_copy(Measured { rates, .. }: &Measured) -> Option<f64> {
    Some(rates.moved_gigabytes_per_second? / rates.copy_gigabytes_per_second?)
}

/// The rate by the nominal count of bytes, for a run that has no true one.
fn nominal_rate(Measured { rates, .. }: &Measured) -> Option<f64> {
    rates.gigabytes_per_second.filter(|_| rates.moved_gigabytes_per_second.is_none())
}

fn percent(share: f64) -> String {
    format!("{:.0}%", 100.0 * share)
}
