// Moving words of any dtype: by index, and to and from keys.
#include "common.cuh"

template <class I, class Word>
__global__ void take(i64 count, const Word* values, const I* index, Word fill, Word* out) {
    for (i64 i : over_launch(count)) out[i] = index[i] < 0 ? fill : values[index[i]];
}

template <class I, class Word>
__global__ void put(i64 count, const Word* values, const I* index, Word* out) {
    for (i64 i : over_launch(count)) out[index[i]] = values[i];
}

// Keys are unsigned and in the order of the values, or the reverse. Comparing them, unlike floats, does not
// depend on whether the device flushes subnormals. `sign` and `infinity` are a float's bits, else 0.
template <class Word>
__global__ void encode(i64 count, const Word* values, Word sign, Word infinity, Word flip, Word* keys) {
    const Word magnitude = sign ? Word(sign - 1) : Word(0);
    for (i64 i : over_launch(count)) {
        const Word word = values[i] == sign ? Word(0) : values[i];  // -0.0 is 0.0
        const bool is_nan = (word & magnitude) > infinity;          // it wins every maximum, as in NumPy
        keys[i] = is_nan ? Word(~Word(0)) : Word(word ^ (word & sign ? magnitude : Word(0)) ^ flip);
    }
}

template <class Word>
__global__ void decode(i64 count, Word sign, Word flip, Word* keys) {
    for (i64 i : over_launch(count)) {
        const Word word = keys[i] ^ flip;
        keys[i] = word ^ (word & sign ? Word(sign - 1) : Word(0));
    }
}
