// Merging many values into few bins. A flat zone would make one address hot, so each thread first merges its runs of
// one bin, and each block merges those in shared memory.
//
//   Index   a signed type
//   Total   u32 or u64, or for sums double
//   IS_SUM  else the merge is the maximum. 0 is the identity of both; a minimum is the maximum of flipped keys.
#pragma once
#include "common.cuh"

constexpr int SLOTS = 512;

__device__ inline Total merged(Total a, Total b) { return IS_SUM ? a + b : greater(a, b); }

template <class T>
__device__ void merge_into(T& total, T value) {
    if constexpr (IS_SUM) atomicAdd(&total, value);
    else if (value > total) atomicMax(&total, value);
}

template <class T>
__device__ void merge_in_block(T& total, T value) { merge_into(total, value); }

// In shared memory a 64-bit add is a loop that spins, so add the halves apart.
__device__ inline void merge_in_block(u64& total, u64 value) {
    if (!IS_SUM) return merge_into(total, value);
    u32* halves = reinterpret_cast<u32*>(&total);
    const u32 low = atomicAdd(&halves[0], u32(value)) + u32(value);
    const u32 high = u32(value >> 32) + (low < u32(value));
    if (high) atomicAdd(&halves[1], high);
}

// Merge ``value(i)`` into ``totals[bin[i]]`` wherever that is one of the `bins`: the array may be the user's labels,
// which another stream can edit. All threads of the launch call this once.
template <class Value>
__device__ void merge_into_bins(i64 count, const Index* bin, Value value, i64 bins, Total* totals) {
    __shared__ Index bin_of_slot[SLOTS];  // a slot goes to the first bin that asks for it
    __shared__ Total partial[SLOTS];

    const auto flush_run = [&](Index mine, Total total) {
        if (mine < 0 || mine >= bins) return;
        const int slot = mine & (SLOTS - 1);
        Index holder = load(bin_of_slot[slot]);
        if (holder < 0) holder = atomicCAS(&bin_of_slot[slot], Index(-1), mine);
        if (holder < 0 || holder == mine) merge_in_block(partial[slot], total);
        else merge_into(totals[mine], total);
    };

    for (int slot : over_block(SLOTS)) {
        bin_of_slot[slot] = -1;
        partial[slot] = 0;
    }
    __syncthreads();
    Index run = -1;
    Total total = 0;
    for (i64 i : over_launch(count)) {
        if (bin[i] != run) {
            flush_run(run, total);
            run = bin[i];
            total = 0;
        }
        if (run >= 0) total = merged(total, value(i));
    }
    flush_run(run, total);
    __syncthreads();
    for (int slot : over_block(SLOTS))
        if (bin_of_slot[slot] >= 0) merge_into(totals[bin_of_slot[slot]], partial[slot]);
}
