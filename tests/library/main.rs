//! The library as its users call it.

mod basis;
mod building;
mod cases;
mod conditioning;
mod conflicts;
mod crossover;
mod differential;
mod edits;
mod handle;
mod limits;
#[cfg(target_os = "linux")]
mod memory;
mod methods;
mod polishing;
mod quadratic;
mod quadratic_iteration;
mod random;
mod ranging;
mod scenarios;
mod statuses;
mod units;
mod warm_starts;

use peaceman::{Lp, Sense, Settings, SettingsBuilder};

/// Tight, capped, and on the CPU.
fn settings() -> SettingsBuilder {
    let cpu = peaceman::DeviceChoice::Cpu;
    Settings::builder().device(cpu).threads(1).tolerance(1e-8).iteration_limit(200_000)
}

/// The splitting method with nothing around it.
fn plain() -> SettingsBuilder {
    settings().presolve(false).active_set(false).finish(false)
}

/// Its optimum is 13 at (2, 1, 1, 0), with y = (3, -1) and z = (0, 0, 2, -1).
fn workshop() -> Lp {
    let mut model = Lp::builder();
    let x = model.add_column("x", 3.0, 0.0..);
    let y = model.add_column("y", 2.0, 0.0..);
    let w = model.add_column("w", 5.0, 0.0..=1.0);
    model.add_column("v", -1.0, 0.0..=9.0);
    model.add_row("room", ..=4.0, [(x, 1.0), (y, 1.0), (w, 1.0)]);
    model.add_row("least", 1.0.., [(y, 1.0)]);
    model.sense(Sense::Maximize).build().unwrap()
}

#[track_caller]
fn assert_near(got: &[f64], expected: &[f64], tolerance: f64) {
    let near = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * (1.0 + b.abs());
    assert!(
        got.len() == expected.len() && got.iter().zip(expected).all(near),
        "{got:?} is not {expected:?}"
    );
}
