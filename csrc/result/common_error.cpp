#include "result/common_error.hpp"

namespace pyaod {
namespace {

// A shared error moves the mixing of all pixels at once, so alpha holds it no more firmly than this.
constexpr double FREE_ALPHA = 0.5;

}  // namespace

Responses respond_to_errors(const Problem &problem, const Surface &surface, double gain_error, const Aerosols &mode,
                            const Hyperparameters &hyperparameters, const Numbers &aod,
                            const Execution &execution) {
    const Index n_pixels = aod.size(), n_bands = problem.calibration_response.size(1);
    Hyperparameters free = hyperparameters;
    free.alpha = free.alpha.copy();
    for (double &alpha : free.alpha) alpha = std::min(alpha, FREE_ALPHA);
    const Mode alone(mode.aod, mode.mixing, free.precision.size());
    Descent(problem.model.view(), execution)
        .linearise(free.view(), alone.aod.begin(), alone.mixing.begin(), alone.laplace());

    const Responses responses{{{n_pixels, n_bands + 2}, 0}, {{n_pixels}, 0}};
    for (Index p = 0; p < n_pixels; ++p) {
        // No spread can pass that of a flat distribution between the bounds.
        const double widest = problem.model.max_aod[p] / std::sqrt(12);
        const double curvature = alone.aod_curvature[p] + 1 / square(widest), plain = surface.scale.aod(aod[p]);
        double *own = responses.by_source.at(p);
        for (Index b = 0; b < n_bands; ++b) {
            for (Index c = 0; c < problem.calibration_response.size(2); ++c)
                own[b] += alone.residual_slope(p, c) * free.precision[c] * problem.calibration_response(p, b, c);
            own[b] *= gain_error / curvature;
        }
        own[n_bands] = surface.aerosol_error * plain / surface.scale.stretch(plain);
        own[n_bands + 1] = surface.common_share(p) / std::sqrt(curvature);
        const double sd = std::sqrt(dot(own, own, n_bands + 2));
        for (Index k = 0; sd > widest && k < n_bands + 2; ++k) own[k] *= widest / sd;
        responses.sd[p] = std::min(sd, widest);
    }
    return responses;
}

}  // namespace pyaod
