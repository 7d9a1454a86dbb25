//! The reading of ranges, which has no public entry. `tests/files/binary.rs` tests the rest.

use super::PmbFile;
use crate::generate::{Family, generate};
use crate::io::write_model;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::{Axis, Sense, checkpoint};

#[test]
fn any_range_and_the_fingerprint_are_those_of_the_whole_model() {
    let (folder, stop) = (tempfile::tempdir().unwrap(), &Stop::default());
    let (path, mut random) = (folder.path().join("model.pmb"), fastrand::Rng::with_seed(1));
    for (family, sense) in [(Family::Flow, Sense::Minimize), (Family::Portfolio, Sense::Maximize)] {
        let mut lp = generate(family, 6000, 1).unwrap();
        (lp.sense, lp.stated.offset) = (sense, 2.5);
        let name = |column| if column % 3 == 0 { String::new() } else { format!("é{column}") };
        lp.column_names = std::sync::Arc::new((0..200).map(name).collect());
        write_model(&lp, &path).unwrap();
        let (file, by_row) = (PmbFile::open(&path).unwrap(), lp.stated.by_column.transposed());
        assert_eq!(file.fingerprint, checkpoint::fingerprint(&lp.minimisation()));
        assert!(file.model(&WorkerPool::new(3), stop).unwrap() == lp);
        for (axis, matrix) in [(Axis::Row, &by_row), (Axis::Column, &*lp.stated.by_column)] {
            assert!(file.blocks(axis).len() > 4);
            for (run, entries) in file.blocks(axis) {
                assert_eq!(entries, matrix.starts[run.end] - matrix.starts[run.start]);
            }
        }
        for _ in 0..50 {
            let [rows, columns] = [lp.row_count(), lp.column_count()].map(|count| {
                let start = random.usize(..=count);
                start..random.usize(start..=count)
            });
            let part = file.rows(rows.clone(), stop).unwrap();
            assert!(rows.clone().zip(0..).all(|(row, own)| part.outer(own).eq(by_row.outer(row))));
            assert_eq!(part.outer_dim(), rows.len());
            let bounds = file.bounds(Axis::Row, rows.clone(), stop).unwrap();
            assert_eq!(bounds, rows.map(|row| lp.stated.rows.get(row)).collect());
            assert_eq!(file.cost(columns.clone(), stop).unwrap(), lp.cost()[columns.clone()]);
            let mut names = Vec::new();
            let keep = |column, name: &str| {
                names.push((column, name.to_owned()));
                Ok(())
            };
            file.names(Axis::Column, columns.clone(), keep).unwrap();
            assert!(names.into_iter().eq(columns.map(|c| (c, lp.column_name(c).into_owned()))));
        }
    }
}
