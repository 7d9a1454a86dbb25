//! The dense kernels of the factorisation.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::reborrow::ReborrowMut;
use faer::{Accum, MatMut, MatRef, Par};

use super::vector::add_multiple;
use crate::support::pool::WorkerPool;

/// An update with fewer multiplications, or from fewer columns, does not repay a dense product.
const SMALLEST_PRODUCT: usize = 600;
const NARROWEST_PRODUCT: usize = 3;
/// A panel's updates are cut into bands of rows by their size alone, never by the thread count,
/// so that rounding is the same on any number of threads.
const PRODUCTS_PER_BAND: usize = 1 << 21;
const SHORTEST_BAND: usize = 96;
const MOST_BANDS: usize = 8;
/// The columns that a bundle gathers, enough for an efficient dense product, and the fewest entries
/// that a source must update to repay joining one. Bundles take a tenth off large attempts.
const BUNDLE_WIDTH: usize = 64;
const SMALLEST_BUNDLED: usize = 64;
/// The costs of padding an entry and of scattering one, in multiplications of a dense product.
const PADDING_COST: usize = 8;
const SCATTERING_COST: usize = 20;
/// Within a panel, blocks of this many columns are updated by a dense product, and then eliminated
/// one by one.
const BLOCK: usize = 8;

/// A finished panel that updates a later one.
pub(super) struct Source<'a> {
    pub values: &'a [f64],
    pub height: usize,
    pub pivots: &'a [f64],
    /// Its last rows, from the first that is a column of the target.
    pub rows: &'a [u32],
    /// How many of those are columns of the target.
    pub shared: usize,
}

/// The panel that is being computed.
pub(super) struct Target<'a> {
    pub values: &'a mut [f64],
    pub rows: &'a [u32],
    /// The place among `rows` of each of them.
    pub places: &'a [u32],
}

/// Memory that is reused from panel to panel.
#[derive(Default)]
pub(super) struct Scratch {
    pub buffer: Vec<f64>,
    bundle: Bundle,
}

/// Columns of narrow sources, padded to the target's rows so that one product serves them all.
#[derive(Default)]
struct Bundle {
    values: Vec<f64>,
    pivots: Vec<f64>,
}

