// Reconstruction by propagation, a tile at a time in shared memory.
//
// Values only rise, towards the result. So threads and blocks may read each other's at any time.
//
//   Key  an unsigned type. Outside the domain the image is 0.
#include "grid.cuh"

constexpr int MOST_PASSES = 24;  // of one visit: a path that winds more waits for the next
constexpr int RUN = 8;           // cells of a line that a thread holds in registers

// Rows are one cell apart, so that threads on a column use different banks. Rows of two would not fit then.
constexpr bool IS_PADDED = TILE_BITS[RANK - 1] > 1;

using Value = decltype(Key() + 0u);  // narrower words would cost a conversion at each step

struct alignas(2 * sizeof(Value)) Cell {
    Value value, limit;

    __device__ Value raised_by(Value offer) const { return greater(value, lesser(offer, limit)); }
};

struct Cells {
    Cell* cells;

    __device__ static constexpr int slot(int place) { return place + IS_PADDED * (place >> TILE_BITS[RANK - 1]); }
    __device__ Cell& operator[](int place) const { return cells[slot(place)]; }

    // Each thread carries values along a run of cells, there and back.
    __device__ void sweep(int axis, bool& changed) const {
        const int length = lesser(RUN, tile_side(axis));
        const int step = slot(place_stride(axis));
        for (int number : over_block(TILE / length)) {
            const int place = first_of_run(number, axis, length);
            const int start = coordinate(place, axis);
            Cell* run = &(*this)[place];
            Cell before[RUN];
            Value forward[RUN];

            Value offer = start > 0 ? run[-step].value : 0;
            for_range<0, RUN>([&](int x) {
                if (x >= length) return;
                before[x] = run[x * step];
                offer = forward[x] = before[x].raised_by(offer);
            });
            offer = start + length < tile_side(axis) ? run[length * step].value : 0;
            for_range<0, RUN>([&](int i) {
                const int x = RUN - 1 - i;
                if (x >= length) return;
                offer = Cell{forward[x], before[x].limit}.raised_by(offer);
                run[x * step].value = offer;
                changed |= offer != before[x].value;
            });
        }
    }

    __device__ void step_diagonally(Pixel p, bool& changed) const {
        Value offer = 0;
        for_directions([&](int direction) {
            const bool is_diagonal = exits(direction) & (exits(direction) - 1);
            if (!is_diagonal || p.seams & exits(direction)) return;
            offer = greater(offer, (*this)[p.place + place_step(direction)].value);
        });
        Cell& cell = (*this)[p.place];
        changed |= cell.raised_by(offer) != cell.value;
        cell.value = cell.raised_by(offer);
    }
};

// Visit the `tiles`, and note those that are due in the next round.
KERNEL visit_tiles(Grid grid, const i64* tiles, const Key* image, Key* values, bool* is_due) {
    __shared__ Cell memory[Cells::slot(TILE)];
    __shared__ int changed_at[2];  // by parity, so that no thread overwrites what a slower one is yet to read
    const Cells cells{memory};
    const u32 number = u32(tiles[blockIdx.x]);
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
        for_axes([&](int i) {
            if (!is_linked(RANK - 1 - i)) return;
            cells.sweep(RANK - 1 - i, changed);
            __syncthreads();  // only for speed: a lost rise has set `changed`, and is found again
        });
        if (has_diagonals) tile.for_pixels([&](Pixel p) { cells.step_diagonally(p, changed); });
        if (changed) changed_at[pass & 1] = pass;
        __syncthreads();
        is_stable = changed_at[pass & 1] != pass;
    }

    if (!is_stable && threadIdx.x == 0) is_due[number] = true;
    tile.for_pixels([&](Pixel p) {
        const Key value = Key(cells[p.place].value);
        if (value == values[p.index]) return;
        values[p.index] = value;
        for_directions([&](int direction) {
            const Sides seams = p.seams & exits(direction);
            if (!seams || p.borders & seams) return;
            const Index q = p.index + grid.step(direction);
            if (values[q] < value && values[q] < image[q]) raise_flag(is_due[Index(number) + grid.tile_step(seams)]);
        });
    });
}
