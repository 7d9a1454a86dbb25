//! The result of a solve, for people.

use crate::model::Share;
use crate::{
    Axis, Basis, BasisStatus, Conflict, ConflictMember, Lp, ProofTerm, Residuals, Side, Solution,
    Status,
};

use super::text::{aligned, counted, number, printable, scientific};

/// A conflict of up to this many bounds is listed whole, unasked.
const SHORT_CONFLICT: usize = 20;
/// How many columns of an improving ray are listed.
const RAY_COLUMNS: usize = 10;

/// `conflict` takes the place of the proof. `cost` is that of the columns in this `share`, and `name` takes an index of the whole model.
pub(super) fn describe(
    solution: &Solution,
    (cost, share): (&[f64], &Share),
    conflict: Option<Vec<String>>,
    name: impl Fn(Axis, usize) -> String,
) -> String {
    let (mut lines, name) = (facts(solution), |axis, index| printable(&name(axis, index)));
    lines.extend(conflict.unwrap_or_else(|| named_proof(&solution.proof, name)));
    if let Some(direction) = &solution.primal_ray {
        let moving = moving_columns(direction);
        let numbers =
            |&own: &usize| [share.origin(Axis::Column, own) as f64, direction[own], cost[own]];
        let mut all =
            share.ranks.joined(&Vec::from_iter(moving.iter().take(RAY_COLUMNS).map(numbers)));
        all.sort_by(|a, b| b[1].abs().total_cmp(&a[1].abs()));
        let listed = |[column, direction, cost]: [f64; 3]| {
            (name(Axis::Column, column as usize), direction, cost)
        };
        lines.extend(ray(share.ranks.sum(moving.len()), all.into_iter().map(listed)));
    }
    lines.join("\n")
}

/// The lines that need no model.
fn facts(solution: &Solution) -> Vec<String> {
    let mut lines = vec![field("Status", &status(solution.status))];
    lines.extend(relaxed(solution.relaxed));
    lines.extend(objectives(solution.objective, solution.dual_objective));
    lines.extend(solution.residuals.iter().flat_map(errors));
    lines.extend(solution.basis.iter().map(|found| field("Basis", &basis(found))));
    lines.push(field("Work", &work(solution)));
    lines.push(field("Time", &format!("{:.3} s", solution.seconds.solve)));
    lines
}

pub(super) fn describe_unread(stop: Status, seconds: f64) -> String {
    let status = field("Status", &format!("{stop} (stopped while reading: there is no point)"));
    [status, field("Time", &format!("{seconds:.3} s"))].join("\n")
}

/// One line of a summary.
pub(super) fn field(name: &str, value: &str) -> String {
    format!("{name:16}{value}")
}

/// The line that says so, if the result is only that of the relaxation.
pub(super) fn relaxed(is_relaxed: bool) -> Option<String> {
    is_relaxed.then(|| field("Relaxed", "integer columns are taken as continuous"))
}

/// A line for each objective that exists.
pub(super) fn objectives(primal: Option<f64>, dual: Option<f64>) -> impl Iterator<Item = String> {
    let line = |(name, value): (&str, Option<f64>)| Some(field(name, &number(value?)));
    [("Objective", primal), ("Dual objective", dual)].into_iter().filter_map(line)
}

/// A table under a title, or nothing if it has no rows.
pub(super) fn titled<const N: usize>(
    title: &str,
    rows: impl Iterator<Item = [String; N]>,
) -> Vec<String> {
    let table = aligned(&rows.collect::<Vec<_>>());
    if table.is_empty() { table } else { [vec![format!("\n{title}:")], table].concat() }
}

/// A row's or a column's name, fit for a terminal.
fn name(lp: &Lp, axis: Axis, index: usize) -> String {
    printable(&if axis == Axis::Row { lp.row_name(index) } else { lp.column_name(index) })
}

/// The bounds that a proof of infeasibility rests on.
pub(super) fn proof(lp: &Lp, terms: &[ProofTerm]) -> Vec<String> {
    named_proof(terms, |axis, index| name(lp, axis, index))
}