impl Target<'_> {
    /// Subtracts each source's L D L'.
    pub fn subtract<'s>(
        mut self,
        sources: impl Iterator<Item = Source<'s>>,
        pool: &WorkerPool,
        Scratch { buffer: scratch, bundle }: &mut Scratch,
    ) {
        let mut large = Vec::new();
        for source in sources {
            if self.is_better_bundled(&source) {
                bundle.add(&source, &self);
                if bundle.pivots.len() >= BUNDLE_WIDTH {
                    self.subtract_bundle(bundle, pool, scratch);
                }
            } else if source.pivots.len() < NARROWEST_PRODUCT
                || source.products() < SMALLEST_PRODUCT
            {
                self.subtract_small(&source, scratch);
            } else {
                large.push(source);
            }
        }
        if !large.is_empty() {
            self.subtract_large(&large, pool, scratch);
        }
        if !bundle.pivots.is_empty() {
            self.subtract_bundle(bundle, pool, scratch);
        }
    }

    /// Whether padding a source with zeros to the target's shape costs less than scattering.
    fn is_better_bundled(&self, source: &Source) -> bool {
        let padded = source.pivots.len() * (self.values.len() + PADDING_COST * self.rows.len());
        let scattered = source.rows.len() * source.shared;
        scattered >= SMALLEST_BUNDLED
            && padded < SCATTERING_COST * scattered + source.products()
            && source.pivots.len() < BUNDLE_WIDTH / 2
    }

    fn subtract_bundle(&mut self, bundle: &mut Bundle, pool: &WorkerPool, scratch: &mut Vec<f64>) {
        let (rows, shared) = (self.rows, self.values.len() / self.rows.len());
        let source = Source {
            values: &bundle.values,
            height: rows.len(),
            pivots: &bundle.pivots,
            rows,
            shared,
        };
        self.subtract_large(&[source], pool, scratch);
        bundle.values.clear();
        bundle.pivots.clear();
    }

    fn subtract_small(&mut self, source: &Source, scratch: &mut Vec<f64>) {
        let (height, leading) = (self.rows.len(), source.column(0));
        for (skipped, &column) in source.rows[..source.shared].iter().enumerate() {
            let target = &mut self.values[self.places[column as usize] as usize * height..];
            let first = &leading[skipped..];
            let (mut factor, mut terms) = (first[0] * source.pivots[0], first);
            if source.pivots.len() > 1 {
                let sum = split_scratch(scratch, first.len(), 0).0;
                sum.iter_mut().zip(first).for_each(|(sum, value)| *sum = factor * value);
                for (index, pivot) in source.pivots.iter().enumerate().skip(1) {
                    let values = &source.column(index)[skipped..];
                    add_multiple(sum, values[0] * pivot, values);
                }
                (factor, terms) = (1.0, sum);
            }
            for (&row, term) in source.rows[skipped..].iter().zip(terms) {
                target[self.places[row as usize] as usize] -= factor * term;
            }
        }
    }

    fn subtract_large(&mut self, sources: &[Source], pool: &WorkerPool, scratch: &mut Vec<f64>) {
        let (values, rows, places) = (&mut *self.values, self.rows, self.places);
        let (height, width) = (rows.len(), values.len() / rows.len());
        let mut rest = MatMut::from_column_major_slice_mut(values, height, width);
        let products: usize = sources.iter().map(Source::products).sum();
        let count = (products / PRODUCTS_PER_BAND).min(height / SHORTEST_BAND).min(MOST_BANDS) & !1;
        if count == 0 {
            return Band { values: rest, rows, places }.subtract(sources, scratch);
        }
        let mut bands = Vec::new();
        for rows in rows.chunks(height.div_ceil(count)) {
            let values;
            (values, rest) = rest.split_at_row_mut(rows.len());
            bands.push(Band { values, rows, places });
        }
        pool.for_each(bands.into_iter(), |band| band.subtract(sources, &mut Vec::new()));
    }
}

impl Bundle {
    fn add(&mut self, source: &Source, target: &Target) {
        self.pivots.extend_from_slice(source.pivots);
        for index in 0..source.pivots.len() {
            let start = self.values.len();
            self.values.resize(start + target.rows.len(), 0.0);
            let column = &mut self.values[start..];
            for (&row, &value) in source.rows.iter().zip(source.column(index)) {
                column[target.places[row as usize] as usize] = value;
            }
        }
    }
}

/// Consecutive rows of a target.
struct Band<'a> {
    values: MatMut<'a, f64>,
    rows: &'a [u32],
    places: &'a [u32],
}

impl Band<'_> {
    fn subtract(mut self, sources: &[Source], scratch: &mut Vec<f64>) {
        let (first, last) = (self.rows[0], self.rows[self.rows.len() - 1]);
        for source in sources {
            let before = |limit: u32| source.rows.partition_point(|&row| row < limit);
            let within = before(first)..before(last + 1);
            if !within.is_empty() {
                self.subtract_rows(source, within, scratch);
            }
        }
    }

    fn subtract_rows(&mut self, source: &Source, within: Range<usize>, scratch: &mut Vec<f64>) {
        let (rows, columns) = (&source.rows[within.clone()], &source.rows[..source.shared]);
        let (height, width, depth) = (rows.len(), columns.len(), source.pivots.len());
        let left = source.matrix().subrows(within.start, height);
        let (right, product) = split_scratch(scratch, width * depth, height * width);
        let right = times_pivots(right, source.pivots, |index| &source.column(index)[..width]);
        let place = |row: u32| self.places[row as usize] as usize;
        let top = place(self.rows[0]);
        let is_run = |list: &[u32]| place(list[list.len() - 1]) - place(list[0]) < list.len();
        if is_run(rows) && is_run(columns) {
            let corner = (place(rows[0]) - top, place(columns[0]));
            let block = self.values.rb_mut().submatrix_mut(corner.0, corner.1, height, width);
            return multiply(block, Accum::Add, left, right);
        }
        let block = MatMut::from_column_major_slice_mut(product, height, width);
        multiply(block, Accum::Replace, left, right);
        for (&column, terms) in columns.iter().zip(product.chunks_exact(height)) {
            let target = self.values.rb_mut().col_mut(place(column)).try_as_col_major_mut();
            let target = target.expect("a panel's columns are contiguous").as_slice_mut();
            rows.iter().zip(terms).for_each(|(&row, term)| target[place(row) - top] += term);
        }
    }
}

