// The priors on kappa, alpha and the noise, and their updates from the kernels' sums. The other copy of this is
// pyaod/retrieval/problem/_hyperparameters.py, which gives the reasons; tests/c_library holds the two together.
#pragma once

#include "hierarchical/alpha.hpp"
#include "hierarchical/mode.hpp"
#include "infra/random.hpp"
#include "problem/whitening.hpp"

namespace pyaod {

constexpr double KAPPA_SHAPE = 0.5, KAPPA_RATE = 5e-6;

// What one chain's sweep leaves.
struct SweepSums {
    double roughness;
    const double *log_mixing, *squared_residual;
};

class Hyperprior {
public:
    // `dust` is the share of the second of two components that one view expects, or NaN.
    Hyperprior(const Problem &problem, const Surface &surface, bool model_error, double dust);

    // The pixels' sum of log mixing may be null.
    AlphaEvidence alpha_evidence(const double *log_mixing) const;
    // One step of EM under the Laplace approximation.
    Hyperparameters update(const Hyperparameters &now, const ModeSums &sums, double roughness) const;
    // One Gibbs step for one chain, in place; alpha may be null. While `settling`, alpha is not held to detailed
    // balance.
    void draw(const SweepSums &sums, bool settling, Stream &random, double &kappa, double *alpha,
              double *precision) const;

    Index n_pixels;
    Values expected_alpha;

private:
    struct Gamma {
        double shape, rate;
    };

    Gamma noise_level(const double *precision) const;
    Gamma precision_of(Index channel, double squared_residual, double level) const;
    Values draw_alpha(const Values &alpha, const AlphaEvidence &evidence, bool settling, Stream &random) const;

    Index rank_;
    Values n_observed_, noise_weight_;
    bool noise_is_free_;
    double alpha_weight_;
};

}  // namespace pyaod
