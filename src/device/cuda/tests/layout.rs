use super::conformance::LENGTHS;
use super::harness::on_any_gpu;
use crate::device::cuda::arguments::{FoldArgument, Slice, SlicedMatrix, WARP, WARPS, arguments};
use crate::device::cuda::gpu::{Gpu, Kernel};
use crate::device::cuda::layout::{Class, SliceLayout, best_thread_entries};
use crate::device::cuda::memory::Allocator;
use crate::device::cuda::{compressed::Compressed, entries::Entries};
use crate::device::table::Table;
use crate::model::Matrix;
use crate::support::pool::WorkerPool;

fn starts(lengths: impl IntoIterator<Item = usize>) -> Vec<usize> {
    let mut starts = vec![0];
    lengths.into_iter().for_each(|length| starts.push(starts[starts.len() - 1] + length));
    starts
}

fn layout(lengths: impl IntoIterator<Item = usize>) -> SliceLayout {
    SliceLayout::new(&starts(lengths), 16, &WorkerPool::new(3))
}

#[test]
fn the_tested_lengths_reach_every_class() {
    let mut classes = LENGTHS.map(|length| Class::of(length, 4)).to_vec();
    classes.dedup();
    let every: Vec<Class> = (0..=8).map(Class::Threads).chain([Class::Split]).collect();
    assert_eq!(classes, every);
}

#[test]
fn a_matrix_is_spread_over_more_threads_while_the_card_has_them_idle() {
    let best = |rows, multiprocessors| {
        best_thread_entries::<f32>(&starts(vec![16; rows]), multiprocessors, &WorkerPool::new(2))
    };
    assert_eq!([10_000, 70_000, 300_000].map(|rows| best(rows, 108)), [4, 8, 16]);
    assert_eq!(best(10_000, 2), 16);
}

#[test]
fn entries_have_16_bits_exactly_when_they_fit() {
    on_any_gpu(|| {
        let (gpu, pool) = (Gpu::open(0).unwrap(), WorkerPool::default());
        // The one step has indices within `below` of its least, and within `above` of its greatest.
        for ([below, above, places], fits) in [
            ([32_767, 32_766, 0], true),
            ([32_768, 0, 0], false),
            ([0, 32_767, 0], false),
            ([2047, 2046, 15], true),
            ([2047, 2046, 16], false),
            ([2048, 5, 8], false),
            ([0, 0, 0], true),
        ] {
            let (least, most) = (2_000_000, 2_900_000);
            let entry = |row: u32| {
                [[least, least + below, most - above, most][row as usize % 4], row.min(places)]
            };
            let mut matrix = Matrix::new(3_000_000);
            for [index, place] in (0..31).map(entry) {
                matrix.push_outer([(index as usize, f64::from(place + 1))]);
            }
            let (layout, mut memory) = (layout([1; 31]), Allocator::new(&gpu).unwrap());
            let compressed = Compressed::allocate_for(&mut memory, &matrix, &pool).unwrap();
            let entries = Entries::allocate::<f64>(&mut memory, &compressed, &layout);
            let [room, across] = [WARP, 0].map(|count| memory.buffer::<u32>(count));
            memory.finish().unwrap();
            compressed.upload(&matrix, &pool).unwrap();
            entries.arrange(&compressed, &layout, &room, &across).unwrap();

            let bits = entries.read_slices().unwrap()[0].offset_bits;
            assert_eq!(bits > 0, fits, "{below}, {above} and {places}");
            let ((mut words, bases), format) = (entries.read_entries().unwrap(), entries.format);
            if fits {
                let narrow = bytemuck::cast_slice::<u32, u16>(&words);
                words =
                    narrow[..WARP].iter().map(|&one| format.widened(one, bases[0], bits)).collect();
            }
            assert_eq!(words.pop(), Some(format.padding));
            assert!(words.into_iter().map(|word| format.parts(word)).eq((0..31).map(entry)));
        }
    });
}

#[test]
fn uneven_rows_need_little_padding() {
    let mut random = fastrand::Rng::with_seed(1);
    let lengths: Vec<usize> =
        (0..20_000).map(|_| (1.0 / random.f64().powf(1.2)).min(1e5) as usize).collect();
    let (entries, layout) = (lengths.iter().sum::<usize>(), layout(lengths));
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
fn rows_are_sorted_stably_within_windows_across_threads() {
    let mut random = fastrand::Rng::with_seed(2);
    let lengths: Vec<usize> = (0..5000).map(|_| random.usize(..=16)).collect();
    let mut expected: Vec<u32> = (0..5000).collect();
    expected.chunks_mut(2048).for_each(|window| window.sort_by_key(|&row| lengths[row as usize]));
    assert_eq!(layout(lengths).order, expected);
}

#[test]
fn a_table_holds_every_value_or_is_not_made() {
    let table = |values: Vec<f64>| {
        Table::including(&[], &Matrix { values, ..Matrix::new(7) }, 7, &WorkerPool::new(3))
    };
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
    let layout = layout([1 << 30; 5]);
    assert_eq!(layout.steps * WARP, 5 << 30);
    let last = layout.stored[layout.stored.len() - 1].slice;
    assert_eq!((last.start + u32::from(last.depth)) as usize * WARP, 5 << 30);
}

/// The kernel is told that its entries begin 2^36 entries before a small buffer.
#[test]
fn kernels_address_entries_beyond_32_bits() {
    on_any_gpu(|| {
        let (gpu, start, count) = (Gpu::open(0).unwrap(), 1 << 31, WARPS * WARP);
        let mut memory = Allocator::new(&gpu).unwrap();
        let [slices, entries, values, vector, sum] = [(); 5].map(|()| memory.buffer::<f64>(count));
        memory.finish().unwrap();
        let whole = Slice { depth: 1, outers: 1, lane_bits: 8, ..Slice::default() };
        let slice = |warp| Slice { start: start + warp, ..whole };
        slices.write(0, &(0..WARPS as u32).map(slice).collect::<Vec<_>>()).unwrap();
        entries.write(0, &vec![1_u32; count]).unwrap();
        values.write(0, &vec![3.0_f64; count]).unwrap();
        vector.write(0, &[0.0_f64, 0.5]).unwrap();
        let before = u64::from(start) * WARP as u64;
        let matrix = SlicedMatrix {
            slices: slices.pointer,
            entries: entries.pointer.wrapping_sub(4 * before),
            values: values.pointer.wrapping_sub(8 * before),
            index_bits: 32,
            ..bytemuck::Zeroable::zeroed()
        };
        let vectors = FoldArgument { vectors: [vector.pointer; 2], out: [sum.pointer; 2] };
        let kernel = Kernel("fold_product_and_size");
        // SAFETY: with the slices' starts added, every address lies within its buffer.
        unsafe { gpu.launch::<f64>(kernel, 1, arguments![matrix, vectors]) }.unwrap();
        assert_eq!(sum.read::<f64>(1).unwrap(), [1.5 * count as f64]);
    });
}
