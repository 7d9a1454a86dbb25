// A matrix in compressed form, as the host sends it: its transpose, and the part that a reduced
// problem keeps. No result depends on the order in which threads run.

// The items that one thread takes in a scan or a sort, and the bits that a pass sorts by.
constexpr u32 CHUNK = 32, DIGIT_BITS = 4, DIGITS = 1 << DIGIT_BITS;

struct Compressed {
    u32 *starts;
    u32 *words;      // Each entry's index. With a table, its high bits are a place in that.
    double *values;  // Null if there is a table.
    u32 outers;
    u32 entries;
    u32 index_mask;
    u32 inner;
};

INLINE u32 chunks_of(u32 count) { return (count + CHUNK - 1) / CHUNK; }

INLINE u32 index_at(const Compressed &matrix, u32 entry) {
    return matrix.words[entry] & matrix.index_mask;
}

// The first of `count` places at which `is_reached` holds, or else `count`.
template <typename Test> INLINE u32 first_where(u32 count, Test is_reached) {
    u32 low = 0, high = count;
#pragma unroll 1
    while (low < high) {
        const u32 middle = low + (high - low) / 2;
        const bool is_past = is_reached(middle);
        high = is_past ? middle : high;
        low = is_past ? low : middle + 1;
    }
    return low;
}

INLINE u32 outer_of(const Compressed &matrix, u32 entry) {
    return first_where(matrix.outers, [&](u32 outer) { return matrix.starts[outer + 1] > entry; });
}

// Copies an entry of `matrix` to a place of `out`, where it has another index.
INLINE void copy_entry(const Compressed &matrix, u32 entry, const Compressed &out, u32 place,
                       u32 index) {
    out.words[place] = (matrix.words[entry] & ~matrix.index_mask) | index;
    if (matrix.values) out.values[place] = matrix.values[entry];
}

// Half of a prefix sum. On the way up it leaves each chunk's total in `totals`. Once those have been
// summed in turn, the way down replaces each value by the sum of all before it.
INLINE void scan_chunks(u32 *values, u32 count, u32 *totals, bool is_downward) {
    const u32 chunk = own_index();
    if (chunk >= chunks_of(count)) return;
    u32 sum = is_downward && count > CHUNK ? totals[chunk] : 0;
#pragma unroll 1
    for (u32 at = chunk * CHUNK; at < min(count, chunk * CHUNK + CHUNK); ++at) {
        const u32 value = values[at];
        if (is_downward) values[at] = sum;
        sum += value;
    }
    if (!is_downward) totals[chunk] = sum;
}

// Half of a pass of a stable radix sort of the entries by index. `order` is null before the first pass.
// Without `sorted` it counts each chunk's digits. With it, the counts have been summed into places.
INLINE void sort_by_digit(const Compressed &matrix, const u32 *order, u32 shift, u32 *counts,
                          u32 *sorted) {
    const u32 chunk = own_index(), chunks = chunks_of(matrix.entries);
    if (chunk >= chunks) return;
#pragma unroll 1
    for (u32 digit = 0; digit < DIGITS && !sorted; ++digit) counts[digit * chunks + chunk] = 0;
// Each entry is looked up a turn ahead, which spares the turn a trip to memory.
  const u32 end = min(matrix.entries, chunk * CHUNK + CHUNK);
  u32 next = order ? order[chunk * CHUNK] : chunk * CHUNK;
#pragma unroll 1
  for (u32 at = chunk * CHUNK; at < end; ++at) {
    const u32 entry = next, ahead = min(at + 1, end - 1);
    next = order ? order[ahead] : ahead;
        const u32 place = counts[(index_at(matrix, entry) >> shift) % DIGITS * chunks + chunk]++;
        if (sorted) sorted[place] = entry;
    }
}

// `order` lists the entries of `matrix` by index.
INLINE void write_transpose(const Compressed &matrix, const u32 *order, const Compressed &out) {
    const u32 at = own_index();
    if (at < out.entries) copy_entry(matrix, order[at], out, at, outer_of(matrix, order[at]));
    if (at > out.outers) return;
    out.starts[at] =
        first_where(out.entries, [&](u32 place) { return index_at(matrix, order[place]) >= at; });
}

// The index in the reduced problem of each outer vector and each inner index, or else LEFT_OUT or more.
struct Numbers {
    const u32 *outer;
    const u32 *inner;
};

// Marks each entry that is kept with a 1. One more place is left for their total.
INLINE void mark_kept(const Compressed &matrix, const Numbers &numbers, u32 *marks) {
    const u32 at = own_index();
    if (at > matrix.entries) return;
    marks[at] = at < matrix.entries && numbers.inner[index_at(matrix, at)] < LEFT_OUT &&
                numbers.outer[outer_of(matrix, at)] < LEFT_OUT;
}

// `places` are those marks, summed.
INLINE void write_kept(const Compressed &matrix, const Numbers &numbers, const u32 *places,
                       const Compressed &out) {
    const u32 at = own_index();
    if (at < matrix.entries && places[at + 1] != places[at])
        copy_entry(matrix, at, out, places[at], numbers.inner[index_at(matrix, at)]);
    if (at > matrix.outers) return;
    const u32 number = at < matrix.outers ? numbers.outer[at] : out.outers;
    if (number < LEFT_OUT) out.starts[number] = places[matrix.starts[at]];
}