impl Source<'_> {
    fn products(&self) -> usize {
        self.rows.len() * self.shared * self.pivots.len()
    }

    /// A column's values in `rows`.
    #[inline]
    fn column(&self, index: usize) -> &[f64] {
        let end = (index + 1) * self.height;
        &self.values[end - self.rows.len()..end]
    }

    fn matrix(&self) -> MatRef<'_, f64> {
        let whole = MatRef::from_column_major_slice(self.values, self.height, self.pivots.len());
        whole.subrows(self.height - self.rows.len(), self.rows.len())
    }
}

/// Finishes a panel that has had all its updates. `checked` vets each pivot.
pub(super) fn eliminate_within(
    values: &mut [f64],
    pivots: &mut [f64],
    checked: impl Fn(usize, f64) -> f64,
    scratch: &mut Vec<f64>,
) {
    let height = values.len() / pivots.len();
    for own in 0..pivots.len() {
        let (done, rest) = values.split_at_mut(own * height);
        let block_start = own - own % BLOCK;
        if own > 0 && own == block_start {
            let width = BLOCK.min(pivots.len() - own);
            let top = |index: usize| &done[index * height + own..][..width];
            let right = times_pivots(split_scratch(scratch, width * own, 0).0, &pivots[..own], top);
            let left = MatRef::from_column_major_slice(done, height, own);
            let block =
                MatMut::from_column_major_slice_mut(&mut rest[..height * width], height, width);
            let below = height - own;
            multiply(block.subrows_mut(own, below), Accum::Add, left.subrows(own, below), right);
        }
        let column = &mut rest[own..height];
        for index in block_start..own {
            let earlier = &done[index * height..][own..height];
            add_multiple(column, -earlier[0] * pivots[index], earlier);
        }
        pivots[own] = checked(own, column[0]);
        let inverse = 1.0 / pivots[own];
        column.iter_mut().for_each(|value| *value *= inverse);
    }
}

/// D L' for the given parts of L's columns, stored in `buffer`.
fn times_pivots<'a, 'b>(
    buffer: &'a mut [f64],
    pivots: &[f64],
    column: impl Fn(usize) -> &'b [f64],
) -> MatRef<'a, f64> {
    let length = buffer.len() / pivots.len();
    for (index, (scaled, pivot)) in buffer.chunks_exact_mut(length).zip(pivots).enumerate() {
        scaled.iter_mut().zip(column(index)).for_each(|(scaled, value)| *scaled = pivot * value);
    }
    MatRef::from_row_major_slice(buffer, pivots.len(), length)
}

/// Adds or stores minus the product.
pub(super) fn multiply(result: MatMut<f64>, mode: Accum, left: MatRef<f64>, right: MatRef<f64>) {
    matmul(result, mode, left, right, -1.0, Par::Seq);
}

/// Two slices of the given lengths, with any contents.
fn split_scratch(scratch: &mut Vec<f64>, first: usize, second: usize) -> (&mut [f64], &mut [f64]) {
    if scratch.len() < first + second {
        *scratch = vec![0.0; first + second];
    }
    scratch[..first + second].split_at_mut(first)
}
