// What all kernels share. Nothing is included from outside, so NVRTC needs no toolkit headers.
//
// A file is compiled for one choice of the types and constants that its head lists. Each also gets
//   THREADS  in a block
//   ITEMS    of a linear pass that one block takes
#pragma once

using u8 = unsigned char;
using u16 = unsigned short;
using u32 = unsigned int;
using u64 = unsigned long long;
using i64 = long long;

#define KERNEL extern "C" __global__ void

// A range in steps of THREADS, for `for (i64 i : ...)`. Neighbouring threads get neighbouring items.
struct Share {
    i64 first;
    u32 at, stop;
    __device__ Share begin() const { return *this; }
    __device__ Share end() const { return *this; }
    __device__ bool operator!=(const Share&) const { return at < stop; }
    __device__ void operator++() { at += THREADS; }
    __device__ i64 operator*() const { return first + at; }
};

// This thread's share of 0 .. count - 1, when all threads of the launch divide it.
__device__ inline Share over_launch(i64 count) {
    const i64 first = i64(blockIdx.x) * ITEMS;
    return {first, threadIdx.x, u32(count - first < ITEMS ? count - first : ITEMS)};
}

// The same when the threads of one block divide it.
__device__ inline Share over_block(u32 count) { return {0, threadIdx.x, count}; }

// A word that other threads may be changing, where a stale value would not do. A plain read may come from a cache.
template <class T>
__device__ T load(const T& word) { return *static_cast<const volatile T*>(&word); }

template <class T>
__device__ void store(T& word, T value) { *static_cast<volatile T*>(&word) = value; }

// Reading first keeps all but the earliest threads from writing to one address.
template <class T>
__device__ void raise_flag(T& flag) {
    if (!flag) flag = 1;
}

template <class T>
__device__ void exchange(T& a, T& b) {
    T first = a;
    a = b;
    b = first;
}

template <class T>
__device__ T lesser(T a, T b) { return a < b ? a : b; }

template <class T>
__device__ T greater(T a, T b) { return a < b ? b : a; }

__device__ inline int lowest_bit(u32 bits) { return __popc(~bits & (bits - 1)); }
__device__ inline int highest_bit(u32 bits) { return 31 - __clz(bits); }

// CUDA has no signed 64-bit forms of these.
__device__ inline i64 atomicCAS(i64* word, i64 expected, i64 value) {
    return i64(atomicCAS(reinterpret_cast<u64*>(word), u64(expected), u64(value)));
}

__device__ inline i64 atomicAdd(i64* word, i64 value) {
    return i64(atomicAdd(reinterpret_cast<u64*>(word), u64(value)));
}
