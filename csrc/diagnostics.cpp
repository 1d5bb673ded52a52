#include "kernels.hpp"

using namespace pyaod;

pyaod_status pyaod_diagnose(const float *draws, int64_t n_draws, int64_t n_chains, int64_t n_series, double *rhat,
                            double *ess, pyaod_execution execution) {
    return guarded([&] {
        const Kernels &kernels = kernels_for(execution);
        require_given(draws, rhat, ess);
        require(n_draws >= 4 && n_chains >= 1 && n_series >= 0, PYAOD_BAD_SIZE);
        if (n_series == 0) return;
        const Index size = n_draws * n_chains;
        std::vector<Lanes> scratch(size * execution.n_threads);
        parallel_chunks(n_series, LANES, execution.n_threads, [&](Index first, Index, int thread) {
            kernels.diagnose(draws, n_draws, n_chains, n_series, first, &scratch[thread * size], rhat, ess);
        });
    });
}
