// One axis of the Euclidean distance transform: a thread finds the lower envelope of the parabolas on one line.
//
//   Index   a signed type that holds a coordinate
//   Square  int or double, for squared distances
//   Exact   i64 or double, for their products
#include "common.cuh"

// Write to `lowest` the envelope of the parabolas that stand on `heights`. `apexes` is scratch memory.
// `lines` lie side by side, so that neighbouring threads read neighbouring words, except along the last axis.
KERNEL spread_parabolas(i64 count, i64 length, i64 lines, Exact weight, Square far, const Square* heights,
                        Index* apexes, Square* lowest) {
    const i64 line = i64(blockIdx.x) * THREADS + threadIdx.x;
    if (line >= count) return;
    const i64 first = line / lines * length * lines + line % lines;
    const auto at = [&](Index x) { return first + x * lines; };

    // Whether the middle one of three parabolas is nowhere the lowest (Maurer, Qi and Raghavan).
    const auto is_hidden = [&](Index a, Index b, Index c) {
        const Exact left = b - a, right = c - b, both = c - a;
        return both * heights[at(b)] - right * heights[at(a)] - left * heights[at(c)] > weight * both * right * left;
    };

    Index kept = 0;
    for (Index x = 0; x < length; ++x) {
        if (heights[at(x)] >= far) continue;
        while (kept > 1 && is_hidden(apexes[at(kept - 2)], apexes[at(kept - 1)], x)) --kept;
        apexes[at(kept++)] = x;
    }

    Index current = 0;
    for (Index x = 0; x < length; ++x) {
        Exact least = far;
        for (Index i = current; i < kept; ++i) {
            const Index apex = apexes[at(i)];
            const Exact value = heights[at(apex)] + weight * (x - apex) * (x - apex);
            if (value > least) break;
            least = value;
            current = i;
        }
        lowest[at(x)] = Square(least);
    }
}
