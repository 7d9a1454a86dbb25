//! A benchmark's results as text, as CSV and as a page.

use std::io::{self, Write};

use crate::DeviceKind;
use indicatif::HumanCount;
use serde_json::Value;

use super::super::report::{Axis, Figure, Page, Panel, Series, Table, rounded};
use super::super::{Failure, text};
use super::advice::{Advice, BASIS};
use super::comparison::{Comparison, Cost, MEANS};
use super::distinct;
use super::measure::BYTE_MODEL;
use super::results::{FORMAT, Measured, Results, Run, Variant};

const NOT_HARDWARE: &str =
    "The times of a device marked [software] or [simulated] say nothing of a GPU.";

const PLAIN_RATES: &str = "The rates of a solve that used the active set come from a short plain \
    run beside it, with no active set and no barrier phase.";

/// Each column of the CSV that is a field of a run's JSON, and the field's place there.
const CSV_FIELDS: [(&str, &str); 19] = [
    ("model", "/model"),
    ("machine", "/setup/machine"),
    ("device", "/setup/device"),
    ("precision", "/setup/precision"),
    ("method", "/setup/method"),
    ("threads", "/setup/threads"),
    ("device_used", "/measured/device"),
    ("device_name", "/measured/device_name"),
    ("device_kind", "/measured/device_kind"),
    ("precision_used", "/measured/precision"),
    ("rows", "/measured/rows"),
    ("columns", "/measured/columns"),
    ("entries", "/measured/entries"),
    ("objective", "/measured/objective"),
    ("iterations", "/measured/iterations"),
    ("seconds", "/measured/seconds"),
    ("seconds_per_iteration", "/measured/seconds_per_iteration"),
    ("gigabytes_per_second", "/measured/gigabytes_per_second"),
    ("fingerprint", "/fingerprint"),
];
/// The columns that format 2 added. They follow all others, which thus keep their places.
const LATER_CSV_FIELDS: [(&str, &str); 4] = [
    ("version", "/setup/version"),
    ("active_set", "/setup/active_set"),
    ("finish", "/setup/finish"),
    ("model_entries", "/measured/model_entries"),
];

pub fn write_csv(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    let (names, later) = (CSV_FIELDS.map(|(name, _)| name), LATER_CSV_FIELDS.map(|(name, _)| name));
    writer.write_record([&["format", "status"][..], &names, &["note"], &later].concat())?;
    for run in &results.runs {
        let json = serde_json::to_value(run)?;
        let field = |(_, place)| match json.pointer(place) {
            None | Some(Value::Null) => String::new(),
            Some(Value::String(text)) => text::inert(text),
            Some(number) => number.to_string(),
        };
        let first = [FORMAT.to_string(), run.status().to_owned()];
        let (fields, later) = (CSV_FIELDS.map(field), LATER_CSV_FIELDS.map(field));
        writer.write_record([&first[..], &fields, &[text::inert(run.note())], &later].concat())?;
    }
    writer.flush()
}

impl Comparison<'_> {
    pub fn to_text(&self) -> String {
        let warning = self.warning().unwrap_or_default();
        let notes = [&self.coverage(), MEANS, PLAIN_RATES, BYTE_MODEL, BASIS, warning];
        let notes = notes.join(" ").trim_end().replace(". ", ".\n");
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
        self.warning().iter().for_each(|warning| page.warning(warning));
        for Advice { heading, sentences } in self.advice() {
            page.section(&heading, BASIS);
            page.list(&sentences);
        }
        page.section("Summary", &format!("{} {MEANS}", self.coverage()));
        page.table(&self.summary());
        let figure = |panels| {
            let legend = self.setups.iter().map(|setup| self.label(setup)).collect();
            Figure { panels, legend, height: 700, caption: None }
        };
        page.section(
            "Performance profiles",
            "The share of models that a setup solved within a multiple of the best setup's cost. \
             Higher is better.",
        );
        page.figure(&figure(self.profiles()))?;
        let rates = self.rates();
        if Series::xs(&rates.series).next().is_some() {
            page.section(
                "Time per iteration",
                &format!(
                    "Time on the device, checks and restarts included, against the size after \
                     presolve. {PLAIN_RATES}"
                ),
            );
            page.figure(&figure(vec![rates]))?;
        } else {
            page.section("Time per iteration", "No run kept one size and one device throughout.");
        }
        page.section("Runs", &format!("Seconds cover all that follows reading. {BYTE_MODEL}"));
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
        settings.extend(self.results.settings.shared_fields().into_iter().filter_map(describe));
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

    fn warning(&self) -> Option<&'static str> {
        let mut kinds = self.setups.iter().map(|setup| self.kind(setup));
        kinds.any(|kind| kind != DeviceKind::Hardware).then_some(NOT_HARDWARE)
    }

    fn summary(&self) -> Table {
        let row = |(index, setup)| {
            let devices = distinct(self.measurements(setup).map(|m| m.device_name.as_str()));
            vec![
                self.label(setup),
                format!("{} of {}", self.solved(index), self.models.len()),
                rounded(self.mean(index, Cost::Iterations)),
                rounded(self.mean(index, Cost::Seconds)),
                devices.join(", "),
            ]
        };
        let headings = &["setup", ">solved", ">mean iterations", ">mean seconds", "device"];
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
                cell(|m| rounded(m.seconds_per_iteration.map(|seconds| 1e6 * seconds))),
                cell(|m| rounded(m.gigabytes_per_second)),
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
            ">µs/iteration",
            ">GB/s",
            "note",
        ];
        let runs = &self.results.runs;
        let models = distinct(runs.iter().map(|run| &run.model));
        let grouped = models.into_iter().flat_map(|m| runs.iter().filter(move |r| r.model == *m));
        Table::new(headings, grouped.map(row))
    }

    fn rates(&self) -> Panel {
        let point = |m: &Measured| Some((m.entries as f64, 1e6 * m.seconds_per_iteration?));
        let dots = |(key, setup)| Series {
            key,
            points: self.measurements(setup).filter_map(point).collect(),
        };
        let series: Vec<_> = self.setups.iter().copied().enumerate().map(dots).collect();
        let x = Axis::logarithmic("entries", Series::xs(&series));
        let y = Axis::logarithmic("µs per iteration", Series::ys(&series));
        Panel { dots: true, ..Panel::new(x, y, series) }
    }
}
