//! Writing a solution whose vectors lie on the ranks. The files are those of a whole solve, but
//! rank 0 holds only a piece of any vector or list of names at a time.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use serde::Serialize;

use super::raw::{ADDITIONS, BASIS, DUAL, DUAL_RAY, PRIMAL, PRIMAL_RAY, STATUS, status_text};
use super::{FORMAT, Style, as_word, summary_json};
use crate::io::ModelShare;
use crate::io::text::STREAM_BUFFER;
use crate::model::{Collector, Program};
use crate::support::atomic_file::write_atomically;
use crate::{Axis, Error, Result, Solution, Status};

/// The vectors, in the order in which the ranks offer them.
#[derive(Clone, Copy)]
enum Vector {
    X,
    Y,
    Z,
    Activities,
    DualRay,
    PrimalRay,
}

impl ModelShare {
    /// All ranks must call this, each with its own part of the vectors. Only rank 0 writes or fails.
    pub fn write_solution(&self, solution: &Solution, path: &Path) -> Result<()> {
        let (Solution { x, y, z, dual_ray, primal_ray, .. }, style) = (solution, Style::of(path)?);
        let Program { cost, offset, share, .. } = &self.program;
        let by_row = share.by_row().filter(|_| matches!(style, Style::Raw));
        let activities = by_row.map(|rows| rows.times(&share.with_ghosts(Axis::Column, x)));
        let dot = |left: &[f64]| left.iter().zip(x).map(|(c, x)| c * x).sum::<f64>();
        let cost_of_x = share.ranks.sum(dot(cost) + dot(&self.program.hessian_times(x)) / 2.0);
        let objective = solution.objective.unwrap_or(self.sense.sign() * (offset + cost_of_x));
        let vectors = [
            (Axis::Column, Some(x)),
            (Axis::Row, Some(y)),
            (Axis::Column, Some(z)),
            (Axis::Row, activities.as_ref()),
            (Axis::Row, dual_ray.as_ref()),
            (Axis::Column, primal_ray.as_ref()),
        ];
        let vectors =
            vectors.map(|(axis, own)| own.map(|own| share.to_runs(axis, own)).unwrap_or_default());
        let written = share.collect(&vectors, |vectors| {
            write_atomically(path, |out| {
                let out = BufWriter::with_capacity(STREAM_BUFFER, out);
                let mut writer = Writer { out, model: self, solution, vectors };
                match style {
                    Style::Json => writer.json(),
                    Style::Raw => writer.raw(objective),
                }?;
                writer.out.flush()
            })
        });
        written.unwrap_or(Ok(()))
    }
}

struct Writer<'a, W> {
    out: W,
    model: &'a ModelShare,
    solution: &'a Solution,
    vectors: &'a Collector<'a>,
}

impl<W: Write> Writer<'_, W> {
    fn json(&mut self) -> io::Result<()> {
        let (summary, sense) = (summary_json(self.solution), self.model.sense);
        write!(self.out, "{},\"sense\":", summary.strip_suffix('}').unwrap_or_default())?;
        serde_json::to_writer(&mut self.out, &sense)?;
        for (key, axis) in [("column_names", Axis::Column), ("row_names", Axis::Row)] {
            write!(self.out, ",\"{key}\":[")?;
            self.each_name(axis, |out, index, name| item(out, index, &name))?;
            write!(self.out, "]")?;
        }
        for (key, vector, exists) in [
            ("x", Vector::X, true),
            ("y", Vector::Y, true),
            ("z", Vector::Z, true),
            ("dual_ray", Vector::DualRay, self.solution.dual_ray.is_some()),
            ("primal_ray", Vector::PrimalRay, self.solution.primal_ray.is_some()),
        ] {
            write!(self.out, ",\"{key}\":{}", if exists { "[" } else { "null" })?;
            if exists {
                let mut values = self.vectors.values(vector as usize).enumerate();
                values.try_for_each(|(index, value)| item(&mut self.out, index, &value))?;
                write!(self.out, "]")?;
            }
        }
        writeln!(self.out, ",\"basis\":null}}")
    }

    fn raw(&mut self, objective: f64) -> io::Result<()> {
        let Solution { status, dual_ray, primal_ray, .. } = self.solution;
        let standing = if status.is_conclusive() { "Feasible" } else { "Infeasible" };
        writeln!(self.out, "{STATUS}\n{}\n\n{PRIMAL}", status_text(*status))?;
        let primal = (*status != Status::Infeasible).then_some([Vector::X, Vector::Activities]);
        self.section(&format!("{standing}\nObjective {objective:?}"), primal)?;
        writeln!(self.out, "\n{DUAL}")?;
        let has_duals = !matches!(status, Status::Infeasible | Status::Unbounded);
        self.section(standing, has_duals.then_some([Vector::Z, Vector::Y]))?;
        writeln!(self.out, "\n{BASIS}\nHiGHS_basis_file v2\nNone")?;
        writeln!(self.out, "\n{ADDITIONS} {FORMAT}")?;
        super::raw::write_facts(&mut self.out, self.solution)?;
        if dual_ray.is_some() {
            writeln!(self.out, "\n{DUAL_RAY}")?;
            self.list(Axis::Row, Vector::DualRay)?;
        }
        if primal_ray.is_some() {
            writeln!(self.out, "\n{PRIMAL_RAY}")?;
            self.list(Axis::Column, Vector::PrimalRay)?;
        }
        Ok(())
    }

    fn section(&mut self, heading: &str, vectors: Option<[Vector; 2]>) -> io::Result<()> {
        let Some([of_columns, of_rows]) = vectors else { return writeln!(self.out, "None") };
        writeln!(self.out, "{heading}")?;
        self.list(Axis::Column, of_columns)?;
        self.list(Axis::Row, of_rows)
    }

    fn list(&mut self, axis: Axis, vector: Vector) -> io::Result<()> {
        let title = if axis == Axis::Row { "Rows" } else { "Columns" };
        writeln!(self.out, "# {title} {}", self.count(axis))?;
        let (mut values, mut digits) = (self.vectors.values(vector as usize), zmij::Buffer::new());
        self.each_name(axis, |out, _, name| {
            let value = values.next().expect("the ranks hold a value for each name");
            writeln!(out, "{} {}", as_word(name), digits.format(value))
        })
    }

    fn count(&self, axis: Axis) -> usize {
        if axis == Axis::Row { self.model.file.row_count } else { self.model.file.column_count }
    }

    fn each_name(
        &mut self,
        axis: Axis,
        mut write: impl FnMut(&mut W, usize, &str) -> io::Result<()>,
    ) -> io::Result<()> {
        let (all, mut written) = (0..self.count(axis), Ok(()));
        let read = self.model.file.names(axis, all, |index, name| {
            written = write(&mut self.out, index, name);
            // This only ends the walk. The cause is in `written`.
            written.as_ref().copied().map_err(|_| Error::input(""))
        });
        written.and(read.map_err(io::Error::other))
    }
}

/// One item of a JSON array.
fn item(out: &mut impl Write, index: usize, value: &impl Serialize) -> io::Result<()> {
    out.write_all(if index > 0 { b"," } else { b"" })?;
    Ok(serde_json::to_writer(out, value)?)
}
