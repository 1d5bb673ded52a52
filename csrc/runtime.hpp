// Argument checks, the exception barrier and the parallel loop that every kernel shares.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <new>
#include <stdexcept>

#include "private_interface.h"

#ifdef _OPENMP
#include <dlfcn.h>
#include <omp.h>
#include <pthread.h>
#endif

namespace pyaod {

using Index = std::int64_t;

inline void require(bool condition, pyaod_status otherwise) {
    if (!condition) throw otherwise;
}

template <class... Pointee>
void require_given(Pointee *...pointers) {
    require((pointers && ...), PYAOD_NULL_POINTER);
}

template <class Pointee>
Pointee &given(Pointee *pointer) {
    require_given(pointer);
    return *pointer;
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
    } catch (...) {
        return PYAOD_INTERNAL_ERROR;
    }
}

#ifdef _OPENMP
// After a fork, GCC's OpenMP waits for ever on threads that the child does not have. So they are dismissed
// just before it. Where OpenMP is too old for that, the child does without threads.
inline bool threads_are_lost = false;
inline const int fork_handlers = [] {
    static const auto dismiss = reinterpret_cast<int (*)(int)>(dlsym(RTLD_DEFAULT, "omp_pause_resource_all"));
    constexpr int SOFT_PAUSE = 1;
    if (!dismiss) return pthread_atfork(nullptr, nullptr, [] { threads_are_lost = true; });
    return pthread_atfork([] { dismiss(SOFT_PAUSE); }, nullptr, nullptr);
}();
#endif

inline Index count_chunks(Index n, Index chunk) { return (n + chunk - 1) / chunk; }

// Calls body(begin, end, thread) on fixed chunks, so that no result depends on the thread count.
// The body must not throw.
template <class Body>
void parallel_chunks(Index n, Index chunk, int n_threads, Body body) {
    const Index n_chunks = count_chunks(n, chunk);
#ifdef _OPENMP
    if (n_threads > 1 && n_chunks > 1 && !threads_are_lost) {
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
