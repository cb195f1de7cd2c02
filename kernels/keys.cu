// Keys are unsigned and in the order of the values, or the reverse. Comparing them, unlike floats, does not depend
// on whether the device flushes subnormals.
//
//   Key            an unsigned type as wide as the values
//   IS_BOOL        then any byte but 0 stands for True
//   INFINITY_BITS  those of +inf, or 0 unless the values are floats
#include "common.cuh"

constexpr Key SIGN = INFINITY_BITS ? Key(1) << (8 * sizeof(Key) - 1) : 0;
constexpr Key MAGNITUDE = INFINITY_BITS ? SIGN - 1 : 0;

__device__ inline Key key_of(Key word, Key flip) {
    if (IS_BOOL) word = word != 0;
    if (word == SIGN) word = 0;                       // -0.0 is 0.0
    if ((word & MAGNITUDE) > INFINITY_BITS) return ~Key(0);  // NaN wins every maximum, as in NumPy
    return word ^ (word & SIGN ? MAGNITUDE : 0) ^ flip;
}

// Keys are 0 where not `inside`, and at most `limit`. Either may be null.
KERNEL encode(i64 count, const Key* values, Key flip, const bool* inside, const Key* limit, Key* keys) {
    for (i64 i : over_launch(count)) {
        const Key key = !inside || inside[i] ? key_of(values[i], flip) : 0;
        keys[i] = limit ? lesser(key, limit[i]) : key;
    }
}

// Replace each key by the bits of its value.
KERNEL decode(i64 count, Key flip, Key* keys) {
    for (i64 i : over_launch(count)) {
        const Key word = keys[i] ^ flip;
        keys[i] = word ^ (word & SIGN ? MAGNITUDE : 0);
    }
}
