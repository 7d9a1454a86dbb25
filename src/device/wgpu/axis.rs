//! The columns or the rows of a model on the device: their copy of the matrix and their vectors.

use std::ops::Range;

use wgpu::{BindGroup, Buffer, ComputePipeline};

use super::layout::{self, Capacity, DispatchTiles, DotProduct, EntrySource, VALUES_AN_OUTER};
use super::memory::Reservation;
use super::order::Order;
use super::stream::{Dispatch, Stream};
use crate::Result;
use crate::device::real::Real;
use crate::device::table::Table;
use crate::method::Operator;
use crate::model::{Axis, Matrix};
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

const VECTORS: usize = 3;

/// What a whole model keeps on the device beside the iteration's matrix and vectors.
#[derive(Clone, Copy, Default)]
pub(super) struct Extras {
    /// Whether an f32 matrix also has its values in f64.
    pub f64_values: bool,
    /// The bytes of its other vectors, which the memory budget must cover too.
    pub bytes: usize,
}

/// One of the vectors that each axis keeps.
#[derive(Clone, Copy)]
pub(super) enum Vector {
    Iterate,
    Candidate,
    /// 2 x_bar - dx for columns, and y_bar - dy for rows.
    Extra,
}

/// The rows or columns that one dispatch multiplies.
pub(super) struct Chunk {
    /// Which of its axis's positions it holds.
    pub positions: Range<usize>,
    pub tiles: usize,
    pub fixed: Buffer,
    pub sums: Buffer,
    bindings: BindGroup,
    /// Its structure, and its values in f64 if it has them.
    matrix: BindGroup,
    work: usize,
}

impl Chunk {
    pub fn dispatch<'a>(
        &'a self,
        pipeline: &'a ComputePipeline,
        vectors: &'a BindGroup,
        parameters: u32,
    ) -> Dispatch<'a> {
        let chunk = Some(&self.bindings);
        Dispatch { pipeline, vectors, parameters, chunk, workgroups: self.tiles, work: self.work }
    }

    pub fn dispatch_between_epochs<'a>(
        &'a self,
        pipeline: &'a ComputePipeline,
        vectors: &'a BindGroup,
    ) -> Dispatch<'a> {
        Dispatch { chunk: Some(&self.matrix), ..self.dispatch(pipeline, vectors, 0) }
    }
}

pub(super) struct AxisBuffers {
    pub order: Order,
    pub chunks: Vec<Chunk>,
    /// The pieces of its long rows or columns.
    pub pieces: Vec<Chunk>,
    pub ghosts: usize,
    /// Each holds the axis's own entries, its ghosts, and the products of the other axis's pieces.
    pub vectors: [Buffer; VECTORS],
    /// What a product reads of its matrix and of the other axis's vector, and writes for its pieces.
    pub product_bytes: usize,
}

impl AxisBuffers {
    /// Uploads the columns and the rows, if the adapter's memory budget has room for them.
    pub fn both<T: Real>(
        stream: &Stream,
        operator: &Operator,
        extras: Extras,
        pool: &WorkerPool,
        stop: &Stop,
    ) -> Result<([Self; 2], Reservation)> {
        let context = &stream.context;
        let capacity =
            context.capacity(if extras.f64_values { size_of::<f64>() } else { size_of::<T>() });
        let mut layouts = pool.map(Axis::BOTH.into_iter(), |axis| {
            AxisLayout::new(axis, operator, extras.f64_values, capacity)
        });
        // Each search takes the whole pool.
        for layout in &mut layouts {
            layout.table = layout::table(layout.matrix, layout.pieces.products.len(), pool);
        }
        let Ok([columns, rows]) = <[_; 2]>::try_from(layouts) else { unreachable!("two axes") };
        let reservation = context
            .reserve(columns.bytes::<T>(&rows) + rows.bytes::<T>(&columns) + extras.bytes)?;
        let upload = |own: &AxisLayout, other: &AxisLayout| -> Result<_> {
            stop.check()?;
            let vector = || context.zeros::<T>(other.operand_length());
            let vectors = [vector()?, vector()?, vector()?];
            let [chunks, pieces] = own.upload::<T>(stream, &other.order, pool)?;
            let ghosts = other.matrix.inner_dim - own.matrix.outer_dim();
            let product_bytes = own.matrix_bytes(size_of::<T>())
                + (own.operand_length() + own.pieces.products.len()) * size_of::<T>();
            Ok(move |order| Self { order, chunks, pieces, ghosts, vectors, product_bytes })
        };
        let (with_columns, with_rows) = (upload(&columns, &rows)?, upload(&rows, &columns)?);
        Ok(([with_columns(columns.order), with_rows(rows.order)], reservation))
    }

    pub fn len(&self) -> usize {
        self.order.outers.len()
    }

    pub fn vector(&self, which: Vector) -> &Buffer {
        &self.vectors[which as usize]
    }
}

/// One axis as the host has laid it out, before any of it is uploaded.
struct AxisLayout<'a> {
    matrix: &'a Matrix,
    order: Order,
    whole: Tiling,
    pieces: Tiling,
    table: Option<Table>,
    f64_values: bool,
}

