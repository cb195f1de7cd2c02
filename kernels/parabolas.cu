// One axis of the Euclidean distance transforms: a thread finds the lower envelope of the parabolas on one line.
//
//   Index    a signed type that holds a coordinate
//   Apex     the narrowest such type, for arrays of coordinates
//   Square   int, i64 or double, for squared distances
//   Exact    i64 or double, for their products
//   Label    an unsigned type for the bits of a label
//   DIVIDES  whether those products might overflow
#include "common.cuh"

// Some lines lie side by side, so that neighbouring threads read neighbouring words, except along the last axis.
struct Lines {
    i64 count, length, side_by_side;
};

// This thread's line.
struct Line {
    i64 first, step;
    Index length;

    __device__ Line(Lines lines) : step(lines.side_by_side) {
        const i64 number = i64(blockIdx.x) * blockDim.x + threadIdx.x;
        first = number / step * lines.length * step + number % step;
        length = number < lines.count ? lines.length : 0;
    }
    __device__ i64 operator()(Index x) const { return first + x * step; }
};

// The parabolas that show in the lower envelope, from left to right. `apexes` is scratch memory.
struct Envelope {
    Line at;
    Exact weight;
    Square far;
    const Square* heights;
    Apex* apexes;
    Index count = 0, current = 0;

    // Where parabola b comes to lie below parabola a, times twice the weight, and rounded down.
    __device__ i64 crossing(Index a, Index b) const {
        const i64 rise = heights[at(b)] - heights[at(a)], run = b - a;
        return rise / run - (rise % run < 0) + i64(weight) * (i64(a) + b);
    }

    // Whether the middle one of three parabolas is nowhere the lowest (Maurer, Qi and Raghavan).
    __device__ bool is_hidden(Index a, Index b, Index c) const {
        if (DIVIDES) return crossing(a, b) > crossing(b, c);
        const Exact left = b - a, right = c - b, both = c - a;
        return both * heights[at(b)] - right * heights[at(a)] - left * heights[at(c)] > weight * both * right * left;
    }

    __device__ void add(Index x) {
        if (heights[at(x)] >= far) return;
        while (count > 1 && is_hidden(apexes[at(count - 2)], apexes[at(count - 1)], x)) --count;
        apexes[at(count++)] = x;
    }

    // The height at x, which must not be less than at the last call. `visit` sees each parabola that is lowest so far.
    template <class Visit>
    __device__ Square lowest(Index x, Visit visit) {
        Exact least = 0;
        for (Index first = current, i = first; i < count; ++i) {
            const Index apex = apexes[at(i)];
            const Exact value = heights[at(apex)] + weight * (i64(x - apex) * (x - apex));
            if (i > first && value > least) break;
            visit(apex, i > first && value == least);
            least = value;
            current = i;
        }
        return count && least < far ? Square(least) : far;
    }
    __device__ Square lowest(Index x) { return lowest(x, [](Index, bool) {}); }
};

// On the lines that are due, lower `lowest` to the envelope of the parabolas that stand on `heights`.
KERNEL spread_parabolas(Lines lines, Exact weight, Square far, const bool* is_due, const Square* heights, Apex* apexes,
                        Square* lowest) {
    const Line at(lines);
    if (!at.length || !is_due[i64(blockIdx.x) * blockDim.x + threadIdx.x]) return;
    Envelope envelope{at, weight, far, heights, apexes};
    for (Index x = 0; x < at.length; ++x) envelope.add(x);
    for (Index x = 0; x < at.length && envelope.count; ++x) lowest[at(x)] = lesser(lowest[at(x)], envelope.lowest(x));
}

// Write to `lowest` that envelope, and to `nearest` the label of the lowest parabola;
// on a tie, the one that is least once `flip` is applied to its bits.
// Unless `second` is null, lower it to the lowest parabola of another label. `winners` is scratch memory for that.
KERNEL spread_labels(Lines lines, Exact weight, Square far, const Square* heights, const Label* labels, u64 flip,
                     Apex* apexes, Apex* winners, Square* lowest, Label* nearest, Square* second) {
    const Line at(lines);
    Envelope envelope{at, weight, far, heights, apexes};
    for (Index x = 0; x < at.length; ++x) envelope.add(x);
    for (Index x = 0; x < at.length; ++x) {
        Index winner = x;
        const Square least = envelope.lowest(x, [&](Index apex, bool is_tie) {
            if (!is_tie || (labels[at(apex)] ^ flip) < (labels[at(winner)] ^ flip)) winner = apex;
        });
        lowest[at(x)] = least;
        nearest[at(x)] = least < far ? labels[at(winner)] : 0;
        if (second) winners[at(x)] = winner;
    }
    if (!second || !envelope.count) return;

    // The winners on each side of a run of one label have other labels, and hide the parabolas that stand beyond them.
    for (Index start = 0, stop = 0; start < at.length; start = stop) {
        const Label own = labels[at(winners[at(start)])];
        while (stop < at.length && labels[at(winners[at(stop)])] == own) ++stop;
        const Index last = stop < at.length ? winners[at(stop)] : at.length - 1;
        Envelope others{at, weight, far, heights, apexes};
        for (Index x = start ? winners[at(start - 1)] : 0; x <= last; ++x) {
            if (labels[at(x)] != own) others.add(x);
        }
        for (Index x = start; x < stop; ++x) second[at(x)] = lesser(second[at(x)], others.lowest(x));
    }
}

// Lower each of `squared` to the squared distance to the nearest pixel of another label on its line.
KERNEL lower_to_run_ends(Lines lines, Exact weight, Square far, const Label* labels, Square* squared) {
    const Line at(lines);
    for (Index start = 0, stop = 0; start < at.length; start = stop) {
        const Label own = labels[at(start)];
        while (stop < at.length && labels[at(stop)] == own) ++stop;
        if (start == 0 && stop == at.length) return;
        for (Index x = start; x < stop; ++x) {
            const Index gap = lesser(start ? x - start + 1 : at.length, stop < at.length ? stop - x : at.length);
            squared[at(x)] = lesser(squared[at(x)], Square(weight * (i64(gap) * gap)));
        }
    }
}
