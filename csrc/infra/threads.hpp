// The one parallel loop, and how it survives a fork and stops when it is asked to.
#pragma once

#include <algorithm>
#include <atomic>
#include <exception>
#include <functional>

#include "infra/checks.hpp"
#include "infra/crowding.hpp"

#ifdef _OPENMP
#include <dlfcn.h>
#include <omp.h>
#include <pthread.h>
#endif

namespace pyaod {

inline void require_thread_count(int n_threads) {
    require(n_threads >= 1 && n_threads <= PYAOD_MAX_THREADS, PYAOD_BAD_EXECUTION);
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

inline int usual_thread_count() {
#ifdef _OPENMP
    return std::min(omp_get_max_threads(), PYAOD_MAX_THREADS);
#else
    return 1;
#endif
}

// The Cython layer sets this; in the C library it stays null.
inline bool (*is_interrupted)() = nullptr;

// While one lives, the loops that its thread runs ask it whether to stop.
class StopHook {
public:
    explicit StopHook(std::function<bool()> ask) : ask_(std::move(ask)), outer_(current) { current = this; }
    StopHook(const StopHook &) = delete;
    ~StopHook() { current = outer_; }

    // The answer may itself call the library, which must not ask again.
    bool is_wanted() const {
        const StopHook none(nullptr);
        return ask_ && ask_();
    }

    static inline thread_local const StopHook *current = nullptr;

private:
    const std::function<bool()> ask_;
    const StopHook *const outer_;
};

// Throws if Python has a Ctrl-C, or if a C caller cancels.
inline void stop_if_asked() {
    if (!is_interrupted && !StopHook::current) return;
    // Asking can mean waiting for Python's lock, so it is done at most ten times a second.
    thread_local double next_time = 0;
    const double now = wall_seconds();
    if (now < next_time) return;
    next_time = now + 0.1;
    require(!(is_interrupted && is_interrupted()), PYAOD_INTERRUPTED);
    require(!(StopHook::current && StopHook::current->is_wanted()), PYAOD_CANCELLED);
}

// Lets a long serial loop be stopped. Call it with the number of each step.
inline void allow_interrupt(Index step) {
    if (step % 64 == 63) stop_if_asked();
}

inline Index count_chunks(Index n, Index chunk) { return (n + chunk - 1) / chunk; }

#ifdef _OPENMP
// Calls run(chunk, thread) for each chunk, unless no second thread is to be had. Returns whether it did.
inline bool share_out(Index n_chunks, int n_wanted, const std::function<void(Index, int)> &run) {
    const double began = wall_seconds();
    const int n_threads = crowding.threads_for(n_wanted, began);
    if (n_threads == 1 || threads_are_lost) return false;
    std::atomic<bool> has_failed{false};
    std::exception_ptr failure;
    double worked = 0, waited = 0;
#pragma omp parallel num_threads(n_threads)
    {
        const double before = thread_seconds();
#pragma omp for schedule(guided) nowait
        for (Index i = 0; i < n_chunks; ++i) {
            try {
                if (!has_failed.load(std::memory_order_relaxed)) run(i, omp_get_thread_num());
            } catch (...) {
                if (!has_failed.exchange(true)) failure = std::current_exception();
            }
        }
        const double own = thread_seconds() - before, lost = wall_seconds() - began - own;
#pragma omp atomic
        worked += own;
#pragma omp atomic
        waited += lost;
    }
    crowding.record(n_threads, began, wall_seconds(), worked, waited);
    if (failure) std::rethrow_exception(failure);
    return true;
}
#else
inline bool share_out(Index, int, const std::function<void(Index, int)> &) { return false; }
#endif

// Calls body(begin, end, thread) on fixed chunks, so that no result depends on the thread count. The body may call
// this again only with one thread. What it throws ends the loop, as a request to stop does.
template <class Body>
void parallel_chunks(Index n, Index chunk, int n_threads, Body body) {
    const Index n_chunks = count_chunks(n, chunk);
    const auto run = [&](Index i, int thread) {
        body(i * chunk, std::min(n, (i + 1) * chunk), thread);
        if (thread == 0) stop_if_asked();
    };
    if (n_threads > 1 && n_chunks > 1 && share_out(n_chunks, n_threads, std::ref(run))) return;
    for (Index i = 0; i < n_chunks; ++i) run(i, 0);
}

}  // namespace pyaod
