// Borůvka's rounds on unsorted edges, and Kruskal's tree from their record.
//
// Each round numbers its components anew, and drops those that have no edge left. The components of all rounds form
// *Borůvka's tree*, whose leaves are the vertices. For each of its nodes, `picked` is the lightest edge that leaves
// it, and `above` is its component in the next round.
//
//   Node   a signed type that holds twice the vertices
//   Index  one that also holds the edges
//   Key    an unsigned type
#include "common.cuh"

constexpr int NONE = -1;

// Edges are ordered by their keys and then by their numbers. A grid has `directions` edges for each pixel, not all of
// which exist, and `targets` holds the step in each direction. A list has no directions, and all its edges exist.
struct Edges {
    const Key* key;
    const bool* exists;
    const Index* sources;
    const Index* targets;
    i64 directions;

    __device__ Index source(Index edge) const { return directions ? edge / Index(directions) : sources[edge]; }

    __device__ Index target(Index edge) const {
        return directions ? source(edge) + targets[edge % Index(directions)] : targets[edge];
    }

    __device__ bool is_lighter(Index edge, Index other) const {
        return other == NONE || key[edge] < key[other] || (key[edge] == key[other] && edge < other);
    }

    // Comparing first spares a large component nearly all of its atomics. A stale value is only ever too heavy.
    __device__ void offer(Index edge, Index& lightest) const {
        for (Index seen = lightest; is_lighter(edge, seen);) {
            const Index found = atomicCAS(&lightest, seen, edge);
            if (found == seen) return;
            seen = found;
        }
    }
};

// Find the lightest edge that leaves each component. `picked` starts as NONE.
KERNEL pick_lightest(i64 count, Edges edges, const Node* component, Index* picked) {
    for (Index edge : over_launch(count)) {
        if (edges.directions && !edges.exists[edge]) continue;
        const Node a = component[edges.source(edge)], b = component[edges.target(edge)];
        if (a == b) continue;
        edges.offer(edge, picked[a]);
        edges.offer(edge, picked[b]);
    }
}

// Point each component at the other end of its edge. Of two that picked the same edge, the first stays a root, and
// `goes_on` flags it to stand for its tree in the next round.
KERNEL hook(i64 components, Edges edges, const Node* component, const Index* picked, Node* up, Node* goes_on,
            bool* is_in_forest) {
    for (Node me : over_launch(components)) {
        const Index edge = picked[me];
        up[me] = me;
        goes_on[me] = 0;
        if (edge == NONE) continue;
        const Node first = component[edges.source(edge)];
        const Node other = first == me ? component[edges.target(edge)] : first;
        if (picked[other] == edge && me < other) {
            goes_on[me] = 1;
        } else {
            up[me] = other;
            is_in_forest[edge] = true;
        }
    }
}

// Replace each root in `up` by its number in the next round. `ends` is the running sum of `goes_on`.
KERNEL renumber(i64 components, const Index* picked, const Node* ends, Node* up) {
    for (Node me : over_launch(components)) up[me] = picked[me] == NONE ? NONE : ends[up[me]] - 1;
}

// Move each vertex to its component of the next round.
KERNEL contract(i64 vertices, const Node* above, Node* component) {
    for (Node vertex : over_launch(vertices))
        if (component[vertex] != NONE) component[vertex] = above[component[vertex]];
}

// In Kruskal's tree an edge lies on the *chain* of the first component above it that picked a heavier edge, or none.
// `rank` is each forest edge's place in Kruskal's order. `chain` is written in that order, and `picked_rank` gets the
// rank of each component's edge. Each step leads to a later round, so the walk is logarithmic.
KERNEL find_chains(i64 count, Edges edges, const Index* forest, const Node* rank, const Index* picked,
                   const Node* above, Node* picked_rank, Node* chain) {
    for (i64 i : over_launch(count)) {
        const Index edge = forest[i];
        Node a = edges.source(edge);
        for (Node b = edges.target(edge); a != b; a = above[a], b = above[b]) {
            if (picked[a] == edge) picked_rank[a] = rank[i];
            if (picked[b] == edge) picked_rank[b] = rank[i];
        }
        while (!edges.is_lighter(edge, picked[a])) a = above[a];
        chain[rank[i]] = a;
    }
}

// Write the parents of Kruskal's tree, whose first nodes are the vertices. `order` lists the ranks chain by chain.
// Along a chain each edge is the parent of the one before, and the last hangs from the edge that its component picked.
KERNEL link_chains(i64 nodes, i64 vertices, const Node* order, const Node* chain, const Node* picked_rank,
                   Node* parent) {
    for (Node i : over_launch(nodes)) {
        const bool is_leaf = i < vertices;
        const Node node = is_leaf ? i : Node(vertices) + order[i - vertices];
        const Node component = is_leaf ? i : chain[node - vertices];
        const bool is_last = is_leaf || i + 1 == nodes || chain[order[i + 1 - vertices]] != component;
        const Node rank = is_last ? picked_rank[component] : order[i + 1 - vertices];
        parent[node] = rank == NONE ? node : Node(vertices) + rank;
    }
}
