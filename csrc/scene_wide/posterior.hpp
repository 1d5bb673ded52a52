// Samples the unknowns that a scene shares, by Metropolis-Hastings.
//
// Their posterior is far from Gaussian. Several shares lie near zero, and the mode leaves those components out. And
// effects multiply: height matters only as far as the aerosol absorbs. So the chains first run with light linear in
// the aerosol's values. The light is then computed in full at their draws, a quadratic is fitted to it, and they
// run again with that. The shared errors and each tile's own unknowns are integrated out.
#pragma once

#include "infra/random.hpp"
#include "scene_wide/fit.hpp"

namespace pyaod {

// A likelihood in the changes of the values from `origin`; and, if it has more terms than that, in the products of
// those changes, each over its `scale`.
struct Quadratic {
    // Writes likelihood.slope.size() terms.
    void find_terms(const double *values, double *terms) const;
    // Twice the negative logarithm, for each row of values.
    Values cost(const Matrix &values, const Dense &dense) const;

    Values origin, scale;
    Likelihood likelihood;
};

// Independent groups of chains, whose agreement is the test of convergence. A chain steps along the difference of
// two in its group's other half (ter Braak 2006). It steps in the shares and in their logarithms by turns: the
// data's ridges are straight in one, the prior's in the other.
class Ensemble {
public:
    static constexpr Index N_GROUPS = 4, HALF_GROUP = 24, SIZE = N_GROUPS * 2 * HALF_GROUP;

    Ensemble(const Aerosol &aerosol, const Values &position, std::uint64_t seed);

    // Returns the values [draw, group, value] after each n_steps, with each chain of a group as a draw.
    Numbers run(const Quadratic &misfit, Index n_steps, Index n_kept, const Execution &execution);
    Values position(Index chain) const { return {positions_[chain], positions_[chain] + positions_.n_columns}; }
    // [chain, value]
    Matrix values() const;

private:
    void step(Index group, Index number, const Quadratic &misfit, Matrix &values, Values &costs,
              const Dense &dense);

    const Aerosol *aerosol_;
    Matrix positions_;
    std::vector<Stream> random_;
};

struct Posterior {
    SharedFit fit;   // with the posterior's mean and covariance
    Numbers values;  // [draw, group, value]
    double rhat;     // the largest split R-hat of the values, with each group's draws taken as one chain
};

Posterior sample_shared(const Sample &sample, const SharedFit &mode, std::uint64_t seed);

}  // namespace pyaod
