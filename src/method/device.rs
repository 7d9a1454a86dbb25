//! The boundary between the method and the hardware.
//!
//! A device iterates on the model's own, unscaled matrix. Scaling enters as a step for each
//! coordinate, so entries such as 1 and -1 stay exact and can be stored narrowly.
//!
//! It holds an f64 *centre* (x0, y0), and works on displacements from it in f32 or f64. With
//! g = c - A'y0, iteration k = 1, 2, ... of an epoch is:
//!
//! ```text
//! x_bar  = clamp(dx + sigma tau (A'dy - g), l - x0, u - x0)
//! r      = A (2 x_bar - dx)
//! y_bar  = max(dy + s (L - Ax0 - r), min(dy + s (U - Ax0 - r), -y0))    s = omega / sigma
//! dx     = keep(k) (dx + rho (x_bar - dx))                              and so for y
//! cx    += weight(k) (x_bar - cx)                                       and so for y
//! ```
//!
//! The *candidate* is the centre plus (cx, cy). `device::conformance::reference` is the exact text.
//!
//! For a quadratic objective, A has the shadow rows of [`super::quadratic`], and each column and
//! row has a curvature q. Then g gains q x0, and Ax0 gains q y0. Before its clamp, x_bar is divided
//! by 1 + sigma tau q, and y_bar is divided by 1 + s q.
//!
//! A shadow row's candidate is not an average. `measure` sets it to (L - Ax0) - A cx, which makes w
//! equal to x, and only then takes the columns' sums, which so hold Qx. Whatever reads the
//! candidate or restarts from it must follow a `measure`.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::PerAxis;
use crate::Result;
use crate::model::{Axis, Bounds, Matrix, Point};
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

/// Iterations on state that the device owns. A backend's `load` function makes one.
pub(crate) trait Device {
    /// Takes new vectors for the loaded matrix, and begins an epoch at `centre`, which is projected.
    fn start(&mut self, data: &Arc<Data>, centre: &Arc<Point>, sigma: f64) -> Result<()>;

    /// Runs from 1 to [`CHECK_INTERVAL`](super::CHECK_INTERVAL) iterations, and returns when they
    /// are done. Nearly every call asks for the most.
    fn iterate(&mut self, count: u32) -> Result<()>;

    /// Sums over the candidate. It changes nothing, and may be called before any iteration.
    fn measure(&mut self) -> Result<IterationStats>;

    /// Begins an epoch at the projected candidate.
    fn restart(&mut self, sigma: f64) -> Result<()>;

    /// Copies vectors to the host.
    fn read(&mut self, what: Reading) -> Result<Point>;

    /// The part of its loading that went into arranging entries, which a CUDA device does in kernels.
    fn layout_time(&self) -> Duration {
        Duration::ZERO
    }

    /// What an iteration on the whole of a linear program reads and writes in the device's memory,
    /// with each array counted once a pass. It is asked after `start`.
    fn bytes_an_iteration(&self) -> Option<u64> {
        None
    }
}

/// A, stored both ways. With a [`Halo`], each inner dimension counts its ghosts too. With a halo
/// or with shadow rows, one matrix is not the other's transpose.
#[derive(Clone, Debug)]
pub(crate) struct Operator {
    pub by_column: Arc<Matrix>,
    pub by_row: Arc<Matrix>,
}

impl Operator {
    pub fn new(by_column: Arc<Matrix>) -> Self {
        Self { by_row: Arc::new(by_column.transposed()), by_column }
    }

    /// The same in parallel, unless `stop` falls due.
    pub fn until(by_column: Arc<Matrix>, pool: &WorkerPool, stop: &Stop) -> Result<Self> {
        Ok(Self { by_row: Arc::new(by_column.transposed_until(pool, stop)?), by_column })
    }

    /// The nonzeros, rows and columns: a measure of an iteration's cost.
    pub fn size(&self) -> usize {
        let nonzeros = self.by_row.nonzeros().midpoint(self.by_column.nonzeros());
        nonzeros + self.by_row.outer_dim() + self.by_column.outer_dim()
    }

    /// The matrix whose outer dimension is `axis`.
    pub fn stored_by(&self, axis: Axis) -> &Matrix {
        match axis {
            Axis::Column => &self.by_column,
            Axis::Row => &self.by_row,
        }
    }
}

