//! The checks behind `peaceman devices --test`.

mod models;

use std::time::Instant;

use serde::{Deserialize, Serialize};

use self::models::Known;
use crate::device::conformance::{self, Fault, cases, probe};
use crate::device::{Load, offers_f64, open, require_graph};
use crate::method::Device;
use crate::{DeviceChoice, Method, Precision, Result, Settings, Status};

const TOLERANCE: f64 = 1e-8;
/// Many times what any of the models needs.
const ITERATION_LIMIT: u64 = 20_000;

/// The result of one part of [`self_test`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DeviceCheck {
    /// What was checked.
    pub name: String,
    /// What went wrong, or `None` if the check passed.
    pub failure: Option<String>,
    /// How long it took.
    pub seconds: f64,
}

/// Holds a device to a plain f64 reference, step by step, and then solves small models whose
/// answers are known. Each check runs when the iterator reaches it.
///
/// [`Precision::Auto`] tests mixed precision, and [`DeviceChoice::Auto`] tests the CPU.
///
/// ```no_run
/// for check in peaceman::self_test("wgpu".parse()?, peaceman::Precision::Mixed) {
///     println!("{}: {}", check.name, check.failure.as_deref().unwrap_or("ok"));
/// }
/// # Ok::<(), peaceman::Error>(())
/// ```
pub fn self_test(
    device: DeviceChoice,
    precision: Precision,
) -> impl ExactSizeIterator<Item = DeviceCheck> {
    let device = if device == DeviceChoice::Auto { DeviceChoice::Cpu } else { device };
    let subject = Subject { device, mixed: precision != Precision::F64 };
    CHECKS.iter().map(move |(name, check)| {
        let began = Instant::now();
        let failure = check(subject).err().map(|fault| fault.to_string());
        DeviceCheck { name: (*name).to_owned(), failure, seconds: began.elapsed().as_secs_f64() }
    })
}

type Check = fn(Subject) -> Result<(), Fault>;

const CHECKS: &[(&str, Check)] = &[
    ("iterations match the reference", Subject::iterates),
    ("a row and a column of 200,000 entries", |subject| subject.conforms(&cases::long_vectors())),
    ("scaling, step updates and screening", Subject::conforms_between_epochs),
    ("exchanges with peers", Subject::exchanges),
    ("overflow is noticed", Subject::notices_overflow),
    ("solves an assignment model", |subject| subject.solves(&models::assignment()?)),
    ("solves a random model", |subject| subject.solves(&models::planted()?)),
    ("proves a model infeasible", |subject| subject.solves(&models::infeasible()?)),
    ("proves a model unbounded", |subject| subject.solves(&models::unbounded()?)),
    ("quadratic objectives", Subject::conforms_on_quadratics),
];

#[derive(Clone, Copy)]
struct Subject {
    device: DeviceChoice,
    mixed: bool,
}

impl Subject {
    fn load(self, load: Load) -> Result<Box<dyn Device>> {
        Ok(open(self.device, load)?.device)
    }

    fn conforms(self, cases: &[cases::Case]) -> Result<(), Fault> {
        let loader = |load| self.load(load);
        cases.iter().try_for_each(|case| conformance::check(&loader, case, self.mixed))
    }

    /// The cases include a full batch, which on CUDA must really be a graph.
    fn iterates(self) -> Result<(), Fault> {
        self.conforms(&cases::everyday())?;
        let load = Load::plain(&cases::small().operator, Method::Repr, self.mixed);
        Ok(require_graph(self.device, load)?)
    }

    fn conforms_between_epochs(self) -> Result<(), Fault> {
        let loader = |load| Ok(open(self.device, load)?.device);
        let check = |case| conformance::check_between_epochs(&loader, case, self.mixed);
        conformance::check_f64(&loader, self.mixed, offers_f64(self.device))?;
        // A row or column this long is multiplied in pieces.
        let long = cases::random_rows(&[9000, 3], 9001, None);
        let long =
            [long.transposed(), long].map(|rows| cases::Case::new("9,000 entries", rows, true));
        cases::everyday().iter().chain(&long).try_for_each(check)
    }

    fn exchanges(self) -> Result<(), Fault> {
        let loader = |load| self.load(load);
        let check = |case| conformance::check_exchanges(&loader, case, self.mixed);
        cases::everyday()[..5].iter().try_for_each(check)
    }

    fn conforms_on_quadratics(self) -> Result<(), Fault> {
        let (device, model) = (|load| self.load(load), |load| Ok(open(self.device, load)?.device));
        cases::quadratic().iter().try_for_each(|case| {
            conformance::check(&device, case, self.mixed)?;
            conformance::check_exchanges(&device, case, self.mixed)?;
            conformance::check_between_epochs(&model, case, self.mixed)
        })
    }

    fn notices_overflow(self) -> Result<(), Fault> {
        let loader = |load| self.load(load);
        let check =
            |method: Method| probe::check_overflow(&loader, method.scheme(None), self.mixed);
        [Method::Repr, Method::Hpr].into_iter().try_for_each(check)
    }

    fn solves(self, known: &Known) -> Result<(), Fault> {
        let precision = if self.mixed { Precision::Mixed } else { Precision::F64 };
        let settings = Settings::builder().device(self.device).precision(precision);
        let settings = settings.presolve(false).active_set(false).finish(false).threads(1);
        let settings = settings.tolerance(TOLERANCE).iteration_limit(ITERATION_LIMIT).build()?;
        let solution = crate::solve(&known.lp, &settings)?;
        let (status, objective) = (solution.status, solution.objective);
        let close = |(got, wanted): (f64, f64)| {
            (got - wanted).abs() <= 100.0 * TOLERANCE * (1.0 + wanted.abs())
        };
        let wrong = if status != known.status {
            format!("the status is {status}, not {}", known.status)
        } else if status != Status::Optimal {
            // Following a ray may rightly move on to f64, and to the CPU for that.
            return Ok(());
        } else if !objective.zip(known.objective).is_some_and(close) {
            format!("the objective is {objective:?}, not {:?}", known.objective)
        } else if (&solution.device, solution.precision) != (&self.device.to_string(), precision) {
            format!("the solve had to end on {} in {}", solution.device, solution.precision)
        } else {
            return Ok(());
        };
        Err(Fault::Disagreement(wrong))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cpu_passes() {
        for precision in [Precision::Mixed, Precision::F64] {
            for check in self_test(DeviceChoice::Cpu, precision) {
                assert_eq!(check.failure, None, "{} in {precision}", check.name);
            }
        }
    }

    #[test]
    fn a_wrong_answer_fails() {
        let subject = Subject { device: DeviceChoice::Cpu, mixed: true };
        let failure = |known| subject.solves(&known).unwrap_err().to_string();
        let known = models::planted().unwrap();
        let objective = known.objective.map(|value| value + 1e-3);
        assert!(failure(Known { objective, ..known }).starts_with("the objective is"));
        let known = Known { status: Status::Unbounded, ..models::infeasible().unwrap() };
        assert_eq!(failure(known), "the status is infeasible, not unbounded");
    }
}
