#include "result/quantiles.hpp"

#include "infra/numerics.hpp"

namespace pyaod {

#define PYAOD_VECTOR_CODE "result/vector/sort.hpp"
#include "infra/each_path.hpp"

Spread laplace_spread(const Numbers &aod, const Numbers &variance, const Numbers &max_aod,
                      const Execution &execution) {
    const Spread spread{Numbers::unfilled(aod.shape()), Numbers::unfilled({PYAOD_N_QUANTILES, aod.size()})};
    parallel_chunks(aod.size(), 1024, execution.n_threads, [&](Index begin, Index end, int) {
        for (Index p = begin; p < end; ++p) {
            // No spread can pass that of a flat distribution between the bounds.
            const double sd = spread.aod_sd[p] = std::min(std::sqrt(variance[p]), max_aod[p] / std::sqrt(12));
            const double below = normal_below(-aod[p] / sd), above = normal_below((max_aod[p] - aod[p]) / sd);
            for (int q = 0; q < PYAOD_N_QUANTILES; ++q)
                spread.aod_quantile(q, p) = aod[p] + sd * normal_score(below + QUANTILES[q] * (above - below));
        }
    });
    return spread;
}

Numbers quantiles_of_draws(const Array<float> &draws, const Execution &execution) {
    const Index n = draws.size(0), n_pixels = draws.size(1);
    require(n >= 2, PYAOD_BAD_SIZE);
    const Numbers quantiles = Numbers::unfilled({PYAOD_N_QUANTILES, n_pixels});
    parallel_chunks(n_pixels, LANES, execution.n_threads, [&](Index begin, Index end, int) {
        std::vector<Lanes> ordered(n);
        for (Index d = 0; d < n; ++d) std::copy(draws.at(d, begin), draws.at(d, end), ordered[d].lane);
        PYAOD_KERNEL(execution, sort_lanes)(ordered.data(), n);
        for (int q = 0; q < PYAOD_N_QUANTILES; ++q) {
            const double position = QUANTILES[q] * (n - 1), share = position - std::floor(position);
            const Lanes *below = &ordered[static_cast<Index>(position)];
            for (Index k = 0; k < end - begin; ++k)
                quantiles(q, begin + k) = below[0].lane[k] + share * (below[1].lane[k] - below[0].lane[k]);
        }
    });
    return quantiles;
}

}  // namespace pyaod
