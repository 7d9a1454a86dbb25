//! A program's matrix, loaded on a device and scaled.

use std::ops::Range;
use std::sync::Arc;

use crate::device::{self, BestGpu, Load, Opened};
use crate::method::{Data, LpEngine, Operator, Shadows};
use crate::model::{Matrix, Program, Share};
use crate::phases::Context;
use crate::scaling::{Scaling, equilibrate};
use crate::support::sizes::{size_range, spanning};
use crate::{DeviceChoice, DeviceInfo, Event, Precision, Result, Settings};

/// Sizes that leave f32 room for their products and squares.
const F32_ENTRIES: Range<f64> = 1e-18..1e14;
/// For the largest bound and cost, whose residuals are squared when they are many digits smaller.
const F32_UNITS: Range<f64> = 1e-10..1e14;
const F32_STEPS: Range<f64> = 1e-22..1e22;

/// The device and the precision to iterate with.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Target {
    pub device: DeviceChoice,
    pub mixed: bool,
}

impl Target {
    pub fn requested(settings: &Settings) -> Self {
        let mixed = match settings.precision() {
            // Only a restart moves the centre, and so regains f64's accuracy.
            Precision::Auto => {
                settings.method().restarts() || !device::offers_f64(settings.device())
            }
            other => other == Precision::Mixed,
        };
        Self { device: settings.device(), mixed }
    }

    /// f64 on the same device, or on the CPU if it has none.
    pub fn in_f64(self) -> Self {
        let device = if device::offers_f64(self.device) { self.device } else { DeviceChoice::Cpu };
        Self { device, mixed: false }
    }
}

/// All that depends on A and Q alone, and so outlasts a change of costs or bounds.
pub(crate) struct ScaledMatrix {
    /// What a device loads: A, and any shadow rows.
    pub(super) operator: Operator,
    /// What routes its ghosts.
    pub(super) share: Share,
    /// A alone.
    pub(super) constraints: Operator,
    hessian: Option<Arc<Matrix>>,
    /// Found by the first device that is loaded, and kept for any other.
    pub(super) scaling: Option<Arc<Scaling>>,
    pub(super) loaded: Option<Loaded>,
}

/// A program with its matrix stored both ways and its scaling, for the phases that run on the host.
pub(crate) struct ScaledProgram {
    pub program: Program,
    pub operator: Operator,
    pub scaling: Arc<Scaling>,
}

pub(super) struct Loaded {
    pub engine: LpEngine,
    pub info: DeviceInfo,
    pub mixed: bool,
    /// The device's own estimate of how many times faster than the CPU it iterates.
    pub speed: f64,
    /// Why `auto` chose the device.
    pub reason: Option<String>,
}

impl Loaded {
    pub fn suits(&self, target: Target) -> bool {
        self.mixed == target.mixed && [DeviceChoice::Auto, self.info.id].contains(&target.device)
    }

    /// Loads `operator` on the target, and warns of each GPU that `auto` had to pass over.
    pub fn new(
        operator: &Operator,
        share: &Share,
        Target { device, mixed }: Target,
        context: &mut Context,
    ) -> Result<Self> {
        let (request, cluster) = (request(operator, mixed, context), context.cluster);
        let warn = &mut |text| context.tell(Event::Warning(text));
        let opened = match (cluster, device) {
            (Some(cluster), _) => cluster.open(device, request(), share, warn)?,
            (None, DeviceChoice::Auto) => device::open_best(operator.size(), &request, warn)?,
            (None, named) => device::open(named, request())?,
        };
        Ok(Self::of(opened, request()))
    }

    /// Loads `operator` on the best GPU whatever its size, if there is one.
    pub fn on_best_gpu(
        operator: &Operator,
        mixed: bool,
        context: &mut Context,
    ) -> Result<Option<Self>> {
        let request = request(operator, mixed, context);
        Ok(match device::open_best_gpu(&request, &mut |text| context.tell(Event::Warning(text)))? {
            BestGpu::Opened(opened) => {
                let reason = Some("the run has grown long enough to repay starting a GPU".into());
                Some(Self::of(Opened { reason, ..opened }, request()))
            }
            BestGpu::None(_) => None,
        })
    }

    fn of(
        Opened { device, info, speed, reason }: Opened,
        Load { operator, scheme, mixed, .. }: Load,
    ) -> Self {
        Self { engine: LpEngine::new(device, scheme, operator.size()), info, mixed, speed, reason }
    }

    /// Runs the scaling passes on `operator`, which is A alone, unless the user wants none. They
    /// run on the device for a linear program.
    pub fn find_scaling(
        &mut self,
        operator: &Operator,
        program: &Program,
        context: &mut Context,
    ) -> Result<Scaling> {
        let (pool, stop, share) = (context.pool, &context.stop, &program.share);
        if !context.settings.scaling() {
            let mut scaling = Scaling::identity(operator, share, pool, stop);
            if let Some(hessian) = program
                .hessian
                .as_deref()
                .filter(|q| share.ranks.any(!Shadows::of(Some(q)).is_empty()))
            {
                scaling = scaling.shared_with(hessian, share, pool, stop);
            }
            return stop.check().map(|()| scaling);
        }
        if program.hessian.is_some() {
            return Scaling::with_hessian(operator, program, pool, stop);
        }
        self.engine.compute(|model| equilibrate(model, program.whole_shape(), &context.stop))?;
        self.engine.transfer().scale_factors().map(Scaling::from_factors)
    }
}

