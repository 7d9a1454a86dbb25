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
    use crate::method::Scheme;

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

    #[test]
    fn a_device_that_scales_another_matrix_fails() {
        let wrong = |load: Load| {
            let mut by_column = crate::model::Matrix::clone(&load.operator.by_column);
            by_column.values[0] *= 1.1;
            let operator = crate::method::Operator::new(by_column.into());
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