/// All of a conflict if it is short or `is_asked` for, and otherwise its heaviest bounds and its size.
pub(super) fn conflict(lp: &Lp, solution: &Solution, is_asked: bool) -> Option<Vec<String>> {
    let hint = "--conflict lists an irreducible set";
    let Some(Conflict { irreducible, members }) = &solution.conflict else {
        return (!solution.proof.is_empty())
            .then(|| [proof(lp, &solution.proof), vec![format!("{hint}.")]].concat());
    };
    let count = counted(members.len() as u64, "bound", "bounds");
    if members.len() > SHORT_CONFLICT && !(is_asked && *irreducible) {
        let next = if is_asked { "It could not be reduced further" } else { hint };
        return Some(
            [proof(lp, &solution.proof), vec![format!("The conflict has {count} in all. {next}.")]]
                .concat(),
        );
    }
    let cells = |ConflictMember { axis, index, name, side }: &ConflictMember| {
        let (lower, upper) = if *axis == Axis::Row { lp.row_bounds() } else { lp.column_bounds() };
        let (relation, bounds) = if *side == Side::Lower { (">=", lower) } else { ("<=", upper) };
        [axis.to_string(), printable(name), format!("{relation} {}", number(bounds[*index]))]
    };
    let kind = if *irreducible {
        "an irreducible conflict"
    } else {
        "a conflict, which may be reducible,"
    };
    Some(titled(
        &format!("No point meets every bound. This is {kind} of {count}"),
        members.iter().map(cells),
    ))
}

fn named_proof(terms: &[ProofTerm], name: impl Fn(Axis, usize) -> String) -> Vec<String> {
    let cells = |term: &ProofTerm| {
        let relation = if term.multiplier > 0.0 { ">=" } else { "<=" };
        [
            format!("{:5.1}%", 100.0 * term.weight),
            term.axis.to_string(),
            name(term.axis, term.index),
            format!("{relation} {}", number(term.bound)),
            format!("multiplier {}", scientific(term.multiplier, 2)),
        ]
    };
    let mut lines = titled(
        "No point meets every bound. These weigh most in the proof",
        terms.iter().map(cells),
    );
    let rest = 1.0 - terms.iter().map(|term| term.weight).sum::<f64>();
    if !terms.is_empty() && rest > 1e-12 {
        lines.push(format!(
            "Other bounds carry {}% of the weight.",
            number((1e4 * rest).ceil() / 100.0)
        ));
    }
    lines
}

/// The columns that move along an improving ray, those that move most first.
fn moving_columns(direction: &[f64]) -> Vec<usize> {
    let mut moving: Vec<usize> = (0..direction.len()).filter(|&j| direction[j] != 0.0).collect();
    moving.sort_by(|&a, &b| direction[b].abs().total_cmp(&direction[a].abs()));
    moving
}

/// A ray of `count` columns, given the name, the direction and the cost of those that move most.
fn ray(count: usize, moving: impl Iterator<Item = (String, f64, f64)>) -> Vec<String> {
    let cells = |(name, direction, cost): (String, f64, f64)| {
        [
            name,
            (if direction > 0.0 { "rises" } else { "falls" }).to_owned(),
            format!("by {}", scientific(direction.abs(), 2)),
            format!("cost {}", number(cost)),
        ]
    };
    let columns = counted(count as u64, "column", "columns");
    let title =
        format!("The objective improves without end along a ray of {columns}. These move most");
    titled(&title, moving.take(RAY_COLUMNS).map(cells))
}

/// "optimal, with 3 columns and 1 row basic".
pub(super) fn basis(basis: &Basis) -> String {
    let [columns, rows] = [&basis.columns, &basis.rows]
        .map(|all| all.iter().filter(|&&status| status == BasisStatus::Basic).count() as u64);
    let (columns, rows) = (counted(columns, "column", "columns"), counted(rows, "row", "rows"));
    format!("optimal, with {columns} and {rows} basic")
}

fn status(status: Status) -> String {
    if status.is_conclusive() {
        status.to_string()
    } else {
        format!("{status} (not solved: this is the best point so far)")
    }
}

fn errors(residuals: &Residuals) -> [String; 2] {
    let Residuals { primal, dual, gap, worst_row, worst_column, .. } = *residuals;
    let [primal, dual, gap, row, column] =
        [primal, dual, gap, worst_row, worst_column].map(|error| scientific(error, 1));
    [
        field("Residuals", &format!("primal {primal}, dual {dual}, gap {gap}")),
        field("Worst errors", &format!("row {row}, column {column}")),
    ]
}

fn work(solution: &Solution) -> String {
    let mut parts = vec![
        counted(solution.iterations, "iteration", "iterations"),
        counted(solution.restarts, "restart", "restarts"),
    ];
    if solution.finishing_steps > 0 {
        parts.push(counted(solution.finishing_steps, "finishing step", "finishing steps"));
    }
    if solution.pivots > 0 {
        parts.push(counted(solution.pivots, "pivot", "pivots"));
    }
    let mut work = format!("{} on {}", parts.join(", "), solution.device);
    if solution.device_kind != crate::DeviceKind::Hardware {
        work += &format!(" ({})", solution.device_kind);
    }
    work
}
