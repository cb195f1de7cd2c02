// The edges of a grid in the order of their lower ends, which takes a sort of the pixels and none of the edges.
//
// `pixels` lists those in the domain from the highest down. `rank` is each one's place there, and -1 outside.
#include "grid.cuh"

template <class I, class Visit>
__device__ void for_higher_neighbours(const Grid<I>& grid, const I* rank, I pixel, Visit visit) {
    const Point<I> point = grid.point(pixel);
    for (int direction = 0; direction < grid.directions; ++direction) {
        const I other = grid.neighbour(point, direction);
        if (other >= 0 && rank[other] >= 0 && rank[other] < rank[pixel]) visit(other);
    }
}

template <class I>
__global__ void count_edges(i64 count, const i64* table, int directions, const I* pixels, const I* rank, I* degree) {
    for (i64 i : over_launch(count)) {
        I edges = 0;
        for_higher_neighbours(Grid<I>{table, directions}, rank, pixels[i], [&](I) { ++edges; });
        degree[i] = edges;
    }
}

// `ends` is the running sum of the degrees.
template <class I>
__global__ void list_edges(i64 count, const i64* table, int directions, const I* pixels, const I* rank, const I* ends,
                           I* lower, I* higher) {
    for (i64 i : over_launch(count)) {
        I edge = ends[i];
        for_higher_neighbours(Grid<I>{table, directions}, rank, pixels[i], [&](I other) {
            --edge;
            lower[edge] = pixels[i];
            higher[edge] = other;
        });
    }
}
