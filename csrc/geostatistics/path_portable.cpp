// 128-bit vectors, and the choice among the paths.
#include "paths.hpp"

// Overriding the width, which counts floats, lets any machine run the logic of a wider path.
#ifndef PYAOD_PORTABLE_WIDTH
#define PYAOD_PORTABLE_WIDTH 4
#endif

#define PYAOD_DOUBLES (PYAOD_PORTABLE_WIDTH / 2)
#define PYAOD_PATH portable_path
#include "vector/all.hpp"

const pyaod::geostatistics::Path &pyaod::geostatistics::path_for(pyaod_execution execution) {
    require(execution.n_threads >= 1 && execution.n_threads <= 1024, PYAOD_BAD_EXECUTION);
#if defined(__x86_64__)
    if (execution.vector_path == PYAOD_AVX512 && __builtin_cpu_supports("avx512f")) return avx512_path;
    if (execution.vector_path == PYAOD_AVX2 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return avx2_path;
#endif
    require(execution.vector_path == PYAOD_PORTABLE, PYAOD_BAD_EXECUTION);
    return portable_path;
}
