//! `solve --crossover`, and the files that need a basis.

use std::path::{Path, PathBuf};

use crate::{Axis, Basis, Error, Lp, Ranging, Sensitivity, Solution, Status, io};

use super::input::Deadline;
use super::options::FILES;
use super::outcome::{Exit, Outcome};
use super::outputs::Named;
use super::text;

const COLUMNS: [&str; 7] = ["axis", "name", "status", "value", "lower", "upper", "slope"];

#[derive(clap::Args)]
pub(super) struct BasisOptions {
    /// Go on from the optimum of an LP to a vertex, with an optimal basis
    #[arg(long)]
    crossover: bool,
    /// Cross over, and write the basis in the MPS basis format
    #[arg(long, value_name = "FILE.bas", help_heading = FILES)]
    basis_file: Option<PathBuf>,
    /// Cross over, and write the ranges of costs and right-hand sides that keep the basis optimal
    #[arg(long, value_name = "FILE.csv", help_heading = FILES)]
    ranging: Option<PathBuf>,
}

impl BasisOptions {
    pub fn needs_crossover(&self) -> bool {
        self.crossover || self.basis_file.is_some() || self.ranging.is_some()
    }

    pub fn outputs(&self) -> [Named<'_>; 2] {
        [("--basis-file", self.basis_file.as_deref()), ("--ranging", self.ranging.as_deref())]
    }

    /// A file that an optimal solve leaves unwritten makes the run an unfinished one.
    pub fn write(&self, lp: &Lp, solution: &Solution, deadline: &Deadline) -> Outcome {
        let Some(basis) = &solution.basis else {
            let mut exit = Exit::Success;
            for path in self.basis_file.iter().chain(&self.ranging) {
                text::warn(&format!("there is no basis, so {} is not written", path.display()));
                if solution.status == Status::Optimal {
                    exit = Exit::Stopped;
                }
            }
            return Ok(exit);
        };
        let written = self.basis_file.iter().try_for_each(|path| {
            io::write_basis(lp, basis, path)?.iter().for_each(|warning| text::warn(warning));
            Ok::<_, Error>(())
        });
        let ranged = self.ranging.as_ref().map(|path| write_ranging(lp, basis, path, deadline));
        written?;
        ranged.unwrap_or(Ok(Exit::Success))
    }
}

fn write_ranging(lp: &Lp, basis: &Basis, path: &Path, deadline: &Deadline) -> Outcome {
    let Ranging { costs, right_hand_sides } =
        match crate::ranging::ranging_within(lp, basis, &deadline.as_stop()) {
            Err(Error::Stopped { status }) => {
                let path = path.display();
                text::warn(&format!("ranging was stopped ({status}), so {path} is not written"));
                return Ok(Exit::Stopped);
            }
            other => other?,
        };
    io::write_atomically(path, |out| {
        let mut table = csv::Writer::from_writer(out);
        table.write_record(COLUMNS)?;
        for (axis, ranges) in [(Axis::Column, costs), (Axis::Row, right_hand_sides)] {
            for (index, Sensitivity { value, lower, upper, slope }) in
                ranges.into_iter().enumerate()
            {
                let name = text::inert(&lp.name_at(axis, index));
                table.serialize((axis, name, basis.on(axis)[index], value, lower, upper, slope))?;
            }
        }
        table.flush()
    })?;
    Ok(Exit::Success)
}
