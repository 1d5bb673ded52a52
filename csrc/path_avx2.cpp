// Shared headers come before the target pragma, so that no inline function of theirs needs AVX2.
#include "kernels.hpp"

#if defined(__x86_64__)
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#define PYAOD_WIDTH 8
#define PYAOD_KERNELS avx2_kernels
#include "vector/path.hpp"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
