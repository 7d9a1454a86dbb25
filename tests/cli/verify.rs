//! `peaceman verify`, mostly on wrong answers.

use serde_json::{Value, json};

use crate::harness::{Done, Folder, keys};

fn verify(folder: &Folder, model: &str, mut solution: Value) -> Done {
    solution["format"] = json!(1);
    folder.write("given.json", solution.to_string());
    folder.run(&format!("verify {model} given.json"))
}

#[test]
fn a_violated_row_is_named() {
    let folder = Folder::new();
    let done = verify(&folder, "signs.mps", json!({"x": [3, 1, 1, 0]})).exits(4);
    done.prints("Verdict violated").prints("room activity 5 above 4");
    let found = folder.run("verify signs.mps given.json --json").exits(4).json();
    let fields = "format passed claim verdict faults objective dual_objective bound_error \
        primal_error dual_error gap ray_error worst_bounds worst_rows worst_columns proof \
        basis_passed relaxed integer_error worst_integers";
    assert_eq!(keys(&found).join(" "), fields);
    let row = json!({"index": 0, "name": "room", "value": 5.0, "limit": 4.0, "error": 0.1});
    assert_eq!((&found["worst_rows"], &found["passed"]), (&json!([row]), &json!(false)));
    assert!(found["gap"].is_null());
}

#[test]
fn a_bound_is_checked_although_the_projected_point_is_optimal() {
    let solution = json!({"status": "optimal", "x": [2, 1, 1, -3], "y": [3, -1]});
    let done = verify(&Folder::new(), "signs.mps", solution).exits(4);
    done.prints("Verdict violated").prints("v value -3 below 0");
}

#[test]
fn a_tolerated_step_over_a_bound_cannot_satisfy_a_row() {
    let folder = Folder::new();
    folder.edit("signs.mps", "v  gain -1", "v  gain -1 room 1e9", "steep.mps");
    verify(&folder, "steep.mps", json!({"x": [90, 1, 1, -1e-7]}))
        .exits(4)
        .prints("room activity 92");
}

#[test]
fn a_point_without_duals_is_never_called_optimal() {
    let solution = json!({"status": "optimal", "x": [2, 1, 1, 0]});
    let done = verify(&Folder::new(), "signs.mps", solution).exits(0);
    done.prints("Verdict feasible").prints("optimality is not checked");
}

#[test]
fn a_false_claim_of_optimality_fails_but_an_honest_limit_passes() {
    let folder = Folder::new();
    let claim =
        |status, x, y| verify(&folder, "signs.mps", json!({"status": status, "x": x, "y": y}));
    claim("optimal", [1, 1, 1, 0], [3, -1]).exits(4).prints("but the gap");
    claim("optimal", [2, 1, 1, 0], [2, 0]).exits(4).prints("x reduced cost 1 above 0");
    claim("optimal", [2, 1, 1, 0], [-3, 1]).exits(4).prints("but the dual error");
    claim("time_limit", [1, 1, 1, 0], [3, -1]).exits(0).prints("Verdict feasible");
}

#[test]
fn a_claimed_objective_that_differs_is_caught() {
    let folder = Folder::new();
    folder.edit("pairs.sol", "1.3", "1.4", "a.sol");
    folder.edit("highs.sol", "Objective 13", "Objective 14", "b.sol");
    for file in ["a.sol", "b.sol"] {
        folder
            .run(&format!("verify signs.mps {file}"))
            .exits(4)
            .prints("objective 14.0, but has 13.0");
    }
    let solution = json!({"x": [2, 1, 1, 0], "y": [3, -1], "dual_objective": 12});
    verify(&folder, "signs.mps", solution).exits(4).prints("dual objective 12.0");
}

#[test]
fn the_criterion_and_the_tolerance_apply() {
    let folder = Folder::new();
    // The other row's bound of 1e12 hides this violation from the 2-norm.
    verify(&folder, "big-rhs.mps", json!({"x": [6.99, 0]})).exits(4).prints("need activity 6.99");
    folder.run("verify big-rhs.mps given.json --criterion norm").exits(0);
    folder.run("verify big-rhs.mps given.json --tol 1e-2").exits(0);
    folder.run("verify big-rhs.mps given.json --tol 2").exits(2);
}

#[test]
fn infeasibility_needs_a_ray_that_proves_it() {
    let folder = Folder::new();
    let model = "infeasible-both-ways.mps";
    folder.run(&format!("solve {model} --solution a.json")).exits(0);
    let ray = folder.json("a.json")["dual_ray"].clone();
    let claim = |model, ray: Value| {
        verify(&folder, model, json!({"status": "infeasible", "dual_ray": ray}))
    };
    claim(model, ray.clone()).exits(0).prints("row more >= 2");
    claim("signs.mps", ray).exits(4).prints("does not prove");
    claim(model, json!([0, 0])).exits(4).prints("does not prove");
    claim(model, Value::Null).exits(4).prints("holds no ray");
}

#[test]
fn unboundedness_needs_a_ray_and_a_feasible_point() {
    let folder = Folder::new();
    let claim = |model, x: Value, ray: [i32; 2]| {
        verify(&folder, model, json!({"status": "unbounded", "x": x, "primal_ray": ray}))
    };
    claim("unbounded.mps", json!([0, 0]), [1, 1]).exits(0).prints("Verdict unbounded");
    claim("unbounded.mps", json!([0, 0]), [-1, -1]).exits(4).prints("does not prove");
    claim("unbounded.mps", Value::Null, [1, 1]).exits(4).prints("holds no point");
    claim("infeasible-both-ways.mps", json!([0, 0]), [1, 1])
        .exits(4)
        .prints("violation of the rows");
}

#[test]
fn no_point_passes_between_crossed_bounds() {
    let folder = Folder::new();
    folder.write("a.sol", "a 3\n");
    folder.run("verify crossed-bounds.mps a.sol").exits(4).prints("column a >= 5");
}

#[test]
fn an_overflow_fails() {
    verify(&Folder::new(), "signs.mps", json!({"x": [1e308, 1e308, 0, 0]})).exits(4);
}
