#include "result/conclude.hpp"

namespace pyaod {
namespace {

constexpr double POOR_FIT_PROBABILITY = 1e-3;

}  // namespace

Answer conclude(const Problem &problem, const Scale &scale, const Estimate &estimate, const CommonError &common,
                const Numbers &mode, const Execution &execution) {
    const Index n_pixels = mode.size(), n_channels = problem.noise_unit.size();
    Answer answer;
    for (Numbers *field : {&answer.aod, &answer.aod_sd, &answer.aod_common_sd, &answer.chi_square})
        *field = {{n_pixels}, 0};
    for (Array<Flag> *field : {&answer.at_bound, &answer.poor_fit}) *field = {{n_pixels}, 0};
    answer.aod_quantile = Numbers::unfilled({PYAOD_N_QUANTILES, n_pixels});
    answer.noise_sd = {{n_channels}, NAN};
    for (Index c = 0; c < n_channels; ++c)
        if (problem.n_observed[c] > 0)
            answer.noise_sd[c] = problem.noise_unit[c] * std::sqrt(estimate.noise_variance[c]);
    const auto residual = Array<float>::unfilled({n_pixels, problem.model.misfit.size(3)});
    mix(Slices(problem.model.view().misfit), estimate.aod.begin(), estimate.mixing.begin(), residual.begin(),
        execution);
    double scores[PYAOD_N_QUANTILES];
    std::transform(QUANTILES, std::end(QUANTILES), scores, [](double q) { return q == 0.5 ? 0 : normal_score(q); });

    for (Index p = 0; p < n_pixels; ++p) {
        for (Index c = 0; c < n_channels; ++c)
            answer.chi_square[p] += square(residual(p, c)) / estimate.noise_variance[c];
        answer.poor_fit[p] = std::isnan(answer.chi_square[p]) || problem.impossibly_dark[p];
        // Only the upper bound is a reason for doubt: air can be clean. Sampling never lands on a bound, so
        // nearness is judged against the spread that the data leave. Neighbours that crowd against one hold each
        // other further off, but not their mode.
        const double reach = std::max(estimate.aod[p], mode[p]) + 1.5 * estimate.aod_sd[p];
        answer.at_bound[p] = problem.model.max_aod[p] - reach < 2 * PYAOD_MIN_AOD;

        // An independent Gaussian error adds to each quantile's distance from the median, in quadrature.
        const double sd = quadrature(common.sd[p], common.local_sd ? common.local_sd[p] : 0);
        const double median = estimate.aod_quantile(PYAOD_N_QUANTILES / 2, p);
        const auto corrected = [&](double value) { return scale.aod(std::max(value + common.correction[p], 0.0)); };
        for (int q = 0; q < PYAOD_N_QUANTILES; ++q)
            answer.aod_quantile(q, p) =
                corrected(median + std::copysign(quadrature(estimate.aod_quantile(q, p) - median, scores[q] * sd),
                                                 scores[q]));
        const double stretch = scale.stretch(answer.aod[p] = corrected(estimate.aod[p]));
        answer.aod_sd[p] = stretch * quadrature(estimate.aod_sd[p], sd);
        answer.aod_common_sd[p] = stretch * common.sd[p];
    }
    return answer;
}

Array<Flag> misfits(const Numbers &chi_square, const Array<Index> &n_fitted) {
    const Array<Flag> is_poor(chi_square.shape(), 0);
    std::map<Index, double> limits;
    for (Index p = 0; p < chi_square.size(); ++p) {
        double &limit = limits[n_fitted[p]];
        if (limit == 0) limit = chi_square_limit(n_fitted[p], POOR_FIT_PROBABILITY);
        is_poor[p] = chi_square[p] > limit;
    }
    return is_poor;
}

}  // namespace pyaod
