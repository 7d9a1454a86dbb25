//! Holds a device's f64 to f64's accuracy.
//!
//! Vulkan promises doubles only the precision of singles. Such a device would pass every other check
//! of mixed precision, and its solves would then stall near 1e-7.

use std::sync::Arc;

use super::between_epochs::ModelLoader;
use super::cases::{self, Case};
use super::{Fault, point_mismatch};
use crate::Method;
use crate::device::Load;
use crate::method::{Data, LoadedModel, ScalingPass};
use crate::model::Bounds;
use crate::scaling::HostEquilibration;

/// About a hundred times the rounding of the case's longest product.
const TOLERANCE: f64 = 1e-12;
/// What is left when a product cancels: far below f32's rounding, and far above the tolerance.
const REMAINDER: f64 = 1e-9;

/// Checks the products of a restart, and the scaling too if the device has f64 to do it in.
pub(crate) fn check_f64(loader: &ModelLoader, mixed: bool, has_f64: bool) -> Result<(), Fault> {
    let case = cases::small();
    let mut model = loader(Load::plain(&case.operator, Method::Repr, mixed))?;
    let of_scaling = if has_f64 { scaling_mismatch(model.as_mut(), &case)? } else { None };
    match of_scaling.or(product_mismatch(model.as_mut(), &case)?) {
        Some(detail) => Err(Fault::Disagreement(format!("its f64 is inaccurate: {detail}"))),
        None => Ok(()),
    }
}

/// Each of the last two passes divides by a root.
fn scaling_mismatch(model: &mut dyn LoadedModel, case: &Case) -> Result<Option<String>, Fault> {
    use ScalingPass::{Exponentials, Logarithms, PockChambolle, Ruiz};
    let mut host = HostEquilibration::new(&case.operator, &Default::default());
    for pass in [Logarithms, Exponentials, Ruiz, PockChambolle] {
        model.scaling_pass(pass)?;
        host.run(pass)?;
    }
    let detail = point_mismatch(&model.scale_factors()?, &host.take_factors(), TOLERANCE);
    Ok(detail.map(|detail| format!("the scale factor {detail}")))
}

/// Starts at a point that misses every row and every cost by [`REMAINDER`].
fn product_mismatch(model: &mut dyn LoadedModel, case: &Case) -> Result<Option<String>, Fault> {
    let Case { operator, data, start, .. } = case;
    let missed = |products: Vec<f64>| Vec::from_iter(products.iter().map(|sum| sum + REMAINDER));
    let (targets, cost) =
        (missed(operator.by_row.times(&start.x)), missed(operator.by_column.times(&start.y)));
    let rows = targets.iter().map(|&target| (target, target)).collect::<Bounds>().into();
    let columns = cost.iter().map(|_| (-f64::INFINITY, f64::INFINITY)).collect::<Bounds>().into();
    let data = Data { cost: cost.into(), columns, rows, ..Data::clone(data) };
    model.start(&Arc::new(data), start, 1.0)?;
    let stats = model.measure()?;
    let axes = [
        ("b - Ax", stats.primal_violation, start.y.len()),
        ("c - A'y", stats.dual_violation, start.x.len()),
    ];
    Ok(axes.into_iter().find_map(|(name, squares, count)| {
        let typical = (squares / count as f64).sqrt();
        let is_close = (typical - REMAINDER).abs() <= TOLERANCE;
        (!is_close).then(|| format!("{name} is about {typical:e}, not {REMAINDER:e}"))
    }))
}
