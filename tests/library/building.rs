//! Building models and settings, and the errors for bad ones.

use peaceman::sprs::TriMat;
use peaceman::{DeviceChoice, Error, Lp, LpBuilder, Method, Sense, Settings, Solver, WarmStart};

use crate::workshop;

const INFINITY: f64 = f64::INFINITY;

#[test]
fn a_matrix_in_either_order_builds_the_same_model_as_rows() {
    let entries = TriMat::from_triplets((2, 4), vec![0, 0, 0, 1], vec![0, 1, 2, 1], vec![1.0; 4]);
    for matrix in [entries.to_csr::<usize>(), entries.to_csc()] {
        let lp = LpBuilder::from_matrix(matrix.view())
            .sense(Sense::Maximize)
            .cost([3.0, 2.0, 5.0, -1.0])
            .column_bounds([0.0; 4], [INFINITY, 1e20, 1.0, 9.0])
            .row_bounds([-1e30, 1.0], [4.0, INFINITY])
            .column_names(["x", "y", "w", "v"])
            .row_names(["room", "least"]);
        assert_eq!(lp.build().unwrap(), workshop());
    }
}

#[test]
fn repeated_terms_are_summed_and_zeros_dropped() {
    let entries = [(1, 0, 2.0), (0, 0, 1.0), (1, 0, 3.0), (0, 0, -1.0)];
    let lp = LpBuilder::from_entries(2, 1, entries).build().unwrap();
    assert_eq!((lp.matrix().indices(), lp.matrix().data()), (&[1][..], &[5.0][..]));
}

#[test]
fn bad_models_are_refused_by_row_or_column() {
    let with = |coefficient: f64, column: usize| {
        let mut model = Lp::builder();
        model.add_column("oats", 1.0, 0.0..);
        model.add_row("energy", 1.0.., [(column, coefficient)]);
        model
    };
    let cases = [
        (with(f64::NAN, 0), "column 0 (\"oats\") in row 0 (\"energy\") is NaN"),
        (with(INFINITY, 0), "row 0 (\"energy\") is inf"),
        (with(1.0, 7), "row 0 (\"energy\") has an entry in column 7"),
        (with(1.0, 0).cost([f64::NAN]), "cost of column 0 (\"oats\") is NaN"),
        (with(1.0, 0).cost([1.0, 2.0]), "cost vector has length 2, but the model has 1 columns"),
        (with(1.0, 0).row_bounds([f64::NAN], [1.0]), "lower bound of row 0 (\"energy\") is NaN"),
        (with(1.0, 0).row_bounds([0.0], []), "upper bound vector has length 0"),
        (with(1.0, 0).column_bounds([INFINITY], [INFINITY]), "lower bound of column 0"),
        (with(1.0, 0).row_names(["a", "b"]), "name vector has length 2"),
        (with(1.0, 0).offset(INFINITY), "constant is inf"),
        (LpBuilder::from_entries(1 << 40, 1, []), "the limit is 2147483647"),
    ];
    for (model, expected) in cases {
        let error = model.build().unwrap_err();
        assert!(matches!(error, Error::InvalidInput { .. }));
        assert!(error.to_string().contains(expected), "{error}");
    }
}

#[test]
fn a_refused_change_leaves_the_solver_as_it_was() {
    let mut solver = Solver::new(workshop(), Settings::default());
    assert!(solver.set_cost(&[1.0]).is_err());
    assert!(solver.set_column_bounds(&[0.0; 4], &[1.0, f64::NAN, 1.0, 1.0]).is_err());
    let error = solver.set_warm_start(WarmStart::new().y([0.0, INFINITY])).unwrap_err();
    assert!(error.to_string().contains("row 1 (\"least\")"), "{error}");
    assert_eq!(solver.lp(), &workshop());
}

#[test]
fn bad_settings_are_refused_with_their_value() {
    let builder = Settings::builder;
    let cases = [
        (builder().tolerance(0.0), "tolerance is 0.0"),
        (builder().tolerance(f64::NAN), "tolerance is NaN"),
        (builder().rho(2.5), "rho is 2.5"),
        (builder().rho(0.0), "rho is 0.0"),
        (builder().sigma(-1.0), "sigma is -1.0"),
        (builder().time_limit(-1.0), "time_limit is -1.0"),
        (builder().threads(0), "threads is 0"),
    ];
    for (settings, expected) in cases {
        assert!(settings.build().unwrap_err().to_string().starts_with(expected), "{expected}");
    }
    assert!("cuda:x".parse::<DeviceChoice>().is_err() && "cpu:1".parse::<DeviceChoice>().is_err());
}

#[test]
fn settings_are_checked_when_they_are_deserialised() {
    let read = |text: &str| serde_json::from_str::<Settings>(text);
    let settings = read(r#"{"method": "hpr", "device": "cuda:1"}"#).unwrap();
    assert_eq!((settings.method(), settings.device()), (Method::Hpr, DeviceChoice::Cuda(1)));
    assert_eq!(read(&serde_json::to_string(&settings).unwrap()).unwrap(), settings);
    assert!(read(r#"{"rho": 3}"#).unwrap_err().to_string().contains("rho is 3"));
    assert!(read(r#"{"tolerence": 1e-4}"#).unwrap_err().to_string().contains("tolerence"));
}

#[test]
fn integer_columns_are_solved_only_as_a_relaxation() {
    let model = |marked: &[usize]| {
        let mut model = Lp::builder();
        let [x, y] = ["x", "y"].map(|name| model.add_column(name, 1.0, 0.0..));
        model.add_row("odd", 3.0..=3.0, [(x, 2.0), (y, 2.0)]);
        model.integer_columns(marked).build()
    };
    let lp = model(&[1, 0, 1]).unwrap();
    assert_eq!(lp.integer_columns(), [0, 1]);
    let solve = |relax| peaceman::solve(&lp, &crate::settings().relax(relax).build().unwrap());
    assert!(solve(false).unwrap_err().to_string().contains("the setting relax"));
    assert!(solve(true).unwrap().relaxed);
    assert!(model(&[2]).unwrap_err().to_string().contains("column 2 is marked as integer"));
}
