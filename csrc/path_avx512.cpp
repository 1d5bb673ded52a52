// Shared headers come before the target pragma, so that no inline function of theirs needs AVX-512.
#include "kernels.hpp"

#if defined(__x86_64__)
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma,avx512f,avx512dq,avx512vl,avx512bw"))), \
                             apply_to = function)
#else
#pragma GCC target("avx2,fma,avx512f,avx512dq,avx512vl,avx512bw")
#endif

#define PYAOD_WIDTH 16
#define PYAOD_KERNELS avx512_kernels
#include "vector/path.hpp"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
