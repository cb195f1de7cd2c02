// The Euclidean distance transform with a thread for each pixel. What lies far from any source is left to parabolas.cu.
//
// Along one axis, an array is a table: each row is a position on some lines, which lie side by side.
//
//   Square  int, i64 or double, for squared distances
//   Exact   i64 or double, for their products
//   Root    float or double, for distances
//   WIDTH   columns of a tile, a power of two
//   ROWS    of a tile
//   TRIES   the farthest move that a pixel tries, and so the rows that a tile reads beyond its own
#include "common.cuh"

struct Table {
    i64 rows, length, columns;  // `length` rows make a line
};

// Write to `flags` the zeros of each 32 rows of each column, a bit for each. The table has one line in each column.
KERNEL flag_zeros(i64 words, Table table, const bool* objects, u32* flags) {
    if (const i64 word = i64(blockIdx.x) * THREADS + threadIdx.x; word < words) {
        const i64 first = word / table.columns * 32;
        const bool* column = objects + first * table.columns + word % table.columns;
        u32 zeros = 0;
        for (int x = 0; x < lesser<i64>(32, table.length - first); ++x) zeros |= u32(!column[x * table.columns]) << x;
        flags[word] = zeros;
    }
}

// Write to `squared` the squared distance to the nearest zero in each column, from those `flags`.
KERNEL measure_columns(i64 words, Table table, Exact weight, Square far, const u32* flags, Square* squared) {
    constexpr int NONE = 1 << 29;  // rows, beyond any column that comes here
    const i64 word = i64(blockIdx.x) * THREADS + threadIdx.x;
    if (word >= words) return;
    int before = -NONE, after = NONE;  // the nearest zeros in other words, from this one's first row
    for (i64 other = word - table.columns, row = -32; other >= 0 && before == -NONE; other -= table.columns, row -= 32)
        if (flags[other]) before = row + highest_bit(flags[other]);
    for (i64 other = word + table.columns, row = 32; other < words && after == NONE; other += table.columns, row += 32)
        if (flags[other]) after = row + lowest_bit(flags[other]);

    const i64 first = word / table.columns * 32;
    Square* column = squared + first * table.columns + word % table.columns;
    u32 ahead = flags[word];
    for (int x = 0; x < lesser<i64>(32, table.length - first); ++x, ahead >>= 1) {
        if (ahead & 1) before = x;
        const int gap = lesser(x - before, ahead ? lowest_bit(ahead) : after - x);
        column[x * table.columns] = gap < NONE / 2 ? Square(lesser<Exact>(weight * (i64(gap) * gap), far)) : far;
    }
}

// Write to `lowest` the least of the nearby parabolas. Flag each line on which a farther one might be lower.
KERNEL try_nearby(Table table, Exact weight, Square far, const Square* heights, Square* lowest, bool* is_due) {
    constexpr int STEPS = TRIES % 4 ? 1 : 4;  // between two tests for the end
    __shared__ Square tile[(ROWS + 2 * TRIES) * WIDTH];
    __shared__ Square costs[TRIES + 2];
    __shared__ bool has_parabola;
    const u32 tiles_across = (table.columns + WIDTH - 1) / WIDTH;
    const i64 top = i64(blockIdx.x / tiles_across) * ROWS;
    const i64 column = i64(blockIdx.x % tiles_across) * WIDTH + threadIdx.x % WIDTH;
    const bool has_column = column < table.columns;

    if (threadIdx.x == 0) has_parabola = false;
    __syncthreads();
    for (int move : over_block(TRIES + 2))
        costs[move] = move < table.length ? Square(lesser<Exact>(weight * (move * move), far)) : far;
    for (int place : over_block((ROWS + 2 * TRIES) * WIDTH)) {
        const i64 row = top - TRIES + place / WIDTH;
        if (!has_column || row < 0 || row >= table.rows) continue;
        if ((tile[place] = heights[row * table.columns + column]) < far) has_parabola = true;
    }
    __syncthreads();

    const u32 length = lesser<i64>(table.length, 1 << 30);  // only the ends of a line that are near matter
    const i64 first_line = top / table.length, first_x = top - first_line * table.length;
    for (int place : over_block(ROWS * WIDTH)) {
        const i64 row = top + place / WIDTH;
        if (!has_column || row >= table.rows) return;
        i64 x = first_x + place / WIDTH, line = first_line;
        if (x >= table.length) {
            const u32 beyond = u32(x - table.length);
            line += 1 + beyond / length;
            x = beyond % length;
        }
        // A move beyond the line's end stops there, and then only costs more than one that was tried before.
        const int behind = lesser<i64>(x, TRIES + 1), ahead = lesser<i64>(table.length - 1 - x, TRIES + 1);
        const int farthest = greater(behind, ahead);
        const Square* centre = tile + TRIES * WIDTH + place;
        Square least = *centre;
        int move = has_parabola ? 1 : TRIES + 1;
        while (move <= lesser(farthest, TRIES) && costs[move] < least) {
#pragma unroll
            for (int step = 0; step < STEPS; ++step, ++move) {
                const Square nearer = lesser(centre[-lesser(move, behind) * WIDTH], centre[lesser(move, ahead) * WIDTH]);
                least = lesser<Square>(least, nearer + costs[move]);
            }
        }
        if (move <= farthest && costs[move] < least) raise_flag(is_due[line * table.columns + column]);
        lowest[row * table.columns + column] = least;
    }
}

// Write to `roots` the distances that `squared` stands for. The two may be one array.
KERNEL take_roots(i64 pixels, double unit, Square far, const Square* squared, Root* roots) {
    for (i64 pixel : over_launch(pixels)) {
        const Square square = squared[pixel];
        roots[pixel] = Root(square < far ? sqrt(double(square)) * unit : __longlong_as_double(0x7ffll << 52));
    }
}
