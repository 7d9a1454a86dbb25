//! The conformance suite as each backend's tests call it. Each function panics at a disagreement.

use super::between_epochs::ModelLoader;
use super::cases::{self, Case};
use super::{BRIEF, Loader, check, check_between_epochs, check_exchanges, follow};
use crate::Method;
use crate::method::Device;

pub(crate) fn assert_conforms(loader: &Loader, cases: &[Case], mixed: bool) {
    for case in cases {
        if let Err(fault) = check(loader, case, mixed) {
            panic!("{fault}");
        }
    }
}

/// Checks a heavy case with a method other than the default.
pub(crate) fn assert_conforms_with(method: Method, loader: &Loader, case: &Case, mixed: bool) {
    follow(loader, case, method.scheme(None), mixed, BRIEF)
        .unwrap_or_else(|fault| panic!("{fault}"));
}

/// Checks scaling, step updates, screening and saved points.
pub(crate) fn assert_conforms_between_epochs(loader: &ModelLoader, cases: &[Case], mixed: bool) {
    for case in cases {
        check_between_epochs(loader, case, mixed).unwrap_or_else(|fault| panic!("{fault}"));
    }
}

/// Checks a device whose products read some of their entries through a halo.
pub(crate) fn assert_exchanges(loader: &Loader, mixed: bool) {
    assert_exchanges_on(loader, &cases::everyday()[..5], mixed);
}

pub(crate) fn assert_exchanges_on(loader: &Loader, cases: &[Case], mixed: bool) {
    for case in cases {
        check_exchanges(loader, case, mixed).unwrap_or_else(|fault| panic!("{fault}"));
    }
}

/// Checks all of the above with quadratic objectives.
pub(crate) fn assert_conforms_on_quadratics(loader: &ModelLoader, mixed: bool) {
    let (cases, device) = (cases::quadratic(), |load| Ok(loader(load)? as Box<dyn Device>));
    assert_conforms(&device, &cases, mixed);
    assert_exchanges_on(&device, &cases, mixed);
    assert_conforms_between_epochs(loader, &cases, mixed);
}

mod tests {
    use super::*;
    use crate::device::{DeviceChoice, Load, open};
    use crate::method::{Data, Operator, PerAxis, Scheme, Stored};
    use crate::model::{Bounds, Matrix, Point};

    #[test]
    fn the_cpu_conforms_between_epochs() {
        for mixed in [false, true] {
            assert_conforms_between_epochs(
                &|load| Ok(open(DeviceChoice::Cpu, load)?.device),
                &cases::everyday(),
                mixed,
            );
        }
    }

    #[test]
    fn the_cpu_conforms_on_quadratics() {
        for mixed in [false, true] {
            assert_conforms_on_quadratics(&|load| Ok(open(DeviceChoice::Cpu, load)?.device), mixed);
        }
    }

    /// The device and its reference share these sequences, so comparing the two cannot test them.
    #[test]
    fn the_sequences_of_passes_give_what_is_worked_out_by_hand() {
        // Minimise 3 x0^2 / 2 - x0 - 2 x1, with x >= 0, x0 + x1 <= 1 and 2 x0 - x1 >= 4.
        let mut by_row = Matrix::new(2);
        by_row.push_outer([(0, 1.0), (1, 1.0)]);
        by_row.push_outer([(0, 2.0), (1, -1.0)]);
        let data = Data {
            cost: vec![-1.0, -2.0].into(),
            columns: Bounds::from_iter([(0.0, f64::INFINITY); 2]).into(),
            rows: Bounds::from_iter([(f64::NEG_INFINITY, 1.0), (4.0, f64::INFINITY)]).into(),
            column_steps: vec![0.1; 2],
            row_steps: vec![0.1; 2],
            curvature: PerAxis { columns: Some(vec![3.0, 0.0].into()), rows: None },
            shadow_step: None,
        };
        let load = Load::plain(&Operator::new(by_row.transposed().into()), Method::Repr, false);
        let mut model = open(DeviceChoice::Cpu, load).unwrap().device;
        let point = Point { x: vec![2.0, 0.0], y: vec![-3.0, 0.5] };
        model.start(&data.into(), &point.into(), 1.0).unwrap();
        // Ax is (2, 4), Qx is (6, 0), and A'y is (-2, -3.5).
        let rays = model.ray_sums(Stored::Snapshot).unwrap().map(|ray| [ray.proof, ray.violation]);
        assert_eq!(rays, PerAxis { columns: [2.0, 6.0], rows: [-1.0, 0.0] });
        let errors = model.worst_errors(PerAxis { columns: 9.0, rows: 1.0 }).unwrap();
        assert_eq!(errors, PerAxis { columns: 0.0, rows: 0.25 });
        // Only x1 stays at its bound, which leaves a column, two rows and two nonzeros.
        assert_eq!(model.screen(1.0).unwrap().active_size, 5.0);
    }

    #[test]
    fn a_device_that_scales_another_matrix_fails() {
        let wrong = |load: Load| {
            let mut by_column = Matrix::clone(&load.operator.by_column);
            by_column.values[0] *= 1.1;
            let operator = Operator::new(by_column.into());
            Ok(open(DeviceChoice::Cpu, Load { operator, ..load })?.device)
        };
        let fault = check_between_epochs(&wrong, &cases::small(), false).unwrap_err();
        assert!(fault.to_string().contains("CurtisReid"), "{fault}");
    }

    #[test]
    fn a_slightly_wrong_device_fails() {
        let wrong = |load: Load| {
            let scheme = Scheme { rho: load.scheme.rho * 0.995, ..load.scheme };
            Ok(open(DeviceChoice::Cpu, Load { scheme, ..load })?.device
                as Box<dyn crate::method::Device>)
        };
        for mixed in [false, true] {
            let fault = check(&wrong, &cases::small(), mixed).unwrap_err();
            assert!(fault.to_string().contains("after step 1"), "{fault}");
        }
    }
}
