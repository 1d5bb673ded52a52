// The loops of "map" and "mcmc" for callers that have no Python. They follow _map.py, _chains.py and _mcmc.py in
// pyaod/retrieval/methods/hierarchical, at the default sampler, start and descent.
#pragma once

#include <functional>

#include "driver/hyperparameters.hpp"
#include "result/conclude.hpp"

namespace pyaod {

// Called with a stage's name, the steps done, and the most that it can take. It throws to cancel.
using Progress = std::function<void(const char *, Index, Index)>;

struct Posed {
    Problem problem;
    Hyperprior prior;
    Execution execution;
};

struct Start {
    Aerosols aerosol;
    Hyperparameters hyperparameters;
};

struct Fit {
    Start start() const { return {{mode.aod, mode.mixing}, hyperparameters}; }

    Mode mode;
    Hyperparameters hyperparameters;
    double last_step;
    bool settled;
};

struct Solved : Estimate {
    double kappa;
    Values alpha;
    Array<Flag> pixel_converged;
    bool converged;
    Numbers rhat, ess;  // of sampling
    Index n_draws = 0;
};

// Alternates descent with updates of the hyperparameters, until both are still or the rounds run out.
// With `progress`, the last descent goes all the way in either case.
Fit find_mode(const Posed &posed, const std::optional<Start> &start, Index max_rounds,
              const Progress &progress = {});

// Both leave the mode that they used in `fit`.
Solved descend(const Posed &posed, std::optional<Fit> &fit, const Progress &progress);
Solved sample(const Posed &posed, std::optional<Fit> &fit, const pyaod_options &options, Index n_warm_up,
              bool awaits_all, const Progress &progress);

// Rounds of descent that are enough to whiten the surface's error, or to start the chains from.
constexpr Index ROUGH_ROUNDS = 3;

inline std::optional<Start> start_of(const std::optional<Fit> &fit) {
    return fit ? std::optional(fit->start()) : std::nullopt;
}

}  // namespace pyaod
