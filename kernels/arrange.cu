// From a compressed matrix to its slices.
//
// Neighbouring rows or columns have neighbouring indices, so a step's entries are often small offsets
// from a *base*: an index, and the least place in the table. A step has two bases, at its least index
// and below its greatest, since a block of a model mostly also has a few linking entries far away. On
// scenario trees, that lets about twice as many entries fit in 16 bits.

// The bits that are left beside the choice of a base.
constexpr u32 OFFSET_BITS = 15;

struct Arrangement {
    const u32 *order;    // The row or column at each position.
    const u32 *skipped;  // For each warp, the entries of its row or column that other warps have before it.
    const u32 *across;   // The other axis's positions. Its ghosts keep their indices.
    u32 across_count;
    u32 narrows;
};

// One lane's entry of a step, and the extremes of the whole step's.
struct StepEntry {
    bool is_padding;
    u32 index, place;
    u32 least, most, least_place;
};

INLINE StepEntry step_entry(const Compressed &matrix, const Arrangement &how, u32 index_bits,
                            u32 entry, bool is_padding) {
    u32 index = 0, place = 0;
    if (!is_padding) {
        const u32 word = matrix.words[entry], own = word & matrix.index_mask;
        index = own < how.across_count ? how.across[own] : own;
        place = matrix.values ? 0 : word >> index_bits;
    }
    const auto least = [&](u32 value) {
        return ~lane_total<Largest>(is_padding ? 0 : ~value, WARP);
    };
    return {is_padding, index, place, least(index), lane_total<Largest>(index, WARP), least(place)};
}

// Writes a warp's slice, in 16 bits if all its entries fit. The lanes of a row or column take its
// entries in turn.
INLINE void arrange(const Compressed &matrix, const Arrangement &how,
                    const SlicedMatrix<double> &out) {
    const uint4 words = out.slices[own_warp()];
    const Slice slice = slice_of(words);
    const u32 lanes = 1u << min(slice.lane_bits, WARP_BITS);
    u32 first = 0, end = 0;
    if (lane() >> slice.lane_bits < slice.outers) {
        const u32 outer = how.order[own_position(slice)];
        first = matrix.starts[outer] + how.skipped[own_warp()] + (lane() & (lanes - 1));
        end = matrix.starts[outer + 1];
    }
    u32 widest = 0, places = 0, reads_ghosts = 0;
#pragma unroll 1
    for (u32 step = 0, at = first; step < slice.depth; ++step, at += lanes) {
        const StepEntry own = step_entry(matrix, how, out.index_bits, at, at >= end);
        // The greatest offset from the upper base could read as padding, so it is not used.
        const u32 offset = min(own.index - own.least, own.most - own.index + 1);
        widest |= own.is_padding ? 0 : offset;
        places |= own.is_padding ? 0 : own.place - own.least_place;
        reads_ghosts |= !own.is_padding && own.index >= how.across_count;
    }
    const u32 room = OFFSET_BITS - (32 - __clz(lane_total<Union>(places, WARP)));
    const u32 bits = (how.narrows != 0) & (lane_total<Union>(widest, WARP) >> room == 0) ? room : 0;
    reads_ghosts = lane_total<Union>(reads_ghosts, WARP);
    if (lane() == 0) out.slices[own_warp()].w = words.w | bits << 16 | reads_ghosts * READS_GHOSTS;

    u32 *entries = const_cast<u32 *>(out.entries) + u64(slice.start) * WARP;
#pragma unroll 1
    for (u32 step = 0, at = first; step < slice.depth; ++step, at += lanes) {
        const double value = matrix.values && at < end ? matrix.values[at] : 0;
    const StepEntry own = step_entry(matrix, how, out.index_bits, at, at >= end);
    const auto joined = [&](u32 index, u32 place) {
            return matrix.values ? index : index | place << out.index_bits;
        };
        if (matrix.values)
            const_cast<double *>(out.values)[u64(slice.start + step) * WARP + lane()] = value;
        const u32 upper = own.most - min(own.most, (1u << bits) - 2);
        const u32 offset = own.index >= upper ? UPPER_BASE | (own.index - upper) : own.index - own.least;
        const u32 narrow = own.is_padding ? NARROW_PADDING : offset | (own.place - own.least_place) << bits;
        const u32 pair = narrow | __shfl_xor_sync(ALL_LANES, narrow, 1) << 16;
        if (bits == 0) {
            entries[step * WARP + lane()] = own.is_padding ? out.padding : joined(own.index, own.place);
        } else {
      // Odd lanes fill the unused half, so that a profile can copy all of the slice.
      entries[((lane() % 2 * slice.depth + step) * WARP + lane()) / 2] = pair;
        }
        if (lane() == 0)
            const_cast<uint2 *>(out.bases)[slice.start + step] =
                make_uint2(joined(own.least, own.least_place), joined(upper, own.least_place));
    }
}
