#include "hierarchical/mode.hpp"

#include "infra/dense.hpp"

namespace pyaod {

Mode::Mode(const Numbers &start_aod, const Numbers &start_mixing, Index n_channels)
    : aod(start_aod.copy()), mixing(start_mixing.copy()), mixing_variance(Numbers::unfilled(mixing.shape())) {
    for (Numbers *field : {&aod_curvature, &aod_variance}) *field = Numbers::unfilled(aod.shape());
    for (Numbers *field : {&residual, &residual_slope, &fitted_variance})
        *field = Numbers::unfilled({aod.size(), n_channels});
}

ModeSums sum_over_pixels(const Mode &mode, double alpha_sum, const Execution &execution) {
    constexpr Index CHUNK = 512;
    const Index n_pixels = mode.aod.size(), n = mode.mixing.size(1), n_channels = mode.residual.size(1);
    Matrix sums(count_chunks(n_pixels, CHUNK), n_channels + n);
    parallel_chunks(n_pixels, CHUNK, execution.n_threads, [&](Index begin, Index end, int) {
        Values own(n_channels + n);
        for (Index p = begin; p < end; ++p) {
            const double *residual = mode.residual.at(p), *variance = mode.fitted_variance.at(p);
            for (Index c = 0; c < n_channels; ++c) own[c] += residual[c] * residual[c] + variance[c];
            // Each fraction is read as a gamma variable with the Laplace variance of its logarithm. This is exact
            // both where the data fix the mixing and where they say nothing of it.
            for (Index m = 0; m < n; ++m) {
                const double inverse_shape = mode.mixing_variance(p, m) / square(mode.mixing(p, m)) + 1 / alpha_sum;
                own[n_channels + m] += std::log(mode.mixing(p, m) * inverse_shape) + digamma(1 / inverse_shape);
            }
        }
        std::copy(own.begin(), own.end(), sums[begin / CHUNK]);
    });
    const Values totals = Values(sums.n_rows, 1) * sums;
    const Values of_total(n, n_pixels * (digamma(alpha_sum) - std::log(alpha_sum)));
    return {dot(mode.aod_curvature.begin(), mode.aod_variance.begin(), n_pixels),
            Numbers::of(part(totals, 0, n_channels)), Numbers::of(part(totals, n_channels, n) - of_total)};
}

}  // namespace pyaod
