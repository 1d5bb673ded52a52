// The moves between sweeps that change much at once: carries of the mixing with alpha, shifts of whole tiles, and
// stretches of the field with kappa. docs/methods.md says why they are needed. This decides when each is made, and
// how far it goes.
#pragma once

#include "hierarchical/alpha.hpp"
#include "hierarchical/sampler.hpp"

namespace pyaod {

class BroadMoves {
public:
    // `prior` is what alpha's density has besides the pixels' own mixing. curvature [n_pixels] is that of each
    // pixel's own terms in AOD. `awaits_alpha` says whether the run lasts until alpha has converged.
    BroadMoves(Sampler &sampler, const AlphaEvidence &prior, const double *curvature, bool awaits_alpha,
               std::uint64_t seed);

    // After the sampler's own adaptation. Returns whether alpha mixes fast without carries.
    bool adapt(const pyaod_hyperparameters &now, bool with_carries);
    // Each is called once before every sweep, and returns whether it was its turn. A carry changes alpha
    // [chain, component], which `now` must point to. While `settling`, it is not held to detailed balance.
    bool carry(const pyaod_hyperparameters &now, double *alpha, bool settling, bool is_tuning);
    bool shift(const pyaod_hyperparameters &now);
    // It changes kappa [chain], whose prior is gamma with this shape and rate.
    bool stretch(const pyaod_hyperparameters &now, double *kappa, double shape, double rate, bool is_tuning);

private:
    // A step holds the change of each log alpha, and then the lift of AOD.
    struct Density {
        double logarithm;  // up to a constant
        Values gradient;
    };

    // For each chain after its step, or where it stands if there are no steps.
    std::vector<Density> evaluate(const pyaod_hyperparameters &now, const std::vector<Values> &steps);
    // Returns whether they are needless.
    bool fit_carries(const pyaod_hyperparameters &now);

    Sampler &sampler_;
    const Index n_chains_, n_components_, n_pixels_;
    const Dense dense_;
    const AlphaEvidence prior_;
    const double curvature_;
    const Index carry_period_;
    Stream random_;
    Matrix root_;  // of a step's covariance; empty while carries are not worth their cost
    double share_ = 1, stretch_sd_ = 0.2;
    std::vector<Index> tile_sizes_{0};
    Index n_carries_ = 0, n_shifts_ = 0;
};

}  // namespace pyaod
