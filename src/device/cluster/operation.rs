//! The operations on a divided model that take and return only a few numbers.

use serde::{Deserialize, Serialize};

use super::communicator::Totals;
use crate::Result;
use crate::method::{LoadedModel, PerAxis, Reading, ScalingPass, Stored, WeightRule};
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
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) enum Operation {
    Iterate(u32),
    Measure,
    Restart(Exact),
    Scale(ScalingPass),
    SetSnapshot,
    KeepBest,
    WorstErrors([Exact; 2]),
    RaySums(Stored),
    MoveSizes,
    UpdateWeights([[Exact; 3]; 2]),
    Screen(Exact),
    AssumeActiveMove(Exact),
    ProposeSteps([Exact; 2]),
    RestartWithSteps([Exact; 2]),
}

/// The exchanges of an operation, as [`Halo`](crate::method::Halo) lists them.
pub(super) struct Exchanges {
    pub axes: &'static [Axis],
    pub times: usize,
    pub in_f64: bool,
    /// Whether they are the reduced problem's, while there is one.
    pub of_iterated: bool,
}

impl Exchanges {
    pub const NONE: Self = Self::of_whole(&[]);
    pub const NEW_EPOCH: Self = Self { of_iterated: true, ..Self::of_whole(&[Columns, Rows]) };

    const fn of_whole(axes: &'static [Axis]) -> Self {
        Self { axes, times: 1, in_f64: true, of_iterated: false }
    }
}

impl Operation {
    pub fn exchanges(self, has_shadows: bool) -> Exchanges {
        use ScalingPass::{CurtisReid, PockChambolle, Ruiz};
        let working = |axes, times| Exchanges { axes, times, in_f64: false, of_iterated: true };
        match self {
            Self::Iterate(count) => working(&[Rows, Columns], count as usize),
            Self::Measure if has_shadows => working(&[Columns, Rows, Rows], 1),
            Self::Measure => working(&[Rows, Rows, Columns], 1),
            Self::Restart(_) | Self::RestartWithSteps(_) | Self::ProposeSteps(_) => {
                Exchanges::NEW_EPOCH
            }
            Self::Scale(CurtisReid { .. }) => Exchanges::of_whole(&[Columns, Rows]),
            Self::RaySums(_) if has_shadows => Exchanges::of_whole(&[Rows, Columns, Rows]),
            Self::Scale(Ruiz | PockChambolle) | Self::WorstErrors(_) | Self::RaySums(_) => {
                Exchanges::of_whole(&[Rows, Columns])
            }
            Self::Screen(_) => Exchanges::of_whole(&[Rows, Rows, Columns, Columns, Rows]),
            Self::Scale(ScalingPass::Logarithms | ScalingPass::Exponentials)
            | Self::SetSnapshot
            | Self::KeepBest
            | Self::MoveSizes
            | Self::UpdateWeights(_)
            | Self::AssumeActiveMove(_) => Exchanges::NONE,
        }
    }

    /// Bit k marks total k as a maximum over the ranks, not a sum.
    pub fn maxima(self) -> u32 {
        match self {
            Self::WorstErrors(_) => 0b11,
            Self::RaySums(_) => 0b100_100,
            _ => 0,
        }
    }

    /// One rank's totals: the fields of the method's result, the columns' before the rows'.
    pub fn apply(self, model: &mut dyn LoadedModel) -> Result<Totals> {
        let nothing = |()| Totals::default();
        match self {
            Self::Iterate(count) => model.iterate(count).map(nothing),
            Self::Measure => model.measure().map(|stats| stats.to_array()),
            Self::Restart(sigma) => model.restart(sigma.get()).map(nothing),
            Self::Scale(pass) => Ok(packed(model.scaling_pass(pass)?, |change| [change])),
            Self::SetSnapshot => model.set_snapshot().map(nothing),
            Self::KeepBest => model.keep_best().map(nothing),
            Self::WorstErrors([columns, rows]) => {
                let worst = model.worst_errors(PerAxis { columns, rows }.map(Exact::get))?;
                Ok(packed(worst, |error| [error]))
            }
            Self::RaySums(guess) => {
                Ok(packed(model.ray_sums(guess)?, |ray| [ray.proof, ray.size, ray.violation]))
            }
            Self::MoveSizes => Ok(packed(model.move_sizes()?, |size| [size.total, size.moving])),
            Self::UpdateWeights([columns, rows]) => {
                let rules = PerAxis { columns, rows }.map(|rule| rule.map(Exact::get));
                let rule = |[memory, resting, gain]: [f64; 3]| WeightRule { memory, resting, gain };
                model.update_weights(rules.map(rule)).map(nothing)
            }
            Self::Screen(sigma) => {
                let (found, mut totals) = (model.screen(sigma.get())?, Totals::default());
                totals[..2].copy_from_slice(&[found.squared_violation, found.active_size]);
                Ok(totals)
            }
            Self::AssumeActiveMove(resting) => model.assume_active_move(resting.get()).map(nothing),
            Self::ProposeSteps([margin, largest_gain]) => {
                let distances = model.propose_steps(margin.get(), largest_gain.get())?;
                Ok(packed(distances, |axis| [axis.with_base_steps, axis.with_new_steps]))
            }
            Self::RestartWithSteps([sigma, balance]) => {
                model.restart_with_steps(sigma.get(), balance.get()).map(nothing)
            }
        }
    }
}

fn packed<T, const N: usize>(axes: PerAxis<T>, fields: impl Fn(T) -> [f64; N]) -> Totals {
    let mut totals = Totals::default();
    totals[..2 * N].copy_from_slice([axes.columns, axes.rows].map(fields).as_flattened());
    totals
}

/// Each axis's `N` totals.
pub(super) fn unpacked<const N: usize>(totals: Totals) -> PerAxis<[f64; N]> {
    PerAxis { columns: 0, rows: N }.map(|first| std::array::from_fn(|k| totals[first + k]))
}

/// A pair of vectors that a device can copy to its host.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) enum Vectors {
    Iterated(Reading),
    Stored(Stored),
    ScaleFactors,
}

impl Vectors {
    pub fn of(self, model: &mut dyn LoadedModel) -> Result<Point> {
        match self {
            Self::Iterated(what) => model.read(what),
            Self::Stored(what) => model.download(what).map(std::sync::Arc::unwrap_or_clone),
            Self::ScaleFactors => model.scale_factors(),
        }
    }
}
