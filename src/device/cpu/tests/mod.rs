mod large_vectors;

use std::sync::Arc;

use super::arithmetic::Arithmetic;
use super::format::{Format, WIDEST_WINDOW};
use super::lanes::Group;
use super::layout::Layout;
use super::outers::Outers;
use super::placement::{Placement, Shape};
use super::simd::{Simd, Vectorised};
use super::*;
use crate::Method;
use crate::device::conformance::cases::{self, Case};
use crate::device::conformance::suite::{assert_conforms, assert_exchanges};
use crate::device::real::Real;
use crate::method::Reading;
use crate::model::{Matrix, Point};
use crate::support::pool::WorkerPool;

fn loader(set: InstructionSet) -> impl Fn(Load) -> Result<Box<dyn Device>> {
    move |load| load_for(set, load)
}

#[test]
fn every_instruction_set_conforms() {
    let cases: Vec<Case> = [cases::everyday(), cases::long_vectors(), cases::quadratic()]
        .into_iter()
        .flatten()
        .collect();
    assert_eq!(InstructionSet::available().last(), Some(InstructionSet::Portable));
    assert_eq!(best_instruction_set() == InstructionSet::Neon, cfg!(target_arch = "aarch64"));
    for set in InstructionSet::available() {
        for mixed in [false, true] {
            assert_conforms(&loader(set), &cases, mixed);
        }
    }
}

#[test]
fn ghosts_are_exchanged_before_every_product() {
    for mixed in [false, true] {
        assert_exchanges(&loader(best_instruction_set()), mixed);
    }
}

fn load_with_threads(case: &Case, threads: usize) -> Cpu<f32> {
    let load =
        Load { pool: WorkerPool::new(threads), ..Load::plain(&case.operator, Method::Repr, true) };
    Cpu::new(load, best_instruction_set()).unwrap()
}

#[test]
fn results_are_identical_for_any_thread_count() {
    let lengths: Vec<usize> =
        (0..4500).map(|row| if row % 100 == 0 { 300 } else { row % 23 }).collect();
    let case = Case::new("threaded", cases::random_rows(&lengths, 700, None), false);
    assert_independent_of_threads(&case);
}

fn assert_independent_of_threads(case: &Case) {
    let outcome = |threads: usize| {
        let mut cpu = load_with_threads(case, threads);
        assert_eq!(cpu.iteration.tuner.threads(), threads);
        cpu.start(&case.data, &case.start, 0.7).unwrap();
        cpu.iterate(20).unwrap();
        cpu.restart(1.5).unwrap();
        cpu.iterate(9).unwrap();
        (cpu.measure().unwrap(), cpu.read(Reading::Candidate).unwrap())
    };
    let alone = outcome(1);
    assert!(alone.0.x_move > 0.0);
    for threads in [2, 3, 5] {
        assert!(outcome(threads) == alone, "{threads} threads differ from one");
    }
}

/// Compares the prefetching product of `V`, in each format, with a plain loop's.
fn assert_products<T: Real, V: Simd<T>>(formats: &[Format]) {
    // Bands and scattered rows alternate, and so do the counts of values, so that every array is used.
    let (size, mut random) = (150_000, fastrand::Rng::with_seed(1));
    let mut matrix = Matrix::new(size);
    for row in 0..size {
        let (kind, distinct) = (row / 4096 % 4, [3, 15, 99][row / 4096 % 3]);
        let mut indices: Vec<usize> = match kind {
            // A band, with long rows, stray entries and gaps.
            0 if row % 500 == 0 => (0..200).map(|k| row / 2 + k + k / 11 * k / 3).collect(),
            0 => vec![
                row / 2,
                row / 2 + 9,
                row / 3 + 40,
                if row % 5 == 0 { row * 7 % size } else { row },
            ],
            1 => vec![random.usize(..5000)],
            2 => vec![random.usize(..size)],
            _ => vec![row / 2],
        };
        indices.sort_unstable();
        indices.dedup();
        matrix.push_outer(indices.into_iter().map(|at| (at, f64::from(random.u8(1..=distinct)))));
    }
    let (placement, pool, stop) =
        (Placement::new(Outers::Whole(&matrix)), WorkerPool::default(), Default::default());
    // The products are whole numbers below 2^24, and so exact in f32.
    let vector: Vec<f64> = (0..size).map(|_| f64::from(random.u8(..))).collect();
    let mut narrowed = vec![T::ZERO; placement.outers.len() + WIDEST_WINDOW];
    for (&position, &value) in placement.positions.iter().zip(&vector) {
        narrowed[position as usize] = T::narrow(value);
    }
    for &format in formats {
        let layout =
            Layout::new(Outers::Whole(&matrix), (&placement, &placement), format, &pool, &stop)
                .unwrap();
        let has_windows = layout.entries.runs.iter().any(|run| run.windows > 0);
        assert_eq!(has_windows, format.costs::<T>(false).window.is_some());
        let mut products: Vec<f64> = Vec::new();
        for block in &layout.blocks {
            let keep = |group: Group<T>| products.extend(group.0.map(T::into));
            // SAFETY: the callers' registers suit this processor, and the block is the layout's own.
            unsafe { product::multiply::<T, V, true>(&layout.entries, block, &narrowed, keep) }
        }
        let products: Vec<f64> =
            placement.positions.iter().map(|&position| products[position as usize]).collect();
        assert!(layout.blocks.len() > 512 && products == matrix.times(&vector), "{format:?}");
    }
}

