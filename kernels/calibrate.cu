// Kernels that measure the card, for the constants of src/device/cuda/prediction.rs.

// Follows `links` from `*place`, one trip to memory for each hop.
INLINE void chase(const u32 *links, u32 hops, u32 *place) {
    if (own_index() != 0) return;
    u32 at = *place;
#pragma unroll 1
    for (u32 hop = 0; hop < hops; ++hop) at = __ldcg(links + at);
    *place = at;
}

// Each thread reads 64 bytes from L2, in `rounds` places. `words` is a power of two.
INLINE void read_cache(const uint4 *from, u32 words, u32 rounds, u32 *out) {
    u32 all = 0, at = blockIdx.x * rounds * 4 * BLOCK + threadIdx.x;
#pragma unroll 1
    for (u32 round = 0; round < rounds; ++round, at += 4 * BLOCK) {
#pragma unroll
        for (u32 k = 0; k < 4; ++k) {
            const uint4 word = __ldcg(from + ((at + k * BLOCK) & (words - 1)));
            all |= word.x | word.y | word.z | word.w;
        }
    }
    out[own_index()] = all;
}
