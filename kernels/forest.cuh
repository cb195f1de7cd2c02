// Joining pixels into a forest without locks, in shared or in global memory.
//
// This is the max-tree of Blin, Carlinet, Lemaitre, Lacassagne and Géraud (2022). A join costs the tree's depth, so
// levels have 8 bits. With a single level it is a union-find.
//
//   HAS_LEVELS  whether keys are levels
//   Key         an unsigned type
#pragma once
#include "common.cuh"

constexpr int ROOT = -1, OUTSIDE = -2;  // in place of a parent

// A *node* is a pixel's level above its index, and a parent is always a lesser node. So of the pixels that are joined
// at one level, the first is their *head*, and only its parent is lower. In a tile, a link has room for a whole node.
template <class Link, class Node, int LEVEL_SHIFT, bool LINKS_ARE_NODES>
struct Forest {
    const Key* key;
    Link* up;

    __device__ Node node(Link pixel) const { return HAS_LEVELS ? Node(key[pixel]) << LEVEL_SHIFT | pixel : pixel; }
    __device__ static Node level(Node node) { return node >> LEVEL_SHIFT; }  // -1 for ROOT
    __device__ static Link pixel(Node node) { return Link(HAS_LEVELS ? node & ((Node(1) << LEVEL_SHIFT) - 1) : node); }
    __device__ static Link link(Node node) { return LINKS_ARE_NODES || node < 0 ? Link(node) : pixel(node); }

    __device__ Node parent(Node of) const {
        const Link found = load(up[pixel(of)]);
        return LINKS_ARE_NODES || found < 0 ? found : node(found);
    }

    __device__ Node head(Node of) const {
        for (Node above = parent(of); level(above) == level(of); above = parent(of)) of = above;
        return of;
    }

    // One step of zipping the two paths to the root, which ends once `a` and `b` are equal.
    // Invariant: the forest would be right if they were joined.
    __device__ void zip(Node& a, Node& b) const {
        if (a < b) exchange(a, b);
        Link& slot = up[pixel(a)];
        const Node above = parent(a);
        if (level(above) < level(b)) {  // b belongs between the two
            if (atomicCAS(&slot, link(above), link(b)) != link(above)) return;
        } else if (level(above) == level(a)) {
            const Node next = parent(above);
            if (level(next) == level(a)) store(slot, link(next));  // no swap is aimed at a link within a level
        }
        a = above == ROOT ? b : above;
    }

    __device__ void join(Link first, Link second) const {
        for (Node a = node(first), b = node(second); a != b;) zip(a, b);
    }
};

// The pairs that a block is yet to join, in shared memory. Joins in a max-tree differ much in length, so a lane takes
// its next one at once, and does not wait for the others of its warp. Without levels, or without room, none is queued.
template <class AnyForest, class End, int ROOM>
struct JoinQueue {
    struct alignas(2 * sizeof(End)) Pair { End a, b; } pairs[HAS_LEVELS ? ROOM : 1];
    int added, taken;

    __device__ void clear() {
        if (HAS_LEVELS && threadIdx.x == 0) added = taken = 0;
    }

    template <class Link>
    __device__ void add(const AnyForest& forest, Link a, Link b) {
        const int place = HAS_LEVELS ? atomicAdd(&added, 1) : ROOM;
        if (place < ROOM) pairs[place] = {End(a), End(b)};
        else forest.join(a, b);
    }

    // All threads of the block must call it.
    __device__ void join_all(const AnyForest& forest) {
        if (!HAS_LEVELS) return;
        __syncthreads();
        const int count = lesser(added, ROOM);
        for (decltype(forest.node(0)) a = 0, b = 0;; forest.zip(a, b)) {
            if (a != b) continue;
            const int place = atomicAdd(&taken, 1);
            if (place >= count) return;
            const Pair pair = pairs[place];
            a = forest.node(pair.a);
            b = forest.node(pair.b);
        }
    }
};
