// Moving words of any dtype by index.
//
//   Index  a signed type
//   Word   an unsigned type
#include "common.cuh"

KERNEL take(i64 count, const Word* values, const Index* index, Word fill, Word* out) {
    for (i64 i : over_launch(count)) out[i] = index[i] < 0 ? fill : values[index[i]];
}

KERNEL put(i64 count, const Word* values, const Index* index, Word* out) {
    for (i64 i : over_launch(count)) out[index[i]] = values[i];
}
