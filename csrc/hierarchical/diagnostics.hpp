// Split R-hat and effective sample size of the chains' draws. pyaod.h gives the shapes.
#pragma once

#include "infra/dispatch.hpp"

namespace pyaod {

// A quantity has converged at an R-hat of this or less.
constexpr double MAX_RHAT = 1.05;

void diagnose(const float *draws, Index n_draws, Index n_chains, Index n_series, double *rhat, double *ess,
              const Execution &execution);

}  // namespace pyaod
