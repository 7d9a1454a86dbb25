//! The short test that a GPU must pass before `auto` trusts it with a model.

use std::sync::Arc;

use super::between_epochs::ModelLoader;
use super::cases::{self, Case, random_rows};
use super::{FULL_BATCH, Fault, Loader, Step, check_between_epochs, check_f64, follow};
use crate::device::Load;
use crate::method::{Data, Device, Operator, Reading, Scheme};
use crate::model::Matrix;

/// Backends multiply a row or column in a way that depends on its length, and change ways only at
/// powers of two. Class k holds the lengths above 2^(k-1), up to 2^k, and the last has no end.
const LAST_CLASS: u32 = 14;
/// Up to this class, one thread takes a row or column. Every probe has such rows and columns.
const SHORT_CLASS: u32 = 4;
const STEPS: &[Step] = &[Step::Iterate(2), Step::Restart(0.4), FULL_BATCH];

/// Holds a device to the reference on a small model that takes the same paths through the kernels
/// as `wanted`'s, in its scheme and precision.
pub(crate) fn run(model_loader: &ModelLoader, wanted: &Load, has_f64: bool) -> Result<(), Fault> {
    let loader = |load| Ok(model_loader(load)? as Box<dyn Device>);
    follow(&loader, &miniature(&wanted.operator), wanted.scheme, wanted.mixed, STEPS)?;
    if wanted.operator.has_shadow_rows() {
        let coupled = cases::small().with_hessian(&[2, 3, 9]);
        follow(&loader, &coupled, wanted.scheme, wanted.mixed, STEPS)?;
    }
    check_overflow(&loader, wanted.scheme, wanted.mixed)?;
    check_f64(model_loader, wanted.mixed, has_f64)?;
    // Screening must agree exactly, so it gets a fixed case, on which rounding decides nothing.
    check_between_epochs(model_loader, &Case { heavy: true, ..cases::small() }, wanted.mixed)
}

/// A driver may clamp infinities or drop NaN, and a solve would then run on with nonsense.
pub(crate) fn check_overflow(loader: &Loader, scheme: Scheme, mixed: bool) -> Result<(), Fault> {
    let Case { operator, data, start, .. } = cases::small();
    // The first step is sigma times the cost, which is beyond the precision's range.
    let large = if mixed { 1e30 } else { 1e300 };
    let cost = data.cost.iter().map(|cost| cost * large).collect();
    let data = Arc::new(Data { cost: Arc::new(cost), ..Data::clone(&data) });
    let (pool, stop) = Default::default();
    let mut device = loader(Load { operator, scheme, mixed, pool, stop, halo: None })?;
    device.start(&data, &start, large)?;
    device.iterate(3)?;
    let stats = device.measure()?;
    let steps_are_finite = (stats.x_step + stats.y_step).is_finite();
    if steps_are_finite && device.read(Reading::Candidate)?.is_finite() {
        return Err(Fault::Disagreement(format!("an overflow went unnoticed in {scheme:?}")));
    }
    Ok(())
}

/// The small case, beside a row and a column of each class that `operator` has. It also gets too
/// many values for a table, since the small case alone, which has one, is checked too.
fn miniature(operator: &Operator) -> Case {
    let block = |matrix: &Matrix| {
        let lengths = class_lengths(matrix);
        random_rows(&lengths, lengths.last().copied().unwrap_or(0), None)
    };
    let (rows, columns) = (block(&operator.by_row), block(&operator.by_column).transposed());
    let varied = random_rows(&[16; 40], 200, None);
    let blocks = [&*cases::small().operator.by_row, &varied, &rows, &columns];
    let mut by_row = Matrix::new(blocks.iter().map(|block| block.inner_dim).sum());
    let mut first = 0;
    for block in blocks {
        for row in 0..block.outer_dim() {
            by_row.push_outer(block.outer(row).map(|(column, value)| (first + column, value)));
        }
        first += block.inner_dim;
    }
    Case::new("a miniature of the model", by_row, false)
}

/// The least length of each class of `matrix`'s outer vectors but the short ones, in rising order.
fn class_lengths(matrix: &Matrix) -> Vec<usize> {
    let class = |outer| matrix.span(outer).len().next_power_of_two().ilog2().min(LAST_CLASS);
    let present = (0..matrix.outer_dim()).fold(0_u32, |present, outer| present | 1 << class(outer));
    let classes = (SHORT_CLASS + 1..=LAST_CLASS).filter(|class| present & 1 << class != 0);
    classes.map(|class| (1 << (class - 1)) + 1).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Method;
    use crate::device::{DeviceChoice, open};

    fn wanted(Case { operator, .. }: Case) -> Load {
        Load::plain(&operator, Method::Repr, true)
    }

    #[test]
    fn a_device_that_holds_the_matrix_only_in_f32_fails() {
        let narrow = |mut load: Load| {
            for matrix in [&mut load.operator.by_row, &mut load.operator.by_column] {
                Arc::make_mut(matrix).values.iter_mut().for_each(|a| *a = f64::from(*a as f32));
            }
            Ok(open(DeviceChoice::Cpu, load)?.device)
        };
        for (has_f64, words) in [(true, "the scale factor"), (false, "b - Ax")] {
            let fault = run(&narrow, &wanted(cases::small()), has_f64).unwrap_err();
            assert!(fault.to_string().contains(words), "{fault}");
        }
    }

    #[test]
    fn the_miniature_has_the_classes_of_the_model() {
        let by_row = random_rows(&[3, 16, 256, 300, 400, 8192, 50_000], 50_000, None);
        assert_eq!(class_lengths(&by_row), [129, 257, 4097, 8193]);
        let case = miniature(&Operator::new(Arc::new(by_row)));
        assert_eq!(class_lengths(&case.operator.by_column), [129, 257, 4097, 8193]);
        assert_eq!(class_lengths(&case.operator.by_row), [17, 65]);
    }

    #[test]
    #[cfg(any(feature = "cuda", feature = "wgpu"))]
    fn products_are_probed_with_a_table_of_values_and_without() {
        use crate::device::table::Table;
        let has_table = |case: &Case| {
            Table::including(&[], &case.operator.by_row, 1 << 16, &Default::default()).is_some()
        };
        let small = cases::small();
        assert!(has_table(&small) && !has_table(&miniature(&small.operator)));
    }

    #[test]
    fn a_fault_in_shadow_rows_shows_only_for_a_model_that_has_them() {
        let faulty = |mut load: Load| {
            if load.operator.has_shadow_rows() {
                *Arc::make_mut(&mut load.operator.by_row).values.last_mut().unwrap() = 0.9;
            }
            Ok(open(DeviceChoice::Cpu, load)?.device)
        };
        let coupled = wanted(cases::small().with_hessian(&[5]));
        run(&faulty, &wanted(cases::small()), true).unwrap();
        run(&|load| Ok(open(DeviceChoice::Cpu, load)?.device), &coupled, true).unwrap();
        assert!(matches!(run(&faulty, &coupled, true), Err(Fault::Disagreement(_))));
    }

    /// Rounding alone must never cost a user their GPU.
    #[test]
    fn a_sound_device_passes_with_every_method() {
        let lengths: Vec<usize> = (0..=LAST_CLASS).map(|class| 1 << class).collect();
        let long = Arc::new(random_rows(&lengths, 1 << LAST_CLASS, None));
        let operator = Operator { by_column: Arc::clone(&long), by_row: long };
        let loader = |load| Ok(open(DeviceChoice::Cpu, load)?.device);
        for method in Method::ALL {
            run(&loader, &Load::plain(&operator, *method, true), true).unwrap();
        }
    }
}
