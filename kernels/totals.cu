// Sums and maxima over a whole launch, in f64 and in a fixed order. Each block stores its share of
// each term, and `add_terms` then combines the blocks. Bit k of MAXIMA marks term k as a maximum.

INLINE double combine(bool is_maximum, double left, double right) {
    return is_maximum ? Largest::of(left, right) : Sum::of(left, right);
}

// Writes the block's total of each term to out[term][block]. The whole block must call this.
template <u32 MAXIMA = 0, u32 TERMS>
INLINE void store_block_totals(const double (&terms)[TERMS], double *out, u32 block = blockIdx.x) {
    __shared__ double of_warp[TERMS][WARPS];
#pragma unroll
    for (u32 term = 0; term < TERMS; ++term) {
        const double total = MAXIMA >> term & 1 ? lane_total<Largest>(terms[term], WARP)
                                                : lane_total<Sum>(terms[term], WARP);
        if (lane() == 0) of_warp[term][threadIdx.x / WARP] = total;
    }
    __syncthreads();
    if (threadIdx.x >= TERMS) return;
    double total = 0;
    for (u32 warp = 0; warp < WARPS; ++warp)
        total =
            combine(MAXIMA != 0 && MAXIMA >> threadIdx.x & 1, total, of_warp[threadIdx.x][warp]);
    out[u64(threadIdx.x) * gridDim.x + block] = total;
}

// What one launch of `store_block_totals` left.
struct BlockTotals {
    const double *terms;
    u32 blocks;
    u32 count;
};

// One block for each term: the columns' terms, then the rows'.
INLINE void add_terms(const BlockTotals &columns, const BlockTotals &rows, u32 maxima,
                      double *totals) {
    const bool of_rows = blockIdx.x >= columns.count;
    const u32 term = of_rows ? blockIdx.x - columns.count : blockIdx.x;
    const u32 blocks = of_rows ? rows.blocks : columns.blocks;
    const double *terms = (of_rows ? rows.terms : columns.terms) + u64(term) * blocks;
    const bool is_maximum = maxima >> term & 1;
    double total[1] = {};
#pragma unroll 1
    for (u32 done = threadIdx.x; done < blocks; done += 4 * BLOCK) {
        double shares[4];
#pragma unroll
        for (u32 k = 0; k < 4; ++k) shares[k] = __ldg(terms + min(done + k * BLOCK, blocks - 1));
#pragma unroll
        for (u32 k = 0; k < 4; ++k)
            total[0] = combine(is_maximum, total[0], done + k * BLOCK < blocks ? shares[k] : 0);
    }
    if (is_maximum) {
        group_totals<Largest>(total, BLOCK_BITS);
    } else {
        group_totals<Sum>(total, BLOCK_BITS);
    }
    if (threadIdx.x == 0) totals[blockIdx.x] = total[0];
}
