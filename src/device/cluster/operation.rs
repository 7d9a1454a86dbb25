//! The operations on a divided model that take and return only a few numbers.

use serde::{Deserialize, Serialize};

use super::communicator::Totals;
use crate::Result;
use crate::method::{LoadedModel, Pass, PerAxis, Reading, Stored, Terms};
use crate::model::Axis::{self, Column as Columns, Row as Rows};
use crate::model::Point;

/// An f64 as its bits, since JSON has no infinity and may round.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Exact(u64);

impl Exact {
    pub fn of(value: f64) -> Self {
        Self(value.to_bits())
    }

    pub fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}

/// A method of [`LoadedModel`], with its arguments in their order.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Operation {
    Iterate(u32),
    Measure,
    Restart(Exact),
    /// Their numbers are finite, and so survive JSON.
    Run(Vec<Pass>),
    SetSnapshot,
    KeepBest,
    CopyToScratch(Stored),
    RestartWithSteps([Exact; 2]),
}

/// The exchanges of an operation, as [`Halo`](crate::method::Halo) lists them.
#[derive(Default)]
pub(super) struct Exchanges {
    pub axes: Vec<Axis>,
    pub in_f64: bool,
    /// Whether they are the reduced problem's, while there is one.
    pub of_iterated: bool,
}

impl Exchanges {
    pub fn of_new_epoch() -> Self {
        Self { axes: vec![Columns, Rows], in_f64: true, of_iterated: true }
    }
}

impl Operation {
    pub fn exchanges(&self, has_shadows: bool) -> Exchanges {
        let working = |axes| Exchanges { axes, in_f64: false, of_iterated: true };
        match self {
            Self::Iterate(count) => working([Rows, Columns].repeat(*count as usize)),
            Self::Measure if has_shadows => working(vec![Columns, Rows, Rows]),
            Self::Measure => working(vec![Rows, Rows, Columns]),
            Self::Restart(_) | Self::RestartWithSteps(_) => Exchanges::of_new_epoch(),
            Self::Run(passes) => {
                let folds = passes.iter().flat_map(|pass| Pass::AXES.map(|axis| (pass, axis)));
                let read =
                    |(pass, axis): (&Pass, Axis)| vec![axis.other(); pass.operands(axis).len()];
                let of_iterated = passes.iter().any(|pass| pass.is_on_iterated());
                Exchanges { axes: folds.flat_map(read).collect(), in_f64: true, of_iterated }
            }
            Self::SetSnapshot | Self::KeepBest | Self::CopyToScratch(_) => Exchanges::default(),
        }
    }

    /// Bit k marks total k as a maximum over the ranks, not a sum.
    pub fn maxima(&self) -> u32 {
        if matches!(self, Self::Run(_)) { 0b100_100_100_100 } else { 0 }
    }

    /// One rank's totals.
    pub fn apply(&self, model: &mut dyn LoadedModel) -> Result<Totals> {
        match *self {
            Self::Measure => return Ok(model.measure()?.to_array()),
            Self::Run(ref passes) => return Ok(packed(model.run(passes)?)),
            Self::Iterate(count) => model.iterate(count),
            Self::Restart(sigma) => model.restart(sigma.get()),
            Self::SetSnapshot => model.set_snapshot(),
            Self::KeepBest => model.keep_best(),
            Self::CopyToScratch(what) => model.copy_to_scratch(what),
            Self::RestartWithSteps([sigma, balance]) => {
                model.restart_with_steps(sigma.get(), balance.get())
            }
        }
        .map(|()| Totals::default())
    }
}

fn packed(of_passes: Vec<PerAxis<Terms>>) -> Totals {
    let mut totals = [[Terms::default(); 2]; 2];
    for (pass, PerAxis { columns, rows }) in of_passes.into_iter().enumerate() {
        totals[pass] = [columns, rows];
    }
    bytemuck::cast(totals)
}

/// The totals of two passes.
pub(super) fn unpacked(totals: Totals) -> [PerAxis<Terms>; 2] {
    bytemuck::cast::<_, [[Terms; 2]; 2]>(totals).map(|[columns, rows]| PerAxis { columns, rows })
}

/// A pair of vectors that a device can copy to its host.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) enum Vectors {
    Iterated(Reading),
    Stored(Stored),
}

impl Vectors {
    pub fn of(self, model: &mut dyn LoadedModel) -> Result<Point> {
        match self {
            Self::Iterated(what) => model.read(what),
            Self::Stored(what) => model.download(what).map(std::sync::Arc::unwrap_or_clone),
        }
    }
}
