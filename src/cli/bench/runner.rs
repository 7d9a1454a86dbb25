//! Running every model under every setup.

use std::path::Path;
use std::time::Duration;

use crate::device::copy_bandwidth;
use crate::generate::{Family, generate};
use crate::{Control, DeviceChoice, DeviceKind, Lp, Settings, SettingsBuilder, Status};
use indicatif::{ProgressBar, ProgressStyle};

use super::super::outcome::{Exit, Failure};
use super::super::report::marked;
use super::super::{signals, text};
use super::load::LoadMeter;
use super::measure::{add_rates, measure};
use super::measured::Measured;
use super::models::{Model, fingerprint};
use super::results::{Conditions, Results, Run, Setup};

pub struct BenchRunner<'a> {
    pub models: &'a [Model],
    pub setups: &'a [Setup],
    pub settings: &'a Settings,
    pub work_limit: Option<u64>,
    /// How many times each solve is timed.
    pub repeats: usize,
    /// Whether a solve that has no rates of its own gets them from a short plain run, and whether a
    /// copy is timed to compare them with.
    pub plain_runs: bool,
    /// The file that is resumed from, and saved to after each run.
    pub saved: Option<&'a Path>,
    pub quiet: bool,
}

/// What a benchmark gathers as it goes.
struct Session {
    results: Results,
    bar: ProgressBar,
    load: LoadMeter,
    /// The rate of a copy on each device that has been asked, or why there is none.
    copies: Vec<(DeviceChoice, Result<f64, String>)>,
}

