// Argument checks, the exception barrier and the parallel loop that every kernel shares.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <new>
#include <stdexcept>

#include "pyaod.h"

#ifdef _OPENMP
#include <omp.h>
#endif

namespace pyaod {

using Index = std::int64_t;

inline void require(bool condition, pyaod_status otherwise) {
    if (!condition) throw otherwise;
}

inline void require_increasing(const double *nodes, Index n) {
    require(n >= 1, PYAOD_BAD_AXIS);
    for (Index i = 0; i < n; ++i)
        require(std::isfinite(nodes[i]) && (i == 0 || nodes[i] > nodes[i - 1]), PYAOD_BAD_AXIS);
}

template <class Body>
pyaod_status guarded(Body body) noexcept {
    try {
        body();
        return PYAOD_OK;
    } catch (pyaod_status status) {
        return status;
    } catch (const std::bad_alloc &) {
        return PYAOD_OUT_OF_MEMORY;
    } catch (const std::length_error &) {
        return PYAOD_OUT_OF_MEMORY;
    }
}

inline Index count_chunks(Index n, Index chunk) { return (n + chunk - 1) / chunk; }

// Calls body(begin, end, thread) on fixed chunks, so that no result depends on the thread count.
// The body must not throw.
template <class Body>
void parallel_chunks(Index n, Index chunk, int n_threads, Body body) {
    const Index n_chunks = count_chunks(n, chunk);
#ifdef _OPENMP
    if (n_threads > 1 && n_chunks > 1) {
#pragma omp parallel for schedule(guided) num_threads(n_threads)
        for (Index i = 0; i < n_chunks; ++i) body(i * chunk, std::min(n, (i + 1) * chunk), omp_get_thread_num());
        return;
    }
#else
    (void)n_threads;
#endif
    for (Index i = 0; i < n_chunks; ++i) body(i * chunk, std::min(n, (i + 1) * chunk), 0);
}

}  // namespace pyaod
