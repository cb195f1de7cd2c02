// Reconstruction by propagation, a tile at a time in shared memory.
//
// Values only rise, towards the result. So threads and blocks may read each other's at any time.
//
//   Key  an unsigned type. Outside the domain the image is 0.
#include "grid.cuh"

constexpr int MOST_PASSES = 24;  // of one visit: a path that winds more waits for the next

struct alignas(2 * sizeof(Key)) Cell {
    Key value, limit;
};

struct Cells {
    Cell* cells;

    // Rows are one cell apart, so that threads on a column use different banks.
    __device__ static int slot(int place) { return place + (place >> TILE_BITS[RANK - 1]); }
    __device__ Cell& operator[](int place) const { return cells[slot(place)]; }

    // Let `offer` into a cell, and return what that passes on.
    __device__ static Key raise(Cell& cell, Key offer, bool& changed) {
        const Cell before = cell;
        const Key value = lesser(offer, before.limit);
        if (value <= before.value) return before.value;
        cell.value = value;
        changed = true;
        return value;
    }

    // Each thread takes whole lines, there and back.
    __device__ void sweep(int axis, bool& changed) const {
        const int step = slot(place_stride(axis));
        for (int line : over_block(TILE / tile_side(axis))) {
            Cell* first = &(*this)[place_on_face(line, axis)];
            Key offer = first->value;
#pragma unroll 64
            for (int x = 1; x < tile_side(axis); ++x) offer = raise(first[x * step], offer, changed);
#pragma unroll 64
            for (int x = tile_side(axis) - 2; x >= 0; --x) offer = raise(first[x * step], offer, changed);
        }
    }

    __device__ void step_diagonally(Pixel p, bool& changed) const {
        Key offer = 0;
        for_directions([&](int direction) {
            const bool is_diagonal = exits(direction) & (exits(direction) - 1);
            if (!is_diagonal || p.seams & exits(direction)) return;
            offer = greater(offer, (*this)[p.place + place_step(direction)].value);
        });
        raise((*this)[p.place], offer, changed);
    }
};

// The tiles of the next round, each listed once.
struct Queue {
    int *is_listed, *tiles, *count;

    __device__ void add(Index tile) const {
        if (!is_listed[tile] && !atomicExch(&is_listed[tile], 1)) tiles[atomicAdd(count, 1)] = int(tile);
    }
};

KERNEL visit_tiles(Grid grid, const int* tiles, const Key* image, Key* values, int* is_listed, int* next, int* count) {
    __shared__ Cell memory[TILE + (TILE >> TILE_BITS[RANK - 1])];
    __shared__ int changed_at[2];  // by parity, so that no thread overwrites what a slower one is yet to read
    const Cells cells{memory};
    const Queue queue{is_listed, next, count};
    const int number = tiles[blockIdx.x];
    const Tile tile(grid, number);
    const bool has_diagonals = DIRECTIONS > 2 * __popc(LINKED);

    for (int place : over_block(TILE)) cells[place] = Cell{0, 0};
    if (threadIdx.x < 2) changed_at[threadIdx.x] = -1;
    tile.for_pixels([&](Pixel p) {
        Key value = values[p.index];
        const Key limit = image[p.index];
        if (p.seams && value < limit) {
            for_directions([&](int direction) {
                if (p.seams & exits(direction) && !(p.borders & exits(direction)))
                    value = greater(value, values[p.index + grid.step(direction)]);
            });
        }
        cells[p.place] = Cell{lesser(value, limit), limit};
    });
    __syncthreads();

    bool is_stable = false;
    for (int pass = 0; pass < MOST_PASSES && !is_stable; ++pass) {
        bool changed = false;
        for_axes([&](int turn) {
            if (!is_linked(RANK - 1 - turn)) return;
            cells.sweep(RANK - 1 - turn, changed);
            __syncthreads();
        });
        if (has_diagonals) tile.for_pixels([&](Pixel p) { cells.step_diagonally(p, changed); });
        if (changed) changed_at[pass & 1] = pass;
        __syncthreads();
        is_stable = changed_at[pass & 1] != pass;
    }

    if (!is_stable && threadIdx.x == 0) queue.add(number);
    tile.for_pixels([&](Pixel p) {
        const Key value = cells[p.place].value;
        if (value == values[p.index]) return;
        values[p.index] = value;
        for_directions([&](int direction) {
            if (!(p.seams & exits(direction)) || p.borders & exits(direction)) return;
            const Index q = p.index + grid.step(direction);
            if (values[q] < value && values[q] < image[q]) queue.add(number + grid.tile_step(p.seams & exits(direction)));
        });
    });
}
