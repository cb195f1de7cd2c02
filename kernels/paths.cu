// Following the links of a forest, whose roots point at themselves.
//
//   Index  a signed type
#include "common.cuh"

// Write to `doubled` the ancestor twice as far away as that in `jump`, or -1. Raise `unfinished` if any node has one.
KERNEL double_jumps(i64 nodes, const Index* jump, Index* doubled, int* unfinished) {
    for (i64 node : over_launch(nodes)) {
        doubled[node] = jump[node] < 0 ? -1 : jump[jump[node]];
        if (doubled[node] >= 0) raise_flag(*unfinished);
    }
}

// Point each member towards its root, or give it the negative number in which its path ends. The hops are bounded,
// so that no thread walks a whole trunk: a launch divides every depth by HOPS. A stale link is still an ancestor.
KERNEL shorten_paths(i64 members, Index* up, int* unfinished) {
    constexpr int HOPS = 32;
    for (i64 member : over_launch(members)) {
        Index above = up[member];
        int hops = 0;
        for (; above >= 0 && up[above] != above && hops < HOPS; ++hops) above = up[above];
        if (hops) up[member] = above;
        if (hops == HOPS) raise_flag(*unfinished);
    }
}

// What each node of a max-tree of digits becomes: the highest digit that it or an ancestor is guaranteed.
//
// A node that `passes` is guaranteed its own. `guaranteed` is 1 more than a digit that its component reaches, or 0 if nothing
// lies around it: then a root is a whole piece of the domain, and passes too. Either may be null.
KERNEL settle(i64 nodes, const Index* parent, const u8* level, const bool* passes, const u16* guaranteed, u8* result) {
    for (Index first : over_launch(nodes)) {
        int reached = 0;
        for (Index node = first; reached < level[node]; node = parent[node]) {
            const int around = guaranteed ? guaranteed[node] : 0;
            const bool is_root = parent[node] == node;
            const bool keeps_level = (passes && passes[node]) || (is_root && !around);
            reached = greater(reached, keeps_level ? level[node] : lesser<int>(around - 1, level[node]));
            if (is_root) break;
        }
        result[first] = u8(reached);
    }
}
