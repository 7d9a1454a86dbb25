//! The log of a solve, on standard error.

use std::path::Path;
use std::time::Duration;

use crate::support::sizes::{size_range, spanning};
use crate::{
    BarrierProgress, CrossoverProgress, DeviceInfo, DeviceKind, Event, Lp, Precision, Progress,
};
use indicatif::{HumanCount, ProgressBar, ProgressStyle};

use super::text::{self, counted, printable, scientific, sizes};

const HEADING: &str =
    "Iteration     Objective      Dual obj.  Primal    Dual     Gap   Sigma Seconds";

/// A slow run still gets a row this often.
const LONGEST_SILENCE: f64 = 30.0;
/// The barrier has few steps, so each gets a line unless it follows the last within this time.
const BARRIER_SILENCE: f64 = 1.0;

const REDRAW: Duration = Duration::from_millis(100);

pub(super) struct Log {
    quiet: bool,
    tolerance: f64,
    /// The line that is redrawn in place. It is hidden unless standard error is a terminal.
    live: ProgressBar,
    /// The time of the solve at which the live line's text was last set.
    redrawn: f64,
    /// The table's last row.
    shown: Option<Progress>,
    /// The last check, if the table skipped it.
    skipped: Option<Progress>,
    /// The last line about crossover.
    crossover: Option<CrossoverProgress>,
    /// The time of the barrier's start, or of the last line about it.
    barrier: f64,
}

impl Log {
    pub fn new(quiet: bool, tolerance: f64) -> Self {
        let live = if quiet { ProgressBar::hidden() } else { ProgressBar::new_spinner() };
        if !live.is_hidden() {
            let style = ProgressStyle::with_template("{spinner} {elapsed_precise} {wide_msg}");
            live.set_style(style.expect("the template is valid").tick_chars(r"|/-\ "));
            live.set_message("reading");
            // It ticks on a thread of its own, and panics if that cannot start.
            if crate::support::memory::can_start_thread() {
                live.enable_steady_tick(REDRAW);
            }
        }
        let (redrawn, barrier) = (f64::NEG_INFINITY, 0.0);
        Self {
            quiet,
            tolerance,
            live,
            redrawn,
            shown: None,
            skipped: None,
            crossover: None,
            barrier,
        }
    }

    /// Names the model that was read from `path`, and gives its sizes and sense.
    pub fn title(&self, path: &Path, outline: &str, seconds: f64) {
        self.line(concat!("Peaceman ", env!("CARGO_PKG_VERSION")));
        let source = if super::input::is_standard_input(path) {
            "standard input".into()
        } else {
            path.to_string_lossy()
        };
        self.labelled("Model", &format!("{source}, read in {seconds:.2} s"));
        self.labelled("Size", outline);
        self.live.set_message("preparing");
    }

    /// The same, with the ranges of its numbers.
    pub fn header(&self, path: &Path, lp: &Lp, seconds: f64) {
        if self.quiet {
            return;
        }
        self.title(path, &text::model_outline(lp), seconds);
        let (rows, columns) = (lp.row_bounds(), lp.column_bounds());
        let (entries, costs) = (range(&[&lp.stated.by_column.values]), range(&[lp.cost()]));
        self.labelled("Ranges", &format!("matrix     {entries:16}  cost          {costs}"));
        let (rows, columns) = (range(&[rows.0, rows.1]), range(&[columns.0, columns.1]));
        self.labelled("", &format!("row bounds {rows:16}  column bounds {columns}"));
    }

    pub fn notice(&self, notice: &str) {
        self.labelled("Notice", notice);
    }

    pub fn warning(&self, warning: &str) {
        self.live.suspend(|| text::warn(warning));
    }

    pub fn event(&mut self, event: &Event) {
        if let Event::Progress(progress) = event {
            return self.progress(*progress);
        }
        self.catch_up();
        match event {
            Event::Presolved { rows, columns, entries, .. } => {
                self.labelled("Presolved", &sizes(*rows, *columns, *entries));
            }
            Event::Loaded { device, precision, threads, reason } => {
                if let Some(reason) = reason {
                    self.labelled("Auto", &format!("chose {}: {reason}", device.id));
                }
                self.labelled("Device", &describe_device(device, *precision, *threads));
            }
            Event::Barrier(progress) => self.barrier(*progress),
            Event::Crossover(progress) => self.crossover(*progress),
            Event::Notice(notice) => {
                self.notice(notice);
                self.live.set_message(printable(notice));
            }
            Event::Warning(warning) => self.warning(warning),
            _ => {}
        }
    }

