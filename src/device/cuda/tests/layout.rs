use super::conformance::LENGTHS;
use super::harness::on_any_gpu;
use crate::device::cuda::arguments::{Slice, SlicedMatrix, WARP, WARPS, arguments};
use crate::device::cuda::gpu::{Gpu, Kernel};
use crate::device::cuda::layout::{Class, SliceLayout};
use crate::device::cuda::memory::Allocator;
use crate::device::table::Table;
use crate::model::Matrix;
use crate::support::pool::WorkerPool;

fn layout(lengths: impl IntoIterator<Item = usize>) -> Option<SliceLayout> {
    let mut starts = vec![0];
    lengths.into_iter().for_each(|length| starts.push(starts[starts.len() - 1] + length));
    SliceLayout::new(&starts, &WorkerPool::new(3))
}

#[test]
fn the_tested_lengths_reach_every_class() {
    let mut classes = LENGTHS.map(Class::of).to_vec();
    classes.dedup();
    let every: Vec<Class> = (0..=5).map(Class::Lanes).chain([Class::Block, Class::Split]).collect();
    assert_eq!(classes, every);
}

#[test]
fn uneven_rows_need_little_padding() {
    let mut random = fastrand::Rng::with_seed(1);
    let lengths: Vec<usize> =
        (0..20_000).map(|_| (1.0 / random.f64().powf(1.2)).min(1e5) as usize).collect();
    let (entries, layout) = (lengths.iter().sum::<usize>(), layout(lengths).unwrap());
    assert!((entries..entries + entries / 25).contains(&(layout.steps * WARP)));
    assert!(
        layout
            .order
            .iter()
            .zip(0..)
            .all(|(&row, position)| layout.positions[row as usize] == position)
    );
}

#[test]
fn rows_that_take_as_many_steps_keep_their_order_across_threads() {
    let mut random = fastrand::Rng::with_seed(2);
    let lengths: Vec<usize> = (0..5000).map(|_| random.usize(..=16)).collect();
    let mut expected: Vec<u32> = (0..5000).collect();
    expected.sort_by_key(|&row| lengths[row as usize]);
    assert_eq!(layout(lengths).unwrap().order, expected);
}

#[test]
fn a_table_holds_every_value_or_is_not_made() {
    let table =
        |values: Vec<f64>| Table::new(&Matrix { values, ..Matrix::new(7) }, &WorkerPool::new(3));
    // No one task sees too many values here.
    let runs = |count: u32| (0..count * 5).map(|at| f64::from(at / 5)).collect();
    assert_eq!(table(runs(1024)).unwrap().values, (0..1024).map(f64::from).collect::<Vec<_>>());
    assert!(table(runs(1025)).is_none());
    assert!(table((0..5000).map(f64::from).collect()).is_none());
    let zeros = table(vec![0.0, -0.0, 2.5]).unwrap();
    for value in [0.0, -0.0, 2.5_f64] {
        let stored = zeros.values[(zeros.code(value) >> zeros.index_bits) as usize];
        assert_eq!(stored.to_bits(), value.to_bits());
    }
}

#[test]
fn entries_beyond_32_bits_are_laid_out_without_wrapping() {
    assert!(layout([1 << 30; 128]).is_none());
    let layout = layout([1 << 30; 5]).unwrap();
    assert_eq!(layout.steps * WARP, 5 << 30);
    let last = layout.pieces[layout.pieces.len() - 1];
    assert_eq!((last.start + last.depth) as usize * WARP, 5 << 30);
}

/// The kernel is told that its entries begin 2^36 entries before a small buffer.
#[test]
fn kernels_address_entries_beyond_32_bits() {
    on_any_gpu(|| {
        let (gpu, start, count) = (Gpu::open(0).unwrap(), 1 << 31, WARPS * WARP);
        let mut memory = Allocator::new(&gpu).unwrap();
        let [pieces, entries, values, vector, sum] = [(); 5].map(|()| memory.buffer::<f64>(count));
        memory.finish().unwrap();
        let slice = |warp| Slice { start: start + warp, depth: 1, ..Slice::default() };
        pieces.write(0, &(0..WARPS as u32).map(slice).collect::<Vec<_>>()).unwrap();
        entries.write(0, &vec![1_u32; count]).unwrap();
        values.write(0, &vec![3.0_f64; count]).unwrap();
        vector.write(0, &[0.0_f64, 0.5]).unwrap();
        let before = u64::from(start) * WARP as u64;
        let matrix = SlicedMatrix {
            pieces: pieces.pointer,
            entries: entries.pointer.wrapping_sub(4 * before),
            values: values.pointer.wrapping_sub(8 * before),
            index_bits: 32,
            ..bytemuck::Zeroable::zeroed()
        };
        let arguments = arguments![matrix, vector.pointer, sum.pointer];
        // SAFETY: with the slices' starts added, every address lies within its buffer.
        unsafe { gpu.launch::<f64>(Kernel("multiply_pieces"), 1, arguments) }.unwrap();
        assert_eq!(sum.read::<f64>(1).unwrap(), [1.5 * count as f64]);
    });
}