#[test]
fn a_prefetched_matrix_that_is_joined_in_parts_gives_every_product() {
    assert_products::<f64, Group<f64>>(&[Format::Permuted]);
    #[cfg(target_arch = "x86_64")]
    if InstructionSet::Avx2.is_available() {
        assert_products::<f32, <f32 as Vectorised>::Avx2>(&[Format::Halved]);
        assert_products::<f64, <f64 as Vectorised>::Avx2>(&[Format::Halved]);
    }
    #[cfg(target_arch = "aarch64")]
    {
        assert_products::<f32, <f32 as Vectorised>::Neon>(&[Format::LookedUp, Format::Expanded]);
        assert_products::<f64, <f64 as Vectorised>::Neon>(&[Format::LookedUp, Format::Expanded]);
    }
}

#[test]
fn banded_matrices_conform_on_both_sides_of_the_expanded_formats_limit() {
    let mut random = fastrand::Rng::with_seed(2);
    for (rows, distinct, format) in
        [(300, 99, Format::Expanded), (3000, 15, Format::LookedUp), (3000, 99, Format::LookedUp)]
    {
        let mut by_row = Matrix::new(rows / 2 + 80);
        for row in 0..rows {
            let length = if row % 97 == 0 { 80 } else { 11 };
            let mut value = || 0.1 * f64::from(random.u8(1..=distinct));
            by_row.push_outer((row / 2..).take(length).map(|column| (column, value())));
        }
        assert_eq!(Format::new(InstructionSet::Neon, by_row.nonzeros()), format);
        let cases = [Case::new("banded", by_row, true)];
        for mixed in [false, true] {
            assert_conforms(&loader(best_instruction_set()), &cases, mixed);
        }
    }
}

#[test]
fn a_projection_keeps_nan_for_the_check_to_notice() {
    fn assert_keeps_nan<T: Real, A: Arithmetic<T>>() {
        let [nan, zero] = [f64::NAN, 0.0].map(|value| A::splat(T::narrow(value)));
        let mut group = Group::ZERO;
        nan.at_least(zero).at_most(zero).set(&mut group, 0);
        assert!(group.0[0].into().is_nan());
    }
    assert_keeps_nan::<f32, f32>();
    #[cfg(target_arch = "aarch64")]
    {
        assert_keeps_nan::<f32, std::arch::aarch64::float32x4_t>();
        assert_keeps_nan::<f64, std::arch::aarch64::float64x2_t>();
    }
}

#[test]
fn long_rows_that_stride_together_share_a_slice() {
    // The rows of a transport model: those of the sources are contiguous, and those of the sinks stride.
    let (sources, sinks) = (70, 75);
    let mut by_row = Matrix::new(sources * sinks);
    for source in 0..sources {
        by_row.push_outer((0..sinks).map(|sink| (source * sinks + sink, 1.0)));
    }
    for sink in 0..sinks {
        by_row.push_outer((0..sources).map(|source| (source * sinks + sink, -2.0)));
    }
    let blocks = Placement::new(Outers::Whole(&by_row)).blocks;
    let sliced = blocks.into_iter().filter(|block| block.1 == Shape::Slices);
    assert_eq!(sliced.map(|(groups, _)| groups.len()).sum::<usize>(), sinks / 16);
    let cases = [Case::new("transport", by_row, true)];
    for set in InstructionSet::available() {
        for mixed in [false, true] {
            assert_conforms(&loader(set), &cases, mixed);
        }
    }
}

#[test]
fn empty_rows_and_columns_are_updated_only_in_blocks_where_one_moves() {
    let (count, mover) = (1001, 700);
    let mut by_row = Matrix::new(count);
    (0..count).for_each(|row| by_row.push_outer((row == 0).then_some((0, 1.0))));
    let mut case = Case::new("mostly empty", by_row, false);
    let data = Arc::make_mut(&mut case.data);
    // Each column rests at its lower bound and each row is just met, but for one of each.
    let odd_one =
        |usual: f64, other| (0..count).map(move |at| if at == mover { other } else { usual });
    data.cost = Arc::new(odd_one(1.0, -1.0).collect());
    data.columns = Arc::new((0..count).map(|_| (0.0, 9.0)).collect());
    data.rows = Arc::new(odd_one(0.0, 2.0).map(|level| (level, level)).collect());
    case.start = Point { x: vec![0.0; count], y: vec![0.5; count] }.into();

    let mut cpu = load_with_threads(&case, 1);
    cpu.start(&case.data, &case.start, 1.0).unwrap();
    for axis in [&cpu.iteration.state.columns, &cpu.iteration.state.rows] {
        assert_eq!((axis.blocks.len(), &axis.moving_empty_blocks[..]), (5, &[3][..]));
    }
    assert_conforms(&loader(best_instruction_set()), &[case], true);
}