impl BenchRunner<'_> {
    /// The results, which a signal leaves incomplete, and the exit code that they call for.
    pub fn run(&self) -> Result<(Results, Exit), Failure> {
        let conditions = Conditions::new(self.settings, self.work_limit);
        let results = Results::resume(self.saved, conditions)?;
        let (interrupt, bar) = (signals::interrupt(), self.progress_bar());
        self.warm_up()?;
        let mut session = Session { results, bar, load: LoadMeter::start(), copies: Vec::new() };
        let mut models = self.models.iter().take_while(|_| !interrupt.is_raised());
        let ran = models.try_for_each(|model| self.run_model(model, &mut session));
        let Session { results, bar, .. } = session;
        bar.finish_and_clear();
        ran?;
        if interrupt.is_raised() {
            let hint = self.saved.map_or("", |_| "; run the same command again to resume");
            text::warn(&format!("interrupted{hint}"));
            return Ok((results, Exit::Stopped));
        }
        let failed = results.runs.iter().filter(|r| r.error.is_some() && self.includes(r)).count();
        if failed > 0 {
            text::log(&format!("error: {} failed", text::counted(failed as u64, "run", "runs")));
        }
        Ok((results, if failed > 0 { Exit::Error } else { Exit::Success }))
    }

    pub fn includes(&self, run: &Run) -> bool {
        self.setups.contains(&run.setup) && self.models.iter().any(|model| model.name == run.model)
    }

    fn progress_bar(&self) -> ProgressBar {
        let count = (self.models.len() * self.setups.len()) as u64;
        let bar = if self.quiet { ProgressBar::hidden() } else { ProgressBar::new(count) };
        if !bar.is_hidden() {
            let style = ProgressStyle::with_template("[{bar:24}] {pos}/{len} {elapsed} {wide_msg}");
            bar.set_style(style.expect("the template is valid").progress_chars("=> "));
            bar.enable_steady_tick(Duration::from_millis(250));
        }
        bar
    }

    /// Starts each driver, so that the first model is not charged for it.
    fn warm_up(&self) -> Result<(), Failure> {
        let lp = generate(Family::Planted, 100, 1)?;
        for setup in self.setups {
            let settings = self.settings(setup).presolve(false).iteration_limit(1).build()?;
            // A device that fails here fails again in a run, which is recorded.
            drop(measure(&lp, settings, |_| Control::Continue));
        }
        Ok(())
    }

    fn settings(&self, setup: &Setup) -> SettingsBuilder {
        let settings = self.settings.to_builder();
        settings.device(setup.device).precision(setup.precision).method(setup.method)
    }

    fn iteration_limit(&self, lp: &Lp) -> Option<u64> {
        let size = (lp.entry_count() + lp.row_count() + lp.column_count()).max(1) as u64;
        self.work_limit
            .map(|work| work / size)
            .into_iter()
            .chain(self.settings.iteration_limit())
            .min()
    }

    /// Times the model under each setup in turn, round after round, so that a change in the
    /// machine's speed meets all setups alike.
    fn run_model(&self, model: &Model, session: &mut Session) -> Result<(), Failure> {
        let name = text::printable(&model.name);
        session.bar.set_message(format!("{name}: loading"));
        let Some(loaded) = model.load().transpose() else { return Ok(()) };
        let fingerprint = loaded.as_ref().ok().map(fingerprint);
        fingerprint.iter().try_for_each(|hash| session.results.admit_model(&model.name, hash))?;
        for round in 0..self.repeats {
            for setup in self.setups {
                let earlier = session.results.measurement(&model.name, setup).cloned();
                let is_due = earlier.as_ref().map_or(round == 0, |m| m.lacks_repeats(round + 1));
                session.bar.inc(u64::from(round == 0));
                if !is_due {
                    continue;
                }
                let (label, is_first) = (format!("{name} on {}", setup.label()), earlier.is_none());
                session.bar.set_message(format!("{label}, {} of {}", round + 1, self.repeats));
                let outcome = match &loaded {
                    Ok(lp) => {
                        let settings =
                            self.settings(setup).iteration_limit(self.iteration_limit(lp));
                        self.time(lp, &settings.build()?, earlier, session)
                    }
                    Err(failure) => Err(failure.message.clone()),
                };
                if signals::interrupt().is_raised() {
                    return Ok(());
                }
                let (error, measured) = (outcome.as_ref().err().cloned(), outcome.ok());
                let (model, setup) = (model.name.clone(), setup.clone());
                let run = Run { model, fingerprint: fingerprint.clone(), setup, measured, error };
                match &run.error {
                    _ if is_first => self.log(&label, &run, &session.bar),
                    Some(error) => text::warn(&format!("a repeat of {label} failed: {error}")),
                    None => {}
                }
                session.results.record(run);
                self.saved.iter().try_for_each(|path| session.results.save(path))?;
            }
        }
        Ok(())
    }

    /// Solves once. That is a repeat of the `earlier` measurement, or else a new one, with rates.
    fn time(
        &self,
        lp: &Lp,
        settings: &Settings,
        earlier: Option<Measured>,
        session: &mut Session,
    ) -> Result<Measured, String> {
        let mut solve = measure(lp, settings.clone(), |_| Control::Continue)?;
        solve.load = session.load.share();
        if let Some(mut earlier) = earlier {
            earlier.add_repeat(&solve);
            return Ok(earlier);
        }
        if !self.plain_runs || solve.status == Status::Interrupted {
            return Ok(solve);
        }
        if let Err(error) = add_rates(lp, settings, &mut solve) {
            solve.note.get_or_insert(format!("the plain run failed: {error}"));
        }
        if solve.rates.moved_gigabytes_per_second.is_some() {
            match session.copy_rate(solve.device, settings) {
                Ok(rate) => solve.rates.copy_gigabytes_per_second = Some(rate / 1e9),
                Err(error) => _ = solve.note.get_or_insert(format!("the copy failed: {error}")),
            }
        }
        Ok(solve)
    }

    /// Tells of a run where there is no terminal to show the bar.
    fn log(&self, label: &str, run: &Run, bar: &ProgressBar) {
        if bar.is_hidden() && !self.quiet {
            let kind = run.measured.as_ref().map_or(DeviceKind::Hardware, |m| m.device_kind);
            let (label, total) = (marked(label, kind), bar.length().unwrap_or(0));
            text::log(&format!("{}/{total} {label}: {}", bar.position(), run.status()));
        }
    }
}

impl Session {
    /// The bytes a second of a copy on `device`, which is timed once.
    fn copy_rate(&mut self, device: DeviceChoice, settings: &Settings) -> Result<f64, String> {
        if let Some((_, rate)) = self.copies.iter().find(|(timed, _)| *timed == device) {
            return rate.clone();
        }
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let rate = copy_bandwidth(device, settings.threads().unwrap_or_else(cores));
        let rate = rate.map_err(|error| error.to_string());
        self.copies.push((device, rate.clone()));
        rate
    }
}
