// Two lock-free ways to join neighbours in a forest `up`, whose roots point at themselves.
// Both work in shared and in global memory.
#pragma once
#include "common.cuh"

// Halving needs no lock: a member only ever points further up its own set.
template <class I>
__device__ I find(I* up, I member) {
    for (;;) {
        const I parent = load(up[member]), above = load(up[parent]);
        if (above == parent) return parent;
        store(up[member], above);
        member = above;
    }
}

// The smaller root wins, so a set's root is its first member.
template <class I>
__device__ void unite(I* up, I a, I b) {
    for (;;) {
        a = find(up, a);
        b = find(up, b);
        if (a < b) exchange(a, b);
        if (a == b || atomicCAS(&up[a], a, b) == a) return;
    }
}

// Labelling: equal neighbours share a set.
struct FlatZones {
    template <class I, class Key>
    __device__ static void join(I* up, const Key* key, I a, I b) {
        if (key[a] == key[b]) unite(up, a, b);
    }
};

// The max-tree of Blin, Carlinet, Lemaitre, Lacassagne and Géraud (2022): zip the two paths to the root.
// That costs the tree's depth, so it serves 8-bit keys only.
struct MaxTree {
    // Move `node` to the top of its component at `level`, and return the parent that it had there.
    template <class I, class Key>
    __device__ static I climb(I* up, const Key* key, I& node, Key level) {
        for (;;) {
            const I parent = load(up[node]);
            if (parent == node || key[parent] < level) return parent;
            const I above = load(up[parent]);
            if (key[above] == key[node]) store(up[node], above);  // within a level, paths can be halved
            node = key[above] == key[node] ? above : parent;
        }
    }

    template <class I, class Key>
    __device__ static void join(I* up, const Key* key, I a, I b) {
        for (;;) {
            if (key[a] < key[b]) exchange(a, b);
            I parent = climb(up, key, a, key[b]), other = climb(up, key, b, key[b]);
            if (a == b) return;
            if (key[a] == key[b] && a < b) {
                exchange(a, b);
                parent = other;
            }
            if (atomicCAS(&up[a], parent, b) != parent) continue;
            if (parent == a) return;
            a = parent;  // displaced, so it must now find its place below b
        }
    }
};