/// The vectors of a minimisation. They can change while the matrix stays loaded. Steps change far
/// more often than the rest, which clones therefore share.
#[derive(Clone, Debug, Default)]
pub(crate) struct Data {
    pub cost: Arc<Vec<f64>>,
    pub columns: Arc<Bounds>,
    pub rows: Arc<Bounds>,
    /// tau: positive, with |diag(omega)^1/2 A diag(tau)^1/2| <= 1.
    pub column_steps: Vec<f64>,
    /// omega: positive.
    pub row_steps: Vec<f64>,
    /// q. The columns have it unless the objective is linear. The rows have it if there are shadow
    /// rows: it is 1 for those, which all have one step, and 0 for the rest.
    pub curvature: PerAxis<Option<Arc<Vec<f64>>>>,
    /// That step as scaling gave it, even if this part of the model has no shadow rows.
    pub shadow_step: Option<f64>,
}

impl Data {
    pub fn bounds(&self, axis: Axis) -> &Bounds {
        if axis == Axis::Column { &self.columns } else { &self.rows }
    }

    pub fn steps(&self, axis: Axis) -> &[f64] {
        if axis == Axis::Column { &self.column_steps } else { &self.row_steps }
    }

    pub fn with_steps(&self, steps: PerAxis<Vec<f64>>) -> Self {
        let (cost, columns, rows) = (self.cost.clone(), self.columns.clone(), self.rows.clone());
        let PerAxis { columns: column_steps, rows: row_steps } = steps;
        Self {
            cost,
            columns,
            rows,
            column_steps,
            row_steps,
            curvature: self.curvature.clone(),
            ..*self
        }
    }
}

/// Where the iterate drifts, a plain average gives up half of an epoch's progress. Weights that grow as
/// this power of k took about a tenth fewer iterations on 30 models, a power of 1 half of that, and 2 more.
pub(crate) const WEIGHT_POWER: f64 = 0.6;

/// What distinguishes one method's iteration from another's. It is fixed when a device loads.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Scheme {
    pub rho: f64,
    pub candidate: Candidate,
    /// Whether each iteration is pulled back towards the centre, as in Halpern's method.
    pub anchored: bool,
}

impl Scheme {
    /// The same for a run that may leave the plain method.
    pub fn weighted(self) -> Self {
        match self.candidate {
            Candidate::Average => Self { candidate: Candidate::WeightedAverage, ..self },
            _ => self,
        }
    }

    /// The share of the displacement that iteration `k` keeps.
    pub fn keep(&self, k: u64) -> f64 {
        if self.anchored { k as f64 / (k + 1) as f64 } else { 1.0 }
    }

    /// The weight of iteration `k`'s barred point in the candidate.
    pub fn weight(&self, k: u64) -> f64 {
        match self.candidate {
            Candidate::Average => 1.0 / k as f64,
            Candidate::WeightedAverage if k == 1 => 1.0,
            Candidate::WeightedAverage if k % 2 == 1 => 0.0,
            Candidate::WeightedAverage => (1.0 + WEIGHT_POWER) / ((k / 2) as f64 + WEIGHT_POWER),
            Candidate::Latest => 1.0,
        }
    }
}

/// The point that is measured, restarted from and returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Candidate {
    /// The mean of the epoch's barred points.
    Average,
    /// The mean of every second one, in which later ones weigh more. The others are implied, as
    /// consecutive barred points share an iterate, and skipping them spares a tenth of the traffic.
    WeightedAverage,
    /// The last barred point.
    Latest,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Reading {
    /// The centre plus (cx, cy), projected: the point that a restart would move to.
    Candidate,
    /// (cx, cy).
    CandidateMove,
    /// (dx, dy).
    IterateMove,
}