    /// Ends the table with the last check, and sets the log apart from the result.
    pub fn close(mut self) {
        self.catch_up();
        self.line("");
    }

    fn progress(&mut self, now: Progress) {
        // Rows thin out geometrically. The count starts again if the solver changes its model.
        let is_due = |last: Progress| {
            !(last.iterations..last.iterations.saturating_mul(2)).contains(&now.iterations)
                || now.seconds >= next_line_at(last.seconds)
        };
        self.skipped = Some(now);
        if self.shown.is_none_or(is_due) {
            self.catch_up();
        }
        if !self.live.is_hidden() && now.seconds >= self.redrawn + REDRAW.as_secs_f64() {
            self.redrawn = now.seconds;
            self.live.set_message(format!(
                "iteration {}, objective {}, error {} of {:e}",
                HumanCount(now.iterations),
                scientific(now.objective, 6),
                scientific(now.error(), 1),
                self.tolerance,
            ));
        }
    }

    fn barrier(&mut self, now: BarrierProgress) {
        let BarrierProgress { steps, seconds, .. } = now;
        let state = || {
            let errors = [now.primal_residual, now.dual_residual, now.mu];
            let [primal, dual, mu] = errors.map(|error| scientific(error, 1));
            format!("step {steps}: primal {primal}, dual {dual}, mu {mu}")
        };
        if steps == 0 {
            self.barrier = seconds;
        } else if seconds >= self.barrier + BARRIER_SILENCE {
            self.barrier = seconds;
            self.labelled("Barrier", &format!("{}, at {seconds:.2} s", state()));
        }
        if !self.live.is_hidden() {
            self.live.set_message(format!("barrier, {}", state()));
        }
    }

    fn crossover(&mut self, now: CrossoverProgress) {
        let CrossoverProgress { stage, pivots, remaining, seconds } = now;
        let stage = stage.as_str().replace('_', " ");
        let (pivots, remaining) =
            (counted(pivots, "pivot", "pivots"), HumanCount(remaining as u64));
        let state = format!("{stage}: {remaining} left after {pivots}");
        let is_due = |last: CrossoverProgress| {
            last.stage != now.stage || seconds >= next_line_at(last.seconds)
        };
        if self.crossover.is_none_or(is_due) {
            self.crossover = Some(now);
            self.labelled("Crossover", &format!("{state}, at {seconds:.2} s"));
        }
        self.live.set_message(format!("crossover, {state}"));
    }

    /// Adds the last check to the table, unless it is there.
    fn catch_up(&mut self) {
        let Some(check) = self.skipped.take() else { return };
        if self.shown.replace(check).is_none() {
            self.line("");
            self.line(HEADING);
        }
        let [primal, dual] = [check.objective, check.dual_objective].map(|v| scientific(v, 6));
        let small = [check.primal_residual, check.dual_residual, check.gap, check.sigma];
        let small = small.map(|value| format!("{:>7}", scientific(value, 1))).join(" ");
        let Progress { iterations, seconds, .. } = check;
        self.line(&format!("{iterations:9} {primal:>13}  {dual:>13} {small} {seconds:7.2}"));
    }

    fn labelled(&self, label: &str, content: &str) {
        self.line(&format!("{label:11}{}", printable(content)));
    }

    fn line(&self, line: &str) {
        if !self.quiet {
            self.live.suspend(|| text::log(line));
        }
    }
}

impl Drop for Log {
    /// An error must not be printed over the live line.
    fn drop(&mut self) {
        self.live.finish_and_clear();
    }
}

/// When a slow run gets its next line, if it had the last one at `seconds`.
fn next_line_at(seconds: f64) -> f64 {
    seconds + LONGEST_SILENCE.min(seconds.max(2.0))
}

/// The smallest and the largest size among the finite values that are not zero.
fn range(lists: &[&[f64]]) -> String {
    let (least, most) = spanning(lists.iter().copied().map(size_range));
    if least > most {
        return "none".into();
    }
    format!("[{}, {}]", scientific(least, 0), scientific(most, 0))
}

fn describe_device(device: &DeviceInfo, precision: Precision, threads: usize) -> String {
    let DeviceInfo { id, name, driver, kind, .. } = device;
    let detail = match kind {
        DeviceKind::Hardware if *id == crate::DeviceChoice::Cpu => {
            format!(", {}", counted(threads as u64, "thread", "threads"))
        }
        DeviceKind::Hardware => String::new(),
        _ => format!(", {kind}: its times say nothing of a GPU"),
    };
    format!("{id} ({name}, {driver}), {precision} precision{detail}")
}
