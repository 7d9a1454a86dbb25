//! Writing HiGHS's raw solution style. Sigma and the rays follow the part that HiGHS reads.

use std::io::{self, BufWriter, Write};

use super::FORMAT;
use crate::io::text::STREAM_BUFFER;
use crate::{Axis, Basis, Lp, Solution, Status};

pub(super) const STATUS: &str = "Model status";
pub(super) const PRIMAL: &str = "# Primal solution values";
pub(super) const DUAL: &str = "# Dual solution values";
pub(super) const BASIS: &str = "# Basis";
pub(super) const ADDITIONS: &str = "# Peaceman format";
pub(super) const DUAL_RAY: &str = "# Dual ray";
pub(super) const PRIMAL_RAY: &str = "# Primal ray";

/// HiGHS's words for a status.
pub(super) fn status_text(status: Status) -> &'static str {
    match status {
        Status::Optimal => "Optimal",
        Status::Infeasible => "Infeasible",
        Status::Unbounded => "Unbounded",
        Status::TimeLimit => "Time limit reached",
        Status::IterationLimit => "Iteration limit reached",
        Status::Interrupted => "Interrupted by user",
        Status::NumericalTrouble => "Unknown",
    }
}

pub(super) fn write(out: &mut dyn Write, lp: &Lp, solution: &Solution) -> io::Result<()> {
    let Solution { status, x, y, z, .. } = solution;
    let out = &mut BufWriter::with_capacity(STREAM_BUFFER, out);
    // Only a conclusion vouches for a point.
    let standing = if status.is_conclusive() { "Feasible" } else { "Infeasible" };
    writeln!(out, "{STATUS}\n{}\n\n{PRIMAL}", status_text(*status))?;
    if *status == Status::Infeasible {
        writeln!(out, "None")?;
    } else {
        let at_x = || lp.offset() + lp.cost().iter().zip(x).map(|(c, x)| c * x).sum::<f64>();
        writeln!(out, "{standing}\nObjective {:?}", solution.objective.unwrap_or_else(at_x))?;
        list(out, lp, Axis::Column, x)?;
        list(out, lp, Axis::Row, &activities(lp, x))?;
    }
    writeln!(out, "\n{DUAL}")?;
    if matches!(status, Status::Infeasible | Status::Unbounded) {
        writeln!(out, "None")?;
    } else {
        writeln!(out, "{standing}")?;
        list(out, lp, Axis::Column, z)?;
        list(out, lp, Axis::Row, y)?;
    }
    end_highs_part(out, solution.basis.as_ref().map(|basis| (lp, basis)))?;
    write_facts(out, solution)?;
    let rays = [
        (DUAL_RAY, Axis::Row, &solution.dual_ray),
        (PRIMAL_RAY, Axis::Column, &solution.primal_ray),
    ];
    for (title, axis, ray) in rays {
        if let Some(ray) = ray {
            writeln!(out, "\n{title}")?;
            list(out, lp, axis, ray)?;
        }
    }
    out.flush()
}

/// What Peaceman's part says before the rays. Readers pass over the comment.
pub(super) fn write_facts(out: &mut impl Write, solution: &Solution) -> io::Result<()> {
    if solution.relaxed {
        writeln!(out, "# Integer columns were relaxed")?;
    }
    writeln!(out, "Sigma {:?}", solution.sigma)
}

pub(super) fn write_unread(mut out: &mut dyn Write, status: Status) -> io::Result<()> {
    writeln!(out, "{STATUS}\n{}\n\n{PRIMAL}\nNone\n\n{DUAL}\nNone", status_text(status))?;
    end_highs_part(&mut out, None)
}

fn end_highs_part(out: &mut impl Write, basis: Option<(&Lp, &Basis)>) -> io::Result<()> {
    writeln!(out, "\n{BASIS}")?;
    super::basis::write(out, basis)?;
    writeln!(out, "\n{ADDITIONS} {FORMAT}")
}

fn list(out: &mut impl Write, lp: &Lp, axis: Axis, values: &[f64]) -> io::Result<()> {
    writeln!(out, "# {} {}", if axis == Axis::Row { "Rows" } else { "Columns" }, values.len())?;
    let mut digits = zmij::Buffer::new();
    for (index, &value) in values.iter().enumerate() {
        let name = lp.name_at(axis, index);
        for part in [&super::as_word(&name), " ", digits.format(value), "\n"] {
            out.write_all(part.as_bytes())?;
        }
    }
    Ok(())
}

fn activities(lp: &Lp, x: &[f64]) -> Vec<f64> {
    let mut activities = vec![0.0; lp.row_count()];
    for (column, x) in x.iter().enumerate() {
        lp.stated.by_column.outer(column).for_each(|(row, value)| activities[row] += value * x);
    }
    activities
}
