//! A solve's log, as lines for the caller.

use std::ffi::{CString, c_char, c_void};

use peaceman::{Event, Solution};

/// Takes one line of the log, without its newline. The line is valid until this returns, which it
/// must. It runs on the thread that called peaceman_solver_solve.
pub type Logger = Option<unsafe extern "C" fn(line: *const c_char, data: *mut c_void)>;

pub(crate) const SECONDS_BETWEEN_LINES: f64 = 1.0;

#[derive(Clone, Copy, Default)]
pub(crate) struct Log {
    pub logger: Logger,
    pub data: *mut c_void,
    /// When the next line of progress is due.
    pub due: f64,
}

impl Log {
    fn write(&self, line: &str) {
        if let (Some(logger), Ok(line)) = (self.logger, CString::new(line.replace('\0', "\\0"))) {
            // SAFETY: the caller gave this function to be called with this data.
            unsafe { logger(line.as_ptr(), self.data) }
        }
    }

    fn progress(&mut self, seconds: f64, line: &str) {
        if seconds >= self.due {
            self.due = seconds + SECONDS_BETWEEN_LINES;
            self.write(&format!("{line}, at {seconds:.2} s"));
        }
    }

    pub fn event(&mut self, event: &Event) {
        match event {
            Event::Presolved { rows, columns, entries, .. } => self
                .write(&format!("presolved to {rows} rows, {columns} columns, {entries} entries")),
            Event::Loaded { device, precision, threads, .. } => self.write(&format!(
                "{} ({}), {precision}, threads: {threads}",
                device.id, device.name
            )),
            Event::Progress(at) => self.progress(
                at.seconds,
                &format!(
                    "iteration {}: objective {:.8e}, error {:.1e}",
                    at.iterations,
                    at.objective,
                    at.error()
                ),
            ),
            Event::Barrier(at) => {
                self.progress(at.seconds, &format!("barrier, step {}: mu {:.1e}", at.steps, at.mu))
            }
            Event::Crossover(at) => self.progress(
                at.seconds,
                &format!("crossover: {} left after {} pivots", at.remaining, at.pivots),
            ),
            Event::Notice(text) => self.write(text),
            Event::Warning(text) => self.write(&format!("warning: {text}")),
            _ => {}
        }
    }

    pub fn end(&self, Solution { status, objective, iterations, pivots, seconds, .. }: &Solution) {
        let objective =
            objective.map(|value| format!(", objective {value:.9e}")).unwrap_or_default();
        self.write(&format!(
            "{status}{objective}, {iterations} iterations and {pivots} pivots in {:.3} s",
            seconds.solve
        ));
    }
}
