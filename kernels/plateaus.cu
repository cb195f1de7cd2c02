// The two stencils of regional maxima. `inside` may be null, for all pixels.
//
//   Key  an unsigned type
#include "grid.cuh"

// Write to `is_top` whether each pixel has no higher neighbour.
KERNEL find_tops(Grid grid, const Key* key, const bool* inside, bool* is_top) {
    Tile(grid, blockIdx.x).for_pixels([&](Pixel p) {
        Key highest = 0;  // which is the key of the outside
        grid.for_neighbours(p.index, p.borders, [&](Index q, int) { highest = greater(highest, key[q]); });
        is_top[p.index] = highest <= key[p.index] && (!inside || inside[p.index]);
    });
}

// A plateau leaks if one of its pixels equals a neighbour that has a higher one.
KERNEL find_leaks(Grid grid, const Key* key, const bool* inside, const bool* is_top, const Index* label, bool* leaks) {
    Tile(grid, blockIdx.x).for_pixels([&](Pixel p) {
        if (!is_top[p.index]) return;
        grid.for_neighbours(p.index, p.borders, [&](Index q, int) {
            if (!is_top[q] && key[q] == key[p.index] && (!inside || inside[q])) raise_flag(leaks[label[p.index]]);
        });
    });
}
