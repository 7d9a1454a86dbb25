//! Reading one rank's share of a `.pmb` file.

use std::path::Path;

use super::fault::Fault;
use super::pmb::PmbFile;
use crate::model::{Bounds, Matrix, Program, Share, even_cuts};
use crate::support::pool::WorkerPool;
use crate::support::ranks::Ranks;
use crate::support::stop::Stop;
use crate::{Axis, Lp, Result, Sense};

/// What one rank holds of a sharded model. Names stay in the file until they are written out.
pub(crate) struct ModelShare {
    pub file: PmbFile,
    pub sense: Sense,
    /// The rank's share of the equivalent minimisation.
    pub program: Program,
}

impl ModelShare {
    /// All ranks must call this, and it fails on all or on none. `stop` is this rank's own.
    pub fn read(
        path: &Path,
        sense: Option<Sense>,
        ranks: &Ranks,
        pool: &WorkerPool,
        stop: &Stop,
    ) -> Result<Self> {
        let file = ranks.agree(PmbFile::open(path))?;
        let cuts = Axis::BOTH.map(|axis| {
            let blocks = file.blocks(axis).map(|(items, entries)| (items.len(), entries));
            even_cuts(&blocks.collect::<Vec<_>>(), ranks.count())
        });
        // Each machine may have a copy of its own.
        let identity = [&cuts[0][..], &cuts[1], &[file.fingerprint as usize, file.sense as usize]];
        let identity = xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(&identity.concat()));
        let is_same = ranks.lead(identity) == identity;
        let other = || Fault::new("this is not the file that rank 0 has").in_file(path);
        ranks.agree(is_same.then_some(()).ok_or_else(other))?;

        let (matrix, mut cost, [columns, rows]) =
            ranks.agree(read_runs(&file, &cuts, ranks, stop))?;
        let run = cuts[0][ranks.own()]..cuts[0][ranks.own() + 1];
        let mut lower = ranks.agree(
            (file.hessian_entry_count() > 0).then(|| file.lower_hessian(run, stop)).transpose(),
        )?;
        let sense = sense.unwrap_or(file.sense);
        lower
            .iter_mut()
            .flat_map(|lower| &mut lower.values)
            .for_each(|entry| *entry *= sense.sign());
        let (share, by_column, hessian) =
            Share::assemble(ranks.clone(), cuts, (matrix, lower), pool, stop)?;
        cost.iter_mut().for_each(|cost| *cost *= sense.sign());
        let program = Program::new(by_column, cost, sense.sign() * file.offset, columns, rows);
        Ok(Self {
            file,
            sense,
            program: Program { share, hessian: hessian.map(Into::into), ..program },
        })
    }

    /// All of the model but A: enough to match a solution's names, and to check Q.
    pub fn without_matrix(&self, pool: &WorkerPool) -> Result<Lp> {
        let empty = Matrix {
            starts: vec![0; self.file.column_count + 1],
            ..Matrix::new(self.file.row_count)
        };
        Ok(Lp { sense: self.sense, ..self.file.model_with(Some(empty), pool, &Stop::default())? })
    }

    /// The name of any row or column of the whole model.
    pub fn name(&self, axis: Axis, index: usize) -> Result<String> {
        let mut found = String::new();
        let keep = |_, name: &str| {
            found.push_str(name);
            Ok(())
        };
        self.file.names(axis, index..index + 1, keep).map(|()| found)
    }
}

/// This rank's rows of the matrix, its costs, and the bounds of its columns and of its rows.
fn read_runs(
    file: &PmbFile,
    cuts: &[Vec<usize>; 2],
    ranks: &Ranks,
    stop: &Stop,
) -> Result<(Matrix, Vec<f64>, [Bounds; 2])> {
    let [columns, rows] = cuts.each_ref().map(|cuts| cuts[ranks.own()]..cuts[ranks.own() + 1]);
    let bounds = |axis, run: &std::ops::Range<usize>| {
        // Damaged names should be met now, and not when the answer is written.
        file.names(axis, run.clone(), |index, _| stop.poll(index))?;
        file.bounds(axis, run.clone(), stop)
    };
    let bounds = [bounds(Axis::Column, &columns)?, bounds(Axis::Row, &rows)?];
    Ok((file.rows(rows, stop)?, file.cost(columns, stop)?, bounds))
}
