//! One timed solve, and the short plain run that gives its rates.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::{Control, DeviceInfo, Event, Lp, Precision, Progress, Settings, Solver};

use super::super::signals;
use super::measured::{Measured, Rates, quartiles};

/// What a plain CSR iteration would move: the matrix twice, and ten numbers and a start for each
/// row and column.
fn nominal_bytes([rows, columns, entries]: [usize; 3], precision: Precision) -> f64 {
    let width = if precision == Precision::Mixed { 4.0 } else { 8.0 };
    2.0 * (4.0 + width) * entries as f64 + (4.0 + 10.0 * width) * (rows + columns) as f64
}

/// A plain run ends after this many iterations: enough batches that the first one's cold caches and
/// the trials of other thread counts hardly show.
const PLAIN_ITERATIONS: u64 = 2048;
/// On a large model it ends sooner, once it has iterated for this long.
const PLAIN_SECONDS: f64 = 1.0;

/// More would not move their median, and a run may have millions.
const MOST_TIMED_BATCHES: usize = 4096;

/// Gives `solve` the rates of a short run without the active set and the barrier phase. Those change
/// the work of an iteration, so a solve that uses them has no one rate.
pub fn add_rates(lp: &Lp, settings: &Settings, solve: &mut Measured) -> Result<(), String> {
    if solve.rates.seconds_per_iteration.is_some() || solve.iterations == 0 {
        return Ok(());
    }
    let limit = settings.iteration_limit().unwrap_or(u64::MAX).min(PLAIN_ITERATIONS);
    let plain = settings.to_builder().active_set(false).finish(false).iteration_limit(limit);
    let plain = plain.precision(solve.precision).build().map_err(|error| error.to_string())?;
    let mut began = None;
    let run = measure(lp, plain, |check| {
        let is_long = check.seconds - *began.get_or_insert(check.seconds) > PLAIN_SECONDS;
        if is_long { Control::Stop } else { Control::Continue }
    })?;
    if run.device == solve.device {
        solve.rates = run.rates;
    }
    Ok(())
}

/// Solves `lp`, or its relaxation as public test sets are meant to be, and shows `on_check` each check. A failure of any kind is a message.
pub fn measure(
    lp: &Lp,
    settings: Settings,
    mut on_check: impl FnMut(&Progress) -> Control,
) -> Result<Measured, String> {
    let shrinks = settings.active_set();
    let (mut sizes, mut loads) = (Vec::new(), Vec::<(DeviceInfo, Precision)>::new());
    let (mut iteration_seconds, mut bytes) = (Vec::new(), None);
    let relaxing = settings.to_builder().relax(true).build().map_err(|error| error.to_string())?;
    let mut solver = Solver::new(lp.clone(), relaxing);
    solver.set_interrupt(signals::interrupt());
    let listener = |event: &Event| {
        match event {
            &Event::Presolved { rows, columns, entries, .. } => {
                sizes.push([rows, columns, entries])
            }
            Event::Loaded { device, precision, .. } => loads.push((device.clone(), *precision)),
            Event::Progress(check) => {
                if iteration_seconds.len() < MOST_TIMED_BATCHES {
                    iteration_seconds.push(check.iteration_cost.seconds);
                }
                bytes = check.iteration_cost.bytes;
                return on_check(check);
            }
            _ => {}
        }
        Control::Continue
    };
    // A GPU driver's bindings may panic, and that should cost one row only.
    let solution = catch_unwind(AssertUnwindSafe(|| solver.solve_with(listener)))
        .map_err(|_| "the solver panicked")?
        .map_err(|error| error.to_string())?;

    let note = match loads.last() {
        Some((last, precision)) if loads.len() > 1 => {
            Some(format!("continued on {} in {precision}", last.id))
        }
        _ => (sizes.len() > 1).then(|| "a second model was solved to settle it".to_owned()),
    };
    let (device, device_name, device_kind, precision) = match loads.into_iter().next() {
        Some((first, precision)) => (first.id, first.name, first.kind, precision),
        None => {
            let device = solution.device.parse().unwrap_or_default();
            (device, solution.device_name, solution.device_kind, solution.precision)
        }
    };
    let whole = [lp.row_count(), lp.column_count(), lp.entry_count()];
    let size @ [rows, columns, entries] = sizes.first().copied().unwrap_or(whole);
    let is_steady = note.is_none() && !shrinks && solution.iterations > 0;
    let seconds_per_iteration = (solution.seconds.iterate)
        .filter(|&seconds| is_steady && seconds > 0.0)
        .map(|seconds| seconds / solution.iterations as f64);
    let bytes_per_iteration = bytes.filter(|_| seconds_per_iteration.is_some());
    let rates = Rates {
        seconds_per_iteration,
        // The count of bytes covers only a linear program's iteration.
        gigabytes_per_second: seconds_per_iteration
            .filter(|_| lp.hessian().is_none())
            .map(|seconds| nominal_bytes(size, precision) / seconds / 1e9),
        bytes_per_iteration,
        moved_gigabytes_per_second: (bytes_per_iteration.zip(quartiles(&iteration_seconds)))
            .map(|(bytes, [_, median, _])| bytes as f64 / median / 1e9),
        copy_gigabytes_per_second: None,
    };
    Ok(Measured {
        status: solution.status,
        relaxed: Some(solution.relaxed),
        objective: solution.objective,
        device,
        device_name,
        device_kind,
        precision,
        rows,
        columns,
        entries,
        model_entries: Some(lp.entry_count()),
        iterations: solution.iterations,
        seconds: solution.seconds.solve,
        repeats: vec![solution.seconds.solve],
        load: None,
        rates,
        note,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generate::{Family, generate};

    #[test]
    fn a_solve_whose_size_may_shrink_has_no_rate_of_its_own() {
        let lp = generate(Family::Flow, 2000, 1).unwrap();
        for may_shrink in [true, false] {
            let settings = Settings::builder().active_set(may_shrink).iteration_limit(128);
            let solve = measure(&lp, settings.build().unwrap(), |_| Control::Continue).unwrap();
            assert_eq!(solve.rates.seconds_per_iteration.is_none(), may_shrink);
            assert_eq!(solve.rates.gigabytes_per_second.is_none(), may_shrink);
        }
    }
}
