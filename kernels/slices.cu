// The slices of a sparse matrix, and totals over the threads that share a row or column.
// src/device/cuda/arguments.rs mirrors the structs, and layout.rs describes the layout.

typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;

#define INLINE static __device__ __forceinline__

constexpr u32 WARP = 32;
constexpr u32 WARP_BITS = 5;
constexpr u32 BLOCK = 256;
constexpr u32 BLOCK_BITS = 8;
constexpr u32 WARPS = BLOCK / WARP;
constexpr u32 ALL_LANES = 0xffffffff;

// One warp's work.
struct Slice {
    u32 start;        // Its first step, of 32 entries.
    u32 depth;        // How many steps it has.
    u32 needs;        // The `Need`s of its rows or columns in this epoch.
    u32 first;        // The position of its first row or column.
    u32 outers;       // How many rows or columns it has.
    u32 lane_bits;    // log2 of the threads of this block that share each of them.
    u32 offset_bits;  // Zero unless its entries have 16 bits.
    bool is_piece;    // Whether other blocks have the rest of its row or column.
    bool reads_ghosts;
};

// The flags of those last two, in a slice's last word.
constexpr u32 IS_PIECE = 1 << 24, READS_GHOSTS = 1 << 25;

template <typename T> struct SlicedMatrix {
    uint4 *slices;
    const u32 *entries;
    const uint2 *bases;   // For each step, what its entries are relative to if they have 16 bits.
    const T *values;      // One for each entry, or a table that the entries' high bits index.
    const uint2 *pieces;  // For a block with a piece: its row's or column's first block, and count.
    u32 *arrivals;        // At such a first block, the pieces that are done. It ends at zero.
    double *partials;     // Two results for each piece.
    u32 index_bits;       // Below 32 exactly when `values` is a table.
    u32 padding;          // The index of the entries that only fill a slice.
};

INLINE u32 lane() { return threadIdx.x % WARP; }

INLINE u32 own_warp() { return blockIdx.x * WARPS + threadIdx.x / WARP; }

INLINE Slice slice_of(uint4 words) {
    const u32 bytes = words.w;
    return {words.x,      words.y & 0xffff,  words.y >> 16,      words.z,
            bytes & 0xff, bytes >> 8 & 0xff, bytes >> 16 & 0xff, (bytes & IS_PIECE) != 0,
            (bytes & READS_GHOSTS) != 0};
}

INLINE Slice own_slice(const uint4 *slices) { return slice_of(__ldg(slices + own_warp())); }

// Fetches into L2 the slices of a block that starts about when this one ends, and so shortens its first
// trip. That took 4% off an iteration on large models on an H100.
INLINE void prefetch_later_slices(const uint4 *slices) {
    constexpr u32 AHEAD = 1024;
    const u32 block = blockIdx.x + AHEAD < gridDim.x ? blockIdx.x + AHEAD : blockIdx.x;
    if (threadIdx.x == 0) asm volatile("prefetch.global.L2 [%0];" ::"l"(slices + block * WARPS));
}

INLINE void store_needs(uint4 *slices, const Slice &slice, u32 needs) {
    slices[own_warp()].y = slice.depth | needs << 16;
}

// Whether this thread is the first in its block of those that share a row or column.
INLINE bool leads_outer(const Slice &slice) {
    const u32 member = threadIdx.x & ((1u << slice.lane_bits) - 1);
    return member == 0 && lane() >> slice.lane_bits < slice.outers;
}

INLINE u32 own_position(const Slice &slice) { return slice.first + (lane() >> slice.lane_bits); }

// The ways to combine terms. No term of a maximum is negative, so all begin at zero.
struct Sum {
    template <typename T> INLINE T of(T left, T right) { return left + right; }
};
struct Largest {
    INLINE double of(double left, double right) { return fmax(left, right); }
    INLINE u32 of(u32 left, u32 right) { return max(left, right); }
};
struct Union {
    INLINE u32 of(u32 left, u32 right) { return left | right; }
};

// The total over each group of `lanes` neighbours.
template <typename Combine, typename T> INLINE T lane_total(T value, u32 lanes) {
    for (u32 distance = lanes / 2; distance > 0; distance /= 2)
        value = Combine::of(value, __shfl_xor_sync(ALL_LANES, value, distance));
    return value;
}

// The totals over each group of 2^bits neighbours, in its first thread. Groups of more than a warp
// must fill their block, which may then call this only once.
template <typename Combine, u32 N, typename T> INLINE void group_totals(T (&values)[N], u32 bits) {
#pragma unroll
    for (u32 k = 0; k < N; ++k)
        values[k] = lane_total<Combine>(values[k], 1u << min(bits, WARP_BITS));
    if (bits <= WARP_BITS) return;
    __shared__ T of_warp[N][WARPS];
    const u32 warp = threadIdx.x / WARP, warps = 1u << (bits - WARP_BITS);
#pragma unroll
    for (u32 k = 0; k < N; ++k)
        if (lane() == 0) of_warp[k][warp] = values[k];
    __syncthreads();
#pragma unroll
    for (u32 k = 0; k < N; ++k)
        values[k] = lane_total<Combine>(of_warp[k][(warp + lane()) % WARPS], warps);
}

// Who has a row's or a column's totals.
struct Finisher {
    bool is_this_thread;
    // In the first warp, a number for the block that does not depend on the order in which blocks
    // ran: the one that finishes a split row or column takes the number of its last piece.
    u32 block;
};

// The first warp of each piece leaves its totals. The last to do so combines them all, in the order
// of the pieces, so that the result repeats exactly.
template <typename Combine, u32 N, typename T, typename V>
INLINE Finisher join_pieces(const SlicedMatrix<V> &matrix, T (&values)[N]) {
    constexpr u32 UNROLLED = 4 / N;
    const uint2 pieces = __ldg(matrix.pieces + blockIdx.x);
    const u32 first = pieces.x, last = pieces.y - 1;
    T *partials = reinterpret_cast<T *>(matrix.partials);
    u32 arrival = 0;
    if (lane() == 0) {
#pragma unroll
        for (u32 k = 0; k < N; ++k) partials[N * blockIdx.x + k] = values[k];
        __threadfence();
        arrival = atomicInc(matrix.arrivals + first, last);
    }
    arrival = lane_total<Union>(arrival, WARP);
    if (arrival != last) return {false, first + arrival};
    __threadfence();
#pragma unroll
    for (u32 k = 0; k < N; ++k) values[k] = 0;
#pragma unroll 1
    for (u32 done = 0; done <= last; done += UNROLLED * WARP) {
#pragma unroll
        for (u32 turn = 0; turn < UNROLLED * N; ++turn) {
            const u32 piece = done + turn / N * WARP + lane(), k = turn % N;
            // L1 is not coherent, so this reads from L2.
            const T partial = __ldcg(partials + N * (first + min(piece, last)) + k);
            values[k] = Combine::of(values[k], piece <= last ? partial : 0);
        }
    }
    group_totals<Combine>(values, WARP_BITS);
    return {lane() == 0, first + last};
}

// Turns each thread's shares into the totals of its row or column. The whole block must call this.
template <typename Combine, u32 N, typename T, typename V>
INLINE Finisher slice_totals(const SlicedMatrix<V> &matrix, const Slice &slice, T (&values)[N]) {
    group_totals<Combine>(values, slice.lane_bits);
    if (slice.is_piece && threadIdx.x < WARP) return join_pieces<Combine>(matrix, values);
    return {leads_outer(slice), blockIdx.x};
}
