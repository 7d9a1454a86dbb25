// The sparse product of one tile, which is one workgroup's share of a matrix.
//
// A tile holds rows (or columns) of like length, each shared by 2^shift threads. Their entries are
// interleaved, so that neighbouring threads read neighbouring entries, however short the rows.
// The kernel defines the types `Value` and `Product`, an entry's `term`, how two terms `combine`,
// and UNROLLING, the entries that a thread loads at once, from 1 to 4.

struct Structure {
    // The position of the chunk's first row or column in its axis's vectors, and how many it has.
    first: u32,
    count: u32,
    // Where the entries' indices begin in `words`, after five words for each tile.
    indices: u32,
    // The low bits of an entry's word that hold its index. If they are fewer than 32, the rest name
    // its value in a table. Otherwise `values` has one for each entry.
    index_bits: u32,
    words: array<u32>,
}

struct Tile {
    entry: u32,
    trips: u32,
    shift: u32,
    // Its first row or column, counted within the chunk, and how many it has.
    first: u32,
    count: u32,
}

@group(1) @binding(0) var<storage, read> structure: Structure;
@group(1) @binding(1) var<storage, read> values: array<Value>;

var<workgroup> shares: array<Product, THREADS>;

fn tile_at(index: u32) -> Tile {
    let at = 5u * index;
    return Tile(
        structure.words[at],
        structure.words[at + 1u],
        structure.words[at + 2u],
        structure.words[at + 3u],
        structure.words[at + 4u],
    );
}

// The first `count` of these values.
fn values_at(places: vec4<u32>, count: u32) -> vec4<Value> {
    var found = vec4<Value>(values[places.x]);
    if count > 1u { found.y = values[places.y]; }
    if count > 2u { found.z = values[places.z]; }
    if count > 3u { found.w = values[places.w]; }
    return found;
}

// Adds up to four entries to `sum`, in order. No load waits for an earlier entry's term, so they
// can all be in flight together. `count` is a constant wherever this is inlined.
fn add_entries(sum: Product, first: u32, stride: u32, count: u32) -> Product {
    let entries = first + stride * vec4<u32>(0u, 1u, 2u, 3u);
    let at = structure.indices + entries;
    var indices = vec4<u32>(structure.words[at.x]);
    if count > 1u { indices.y = structure.words[at.y]; }
    if count > 2u { indices.z = structure.words[at.z]; }
    if count > 3u { indices.w = structure.words[at.w]; }

    let bits = structure.index_bits;
    var factors: vec4<Value>;
    if bits < 32u {
        factors = values_at(indices >> vec4<u32>(bits), count);
        indices &= vec4<u32>((1u << bits) - 1u);
    } else {
        factors = values_at(entries, count);
    }

    var total = combine(sum, term(factors.x, indices.x));
    if count > 1u { total = combine(total, term(factors.y, indices.y)); }
    if count > 2u { total = combine(total, term(factors.z, indices.z)); }
    if count > 3u { total = combine(total, term(factors.w, indices.w)); }
    return total;
}

// Thread t receives the product of the tile's row or column t. Every thread must call this.
fn multiply(tile: Tile, thread: u32) -> Product {
    let busy = tile.count << tile.shift;
    var sum = Product();
    if thread < busy {
        var entry = tile.entry + thread;
        var left = tile.trips;
        for (; left >= UNROLLING; left -= UNROLLING) {
            sum = add_entries(sum, entry, busy, UNROLLING);
            entry += UNROLLING * busy;
        }
        // Most rows are short, so each count gets code without branches between its loads.
        if UNROLLING > 3u && left == 3u {
            sum = add_entries(sum, entry, busy, 3u);
        } else if UNROLLING > 2u && left == 2u {
            sum = add_entries(sum, entry, busy, 2u);
        } else if UNROLLING > 1u && left == 1u {
            sum = add_entries(sum, entry, busy, 1u);
        }
    }
    if tile.shift > 0u {
        let lanes = 1u << tile.shift;
        shares[thread] = sum;
        workgroupBarrier();
        for (var span = lanes >> 1u; span > 0u; span >>= 1u) {
            if (thread & (lanes - 1u)) < span {
                shares[thread] = combine(shares[thread], shares[thread + span]);
            }
            workgroupBarrier();
        }
        sum = shares[(thread << tile.shift) & (THREADS - 1u)];
    }
    return sum;
}