/// Dot products, shared among chunks.
struct Tiling {
    products: Vec<DotProduct>,
    chunks: Vec<DispatchTiles>,
    /// The position of the first one's result.
    base: usize,
    /// The values that each one has in its chunk's `fixed`.
    fixed_values: usize,
}

impl<'a> AxisLayout<'a> {
    fn new(axis: Axis, operator: &'a Operator, f64_values: bool, capacity: Capacity) -> Self {
        let matrix = operator.stored_by(axis);
        let order = Order::new(matrix);
        let (whole, pieces) = layout::cut(matrix, &order);
        let tiling = |products: Vec<DotProduct>, base, fixed_values| Tiling {
            chunks: layout::tile(&products, capacity),
            products,
            base,
            fixed_values,
        };
        // Only columns store their cost and centre.
        let values = if axis == Axis::Column { VALUES_AN_OUTER } else { VALUES_AN_OUTER / 2 };
        let (whole, pieces) = (tiling(whole, 0, values), tiling(pieces, matrix.inner_dim, 0));
        Self { matrix, order, whole, pieces, table: None, f64_values }
    }

    /// The length of a vector that this axis multiplies, which is one of the other axis's.
    fn operand_length(&self) -> usize {
        self.matrix.inner_dim + self.pieces.products.len()
    }

    /// The bytes of the matrix, if a value takes this many.
    fn matrix_bytes(&self, value_size: usize) -> usize {
        let chunks = || self.whole.chunks.iter().chain(&self.pieces.chunks);
        let values = match &self.table {
            Some(table) => table.values.len(),
            None => chunks().map(|tiles| tiles.entries).sum(),
        };
        chunks().map(DispatchTiles::words).sum::<usize>() * size_of::<u32>() + values * value_size
    }

    fn bytes<T>(&self, other: &Self) -> usize {
        let fixed_and_sums = |tiling: &Tiling| {
            let tiles: usize = tiling.chunks.iter().map(DispatchTiles::tile_count).sum();
            tiling.fixed_values * tiling.products.len() + VALUES_AN_OUTER * tiles
        };
        let values = VECTORS * other.operand_length()
            + fixed_and_sums(&self.whole)
            + fixed_and_sums(&self.pieces);
        let f64_size = if self.f64_values { size_of::<f64>() } else { 0 };
        values * size_of::<T>() + self.matrix_bytes(size_of::<T>() + f64_size)
    }

    /// The chunks of whole rows or columns, and those of pieces.
    fn upload<T: Real>(
        &self,
        stream: &Stream,
        across: &Order,
        pool: &WorkerPool,
    ) -> Result<[Vec<Chunk>; 2]> {
        let context = &stream.context;
        let source = EntrySource { matrix: self.matrix, across, table: self.table.as_ref() };
        // The values in the iteration's precision, and in the widest that is wanted.
        let narrowed = |exact: &[f64]| -> Result<[Buffer; 2]> {
            let narrow = stream.upload(&pool.filled(exact.len(), |at| T::narrow(exact[at])))?;
            Ok([narrow.clone(), if self.f64_values { stream.upload(exact)? } else { narrow }])
        };
        let table = source.table.map(|table| narrowed(&table.values)).transpose()?;
        let chunk = |Tiling { products, base, fixed_values, .. }: &Tiling,
                     tiles: &DispatchTiles| {
            let (structure, [values, widest]) = if let Some(table) = &table {
                (tiles.fill::<T>(source, products, *base, pool).0, table.clone())
            } else if self.f64_values {
                let (structure, exact) = tiles.fill::<f64>(source, products, *base, pool);
                (structure, narrowed(&exact)?)
            } else {
                let (structure, values) = tiles.fill::<T>(source, products, *base, pool);
                let values = stream.upload(&values)?;
                (structure, [values.clone(), values])
            };
            let structure = stream.upload(&structure)?;
            let positions = tiles.products.clone();
            let fixed = context.zeros::<T>(fixed_values * positions.len())?;
            let sums = context.zeros::<T>(VALUES_AN_OUTER * tiles.tile_count())?;
            let buffers = [&structure, &values, &fixed, &sums].map(Buffer::as_entire_binding);
            let bindings = context.bind(&context.pipelines.chunk, buffers);
            let matrix = context.bind(
                &context.pipelines.matrix,
                [&structure, &widest].map(Buffer::as_entire_binding),
            );
            let work = tiles.entries + positions.len();
            Ok(Chunk { positions, tiles: tiles.tile_count(), fixed, sums, bindings, matrix, work })
        };
        // A guard for each chunk ends the upload as soon as memory runs out.
        let chunks = |tiling: &Tiling| -> Result<Vec<Chunk>> {
            let guarded = |tiles| context.faults.guard(|| chunk(tiling, tiles));
            tiling.chunks.iter().map(guarded).collect()
        };
        Ok([chunks(&self.whole)?, chunks(&self.pieces)?])
    }
}
