// Moving words of any dtype by index.
//
//   Index  a signed type
//   Word   an unsigned type
#include "common.cuh"

// An index that is not below `size`, as -1 is not when unsigned, gives `fill`.
KERNEL take(i64 count, const Word* values, i64 size, const Index* index, Word fill, Word* out) {
    for (i64 i : over_launch(count)) {
        const u64 place = index[i];
        out[i] = place < u64(size) ? values[place] : fill;
    }
}

// Store each of `values` at its index in `out`. The indices are distinct.
KERNEL put(i64 count, const Word* values, const Index* index, Word* out) {
    for (i64 i : over_launch(count)) out[index[i]] = values[i];
}
