// What a descent leaves: the mode, and the posterior made linear there. pyaod.h says what each array is.
#pragma once

#include "hierarchical/descent.hpp"
#include "infra/record.hpp"

namespace pyaod {

// One set, or one for each chain along a first axis.
struct Hyperparameters {
    pyaod_hyperparameters view() const { return {kappa.begin(), alpha.begin(), precision.begin()}; }

    Numbers kappa, alpha, precision;
    PYAOD_FIELDS(PYAOD_FIELD(kappa, ""), PYAOD_FIELD(alpha, "slot"), PYAOD_FIELD(precision, "channel"))
};

struct Mode {
    Mode() = default;
    // Room for a model's, with copies of the point to start from.
    Mode(const Numbers &start_aod, const Numbers &start_mixing, Index n_channels);

    pyaod_laplace laplace() const {
        return {aod_curvature.begin(), aod_variance.begin(),   mixing_variance.begin(),
                residual.begin(),      residual_slope.begin(), fitted_variance.begin()};
    }

    Numbers aod, mixing, aod_curvature, aod_variance, mixing_variance, residual, residual_slope, fitted_variance;
    PYAOD_FIELDS(PYAOD_FIELD(aod, "pixel"), PYAOD_FIELD(mixing, "pixel slot"), PYAOD_FIELD(aod_curvature, "pixel"),
                 PYAOD_FIELD(aod_variance, "pixel"), PYAOD_FIELD(mixing_variance, "pixel slot"),
                 PYAOD_FIELD(residual, "pixel channel"), PYAOD_FIELD(residual_slope, "pixel channel"),
                 PYAOD_FIELD(fitted_variance, "pixel channel"))
};

// The expectations over the pixels that a step of EM needs.
struct ModeSums {
    double n_determined;  // how many of the pixels' AODs their own data determine
    Numbers squared_residual, log_mixing;
    PYAOD_FIELDS(PYAOD_FIELD(n_determined), PYAOD_FIELD(squared_residual, "channel"),
                 PYAOD_FIELD(log_mixing, "slot"))
};

ModeSums sum_over_pixels(const Mode &mode, double alpha_sum, const Execution &execution);

}  // namespace pyaod