/// What a check needs. Each field is a plain sum over columns or rows, so parts of a model add up.
///
/// (x, y) is the candidate, not projected. Its *step* (sx, sy) is (dx, dy) for
/// an average. For [`Candidate::Latest`] it is the last (x_bar - dx, y_bar - dy), of
/// which the first half equals (2 x_bar - dx) - cx. z is the allowed part of c - A'y.
/// For a quadratic objective, read c + qx - A'y for c - A'y. Shadow rows add nothing to any sum.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct IterationStats {
    /// c x + x'Qx / 2.
    pub objective: f64,
    /// z (x - its bound) + (c - A'y - z) x over columns, and y (Ax - its bound) over rows. That is
    /// the duality gap, in a form that does not cancel. An infinite bound adds nothing.
    pub gap: f64,
    /// (c - A'y - z)^2.
    pub dual_violation: f64,
    /// cx^2 / tau.
    pub x_move: f64,
    /// sx^2 / tau.
    pub x_step: f64,
    /// tau (A'sy + sx / (sigma tau))^2.
    pub step_residual: f64,
    /// sx A'sy.
    pub step_coupling: f64,
    /// (Ax - its nearest point within the row's bounds)^2.
    pub primal_violation: f64,
    /// The same, times omega.
    pub scaled_primal_violation: f64,
    /// cy^2 / omega.
    pub y_move: f64,
    /// sy^2 / omega.
    pub y_step: f64,
    /// cx'Q cx over the coupled columns: cy A cx over rows, less cx A'cy over columns.
    pub coupled_move: f64,
}

impl IterationStats {
    pub const COUNT: usize = size_of::<Self>() / size_of::<f64>();

    pub fn to_array(self) -> [f64; Self::COUNT] {
        bytemuck::cast(self)
    }

    pub fn from_array(fields: [f64; Self::COUNT]) -> Self {
        bytemuck::cast(fields)
    }

    pub fn is_finite(&self) -> bool {
        self.to_array().iter().all(|sum| sum.is_finite())
    }
}

impl std::ops::Add for IterationStats {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let (left, right) = (self.to_array(), other.to_array());
        Self::from_array(std::array::from_fn(|field| left[field] + right[field]))
    }
}

/// The link between a device that owns part of a model and the owners of the rest.
///
/// A vector that a product reads holds the device's own entries, then *ghosts*: copies of entries
/// owned elsewhere. Just before every product, the device packs the entries at `sent(axis)`, calls
/// `exchange`, and stores what arrives as the ghosts. It does so even if it owns nothing, and always
/// in this order, so that unlike devices can be peers:
///
/// | operation | exchanges | element |
/// |---|---|---|
/// | `start`, `restart`, `restart_with_steps` | x0, y0 | f64 |
/// | each iteration | dy, then 2 x_bar - dx | the working precision |
/// | `measure` | cy, sy, cx | the working precision |
/// | `measure`, with shadow rows | cx, cy, sy | the working precision |
/// | a [`Pass`](super::Pass) | the vectors of each of its folds | f64 |
pub(crate) trait Halo {
    /// The device's own indices that its peers read, in the order of the message.
    fn sent(&self, axis: Axis) -> &[u32];

    /// Trades packed entries, each of `element_size` bytes, for this axis's ghosts.
    fn exchange(
        &mut self,
        axis: Axis,
        element_size: usize,
        outgoing: &[u8],
        ghosts: &mut [u8],
    ) -> Result<()>;

    /// The same, while `meanwhile` works on what needs no ghosts.
    fn exchange_beside(
        &mut self,
        axis: Axis,
        element_size: usize,
        (outgoing, ghosts): (&[u8], &mut [u8]),
        meanwhile: &mut dyn FnMut(),
    ) -> Result<()> {
        meanwhile();
        self.exchange(axis, element_size, outgoing, ghosts)
    }

    /// The same link, for the operations between epochs where the host does those.
    fn duplicate(&self) -> Option<Box<dyn Halo>> {
        None
    }

    /// The link of the reduced problem that is being loaded.
    fn for_reduced(&self) -> Option<Box<dyn Halo>> {
        None
    }

    /// Present if a CUDA device is to exchange without copying through the host.
    #[cfg_attr(not(feature = "cuda"), expect(dead_code))]
    fn direct(&self) -> Option<&dyn DirectHalo> {
        None
    }
}

/// A [`Halo`] that reads and writes CUDA device memory.
#[cfg_attr(not(feature = "cuda"), expect(dead_code))]
pub(crate) trait DirectHalo {
    /// As [`Halo::exchange`], given the device addresses of the packed entries and of the ghosts.
    ///
    /// # Safety
    /// Both ranges must be live, in the current context, and touched by no queued work.
    unsafe fn exchange(&self, axis: Axis, element_size: usize, outgoing: u64, ghosts: u64);
}
