// The connected components of a list of edges.
//
//   Index  of a vertex
using Key = unsigned char;
constexpr bool HAS_LEVELS = false;
#include "forest.cuh"

// Join in the forest `up` the sets of the two ends of each edge.
KERNEL join_edges(i64 edges, const Index* sources, const Index* targets, Index* up) {
    const Forest<Index, i64, 48, false> forest{nullptr, up};
    for (i64 edge : over_launch(edges)) forest.join(sources[edge], targets[edge]);
}
