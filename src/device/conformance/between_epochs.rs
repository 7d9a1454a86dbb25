//! Holds a device's operations between epochs to those of `device::host`.
//!
//! The host's iteration is the plain f64 reference. After each snapshot has been compared, the host
//! is handed the device's own, so that both screen the same numbers and must find the same flags.

use std::cell::RefCell;
use std::fmt::Debug;
use std::rc::Rc;
use std::sync::Arc;

use super::cases::Case;
use super::reference::Reference;
use super::{Fault, point_mismatch, stats_mismatch, tolerance};
use crate::device::Load;
use crate::device::host::HostModel;
use crate::method::{
    Activity, Data, Device, IterationStats, LoadedModel, Pass, PerAxis, Reading, ReducedProblem,
    ScalingPass, Selection, Stored, WeightRule,
};
use crate::model::Point;
use crate::support::stop::Stop;
use crate::termination::ray::RaySums;
use crate::{Method, Result};

pub(crate) type ModelLoader<'a> = dyn Fn(Load) -> Result<Box<dyn LoadedModel>> + 'a;

/// Every kind of pass. The limit is low enough to take effect.
const SCALING: [ScalingPass; 7] = [
    ScalingPass::Logarithms,
    ScalingPass::CurtisReid { limit: 150.0 },
    ScalingPass::CurtisReid { limit: 0.5 },
    ScalingPass::Exponentials,
    ScalingPass::Ruiz,
    ScalingPass::Ruiz,
    ScalingPass::PockChambolle,
];

/// What becomes of the reduced problem at the end of an epoch.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Reduction {
    Load,
    Keep,
    Drop,
}

/// Scales `case`, and runs epochs on it whole, on a reduced problem, and whole again.
pub(crate) fn check_between_epochs(
    loader: &ModelLoader,
    case: &Case,
    mixed: bool,
) -> Result<(), Fault> {
    use Reduction::{Drop, Keep, Load as New};
    let load = Load::plain(&case.operator, Method::Repr, mixed);
    let shared = Rc::new(RefCell::new(Shared::default()));
    let for_host = Rc::clone(&shared);
    let host = HostModel::load(load.without_halo(), move |load| {
        Ok(Box::new(ReferenceDevice(load, Rc::clone(&for_host))))
    })?;
    let mut pair = Pair {
        device: loader(load)?,
        host,
        shared,
        case,
        reduced: None,
        tolerance: tolerance(mixed),
    };
    let epochs: &[Reduction] =
        if case.heavy { &[New, Drop] } else { &[Keep, New, Keep, New, Drop] };
    pair.run(epochs).map_err(|fault| match fault {
        Fault::Disagreement(detail) => {
            Fault::Disagreement(format!("{detail}, on \"{}\", mixed: {mixed}", case.name))
        }
        error => error,
    })
}

struct Pair<'a> {
    device: Box<dyn LoadedModel>,
    host: Box<dyn LoadedModel>,
    shared: Rc<RefCell<Shared>>,
    case: &'a Case,
    reduced: Option<Selection>,
    tolerance: f64,
}

