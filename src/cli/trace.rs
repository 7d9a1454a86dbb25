//! `solve --trace` and `solve --report`: the record of a solve's checks.

use std::io::{self, Seek};
use std::path::{Path, PathBuf};

use crate::{DeviceKind, Event, Settings, Solution};
use indicatif::HumanCount;
use tempfile::SpooledTempFile;

use super::history::History;
use super::outputs::Named;
use super::report::{self, Axis, Figure, Page, Panel, Series, marked, rounded};
use super::{Failure, text};

/// The fields of [`crate::Progress`], in order. A run without checks still needs them.
const COLUMNS: &str =
    "iterations,seconds,objective,dual_objective,primal_residual,dual_residual,gap,sigma,restart";

/// A longer trace waits in a temporary file.
const SPOOLED_BYTES: usize = 8 << 20;

#[derive(clap::Args)]
pub(super) struct Records {
    /// Write the residuals, the gap and sigma at every check as CSV
    #[arg(long, value_name = "FILE.csv", help_heading = super::solve::FILES)]
    trace: Option<PathBuf>,
    /// Write a page that charts them, with the restarts
    #[arg(long, value_name = "FILE.html", help_heading = super::solve::FILES)]
    report: Option<PathBuf>,
}

impl Records {
    pub fn outputs(&self) -> [Named<'_>; 2] {
        [("--trace", self.trace.as_deref()), ("--report", self.report.as_deref())]
    }

    pub fn recorder(&self) -> Recorder<'_> {
        let spool = tempfile::spooled_tempfile(SPOOLED_BYTES);
        let rows = Ok(csv::WriterBuilder::new().has_headers(false).from_writer(spool));
        Recorder { records: self, rows, checks: History::default(), restarts: History::default() }
    }
}

pub(super) struct Recorder<'a> {
    records: &'a Records,
    /// The trace so far, or the failure that lost it. That is no reason to lose the solve.
    rows: io::Result<csv::Writer<SpooledTempFile>>,
    checks: History,
    restarts: History,
}

impl Recorder<'_> {
    pub fn event(&mut self, event: &Event) {
        let &Event::Progress(check) = event else { return };
        if let (Some(_), Ok(rows)) = (&self.records.trace, &mut self.rows)
            && let Err(error) = rows.serialize(check)
        {
            self.rows = Err(error.into());
        }
        self.checks.push(check);
        if check.restart {
            self.restarts.push(check);
        }
    }

    pub fn write(
        self,
        model: &Path,
        outline: &str,
        settings: &Settings,
        solution: &Solution,
    ) -> Result<(), Failure> {
        let reported = self.records.report.iter().try_for_each(|path| {
            let mut page = overview(model, outline, settings, solution);
            self.chart(&mut page, settings.tolerance())?;
            report::save(path, &page.finish())
        });
        if let Some(path) = &self.records.trace {
            crate::io::write_atomically(path, |out| {
                let mut spool = self.rows?.into_inner().map_err(|failure| failure.into_error())?;
                spool.rewind()?;
                writeln!(out, "{COLUMNS}")?;
                io::copy(&mut spool, out).map(drop)
            })?;
        }
        reported
    }

    fn chart(&self, page: &mut Page, tolerance: f64) -> Result<(), Failure> {
        if self.checks.checks().next().is_none() {
            page.section("Convergence", "The solve ended before its first iteration.");
            return Ok(());
        }
        page.section(
            "Convergence",
            "Relative errors, as the device estimates them on the model that it iterates on. \
             Vertical lines are restarts, and the dashed line is the tolerance. \
             Errors far below it are drawn on the axis.",
        );
        let errors = vec![
            self.checks.curve(|check| check.primal_residual),
            self.checks.curve(|check| check.dual_residual),
            self.checks.curve(|check| check.gap),
        ];
        let legend = ["primal residual", "dual residual", "gap"].map(String::from).into();
        let panels = vec![self.panel("relative error", errors, Some(tolerance))];
        page.figure(&Figure { panels, legend, height: 800, caption: None })?;

        page.section("Sigma", "The penalty parameter. Unless it is fixed, it adapts at restarts.");
        // A check's sigma has held since the check before it.
        let mut since = 0.0;
        let step = |(at, sigma)| [(std::mem::replace(&mut since, at), sigma), (at, sigma)];
        let steps = self.checks.curve(|check| check.sigma).into_iter().flat_map(step).collect();
        let panels = vec![self.panel("sigma", vec![steps], None)];
        page.figure(&Figure { panels, legend: Vec::new(), height: 440, caption: None })
    }

    fn panel(
        &self,
        title: &'static str,
        curves: Vec<Vec<(f64, f64)>>,
        level: Option<f64>,
    ) -> Panel {
        let series: Vec<_> =
            (0..).zip(curves).map(|(key, points)| Series { key, points }).collect();
        let x = Axis::linear("iterations", Series::xs(&series));
        // Rounding error would otherwise take up half of the chart.
        let floor = level.map_or(0.0, |tolerance| 1e-4 * tolerance);
        let y = Axis::logarithmic(title, Series::ys(&series).map(|y| y.max(floor)).chain(level));
        let events = self.restarts.checks().map(|check| check.iterations as f64).collect();
        Panel { events, level, ..Panel::new(x, y, series) }
    }
}

fn overview(model: &Path, outline: &str, settings: &Settings, solution: &Solution) -> Page {
    let is_piped = super::input::is_standard_input(model);
    let name = model.file_name().filter(|_| !is_piped).unwrap_or("standard input".as_ref());
    let subtitle = format!("{outline}. Peaceman {}.", env!("CARGO_PKG_VERSION"));
    let mut page = Page::new(&name.to_string_lossy(), &subtitle);
    let Solution { device, device_name, device_kind, method, precision, .. } = solution;
    if *device_kind != DeviceKind::Hardware {
        page.warning(&format!("This is a {device_kind} device: its times say nothing of a GPU."));
    }
    let criterion = settings.criterion();
    let error = solution.residuals.map(|all| text::scientific(criterion.error(&all), 1));
    let mut facts = vec![
        ("Status", solution.status.to_string()),
        ("Objective", solution.objective.map_or("none".into(), text::number)),
        ("Error on the original model", error.unwrap_or("none".into())),
        ("Tolerance", format!("{:e}, {criterion}", settings.tolerance())),
        ("Iterations", HumanCount(solution.iterations).to_string()),
        ("Restarts", HumanCount(solution.restarts).to_string()),
        ("Seconds", rounded(solution.seconds.solve)),
        ("Method", format!("{method}, {precision} precision")),
        ("Device", marked(&format!("{device} ({device_name})"), *device_kind)),
    ];
    if solution.finishing_steps > 0 {
        facts.push(("Finishing steps (not charted)", solution.finishing_steps.to_string()));
    }
    if solution.pivots > 0 {
        facts.push(("Pivots (not charted)", HumanCount(solution.pivots).to_string()));
    }
    if solution.basis.is_some() || settings.crossover() {
        facts.push(("Basis", solution.basis.as_ref().map_or("none".into(), super::summary::basis)));
    }
    page.facts(&facts);
    page
}
