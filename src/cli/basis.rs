//! `solve --crossover`, and the files that need a basis.

use std::path::{Path, PathBuf};

use crate::{Axis, Basis, Error, Lp, Ranging, Sensitivity, Solution, io};

use super::outputs::Named;
use super::solve::FILES;
use super::{Failure, signals, text};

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

    pub fn write(&self, lp: &Lp, solution: &Solution) -> Result<(), Failure> {
        let Some(basis) = &solution.basis else {
            for path in self.basis_file.iter().chain(&self.ranging) {
                text::warn(&format!("there is no basis, so {} is not written", path.display()));
            }
            return Ok(());
        };
        let written = self.basis_file.iter().try_for_each(|path| {
            io::write_basis(lp, basis, path)?.iter().for_each(|warning| text::warn(warning));
            Ok::<_, Error>(())
        });
        let ranged = self.ranging.iter().try_for_each(|path| write_ranging(lp, basis, path));
        written?;
        ranged
    }
}

fn write_ranging(lp: &Lp, basis: &Basis, path: &Path) -> Result<(), Failure> {
    let Ranging { costs, right_hand_sides } =
        match crate::ranging_until(lp, basis, signals::interrupt()) {
            Err(Error::Stopped { .. }) => {
                let path = path.display();
                return Err(Failure::error(format!("interrupted, so {path} is not written")));
            }
            other => other?,
        };
    Ok(io::write_atomically(path, |out| {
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
    })?)
}
