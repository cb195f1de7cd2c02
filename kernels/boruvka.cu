// Borůvka's rounds, recorded so that Kruskal's tree follows from them.
//
// Edges come sorted, so an edge's number is its weight. `a` and `b` hold the components of its ends. A component
// is named by a vertex, and each edge of the forest by the vertex whose component it hooked onto another.
// A *choice* is twice that name, plus the end from which the edge was picked.
//
//   Index  a signed type that holds edges and choices
#include "common.cuh"

// Lower `lightest`, for each component, to its lightest edge into another. Raise `unfinished` if there is such an edge.
KERNEL pick_lightest(i64 edges, const Index* a, const Index* b, Index* lightest, int* unfinished) {
    for (i64 edge : over_launch(edges)) {
        if (a[edge] == b[edge]) continue;
        // Reading first spares a large component nearly all of its atomics.
        if (edge < lightest[a[edge]]) atomicMin(&lightest[a[edge]], Index(edge));
        if (edge < lightest[b[edge]]) atomicMin(&lightest[b[edge]], Index(edge));
        raise_flag(*unfinished);
    }
}

// Of two components that pick the same edge, the smaller name stays a root.
// A component with no edge left gets a choice of its own, beyond those of the edges.
KERNEL hook(i64 vertices, i64 edges, const Index* a, const Index* b, const Index* lightest, Index* up,
            Index* edge_of, Index* choice) {
    for (i64 vertex : over_launch(vertices)) {
        const Index me = Index(vertex), edge = lightest[me];
        if (edge == edges) {
            choice[me] = Index(2 * vertices) + me;
            continue;
        }
        const Index other = a[edge] == me ? b[edge] : a[edge];
        const bool stays = lightest[other] == edge && me < other;
        choice[me] = 2 * (stays ? other : me) + (b[edge] == me);
        if (!stays) {
            up[me] = other;
            edge_of[me] = edge;
        }
    }
}

// For each edge of the last round, note what its component picked in this one. -1 means not yet noted.
KERNEL note_next(i64 vertices, i64 edges, const Index* lightest, const Index* up, const Index* choice, Index* next) {
    for (i64 vertex : over_launch(vertices))
        if (next[vertex] < 0 && up[vertex] != vertex && lightest[vertex] == edges) next[vertex] = choice[up[vertex]];
}

// Replace the ends of each edge between two components by their new roots in `up`.
KERNEL rename_ends(i64 edges, const Index* up, Index* a, Index* b) {
    for (i64 edge : over_launch(edges)) {
        if (a[edge] == b[edge]) continue;
        a[edge] = up[a[edge]];
        b[edge] = up[b[edge]];
    }
}

// In Kruskal's tree an edge lies on the chain that hangs from the first heavier edge along its notes.
// Each note leads to a later round, so the walk is logarithmic.
KERNEL find_chains(i64 count, i64 vertices, const Index* names, const Index* edge_of, const Index* next, Index* chain) {
    for (i64 i : over_launch(count)) {
        Index choice = next[names[i]];
        while (choice < 2 * vertices && edge_of[choice / 2] < edge_of[names[i]]) choice = next[choice / 2];
        chain[i] = choice;
    }
}
