// Does without some threads while other programs want the cores.
//
// OpenMP's threads spin as they wait for each other. That is fastest on a quiet machine. But where a thread has to
// share its core, every short loop waits for its next turn, and two threads take longer than one. So the loops
// measure how long their threads are kept from running. No result depends on the number of threads, so it is free
// to change.
#pragma once

#include <time.h>

#include <algorithm>
#include <chrono>

namespace pyaod {

inline double wall_seconds() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

inline double thread_seconds() {
    timespec now{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

// Each calling thread has its own.
class Crowding {
public:
    int threads_for(int wanted, double now) {
        if (now > retry_at_) n_dropped_ = 0;
        return std::max(wanted - n_dropped_, 1);
    }

    // After a loop of n_threads. `worked` and `waited` are summed over them: on their cores, and kept off them.
    void record(int n_threads, double began, double ended, double worked, double waited) {
        if (worked > LONG_LOOP * n_threads) return;
        // One pause of a whole virtual machine is no neighbour.
        debt_ = std::max(debt_ + std::min(waited, MOST_DEBT / 3) - TOLERATED * (ended - began), 0.0);
        if (debt_ < MOST_DEBT) return;
        // If the neighbour was still there at the last try, the next can wait longer.
        pause_ = ended < retry_at_ + pause_ ? std::min(2 * pause_, LONGEST_PAUSE) : FIRST_PAUSE;
        retry_at_ = ended + pause_;
        n_dropped_ += std::max(n_threads / 4, 1);
        debt_ = 0;
    }

private:
    // In seconds. A loop longer than a few turns of the scheduler gains even from half a core.
    static constexpr double LONG_LOOP = 0.01, MOST_DEBT = 0.012, FIRST_PAUSE = 0.25, LONGEST_PAUSE = 4;
    // The share of the loops' time that threads may wait, as they do to wake up.
    static constexpr double TOLERATED = 0.2;

    double debt_ = 0, pause_ = 0, retry_at_ = 0;
    int n_dropped_ = 0;
};

inline thread_local Crowding crowding;

}  // namespace pyaod
