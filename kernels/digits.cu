// Openings and reconstructions of wide keys, one byte of the result at a time, from the highest.
//
// Invariant: `bound` is at most the result, and agrees with it above the byte at `shift`. A pixel is *decided* once
// its bound reaches its key. Outside the domain both are 0.
//
//   Key  an unsigned type
#include "grid.cuh"

// The values that the result may still take at a pixel.
struct Range {
    Key low, high;
    int shift;

    __device__ Range(Key bound, int shift) : high(bound | Key((u64(256) << shift) - 1)), shift(shift) {
        low = high - Key((u64(256) << shift) - 1);
    }

    __device__ u8 digit(Key key) const { return u8(lesser(greater(key, low), high) >> shift); }
};

// A pixel whose neighbour has a higher result keeps its own value. After this, undecided neighbours share their range.
KERNEL decide(Grid grid, const Key* key, Key* bound) {
    Tile(grid, blockIdx.x).for_pixels([&](Pixel p) {
        Key highest = bound[p.index];
        if (highest == key[p.index]) return;
        grid.for_neighbours(p.index, p.borders, [&](Index q, int) { highest = greater(highest, bound[q]); });
        if (highest >= key[p.index]) bound[p.index] = key[p.index];
    });
}

// The 8-bit image of the undecided pixels. `guaranteed` is 1 more than a digit that the result reaches, from a decided
// neighbour or from the marker, and else 0. `inside` may be null, for all pixels.
KERNEL cut_digits(Grid grid, const Key* key, const bool* inside, const Key* bound, int shift, bool has_marker,
                  bool* is_undecided, u8* digit, u16* guaranteed) {
    Tile(grid, blockIdx.x).for_pixels([&](Pixel p) {
        is_undecided[p.index] = bound[p.index] < key[p.index];
        if (bound[p.index] == key[p.index]) return;
        const Range range(bound[p.index], shift);
        bool is_guaranteed = has_marker;
        Key reached = bound[p.index];
        grid.for_neighbours(p.index, p.borders, [&](Index q, int) {
            if (bound[q] < key[q] || (inside && !inside[q])) return;
            is_guaranteed = true;
            reached = greater(reached, key[q]);
        });
        digit[p.index] = range.digit(key[p.index]);
        guaranteed[p.index] = is_guaranteed ? range.digit(lesser(reached, key[p.index])) + 1 : 0;
    });
}

// Raise `bound` at each undecided pixel by the digit that its node has been resolved to.
KERNEL add_digits(i64 pixels, const Index* node_map, const u8* digit_of_node, int shift, Key* bound) {
    for (i64 pixel : over_launch(pixels)) {
        if (node_map[pixel] < 0) continue;
        const Key reached = Range(bound[pixel], shift).low | Key(digit_of_node[node_map[pixel]]) << shift;
        bound[pixel] = greater(bound[pixel], reached);
    }
}
