//! `peaceman verify`.

use std::path::PathBuf;

use crate::io::{self, Parsed, StoredSolution};
use crate::{Lp, Status, Verdict, Verification, Violation};
use serde::Serialize;

use super::input;
use super::options::{Accuracy, Direction};
use super::outcome::{Exit, Failure, Outcome};
use super::summary::{self, field};
use super::text::{self, number, printable, scientific};

#[derive(clap::Args)]
pub(super) struct Args {
    /// An MPS, LP or .pmb file, which may be compressed, or - for standard input
    model: PathBuf,
    /// A solution file of Peaceman, HiGHS, Gurobi, CBC, GLPK or SCIP
    solution: PathBuf,
    #[command(flatten)]
    accuracy: Accuracy,
    /// Treat integer columns as continuous, rather than check that their values are whole
    #[arg(long)]
    relax: bool,
    #[command(flatten)]
    direction: Direction,
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Report<'a> {
    format: u64,
    passed: bool,
    claim: Option<Status>,
    #[serde(flatten)]
    found: &'a Verification,
}

pub(super) fn run(args: Args) -> Outcome {
    let settings = args.accuracy.builder().relax(args.relax).build()?;
    input::check_exists(&args.solution)?;
    let Parsed { mut lp, notices, warnings, .. } = input::read_model(&args.model)?;
    args.direction.apply(&mut lp);
    let stored = io::read_solution(&lp, &args.solution)?;
    notices.iter().for_each(|notice| text::log(&format!("notice: {}", printable(notice))));
    warnings.iter().chain(&stored.warnings).for_each(|warning| text::warn(warning));
    let found = crate::verify(&lp, &stored, &settings)?;
    text::print(&if args.json {
        let report =
            Report { format: 1, passed: found.passed(), claim: stored.status, found: &found };
        serde_json::to_string(&report).map_err(Failure::error)?
    } else {
        describe(&lp, &stored, &found)
    })?;
    Ok(if found.passed() { Exit::Success } else { Exit::Rejected })
}

fn describe(lp: &Lp, stored: &StoredSolution, found: &Verification) -> String {
    let mut lines = vec![field("Result", if found.passed() { "passed" } else { "FAILED" })];
    lines.extend(found.faults.iter().map(|fault| field("", fault)));
    lines.extend(stored.status.map(|status| field("Claim", status.as_str())));
    lines.push(field("Verdict", &format!("{}{}", found.verdict, meaning(found))));
    lines.extend(summary::relaxed(found.relaxed));
    let basis = found.basis_passed.map(|passed| if passed { "passed" } else { "FAILED" });
    lines.extend(basis.map(|result| field("Basis", result)));
    lines.extend(summary::objectives(found.objective, found.dual_objective));
    let errors = [
        ("bounds", found.bound_error),
        ("integers", found.integer_error),
        ("rows", found.primal_error),
        ("dual", found.dual_error),
        ("gap", found.gap),
        ("ray", found.ray_error),
    ];
    let shown =
        |(name, error): (&str, Option<f64>)| Some(format!("{name} {}", scientific(error?, 1)));
    let errors: Vec<String> = errors.into_iter().filter_map(shown).collect();
    if !errors.is_empty() {
        lines.push(field("Errors", &errors.join(", ")));
    }
    lines.extend(table("Worst columns, by their bounds", "value", &found.worst_bounds));
    lines.extend(table("Worst integer columns", "value", &found.worst_integers));
    lines.extend(table("Worst rows", "activity", &found.worst_rows));
    lines.extend(table("Worst columns, by their duals", "reduced cost", &found.worst_columns));
    lines.extend(summary::proof(lp, &found.proof));
    lines.join("\n")
}

fn meaning(found: &Verification) -> &'static str {
    match found.verdict {
        Verdict::Feasible if found.gap.is_none() => " (without duals, optimality is not checked)",
        Verdict::Feasible => " (its duals do not show it to be optimal)",
        Verdict::Violated => " (the point is not feasible)",
        _ => "",
    }
}

fn table(title: &str, quantity: &str, violations: &[Violation]) -> Vec<String> {
    let cells = |Violation { name, value, limit, error, .. }: &Violation| {
        [
            printable(name),
            format!("{quantity} {}", number(*value)),
            format!("{} {}", if value < limit { "below" } else { "above" }, number(*limit)),
            format!("by {}", scientific((value - limit).abs(), 1)),
            format!("relative error {}", scientific(*error, 1)),
        ]
    };
    summary::titled(title, violations.iter().map(cells))
}
