// The flat zones of a grid, or its max-tree: each tile in shared memory, then the seams, then numbers for the heads.
#include "forest.cuh"
#include "grid.cuh"

using TileForest = Forest<int, int, 16, true>;
using ImageForest = Forest<Index, i64, 48, false>;

// An edge between two pixels of a forest. It holds at the level of its lower end; between zones, if both are equal.
template <class Link>
struct Edge {
    const Key* key;
    const Link* up;
    Link a, b;

    __device__ bool exists() const { return (HAS_LEVELS || key[a] == key[b]) && up[a] != OUTSIDE && up[b] != OUTSIDE; }

    // An edge is needless if the parallel one a `step` aside holds as high: the other three sides of their square
    // then join its ends. Of two that are equal, the earlier counts.
    __device__ bool yields_to(Link step) const {
        const Edge other{key, up, a + step, b + step};
        if (!HAS_LEVELS) return step < 0 && key[other.a] == key[a] && other.exists();
        return lesser(key[other.a], key[other.b]) >= lesser(key[a], key[b]) + (step > 0) && other.exists();
    }

    // A diagonal edge is needless if two shorter ones, by way of the pixel a `step` from `a`, hold as high.
    __device__ bool has_detour(Link step) const {
        const Key between = key[a + step];
        return (HAS_LEVELS ? between >= lesser(key[a], key[b]) : between == key[a]) && up[a + step] != OUTSIDE;
    }

    // `a` is the pixel `p`. Looks for parallel edges along the axes from `first_axis` on, within the tile.
    template <class Stride>
    __device__ bool is_needed(int direction, Pixel p, int first_axis, Stride stride) const {
        bool needed = exists();
        for_axes([&](int axis) {
            const bool is_open = DETOURS[direction] >> axis & 1 && !(p.borders & exits(direction) & both_sides(axis));
            needed = needed && !(is_open && has_detour(MOVES[direction][axis] * stride(axis)));
        });
        for_axes([&](int i) {
            const int axis = RANK - 1 - i;
            if (axis < first_axis || !is_linked(axis) || MOVES[direction][axis]) return;
            needed = needed && (p.seams & low_side(axis) || !yields_to(-stride(axis)));
            needed = needed && (p.seams & high_side(axis) || !yields_to(stride(axis)));
        });
        return needed;
    }
};

// An edge along one axis may yield only along later axes, so that no two rely on each other.
__device__ inline int first_axis_aside(int direction) {
    int first = 0;
    for_axes([&](int axis) {
        if (exits(direction) == low_side(axis)) first = axis + 1;
    });
    return first;
}

// Build each tile's forest in shared memory, and write it to `up`. `inside` may be null, for all pixels.
KERNEL join_tiles(Grid grid, const Key* key, const bool* inside, bool has_background, Key background, Index* up) {
    __shared__ Key local_key[TILE];
    __shared__ int local_up[TILE];
    __shared__ JoinQueue<TileForest, u16, 2 * TILE> queue;
    const TileForest forest{local_key, local_up};
    const Tile tile(grid, blockIdx.x);

    queue.clear();
    tile.for_pixels([&](Pixel p) {
        const bool is_wanted = (!inside || inside[p.index]) && !(has_background && key[p.index] == background);
        local_key[p.place] = key[p.index];
        local_up[p.place] = is_wanted ? ROOT : OUTSIDE;
    });
    __syncthreads();
    tile.for_pixels([&](Pixel p) {
        if (local_up[p.place] == OUTSIDE) return;
        for_range<0, DIRECTIONS / 2>([&](int i) {
            const int direction = DIRECTIONS / 2 - 1 - i;
            if (p.seams & exits(direction)) return;
            const Edge<int> edge{local_key, local_up, p.place, p.place + place_step(direction)};
            if (edge.is_needed(direction, p, first_axis_aside(direction), place_stride)) queue.add(forest, edge.a, edge.b);
        });
    });
    queue.join_all(forest);
    __syncthreads();
    tile.for_pixels([&](Pixel p) {
        const int above = local_up[p.place];
        up[p.index] = above < 0 ? above : tile.index_of(forest.pixel(forest.head(above)));
    });
}

// Join in `up` the neighbours across the seams. `wrapping` has the sides of the image beyond which its other end follows.
KERNEL join_seams(Grid grid, Sides wrapping, const Key* key, Index* up) {
    __shared__ JoinQueue<ImageForest, Index, TILE / 2> queue;
    const ImageForest forest{key, up};
    const Tile tile(grid, blockIdx.x);
    const auto stride = [&](int axis) { return grid.stride(axis); };

    queue.clear();
    if (HAS_LEVELS) __syncthreads();
    for_axes([&](int axis) {
        if (tile.borders & ~wrapping & high_side(axis)) return;
        tile.for_exits(axis, high_side(axis), [&](Pixel p, int direction) {
            const Sides wraps = p.borders & exits(direction);
            if (wraps & ~wrapping) return;
            Index other = p.index;
            for_axes([&](int each) {
                const Index distance = wraps & both_sides(each) ? 1 - grid.shape[each] : 1;
                other += MOVES[direction][each] * distance * stride(each);
            });
            const Edge<Index> edge{key, up, p.index, other};
            if (edge.is_needed(direction, p, 0, stride)) queue.add(forest, edge.a, edge.b);
        });
    });
    queue.join_all(forest);
}

// The heads, a bit for each pixel, and the running sum of their counts by word.
struct Heads {
    const u32* bits;
    const Index* ends;

    // For a pixel that `find_heads` has pointed at its head.
    __device__ Index number(Index pixel, Index above) const {
        const Index head = bits[pixel >> 5] >> (pixel & 31) & 1 ? pixel : above;
        return ends[head >> 5] - __popc(bits[head >> 5] >> (head & 31));
    }
};

// Point each pixel at its head. Storing every hop lets the pixels of a long path overtake each other.
KERNEL find_heads(i64 pixels, const Key* key, Index* up, u32* bits) {
    for (Index pixel : over_launch(pixels)) {
        const auto is_same_level = [&](Index other) { return other >= 0 && (!HAS_LEVELS || key[other] == key[pixel]); };
        const Index above = up[pixel];
        if (is_same_level(above)) {
            for (Index next = up[above]; is_same_level(next); next = up[next]) store(up[pixel], next);
        } else if (above != OUTSIDE) {
            atomicOr(&bits[pixel >> 5], 1u << (pixel & 31));
        }
    }
}

// Write to `counts` the number of heads in each word of `bits`.
KERNEL count_heads(i64 words, const u32* bits, Index* counts) {
    for (i64 word : over_launch(words)) counts[word] = __popc(bits[word]);
}

// Write the `parent` and the `level` of the node that each head stands for.
KERNEL list_nodes(i64 words, const u32* bits, const Index* ends, const Key* key, const Index* up, Index* parent,
                  Key* level) {
    const Heads heads{bits, ends};
    for (i64 word : over_launch(words)) {
        for (u32 left = bits[word]; left; left &= left - 1) {
            const Index head = Index(32 * word) + lowest_bit(left);
            const Index node = ends[word] - __popc(left);
            const Index above = up[head];
            parent[node] = above == ROOT ? node : heads.number(above, up[above]);
            level[node] = key[head];
        }
    }
}

// Replace each link by the number of its head, counting from `first`. The outside gets the number before that.
KERNEL number_pixels(i64 pixels, const u32* bits, const Index* ends, Index first, Index* up) {
    const Heads heads{bits, ends};
    for (Index pixel : over_launch(pixels)) up[pixel] = first + (up[pixel] == OUTSIDE ? -1 : heads.number(pixel, up[pixel]));
}
