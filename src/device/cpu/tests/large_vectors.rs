//! Matrices whose operands are too many for the caches, and which are therefore cut or reordered.

use super::*;
use crate::device::conformance::suite::{assert_conforms_with, assert_exchanges_on};
use crate::device::cpu::plan::{FEWEST_UNCACHED_OPERANDS, Plan};
use crate::device::cpu::segments::{Cut, TILE};

const WIDTH: usize = FEWEST_UNCACHED_OPERANDS + 77;

/// Rows that are short, and rows that are cut into short and into long segments.
fn ranging_rows() -> Matrix {
    cases::random_rows(&[3, 9000, 0, 100, 700, 40, 2500], WIDTH, None)
}

#[test]
fn a_row_is_cut_at_the_tiles_unless_its_segments_would_be_short() {
    let matrix = cases::random_rows(&[3, 9000, 100, 700], 20 * TILE, None);
    let sums = Cut::new(&matrix, matrix.inner_dim).unwrap().sums;
    for (row, is_cut) in [false, true, false, true].into_iter().enumerate() {
        let mut tiles: Vec<usize> = matrix.outer(row).map(|(index, _)| index / TILE).collect();
        tiles.dedup();
        assert_eq!(sums.span(row).len(), if is_cut { tiles.len() } else { 0 }, "row {row}");
    }
    let mostly_short = cases::random_rows(&[60, 60, 60, 60, 60, 90], WIDTH, None);
    assert!(Cut::new(&mostly_short, WIDTH).is_none());
}

#[test]
fn cut_rows_and_cut_columns_conform() {
    let cases = [
        Case::new("cut rows", ranging_rows(), true),
        Case::new("cut columns", ranging_rows().transposed(), true),
        Case::new("cut rows", ranging_rows(), true).with_hessian(&[5, 3]),
    ];
    assert!(load_with_threads(&cases[0], 1).iteration.state.columns.segments_across.is_some());
    assert!(load_with_threads(&cases[1], 1).iteration.state.rows.segments_across.is_some());
    assert!(load_with_threads(&cases[2], 1).iteration.state.columns.segments_across.is_some());
    for set in InstructionSet::available() {
        assert_conforms(&loader(set), &cases[..1], true);
    }
    assert_conforms(&loader(best_instruction_set()), &cases, false);
}

#[test]
fn segments_multiply_the_extra_vectors_of_a_method_without_an_average() {
    for by_row in [ranging_rows(), ranging_rows().transposed()] {
        let case = Case::new("cut", by_row, true);
        assert_conforms_with(Method::Dr, &loader(best_instruction_set()), &case, true);
    }
}

#[test]
fn segments_read_the_ghosts_after_their_exchange() {
    // Every third column is read through a ghost, so the first row has only ghosts and the second none.
    let mut by_row = Matrix::new(WIDTH);
    for first in [0, 1] {
        by_row.push_outer((first..WIDTH).step_by(33).map(|column| (column, 1.0)));
    }
    let cutting_loader = |load| {
        let cpu = Cpu::<f32>::new(load, best_instruction_set())?;
        assert!(
            cpu.iteration.state.columns.ghosts > 0
                && cpu.iteration.state.columns.segments_across.is_some()
        );
        Ok(Box::new(cpu) as Box<dyn Device>)
    };
    assert_exchanges_on(&cutting_loader, &[Case::new("cut rows", by_row, true)], true);
}

#[test]
fn cut_rows_give_identical_results_for_any_thread_count() {
    let by_row = cases::random_rows(&[20_000; 12], WIDTH, None);
    assert_independent_of_threads(&Case::new("cut rows", by_row, true));
}

/// Eight parts with short rows of their own, and after them all the rows that link the parts.
fn linked_parts() -> Matrix {
    let (parts, each) = (8, 1 << 16);
    let mut by_row = Matrix::new(parts * each);
    for first in (0..parts * each).step_by(2) {
        by_row.push_outer([(first, 1.0), (first + 1, -1.0)]);
    }
    for column in 0..each {
        by_row.push_outer((0..parts).map(|part| (part * each + column, 0.5)));
    }
    by_row
}

#[test]
fn rows_move_beside_those_that_link_them() {
    let case = Case::new("linked", linked_parts(), true);
    let (positions, rows) =
        (load_with_threads(&case, 1).iteration.state.rows.placement.positions, case.start.y.len());
    let by_column = &case.operator.by_column;
    for column in 0..by_column.outer_dim() {
        let [own, link] = [0, 1].map(|k| by_column.indices[by_column.starts[column] + k] as usize);
        assert!((positions[own].abs_diff(positions[link]) as usize) < rows / 8);
    }
    let (loader, cases) = (loader(best_instruction_set()), [case]);
    assert_conforms(&loader, &cases, true);
    assert_exchanges_on(&loader, &cases, true);
}

#[test]
fn a_band_keeps_its_order_despite_a_few_longer_rows() {
    let mut by_row = Matrix::new(WIDTH + 1);
    (0..WIDTH).for_each(|row| by_row.push_outer([(row, 1.0), (row + 1, -1.0)]));
    for first in [3072, 1024] {
        by_row.push_outer((first..WIDTH).step_by(8192).map(|column| (column, 1.0)));
    }
    let positions = Plan::new(&by_row, &by_row.transposed()).placement.positions;
    assert!(positions[..WIDTH].is_sorted());
}
