// Passes between pixels and nodes, and along trees by pointer doubling.
//
// In round r of a sweep, `jump` leads from a node to its ancestor 2^r steps away, or is -1.
#include "bins.cuh"
#include "grid.cuh"

// With `jump` as the bins, this is also one round of a sweep towards the roots.
template <class I, class T, class Merge>
__global__ void scatter(i64 count, const I* bin, const T* values, T* totals) {
    merge_into_bins<Merge>(count, bin, [=](i64 i) { return values[i]; }, totals);
}

// A pixel at x creates base + Σ weight · ((x + origin)^power >> shift). `term` holds the weights, then the origin.
template <class I, class Merge>
__global__ void scatter_moment(i64 pixels, const I* node, const i64* table, const i64* term, int power, int shift,
                               u64 base, u64 flip, u64* totals) {
    const Grid<i64> grid{table, 0};
    const auto created = [=](i64 pixel) {
        if (power == 0) return base;
        const Point<i64> p = grid.point(pixel);
        u64 sum = base;
        for (int axis = 0; axis < RANK; ++axis) {
            const u64 x = u64(p.x[axis] + term[RANK + axis]);
            sum += u64(term[axis]) * ((power == 2 ? x * x : x) >> shift);
        }
        return sum ^ flip;
    };
    merge_into_bins<Merge>(pixels, node, created, totals);
}

// One round of a sweep towards the leaves.
template <class I, class T, class Merge>
__global__ void gather(i64 nodes, const I* jump, const T* values, T* totals) {
    for (i64 node : over_launch(nodes))
        totals[node] = jump[node] < 0 ? values[node] : Merge::merge(values[jump[node]], values[node]);
}

template <class I>
__global__ void double_jumps(i64 nodes, const I* jump, I* doubled, int* unfinished) {
    for (i64 node : over_launch(nodes)) {
        doubled[node] = jump[node] < 0 ? -1 : jump[jump[node]];
        if (doubled[node] >= 0) store(*unfinished, 1);
    }
}

// Point each member of a forest towards its root. The hops are bounded, so that no thread walks a whole trunk:
// a launch divides every depth by at least HOPS.
template <class I>
__global__ void shorten_paths(i64 members, I* up, int* unfinished) {
    constexpr int HOPS = 16;
    for (i64 member : over_launch(members)) {
        I root = load(up[member]);
        for (int hop = 0; hop < HOPS && load(up[root]) != root; ++hop) root = load(up[root]);
        store(up[member], root);
        if (load(up[root]) != root) store(*unfinished, 1);
    }
}