fn request(operator: &Operator, mixed: bool, context: &Context) -> impl Fn() -> Load + use<> {
    let scheme = context.settings.method().scheme(context.settings.rho());
    let scheme = if context.adapts() { scheme.weighted() } else { scheme };
    let (operator, pool, stop) = (operator.clone(), context.pool.clone(), context.stop.clone());
    let load = Load { operator, scheme, mixed, pool, stop, halo: None };
    move || load.without_halo()
}

impl ScaledMatrix {
    /// The same matrix and scaling, on no device.
    pub(super) fn unloaded(&self) -> Self {
        Self {
            operator: self.operator.clone(),
            share: self.share.clone(),
            constraints: self.constraints.clone(),
            hessian: self.hessian.clone(),
            scaling: self.scaling.clone(),
            loaded: None,
        }
    }

    pub fn holds(&self, program: &Program) -> bool {
        let same = |a: &Arc<Matrix>, b: &Arc<Matrix>| Arc::ptr_eq(a, b) || a == b;
        let is_same = same(&self.constraints.by_column, &program.by_column)
            && match (&self.hessian, &program.hessian) {
                (Some(held), Some(wanted)) => same(held, wanted),
                (held, wanted) => held == wanted,
            };
        program.share.ranks.all(is_same)
    }

    /// Stores the matrix by row as well. Loading and scaling follow when a device is chosen.
    pub(super) fn new(program: &Program, context: &Context) -> Result<Self> {
        let by_column = Arc::clone(&program.by_column);
        let constraints = match program.share.by_row() {
            Some(by_row) => Operator { by_column, by_row: Arc::clone(by_row) },
            None => Operator::until(by_column, context.pool, &context.stop)?,
        };
        let hessian = program.hessian.clone();
        let (operator, share) = constraints.with_shadow_rows(hessian.as_deref(), &program.share)?;
        Ok(Self { operator, share, constraints, hessian, scaling: None, loaded: None })
    }
}

/// A device that the user named must exist, even if there is nothing for it to do.
pub(crate) fn open_named_device(context: &mut Context) -> Result<()> {
    let mut target = Target::requested(context.settings);
    let reason = (target.device == DeviceChoice::Auto).then_some("there is nothing to iterate on");
    if reason.is_some() {
        target.device = DeviceChoice::Cpu;
    }
    // An answer that is known already stands, also past the deadline.
    let stop = std::mem::take(&mut context.stop);
    let loaded =
        Loaded::new(&Operator::new(Arc::new(Matrix::new(0))), &Share::default(), target, context);
    context.stop = stop;
    loaded.map(|loaded| context.announce(&loaded.info, loaded.mixed, reason))
}

pub(super) fn numbers_fit_f32(program: &Program, context: &Context) -> bool {
    let entries_fit = |matrix: &Arc<Matrix>| {
        let (least, most) = program.share.size_range(matrix, context.pool);
        least >= F32_ENTRIES.start && most < F32_ENTRIES.end
    };
    let largest =
        |lists: &[&[f64]]| spanning(context.pool.map(lists.iter().copied(), size_range)).1;
    let Program { columns, rows, cost, .. } = program;
    let largest_bound = largest(&[&columns.lower, &columns.upper, &rows.lower, &rows.upper]);
    let largest_cost = largest(&[cost]);
    let fits = |largest: f64| largest == 0.0 || F32_UNITS.contains(&largest);
    entries_fit(&program.by_column)
        && program.hessian.iter().all(entries_fit)
        && fits(program.share.ranks.max(largest_bound))
        && fits(program.share.ranks.max(largest_cost))
}

pub(super) fn steps_fit_f32(data: &Data) -> bool {
    data.column_steps.iter().chain(&data.row_steps).all(|step| F32_STEPS.contains(step))
}

/// Tells how well the model has been divided, if it has.
pub(super) fn describe_shares(share: &Share, operator: &Operator, context: &mut Context) {
    /// A share this many times the mean keeps the other ranks waiting, and takes that much more memory.
    const UNEVEN: f64 = 1.5;
    let (Some(routes), ranks, size) = (share.routes(), &share.ranks, operator.size()) else {
        return;
    };
    let sent = indicatif::HumanCount(ranks.sum(routes[0].sent.len() + routes[1].sent.len()) as u64);
    let largest = ranks.max(size as f64) / ranks.sum(size).max(1) as f64;
    context.tell(Event::Notice(format!(
        "the largest share has {:.0}% of the model, and the ranks exchange {sent} values an iteration",
        100.0 * largest
    )));
    // Only a large model is worth a warning, and it is the only kind that can be cut evenly.
    if largest * ranks.count() as f64 > UNEVEN && ranks.sum(size) > 1_000_000 {
        let cause = "the shares are uneven: a row or a column is never split, and some are long";
        context.tell(Event::Warning(cause.into()));
    }
}
