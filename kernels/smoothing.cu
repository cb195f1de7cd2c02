// A symmetric correlation along one axis, in the CPU's order of operations.
//
//   Real  float or double
#include "common.cuh"

// CuPy compiles with subnormal floats flushed to zero, which does not apply to instructions that are spelled out.
__device__ inline float plus(float a, float b) {
    asm("add.rn.f32 %0, %0, %1;" : "+f"(a) : "f"(b));
    return a;
}
__device__ inline float times(float a, float b) {
    asm("mul.rn.f32 %0, %0, %1;" : "+f"(a) : "f"(b));
    return a;
}
__device__ inline double plus(double a, double b) { return a + b; }
__device__ inline double times(double a, double b) { return a * b; }

__device__ inline i64 reflected(i64 x, i64 length) {
    while (x < 0 || x >= length) x = x < 0 ? -1 - x : 2 * length - 1 - x;
    return x;
}

// Write to `out` the weighted sums along an axis of this `length` and `stride`.
KERNEL correlate(i64 pixels, const Real* values, i64 length, i64 stride, const Real* weights, i64 radius, Real* out) {
    for (i64 pixel : over_launch(pixels)) {
        const i64 x = pixel / stride % length;
        const Real* line = values + (pixel - x * stride);
        Real total = times(weights[0], values[pixel]);
        for (i64 k = 1; k <= radius; k++) {
            const Real pair = plus(line[reflected(x - k, length) * stride], line[reflected(x + k, length) * stride]);
            total = plus(total, times(weights[k], pair));
        }
        out[pixel] = total;
    }
}
