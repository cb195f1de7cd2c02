// Local thickness: dropping the balls that a neighbour's ball contains, and painting the others. Radii are squared.
//
//   AXES              of the array
//   Index             a signed type that holds a coordinate
//   Square            int or i64, for squared distances
//   BALLS_IN_A_BLOCK  a divisor of THREADS; each ball gets an equal share of them
#include "common.cuh"

struct PerAxis {
    i64 of[AXES];
};

// Flag the balls that are not empty and that no neighbour's ball contains. The tables are those of `Containment`.
KERNEL flag_balls(i64 count, PerAxis sides, i64 neighbours, i64 shift, i64 bins, const signed char* steps,
                  const signed char* kinds, const Square* least_norm, const Square* needed, const Square* radii,
                  bool* kept) {
    for (i64 pixel : over_launch(count)) {
        const Square radius = radii[pixel];
        bool is_kept = radius > 0;
        if (is_kept) {
            const i64 bin = (radius >> shift) + (radius > least_norm[radius >> shift]);
            Index point[AXES];
            i64 rest = pixel;
            for (int axis = AXES - 1; axis >= 0; --axis) {
                point[axis] = rest % sides.of[axis];
                rest /= sides.of[axis];
            }
            for (int number = 0; is_kept && number < neighbours; ++number) {
                i64 other = 0;
                bool exists = true;
                for (int axis = 0; axis < AXES; ++axis) {
                    const Index x = point[axis] + steps[number * AXES + axis];
                    exists &= 0 <= x && x < sides.of[axis];
                    other = other * sides.of[axis] + x;
                }
                is_kept = !exists || radii[other] <= radius || radii[other] < needed[kinds[number] * bins + bin];
            }
        }
        kept[pixel] = is_kept;
    }
}

// The longest move along an axis that costs less than `squared`, which is positive.
__device__ inline Index reach(Square squared, i64 weight) {
    const i64 moves = i64(sqrt(double(squared) / double(weight)) + 1e-6);
    return lesser(moves - (weight * moves * moves >= squared), (1LL << (8 * sizeof(Index) - 2)) - 1);
}

// For each row that a ball meets in at least `length` pixels and fewer than twice as many, raise the two spans of that
// length that make up the interval. A span is stored at its first pixel.
KERNEL add_spans(i64 count, PerAxis sides, PerAxis weights, i64 length, const Index* centres, const Square* radii,
                 Square* spans) {
    constexpr int SHARE = THREADS / BALLS_IN_A_BLOCK, LAST = AXES - 1;
    const i64 ball = i64(blockIdx.x) * BALLS_IN_A_BLOCK + threadIdx.x / SHARE;
    if (ball >= count) return;
    const Square radius = radii[ball];
    const Index* centre = centres + ball * AXES;
    if (2 * i64(reach(radius, weights.of[LAST])) + 1 < length) return;

    Index starts[AXES], extents[AXES];
    i64 rows = 1;
    for (int axis = 0; axis < LAST; ++axis) {
        const i64 moves = reach(radius, weights.of[axis]);
        starts[axis] = greater(centre[axis] - moves, 0LL);
        extents[axis] = greater(lesser(centre[axis] + moves + 1, sides.of[axis]) - starts[axis], 0LL);
        rows *= extents[axis];
    }
    for (i64 row = threadIdx.x % SHARE; row < rows; row += SHARE) {
        i64 rest = row, first = 0, stride = sides.of[LAST], in_row = radius;
        for (int axis = LAST - 1; axis >= 0; --axis) {
            const i64 x = starts[axis] + (axis ? rest % extents[axis] : rest);
            if (axis) rest /= extents[axis];
            in_row -= weights.of[axis] * (x - centre[axis]) * (x - centre[axis]);
            first += x * stride;
            stride *= sides.of[axis];
        }
        if (in_row <= 0) continue;
        const i64 half = reach(in_row, weights.of[LAST]);
        const i64 start = greater(centre[LAST] - half, 0LL), stop = lesser(centre[LAST] + half + 1, sides.of[LAST]);
        if (stop - start < length || stop - start >= 2 * length) continue;
        // Reading first spares most atomics. A stale value is only too low.
        if (spans[first + start] < radius) atomicMax(&spans[first + start], radius);
        if (spans[first + stop - length] < radius) atomicMax(&spans[first + stop - length], radius);
    }
}

// Turn each span into two of `half` its length. No span crosses the end of a row, so neither does a half.
KERNEL halve_spans(i64 count, i64 half, const Square* spans, Square* halves) {
    for (i64 pixel : over_launch(count)) halves[pixel] = greater(spans[pixel], pixel < half ? 0 : spans[pixel - half]);
}
