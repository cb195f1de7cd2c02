// A regular grid with five axes, some of length 1, cut into tiles.
#pragma once
#include "common.cuh"

constexpr int RANK = 5;

template <class I>
struct Point {
    I x[RANK];
};

// The rows of `table` are the shape, the tile's shape, the periodic flags and then the offsets to the
// neighbours, of which the first half come earlier in C order.
template <class I>
struct Grid {
    const i64* table;
    int directions;

    __device__ I side(int axis) const { return I(table[axis]); }
    __device__ I tile_side(int axis) const { return I(table[RANK + axis]); }
    __device__ bool wraps(int axis) const { return table[2 * RANK + axis] != 0; }
    __device__ int step(int direction, int axis) const { return int(table[(3 + direction) * RANK + axis]); }

    __device__ Point<I> point(I pixel) const {
        Point<I> p;
        for (int axis = RANK - 1; axis >= 0; --axis) {
            p.x[axis] = pixel % side(axis);
            pixel /= side(axis);
        }
        return p;
    }

    // The pixel that lies one step in `direction` from `p`, or -1.
    __device__ I neighbour(const Point<I>& p, int direction) const {
        I pixel = 0;
        for (int axis = 0; axis < RANK; ++axis) {
            I x = p.x[axis] + step(direction, axis);
            if (x < 0 || x == side(axis)) {
                if (!wraps(axis)) return -1;
                x = x < 0 ? side(axis) - 1 : 0;
            }
            pixel = pixel * side(axis) + x;
        }
        return pixel;
    }

    __device__ Point<int> within_tile(const Point<I>& p) const {
        Point<int> local;
        for (int axis = 0; axis < RANK; ++axis) local.x[axis] = int(p.x[axis] % tile_side(axis));
        return local;
    }

    // The place in the same tile that lies one step in `direction` from `local`, or -1.
    __device__ int local_neighbour(const Point<int>& local, int direction) const {
        int place = 0;
        for (int axis = 0; axis < RANK; ++axis) {
            const int x = local.x[axis] + step(direction, axis);
            if (x < 0 || x == tile_side(axis)) return -1;
            place = place * int(tile_side(axis)) + x;
        }
        return place;
    }

    __device__ Point<int> local_point(int place) const {
        Point<int> local;
        for (int axis = RANK - 1; axis >= 0; --axis) {
            local.x[axis] = place % int(tile_side(axis));
            place /= int(tile_side(axis));
        }
        return local;
    }

    // The pixel at `local` in a tile, or -1 where that tile overhangs the image.
    __device__ I pixel_of(I tile, const Point<int>& local) const {
        I pixel = 0, stride = 1;
        for (int axis = RANK - 1; axis >= 0; --axis) {
            const I tiles = (side(axis) - 1) / tile_side(axis) + 1, corner = tile % tiles * tile_side(axis);
            if (local.x[axis] >= side(axis) - corner) return -1;
            pixel += (corner + local.x[axis]) * stride;
            stride *= side(axis);
            tile /= tiles;
        }
        return pixel;
    }
};
