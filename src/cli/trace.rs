//! `solve --trace` and `solve --report`: the record of a solve's checks.

use std::io::{self, Seek};
use std::path::{Path, PathBuf};

use crate::{Criterion, DeviceKind, Event, Residuals, Settings, Solution};
use indicatif::HumanCount;
use tempfile::SpooledTempFile;

use super::history::History;
use super::options::FILES;
use super::outcome::Failure;
use super::outputs::Named;
use super::report::{self, Axis, Figure, Page, Panel, Series, marked, rounded};
use super::text;

/// The fields of [`crate::Progress`], in order. A run without checks still needs them.
const COLUMNS: &str =
    "iterations,seconds,objective,dual_objective,primal_residual,dual_residual,gap,sigma,restart";

/// A longer trace waits in a temporary file.
const SPOOLED_BYTES: usize = 8 << 20;

#[derive(clap::Args)]
pub(super) struct Records {
    /// Write the residuals, the gap and sigma at every check as CSV
    #[arg(long, value_name = "FILE.csv", help_heading = FILES)]
    trace: Option<PathBuf>,
    /// Write a page that charts them, with the restarts
    #[arg(long, value_name = "FILE.html", help_heading = FILES)]
    report: Option<PathBuf>,
}

impl Records {
    pub fn outputs(&self) -> [Named<'_>; 2] {
        [("--trace", self.trace.as_deref()), ("--report", self.report.as_deref())]
    }

    pub fn recorder(&self) -> Recorder<'_> {
        let spool = tempfile::spooled_tempfile(SPOOLED_BYTES);
        let rows = Ok(csv::WriterBuilder::new().has_headers(false).from_writer(spool));
        let (checks, restarts, tests) = Default::default();
        Recorder { records: self, rows, checks, restarts, tests }
    }
}

pub(super) struct Recorder<'a> {
    records: &'a Records,
    /// The trace so far, or the failure that lost it. That is no reason to lose the solve.
    rows: io::Result<csv::Writer<SpooledTempFile>>,
    checks: History,
    restarts: History,
    /// The checks that follow a test.
    tests: History,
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
        if check.previous_test.is_some() {
            self.tests.push(check);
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
            self.chart(&mut page, settings, solution)?;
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

    fn chart(
        &self,
        page: &mut Page,
        settings: &Settings,
        solution: &Solution,
    ) -> Result<(), Failure> {
        if self.checks.checks().next().is_none() {
            page.section("Convergence", "The solve ended before its first iteration.");
            return Ok(());
        }
        page.section(
            "Convergence",
            "Relative errors, as the device estimates them on the model that it iterates on. \
             Vertical lines are restarts, and the dashed line is the tolerance. \
             Errors far below it are drawn on the axis. As they near it, points are tested in \
             full, and the solve is optimal only once such a test passes.",
        );
        let errors = [
            self.checks.curve(|check| check.primal_residual),
            self.checks.curve(|check| check.dual_residual),
            self.checks.curve(|check| check.gap),
        ];
        let criterion = settings.criterion();
        let last = solution.residuals.map(|all| (solution.iterations, criterion.error(&all)));
        let tests = self.tests.checks().filter_map(|check| check.previous_test).chain(last);
        let tests = tests.map(|(iterations, error)| (iterations as f64, error)).collect();
        let mut series: Vec<_> = (0..).zip(errors).map(|(key, it)| Series::new(key, it)).collect();
        series.push(Series { shape: Some(0), ..Series::new(series.len(), tests) });
        let tested = match criterion {
            Criterion::Strict => "full test, with the worst row and column",
            Criterion::Norm => "full test",
        };
        let legend = ["primal residual", "dual residual", "gap", tested].map(String::from).into();
        let panels = vec![self.panel("relative error", series, Some(settings.tolerance()))];
        page.figure(&Figure::new(panels, legend, 800))?;

        page.section("Sigma", "The penalty parameter. Unless it is fixed, it adapts at restarts.");
        // A check's sigma has held since the check before it.
        let mut since = 0.0;
        let step = |(at, sigma)| [(std::mem::replace(&mut since, at), sigma), (at, sigma)];
        let steps = self.checks.curve(|check| check.sigma).into_iter().flat_map(step).collect();
        let panels = vec![self.panel("sigma", vec![Series::new(0, steps)], None)];
        page.figure(&Figure::new(panels, Vec::new(), 440))
    }

    fn panel(&self, title: &'static str, series: Vec<Series>, level: Option<f64>) -> Panel {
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
    let error = |part: &dyn Fn(&Residuals) -> f64| {
        solution.residuals.map_or("none".into(), |all| text::scientific(part(&all), 1))
    };
    if solution.relaxed {
        page.warning("Integer columns are relaxed, so all of this is about the relaxation.");
    }
    let mut facts = vec![
        ("Status", solution.status.to_string()),
        ("Objective", solution.objective.map_or("none".into(), text::number)),
        ("Error on the original model", error(&|all| criterion.error(all))),
        ("Worst row's error", error(&|all| all.worst_row)),
        ("Worst column's error", error(&|all| all.worst_column)),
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
