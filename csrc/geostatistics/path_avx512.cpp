// Shared headers come before the target pragma, so that their inline functions run on any processor.
#include "paths.hpp"

#define PYAOD_DOUBLES 8
#define PYAOD_PATH avx512_path

#if defined(__x86_64__) && defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx2,fma,avx512f"))), apply_to = function)
#include "vector/all.hpp"
#pragma clang attribute pop
#elif defined(__x86_64__)
#pragma GCC target("avx2,fma,avx512f")
#include "vector/all.hpp"
#endif
