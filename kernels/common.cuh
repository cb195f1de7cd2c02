// What all kernels share. Nothing is included from outside, so NVRTC needs no toolkit headers.
//
// A kernel runs with any number of blocks and threads. `I` is the type of an index: int, or i64 for large arrays.
#pragma once

using u8 = unsigned char;
using u16 = unsigned short;
using u32 = unsigned int;
using u64 = unsigned long long;
using i64 = long long;

// A strided range, for `for (i64 i : ...)`.
struct Stride {
    i64 at, step, stop;
    __device__ Stride begin() const { return *this; }
    __device__ Stride end() const { return *this; }
    __device__ bool operator!=(const Stride&) const { return at < stop; }
    __device__ void operator++() { at += step; }
    __device__ i64 operator*() const { return at; }
};

// This thread's share of 0 .. count - 1, when all threads of the launch divide it.
__device__ inline Stride over_launch(i64 count) {
    return {i64(blockIdx.x) * blockDim.x + threadIdx.x, i64(gridDim.x) * blockDim.x, count};
}

// The same when the threads of one block divide it.
__device__ inline Stride over_block(i64 count) { return {threadIdx.x, blockDim.x, count}; }

// A word that other threads may be changing: it must not be kept in a register or a private cache.
template <class T>
__device__ T load(const T& word) { return *static_cast<const volatile T*>(&word); }

template <class T>
__device__ void store(T& word, T value) { *static_cast<volatile T*>(&word) = value; }

template <class T>
__device__ void exchange(T& a, T& b) {
    T first = a;
    a = b;
    b = first;
}

// CUDA has no signed 64-bit form of this one.
__device__ inline i64 atomicCAS(i64* word, i64 expected, i64 value) {
    return i64(atomicCAS(reinterpret_cast<u64*>(word), u64(expected), u64(value)));
}
