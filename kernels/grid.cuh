// A regular grid, cut into tiles whose sides are powers of two. A block works on one tile.
//
//   Index       int, or i64 for large images
//   RANK        axes
//   TILE        pixels of a tile, a multiple of THREADS
//   TILE_BITS   by axis: log2 of a tile's side
//   DIRECTIONS  to the neighbours, in C order, so that the first half lead backwards
//   MOVES       by direction and axis: -1, 0 or 1
//   DETOURS     by direction: a bit for each axis along which a step, and then another move, make up this one
//   LINKED      a bit for each axis along which pixels that share a face are neighbours
//
// Loops over axes and directions unroll, so that most of what follows is worked out by the compiler.
#pragma once
#include "common.cuh"

// A set of the sides of a box has two bits for each axis.
using Sides = u32;
__device__ constexpr Sides low_side(int axis) { return 1 << 2 * axis; }
__device__ constexpr Sides high_side(int axis) { return 2 << 2 * axis; }
__device__ constexpr Sides both_sides(int axis) { return 3 << 2 * axis; }
__device__ constexpr Sides sides_before(int axis) { return low_side(axis) - 1; }

template <int FIRST, int STOP, class Visit>
__device__ void for_range(Visit visit) {
    constexpr int UNROLLED = STOP > FIRST && STOP - FIRST <= 26 ? STOP - FIRST : 1;
#pragma unroll UNROLLED
    for (int each = FIRST; each < STOP; ++each) visit(each);
}

template <class Visit>
__device__ void for_axes(Visit visit) { for_range<0, RANK>(visit); }

template <class Visit>
__device__ void for_directions(Visit visit) { for_range<0, DIRECTIONS>(visit); }

__device__ constexpr bool is_linked(int axis) { return LINKED >> axis & 1; }

// The sides through which a step in `direction` can leave a box.
__device__ inline Sides exits(int direction) {
    Sides sides = 0;
    for_axes([&](int axis) {
        if (MOVES[direction][axis]) sides |= MOVES[direction][axis] < 0 ? low_side(axis) : high_side(axis);
    });
    return sides;
}

// A pixel's *place* is its index within its tile.
__device__ inline int tile_side(int axis) { return 1 << TILE_BITS[axis]; }

__device__ inline int place_shift(int axis) {
    int shift = 0;
    for_axes([&](int later) { shift += later > axis ? TILE_BITS[later] : 0; });
    return shift;
}

__device__ inline int place_stride(int axis) { return 1 << place_shift(axis); }
__device__ inline int coordinate(u32 place, int axis) { return place >> place_shift(axis) & (tile_side(axis) - 1); }

__device__ inline int place_step(int direction) {
    int step = 0;
    for_axes([&](int axis) { step += MOVES[direction][axis] * place_stride(axis); });
    return step;
}

// The place at which the n-th run starts, when a tile is cut into runs of `length` pixels along `axis`.
__device__ inline int first_of_run(u32 n, int axis, int length) {
    const u32 later = n & (place_stride(axis) - 1);
    return (n - later) * length + later;
}

struct Grid {
    Index shape[RANK];
    Index tiles[RANK];

    __device__ Index stride(int axis) const {
        Index product = 1;
        for_axes([&](int later) { product *= later > axis ? shape[later] : 1; });
        return product;
    }

    __device__ Index step(int direction) const {
        Index sum = 0;
        for_axes([&](int axis) { sum += MOVES[direction][axis] * stride(axis); });
        return sum;
    }

    // The step to the tile beyond `seams`.
    __device__ Index tile_step(Sides seams) const {
        Index sum = 0;
        for_axes([&](int axis) {
            sum = sum * tiles[axis] + bool(seams & high_side(axis)) - bool(seams & low_side(axis));
        });
        return sum;
    }

    // The sides of the image that a pixel lies on. It costs divisions, which `Tile` spares.
    __device__ Sides borders_of(Index pixel) const {
        Sides borders = 0;
        for_axes([&](int i) {
            const int axis = RANK - 1 - i;
            const Index x = pixel % shape[axis];
            pixel /= shape[axis];
            borders |= (x == 0 ? low_side(axis) : 0) | (x == shape[axis] - 1 ? high_side(axis) : 0);
        });
        return borders;
    }

    // Calls ``visit(neighbour, direction)``.
    template <class Visit>
    __device__ void for_neighbours(Index pixel, Sides borders, Visit visit) const {
        for_directions([&](int direction) {
            if (!(borders & exits(direction))) visit(pixel + step(direction), direction);
        });
    }
};

struct Pixel {
    Index index;
    int place;
    Sides seams;    // of its tile that it lies on
    Sides borders;  // those among them that are sides of the image
};

struct Tile {
    const Grid& grid;
    Index corner = 0;
    int extent[RANK];  // less than a side where the image ends
    Sides borders = 0;

    __device__ Tile(const Grid& grid, u32 number) : grid(grid) {
        for_axes([&](int i) {
            const int axis = RANK - 1 - i;
            const u32 rest = axis ? number / u32(grid.tiles[axis]) : 0;
            const Index start = Index(number - rest * u32(grid.tiles[axis])) << TILE_BITS[axis];
            const Index left = grid.shape[axis] - start;
            number = rest;
            corner += start * grid.stride(axis);
            extent[axis] = int(lesser(left, Index(tile_side(axis))));
            borders |= (start == 0 ? low_side(axis) : 0) | (left <= tile_side(axis) ? high_side(axis) : 0);
        });
    }

    __device__ Index index_of(int place) const {
        Index index = corner;
        for_axes([&](int axis) { index += coordinate(place, axis) * grid.stride(axis); });
        return index;
    }

    // Visits the pixel at the sum of two places, if the image has it. With the thread's own number as `fixed`, the
    // compiler takes most of the work out of a loop.
    template <class Visit>
    __device__ void at(int fixed, int varying, Visit visit) const {
        Pixel pixel{corner, fixed + varying, 0};
        bool exists = true;
        for_axes([&](int axis) {
            const int x = coordinate(fixed, axis) + coordinate(varying, axis);
            exists &= x < extent[axis];
            pixel.index += x * grid.stride(axis);
            pixel.seams |= (x == 0 ? low_side(axis) : 0) | (x == extent[axis] - 1 ? high_side(axis) : 0);
        });
        pixel.borders = pixel.seams & borders;
        if (exists) visit(pixel);
    }

    template <class Visit>
    __device__ void for_pixels(Visit visit) const {
#pragma unroll 1
        for (int i = 0; i < TILE / THREADS; ++i) at(threadIdx.x, i * THREADS, visit);
    }

    // Calls ``visit(pixel, direction)`` once for each step that leaves the tile by `side` and no earlier axis.
    template <class Visit>
    __device__ void for_exits(int axis, Sides side, Visit visit) const {
        const int depth = side == high_side(axis) ? (extent[axis] - 1) * place_stride(axis) : 0;
        for (int n : over_block(TILE / tile_side(axis))) {
            at(first_of_run(n, axis, tile_side(axis)), depth, [&](Pixel pixel) {
                for_directions([&](int direction) {
                    const Sides leaving = exits(direction);
                    if (leaving & side && !(leaving & pixel.seams & sides_before(axis))) visit(pixel, direction);
                });
            });
        }
    }
};