impl Pair<'_> {
    fn scale(&mut self) -> Result<(), Fault> {
        for pass in SCALING {
            let changes = |model: &mut dyn LoadedModel| model.scaling_pass(pass);
            let is_read = matches!(pass, ScalingPass::CurtisReid { .. } | ScalingPass::Ruiz);
            self.compare(pass, changes, |sum| if is_read { vec![sum] } else { Vec::new() })?;
        }
        self.compare_points("the scale factors", |model| model.scale_factors()).map(drop)
    }

    fn run(&mut self, epochs: &[Reduction]) -> Result<(), Fault> {
        let Case { data, start, .. } = self.case;
        if !data.is_quadratic() {
            self.scale()?;
        }
        self.both(|model| model.start(data, start, 1.3))?;
        let screens = !data.has_shadows();
        if screens {
            self.screen(1.3)?;
            self.both(|model| model.assume_active_move(0.1))?;
            self.restart(1.3, 1.0)?;
        }
        for (epoch, &reduction) in epochs.iter().enumerate() {
            self.iterate()?;
            if epoch == 0 {
                self.both(|model| model.keep_best())?;
            }
            self.compare_estimates()?;
            if matches!(epoch, 1 | 2) {
                self.leave_snapshot()?;
            }
            let rule = |gain| WeightRule { memory: 0.6, resting: 0.1, gain };
            self.both(|model| {
                model
                    .run(&[Pass::UpdateWeights(PerAxis { columns: rule(0.7), rows: rule(2.0) })])?;
                model.observe_move(0.8, 0.2)
            })?;
            let sigma = 0.5 + epoch as f64;
            if screens {
                let selection = self.screen(sigma)?;
                if reduction != Reduction::Keep {
                    self.reduce((reduction == Reduction::Load).then_some(selection))?;
                }
            }
            self.restart(sigma, 1.25)?;
        }
        self.iterate()?;
        self.compare_points("the best point", |model| {
            model.download(Stored::Best).map(Arc::unwrap_or_clone)
        })
        .map(drop)
    }

    fn iterate(&mut self) -> Result<(), Fault> {
        self.both(|model| model.iterate(3))?;
        let (stats, expected) = (self.device.measure()?, self.shared.borrow().measure());
        disagree(stats_mismatch(stats, expected, self.tolerance))?;
        self.both(|model| model.set_snapshot())?;
        let mut replayed = Vec::new();
        for stored in [Stored::Snapshot, Stored::SnapshotMove, Stored::IterateMove] {
            let point = self
                .compare_points(stored, |model| model.download(stored).map(Arc::unwrap_or_clone))?;
            replayed.push(self.reduced.as_ref().map_or(point.clone(), |kept| {
                let active = |all: &[f64], kept: &[Activity]| {
                    all.iter()
                        .zip(kept)
                        .filter(|pair| *pair.1 == Activity::Active)
                        .map(|pair| *pair.0)
                        .collect()
                };
                Point { x: active(&point.x, &kept.columns), y: active(&point.y, &kept.rows) }
            }));
        }
        self.shared.borrow_mut().replayed = replayed;
        Ok(self.host.set_snapshot()?)
    }

    /// Runs on from the snapshot and reads the candidate, as polishing does. All that is compared
    /// afterwards shows whether that disturbed a stored vector, or the way back.
    fn leave_snapshot(&mut self) -> Result<(), Fault> {
        for sigma in [0.7, 2.0] {
            self.both(|model| {
                model.restart(sigma)?;
                model.iterate(2)?;
                model.measure()
            })?;
            for what in [Reading::Candidate, Reading::CandidateMove, Reading::IterateMove] {
                self.compare_points(what, |model| model.read(what))?;
            }
        }
        for stored in [Stored::Snapshot, Stored::SnapshotMove] {
            self.compare_points(stored, |model| model.download(stored).map(Arc::unwrap_or_clone))?;
        }
        Ok(())
    }

    fn compare_estimates(&mut self) -> Result<(), Fault> {
        let floors = PerAxis { columns: 0.5, rows: 2.0 };
        self.compare("the worst errors", |model| model.worst_errors(floors), |error| vec![error])?;
        for guess in [Stored::SnapshotMove, Stored::IterateMove, Stored::Snapshot] {
            // A proof's terms cancel, so it is compared beside their size.
            let fields =
                |sums: RaySums| vec![sums.proof + 2.0 * sums.size, sums.size, sums.violation];
            self.compare(("the ray sums", guess), |model| model.ray_sums(guess), fields)?;
        }
        let size = |model: &mut dyn LoadedModel| Ok(model.run(&[Pass::MoveSize])?[0]);
        self.compare("the move's size", size, |terms| terms.sums.into())
    }

    fn screen(&mut self, sigma: f64) -> Result<Selection, Fault> {
        let sums = |model: &mut dyn LoadedModel| {
            model
                .screen(sigma)
                .map(|found| PerAxis { columns: found.squared_violation, rows: found.active_size })
        };
        self.compare("the screening", sums, |sum| vec![sum])?;
        let [got, expected] = self.both(|model| model.selection())?;
        disagree((got != expected).then(|| "the screening selects other rows or columns".into()))?;
        Ok(got)
    }

    fn reduce(&mut self, selection: Option<Selection>) -> Result<(), Fault> {
        let (Case { operator, data, .. }, stop) = (self.case, Stop::default());
        let build = |kept| {
            ReducedProblem::new(operator, data, kept, &Default::default(), &Default::default())
        };
        self.both(|model| model.reduce(selection.clone().map(build), &stop))?;
        self.reduced = selection;
        Ok(())
    }

    fn restart(&mut self, sigma: f64, balance: f64) -> Result<(), Fault> {
        let propose = |model: &mut dyn LoadedModel| model.propose_steps(1.0001, 3.0);
        self.compare("the distances", propose, |sums| {
            vec![sums.with_base_steps, sums.with_new_steps]
        })?;
        Ok(self.both(|model| model.restart_with_steps(sigma, balance)).map(drop)?)
    }

    /// The device's result, and the host's.
    fn both<T>(&mut self, operation: impl Fn(&mut dyn LoadedModel) -> Result<T>) -> Result<[T; 2]> {
        Ok([operation(self.device.as_mut())?, operation(self.host.as_mut())?])
    }

    fn compare<T>(
        &mut self,
        what: impl Debug,
        operation: impl Fn(&mut dyn LoadedModel) -> Result<PerAxis<T>>,
        fields: impl Fn(T) -> Vec<f64>,
    ) -> Result<(), Fault> {
        let as_point = |model: &mut dyn LoadedModel| {
            let PerAxis { columns, rows } = operation(model)?.map(&fields);
            Ok(Point { x: columns, y: rows })
        };
        self.compare_points(what, as_point).map(drop)
    }

    fn compare_points(
        &mut self,
        what: impl Debug,
        operation: impl Fn(&mut dyn LoadedModel) -> Result<Point>,
    ) -> Result<Point, Fault> {
        let [got, expected] = self.both(operation)?;
        disagree(
            point_mismatch(&got, &expected, self.tolerance)
                .map(|detail| format!("{what:?}: {detail}")),
        )?;
        Ok(got)
    }
}

