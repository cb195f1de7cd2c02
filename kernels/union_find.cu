// Tile-parallel union-find: each tile in shared memory, then all seams at once.
#include "grid.cuh"
#include "joins.cuh"

constexpr int TILE = 1024;  // the most pixels in a tile

template <class I, class Key, class Join>
__global__ void join_tiles(i64 tiles, int size, const i64* table, int directions, const Key* key, const bool* wanted, I* up) {
    __shared__ I pixel[TILE];  // -1 where there is none, or it is not wanted
    __shared__ Key local_key[TILE];
    __shared__ int local_up[TILE];
    const Grid<I> grid{table, directions};

    for (i64 tile = blockIdx.x; tile < tiles; tile += gridDim.x) {
        for (i64 place : over_block(size)) {
            const I p = grid.pixel_of(I(tile), grid.local_point(int(place)));
            if (p >= 0) {
                up[p] = p;
                local_key[place] = key[p];
            }
            pixel[place] = p >= 0 && wanted[p] ? p : -1;
            local_up[place] = int(place);
        }
        __syncthreads();
        for (i64 place : over_block(size)) {
            const Point<int> local = grid.local_point(int(place));
            for (int direction = 0; pixel[place] >= 0 && direction < directions / 2; ++direction) {
                const int other = grid.local_neighbour(local, direction);
                if (other >= 0 && pixel[other] >= 0) Join::join(local_up, local_key, int(place), other);
            }
        }
        __syncthreads();
        for (i64 place : over_block(size))
            if (pixel[place] >= 0) up[pixel[place]] = pixel[local_up[place]];
        __syncthreads();
    }
}

template <class I, class Key, class Join>
__global__ void join_seams(i64 pixels, const i64* table, int directions, const Key* key, const bool* wanted, I* up) {
    const Grid<I> grid{table, directions};
    for (i64 p : over_launch(pixels)) {
        if (!wanted[p]) continue;
        const Point<I> point = grid.point(I(p));
        const Point<int> local = grid.within_tile(point);
        for (int direction = 0; direction < directions / 2; ++direction) {
            const I q = grid.neighbour(point, direction);
            bool crosses = grid.local_neighbour(local, direction) < 0;
            for (int axis = 0; axis < RANK; ++axis)  // wrapping around from a tile that overhangs
                crosses |= point.x[axis] + grid.step(direction, axis) == grid.side(axis);
            if (crosses && q >= 0 && wanted[q]) Join::join(up, key, I(p), q);
        }
    }
}

template <class I>
__global__ void join_edges(i64 edges, const I* sources, const I* targets, I* up) {
    for (i64 edge : over_launch(edges)) unite(up, sources[edge], targets[edge]);
}
