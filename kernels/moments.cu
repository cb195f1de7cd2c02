// The moments of each node's own pixels, with no array of coordinates.
//
//   RANK   axes
//   Pixel  a signed type that holds a pixel's index
using Total = unsigned long long;
#include "bins.cuh"

// A pixel at x contributes base + Σ weight · ((x + origin)^power >> shift).
struct Moment {
    i64 shape[RANK], weight[RANK], origin[RANK];
    u64 base, power, shift, flip;
};

// Merge each pixel's term of the moment into the entry of `totals` that `node` names.
KERNEL scatter_moment(i64 pixels, const Index* node, Moment moment, u64* totals, i64 nodes) {
    const auto term = [&](Pixel pixel) {
        u64 sum = moment.base;
#pragma unroll
        for (int axis = RANK - 1; axis >= 0; --axis) {
            const Pixel rest = axis ? pixel / Pixel(moment.shape[axis]) : 0;
            const u64 x = pixel - rest * moment.shape[axis] + moment.origin[axis];
            sum += moment.weight[axis] * ((moment.power == 2 ? x * x : x) >> moment.shift);
            pixel = rest;
        }
        return sum ^ moment.flip;
    };
    merge_into_bins(pixels, node, term, nodes, totals);
}
