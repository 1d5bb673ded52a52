// Chooses, at run time, among the copies of a kernel that each_path.hpp compiles for the vector paths.
#pragma once

// Vector code is included within a namespace, where it cannot include standard headers. These are for it.
#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <type_traits>

#include "infra/threads.hpp"

namespace pyaod {

// These features must match the targets in each_path.hpp.
inline bool can_run(int vector_path) {
#ifdef __x86_64__
    if (vector_path == PYAOD_AVX2) return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (vector_path == PYAOD_AVX512)
        return can_run(PYAOD_AVX2) && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
               __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
#endif
    return vector_path == PYAOD_PORTABLE;
}

// A pyaod_execution that this processor is known to run.
struct Execution {
    explicit Execution(pyaod_execution asked) : n_threads(asked.n_threads), vector_path(asked.vector_path) {
        require_thread_count(n_threads);
        require(can_run(vector_path), PYAOD_BAD_EXECUTION);
    }

    operator pyaod_execution() const { return {n_threads, vector_path}; }
    // For work within a parallel loop.
    Execution serial() const { return Execution(pyaod_execution{1, vector_path}); }

    template <class Kernel>
    Kernel choose(Kernel portable, Kernel avx2, Kernel avx512) const {
        return vector_path == PYAOD_AVX512 ? avx512 : vector_path == PYAOD_AVX2 ? avx2 : portable;
    }

    const int n_threads, vector_path;
};

// A pointer to the function `name` of this file's vector code, as compiled for an Execution's path.
#define PYAOD_KERNEL(execution, name) (execution).choose(&portable::name, &avx2::name, &avx512::name)

// Memory that vector code shares with other code has one layout on every path: that of the widest vector,
// which is also a cache line.
template <class T>
struct alignas(64) LanesOf {
    static constexpr int SIZE = 64 / sizeof(T);
    T lane[SIZE];
};
using Lanes = LanesOf<float>;
using DoubleLanes = LanesOf<double>;
constexpr int LANES = Lanes::SIZE, DOUBLE_LANES = DoubleLanes::SIZE;

}  // namespace pyaod
