// Merging many values into few bins. A flat zone makes one address hot, so each block first merges in shared memory.
#pragma once
#include "common.cuh"

// 0 is the identity of both merges. A minimum is the maximum of flipped keys.
struct Sum {
    template <class T>
    __device__ static T merge(T a, T b) { return a + b; }
    template <class T>
    __device__ static void merge_into(T* total, T value) { atomicAdd(total, value); }
};

struct Max {
    template <class T>
    __device__ static T merge(T a, T b) { return a < b ? b : a; }
    template <class T>
    __device__ static void merge_into(T* total, T value) { atomicMax(total, value); }
};

constexpr int SLOTS = 512;

// Merge ``value(i)`` into ``totals[bin[i]]`` wherever that bin is not -1. All threads of the launch call this once.
template <class Merge, class I, class T, class Value>
__device__ void merge_into_bins(i64 count, const I* bin, Value value, T* totals) {
    __shared__ I tenant[SLOTS];  // a slot goes to the first bin that asks for it
    __shared__ T partial[SLOTS];

    for (i64 slot : over_block(SLOTS)) {
        tenant[slot] = -1;
        partial[slot] = 0;
    }
    __syncthreads();
    for (i64 i : over_launch(count)) {
        const I mine = bin[i], slot = mine % SLOTS;
        if (mine < 0) continue;
        const I holder = atomicCAS(&tenant[slot], I(-1), mine);
        Merge::merge_into(holder < 0 || holder == mine ? &partial[slot] : &totals[mine], value(i));
    }
    __syncthreads();
    for (i64 slot : over_block(SLOTS))
        if (tenant[slot] >= 0) Merge::merge_into(&totals[tenant[slot]], partial[slot]);
}
