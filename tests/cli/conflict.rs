//! What `solve` says of an infeasible model.

use serde_json::json;

use crate::harness::Folder;

/// This many demands, and a capacity of zero for their sum.
fn with_demands(count: usize) -> Folder {
    let folder = Folder::new();
    let sum = Vec::from_iter((0..count).map(|j| format!("x{j}"))).join(" + ");
    let demands = String::from_iter((0..count).map(|j| format!(" demand{j}: x{j} >= 10\n")));
    let free = String::from_iter((0..count).map(|j| format!(" x{j} free\n")));
    folder.write(
        "model.lp",
        format!("min\n {sum}\nst\n{demands} capacity: {sum} <= 0\nbounds\n{free}end\n"),
    );
    folder
}

#[test]
fn a_short_conflict_is_listed_whole_and_stored() {
    let folder = with_demands(12);
    let done = folder.run("solve model.lp --solution answer.json").exits(0);
    done.prints("irreducible conflict of 13 bounds").prints("row capacity <= 0");
    let conflict = &folder.json("answer.json")["conflict"];
    assert_eq!(conflict["irreducible"], true);
    assert_eq!(
        conflict["members"][12],
        json!({"axis": "row", "index": 12, "name": "capacity", "side": "upper"})
    );
    folder
        .run("verify model.lp answer.json")
        .exits(0)
        .prints("Other bounds carry 61.54% of the weight");
}

#[test]
fn a_long_one_says_how_much_is_left_out_unless_it_is_asked_for() {
    let folder = with_demands(40);
    folder.run("solve model.lp").exits(0).prints("The conflict has 41 bounds in all");
    folder
        .run("solve model.lp --conflict")
        .exits(0)
        .prints("row demand39 >= 10")
        .prints("row capacity <= 0");
}
