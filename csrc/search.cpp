#include "kernels.hpp"

using namespace pyaod;

namespace {

// Spare lanes repeat the last mixture.
std::vector<float> multiply_pairs(const Model &model, const pyaod_candidates &candidates) {
    const Index n = model.n_components;
    std::vector<float> products;
    for (Index i = 0; i < n; ++i)
        for (Index j = 0; j <= i; ++j)
            for (Index k = 0; k < padded_mixtures(candidates); ++k) {
                const double *mixing = candidates.mixtures + std::min(k, candidates.n_mixtures - 1) * n;
                products.push_back(static_cast<float>((i == j ? 1 : 2) * mixing[i] * mixing[j]));
            }
    return products;
}

}  // namespace

pyaod_status pyaod_search(const pyaod_model *description, const pyaod_candidates *candidates, int32_t *by_aod,
                          int32_t *by_mixture, double *least_chi_square, pyaod_execution execution) {
    return guarded([&] {
        const Kernels &kernels = kernels_for(execution);
        const Model model(*description);
        require(candidates->n_mixtures >= 1 && candidates->n_aods >= 1, PYAOD_BAD_SIZE);
        const std::vector<float> products = multiply_pairs(model, *candidates);
        std::fill_n(by_aod, model.n_pixels * candidates->n_aods, 0);
        std::fill_n(by_mixture, model.n_pixels * candidates->n_mixtures, 0);
        const Index size = (model.n_components + 1) * (model.n_channels + LANES);
        std::vector<float> scratch(execution.n_threads * size);
        parallel_chunks(model.n_pixels, 16, execution.n_threads, [&](Index begin, Index end, int thread) {
            for (Index p = begin; p < end; ++p)
                least_chi_square[p] =
                    kernels.search(model, p, *candidates, products.data(), by_aod + p * candidates->n_aods,
                                   by_mixture + p * candidates->n_mixtures, &scratch[thread * size]);
        });
    });
}