fn disagree(detail: Option<String>) -> Result<(), Fault> {
    detail.map_or(Ok(()), |detail| Err(Fault::Disagreement(detail)))
}

/// The epoch that the host is in, on the whole model or on a reduced one.
#[derive(Default)]
struct Shared {
    reference: Option<Reference>,
    /// The device's candidate, candidate's move and iterate's move, until the next epoch.
    replayed: Vec<Point>,
}

struct ReferenceDevice(Load, Rc<RefCell<Shared>>);

impl Device for ReferenceDevice {
    fn start(&mut self, data: &Arc<Data>, centre: &Arc<Point>, sigma: f64) -> Result<()> {
        let reference = Some(Reference::new(&self.0.operator, data, self.0.scheme, centre, sigma));
        *self.1.borrow_mut() = Shared { reference, replayed: Vec::new() };
        Ok(())
    }

    fn iterate(&mut self, count: u32) -> Result<()> {
        self.1
            .borrow_mut()
            .reference
            .iter_mut()
            .for_each(|reference| (0..count).for_each(|_| reference.iterate()));
        Ok(())
    }

    fn measure(&mut self) -> Result<IterationStats> {
        Ok(self.1.borrow().measure().0)
    }

    fn restart(&mut self, sigma: f64) -> Result<()> {
        let (centre, data) = (
            self.read(Reading::Candidate)?,
            self.1.borrow().reference.as_ref().map(Reference::data),
        );
        self.start(&data.unwrap_or_default(), &centre.into(), sigma)
    }

    fn read(&mut self, what: Reading) -> Result<Point> {
        let Shared { reference, replayed } = &*self.1.borrow();
        let own = || reference.as_ref().map(|reference| reference.read(what));
        Ok(replayed.get(what as usize).cloned().or_else(own).unwrap_or_default())
    }
}

impl Shared {
    fn measure(&self) -> (IterationStats, IterationStats) {
        self.reference.as_ref().map(Reference::measure).unwrap_or_default()
    }
}
