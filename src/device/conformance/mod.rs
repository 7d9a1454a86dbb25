//! Holds any device to a plain f64 reference, step by step.
//!
//! It is part of the product because `auto` probes a GPU with it and `peaceman devices --test`
//! runs it on the user's own hardware.

mod accuracy;
mod between_epochs;
pub(crate) mod cases;
mod mirror;
pub(crate) mod probe;
pub(crate) mod reference;
#[cfg(test)]
pub(crate) mod suite;

use std::sync::Arc;

pub(crate) use self::accuracy::check_f64;
pub(crate) use self::between_epochs::check_between_epochs;
use self::cases::Case;
use self::mirror::Mirror;
use self::reference::Reference;
use super::{DeviceChoice, Load};
use crate::method::{CHECK_INTERVAL, Data, Device, IterationStats, Reading, Scheme};
use crate::model::Point;
use crate::{DeviceFault, Error, Method, Result};

/// Loads a device, or one wrapped round another.
pub(crate) type Loader<'a> = dyn Fn(Load) -> Result<Box<dyn Device>> + 'a;

/// One operation on the device and on the reference, after which all that can be read is compared.
#[derive(Clone, Copy, Debug)]
enum Step {
    Iterate(u32),
    Restart(f64),
    /// Start again with other costs and steps, as a second solve does.
    NewData,
}

use Step::{Iterate, NewData, Restart};

const FULL_BATCH: Step = Iterate(CHECK_INTERVAL);
const THOROUGH: &[Step] = &[
    Iterate(1),
    Iterate(2),
    Restart(0.4),
    FULL_BATCH,
    Iterate(5),
    Restart(3.0),
    NewData,
    Iterate(3),
];
const BRIEF: &[Step] = &[Iterate(2), Restart(0.4), Iterate(1)];

/// Runs one case: with every kind of scheme, or briefly with one if the case is heavy.
pub(crate) fn check(loader: &Loader, case: &Case, mixed: bool) -> Result<(), Fault> {
    let usual = Method::Repr.scheme(None).weighted();
    if case.heavy {
        return follow(loader, case, usual, mixed, BRIEF);
    }
    follow(loader, case, usual, mixed, THOROUGH)?;
    [(Method::Repr, None), (Method::Redr, Some(1.5)), (Method::Dr, None), (Method::Hpr, None)]
        .into_iter()
        .try_for_each(|(method, rho)| follow(loader, case, method.scheme(rho), mixed, THOROUGH))
}

/// Runs one case on a device whose products read some of their entries through a halo.
pub(crate) fn check_exchanges(loader: &Loader, case: &Case, mixed: bool) -> Result<(), Fault> {
    let through_mirror = |load: Load| {
        let (operator, mirror) = Mirror::split(&load.operator);
        loader(Load { operator, halo: Some(Box::new(mirror)), ..load })
    };
    check(&through_mirror, case, mixed)
}

/// Why a device did not pass.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Fault {
    #[error(transparent)]
    Error(#[from] Error),
    #[error("{0}")]
    Disagreement(String),
}

impl Fault {
    pub fn into_error(self, device: DeviceChoice) -> Error {
        match self {
            Self::Error(error) => error,
            Self::Disagreement(detail) => {
                Error::device(device, DeviceFault::Failed, format!("wrong results: {detail}"))
            }
        }
    }
}

fn follow(
    loader: &Loader,
    case: &Case,
    scheme: Scheme,
    mixed: bool,
    steps: &[Step],
) -> Result<(), Fault> {
    let mut device = loader(Load { scheme, ..Load::plain(&case.operator, Method::Repr, mixed) })?;
    let mut data = Arc::clone(&case.data);
    let mut reference = Reference::new(&case.operator, &data, scheme, &case.start, 1.3);
    device.start(&data, &case.start, 1.3)?;
    let tolerance = tolerance(mixed);
    // Iterating zero times compares the start itself.
    for (number, &step) in [Iterate(0)].iter().chain(steps).enumerate() {
        match step {
            Iterate(0) => {}
            Iterate(count) => {
                device.iterate(count)?;
                (0..count).for_each(|_| reference.iterate());
            }
            Restart(sigma) => {
                // The device's own point was compared already, and rounding should not pile up.
                let centre = device.read(Reading::Candidate)?;
                reference = Reference::new(&case.operator, &data, scheme, &centre, sigma);
                device.restart(sigma)?;
            }
            NewData => {
                let times = |values: &[f64], by: f64| values.iter().map(|v| v * by).collect();
                let (cost, row_steps) =
                    (Arc::new(times(&data.cost, -2.0)), times(&data.row_steps, 0.5));
                data = Arc::new(Data { cost, row_steps, ..Data::clone(&data) });
                reference = Reference::new(&case.operator, &data, scheme, &case.start, 0.8);
                device.start(&data, &case.start, 0.8)?;
            }
        }
        if let Some(detail) = disagreement(device.as_mut(), &reference, tolerance)? {
            return Err(Fault::Disagreement(format!(
                "{detail}, on \"{}\" after step {number} ({step:?}) of {scheme:?}, mixed: {mixed}",
                case.name
            )));
        }
    }
    Ok(())
}

fn disagreement(
    device: &mut dyn Device,
    reference: &Reference,
    tolerance: f64,
) -> Result<Option<String>> {
    let sums = device.measure()?;
    for what in [Reading::IterateMove, Reading::CandidateMove, Reading::Candidate] {
        if let Some(detail) = point_mismatch(&device.read(what)?, &reference.read(what), tolerance)
        {
            return Ok(Some(format!("{what:?} {detail}")));
        }
    }
    Ok(stats_mismatch(sums, reference.measure(), tolerance))
}

/// Far above the rounding of a batch of iterations, and far below the effect of any wrong formula.
fn tolerance(mixed: bool) -> f64 {
    if mixed { 5e-4 } else { 1e-10 }
}

fn stats_mismatch(
    sums: IterationStats,
    (expected, sizes): (IterationStats, IterationStats),
    tolerance: f64,
) -> Option<String> {
    let (got, wanted, sizes) = (sums.to_array(), expected.to_array(), sizes.to_array());
    let close = |i: usize| (got[i] - wanted[i]).abs() <= 4.0 * tolerance * (sizes[i] + 0.02);
    let wrong = (0..IterationStats::COUNT).find(|&field| !close(field));
    wrong.map(|field| format!("sum {field} of {sums:?} should be {}", wanted[field]))
}

fn point_mismatch(got: &Point, expected: &Point, tolerance: f64) -> Option<String> {
    [("x", &got.x, &expected.x), ("y", &got.y, &expected.y)].into_iter().find_map(
        |(name, got, expected)| {
            if got.len() != expected.len() {
                return Some(format!("{name} has length {}, not {}", got.len(), expected.len()));
            }
            let close =
                |i: usize| (got[i] - expected[i]).abs() <= tolerance * (1.0 + expected[i].abs());
            let index = (0..got.len()).find(|&index| !close(index))?;
            Some(format!("{name}[{index}] is {}, not {}", got[index], expected[index]))
        },
    )
}
