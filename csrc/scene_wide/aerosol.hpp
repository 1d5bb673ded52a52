// The aerosol that a scene shares: its prior, and its most probable value under a Gaussian likelihood.
//
// The prior is Gaussian in `position`: the logarithms of the components' shares, the logarithm of the layer's
// height, and the changes of the particles. Light is nearly linear in `values`, which has the shares themselves.
#pragma once

#include "infra/dense.hpp"
#include "table/optics.hpp"

namespace pyaod {

// Its logarithm is slope'd - d'curvature d / 2, where d is the change of the values from `origin`.
struct Likelihood {
    // Twice its negative logarithm.
    double cost(const Values &values) const {
        const Values change = values - origin;
        return dot(curvature * change - 2 * slope, change);
    }

    Values origin;
    Matrix curvature;
    Values slope;
};

class Aerosol {
public:
    Aerosol(const Table &table, const Execution &execution);

    Index size() const { return mean.size(); }
    Values values(Values position) const;
    Values position_of(Values values) const;
    Values bounded(Values position) const;
    bool contains(const double *position) const;
    Changes changes(const Values &position) const;
    Variation variation(const Values &position) const { return optics.vary(changes(position)); }
    // The shares, with `departure` added to their logarithms.
    Values mixing(const Values &position, const Values &departure) const;
    // Twice the negative logarithm of the prior, from 0 at its mean.
    double surprise(const double *position) const;
    // The position, and the covariance of its values.
    std::pair<Values, Matrix> most_probable(const Values &start, const Likelihood &likelihood) const;

    const Optics optics;
    const Index n_components;
    Values is_coarse;                  // 1 or 0
    std::vector<Quantity> quantities;  // those that the table can vary
    Values mean, sd;

private:
    Matrix jacobian(const Values &position) const;
    Values newton_step(const Values &position, const Likelihood &likelihood) const;

    const Dense dense_;
    Values lowest_, highest_;
    Matrix precision_;
};

}  // namespace pyaod
