// The edges of a grid in the order of their lower ends, which takes a sort of the pixels and none of the edges.
//
// `pixels` lists those in the domain from the highest down. `rank` is each one's place there, and -1 outside.
#include "grid.cuh"

template <class Visit>
__device__ void for_higher_neighbours(const Grid& grid, const Index* rank, Index pixel, Visit visit) {
    grid.for_neighbours(pixel, grid.borders_of(pixel), [&](Index other, int) {
        if (rank[other] >= 0 && rank[other] < rank[pixel]) visit(other);
    });
}

// Write to `degree` the number of each pixel's neighbours that come before it in `pixels`.
KERNEL count_edges(i64 count, Grid grid, const Index* pixels, const Index* rank, Index* degree) {
    for (i64 i : over_launch(count)) {
        Index edges = 0;
        for_higher_neighbours(grid, rank, pixels[i], [&](Index) { ++edges; });
        degree[i] = edges;
    }
}

// Write those edges to `lower` and `higher`. `ends` is the running sum of the degrees.
KERNEL list_edges(i64 count, Grid grid, const Index* pixels, const Index* rank, const Index* ends, Index* lower,
                  Index* higher) {
    for (i64 i : over_launch(count)) {
        Index edge = ends[i];
        for_higher_neighbours(grid, rank, pixels[i], [&](Index other) {
            --edge;
            lower[edge] = pixels[i];
            higher[edge] = other;
        });
    }
}
