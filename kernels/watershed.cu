// The spanning forest of a relief, rooted in markers: Borůvka's rounds on the grid itself, with no list of edges.
//
// `tree` names each pixel's tree: by its root pixel while it is free, and by ~m once it holds the marked pixel m.
// Only free trees pick an edge, so no two markers ever meet.
//
//   Key  an unsigned type
#include "grid.cuh"

constexpr i64 NO_EDGE = -1;

// As one word it is a pixel and a direction.
struct Edge {
    Index from, to;

    __device__ static i64 word(Index from, int direction) { return i64(from) << 8 | direction; }
    __device__ Edge(const Grid& grid, i64 word) : from(Index(word >> 8)), to(from + grid.step(word & 255)) {}

    // By the higher end, then the lower, then the edge's number.
    __device__ bool is_lighter(const Key* key, Edge other) const {
        const Key high = greater(key[from], key[to]), other_high = greater(key[other.from], key[other.to]);
        if (high != other_high) return high < other_high;
        const Key low = lesser(key[from], key[to]), other_low = lesser(key[other.from], key[other.to]);
        if (low != other_low) return low < other_low;
        if (lesser(from, to) != lesser(other.from, other.to)) return lesser(from, to) < lesser(other.from, other.to);
        return greater(from, to) < greater(other.from, other.to);
    }
};

// A pixel's lightest edge leads to its lowest neighbour in another tree. `inside` may be null, for all pixels.
KERNEL pick_edges(Grid grid, const Key* key, const bool* inside, const Index* tree, i64* lightest, int* unfinished) {
    Tile(grid, blockIdx.x).for_pixels([&](Pixel p) {
        const Index root = tree[p.index];
        if (root < 0 || (inside && !inside[p.index])) return;
        int chosen = -1;
        Key lowest = 0;
        grid.for_neighbours(p.index, p.borders, [&](Index q, int direction) {
            if (tree[q] == root || (chosen >= 0 && key[q] >= lowest) || (inside && !inside[q])) return;
            chosen = direction;
            lowest = key[q];
        });
        if (chosen < 0) return;
        raise_flag(*unfinished);

        const i64 mine = Edge::word(p.index, chosen);
        i64 held = lightest[root];  // if that is stale, the swap tells
        while (held == NO_EDGE || Edge(grid, mine).is_lighter(key, Edge(grid, held))) {
            const i64 expected = held;
            held = atomicCAS(&lightest[root], expected, mine);
            if (held == expected) break;
        }
    });
}

// Point each free root at the tree beyond its edge. Of two that pick the same edge, the earlier stays a root.
KERNEL hook_trees(i64 pixels, Grid grid, const Index* tree, const i64* lightest, Index* up) {
    for (Index pixel : over_launch(pixels)) {
        Index target = tree[pixel];
        if (target == pixel && lightest[pixel] != NO_EDGE) {
            const Edge edge(grid, lightest[pixel]);
            const Index other = tree[edge.to];
            const i64 back = Edge::word(edge.to, DIRECTIONS - 1 - (lightest[pixel] & 255));
            if (other < pixel || lightest[other] != back) target = other;
        }
        up[pixel] = target;
    }
}
