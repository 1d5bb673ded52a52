#include "scene_wide/aerosol.hpp"

namespace pyaod {
namespace {

struct Prior {
    double mean, sd, lowest, highest;
};

// By Quantity. Height: 90 % of layers at 0.9-5.4 km. Particles: about the spread between the sites of Dubovik et
// al. (2002), whose fine modes are larger and narrower than MISR's. The limits keep near the variants.
const Prior PRIORS[N_QUANTITIES] = {{std::log(2.2), 0.55, std::log(0.3), std::log(9.0)},
                                    {0, 0.045, -0.12, 0.12},
                                    {0.2, 0.15, -0.35, 0.6},
                                    {-0.2, 0.1, -0.45, 0.1},
                                    {0.08, 0.035, 0, 0.15}};
// Standard deviations of a logarithm of a share: each component's own, and all coarse ones together.
constexpr double OWN_SD = 1.2, COARSE_SD = 2;
// Angstrom exponents. Outside the usual range of fine modes, a share's logarithm is expected RARITY lower.
constexpr double COARSE_BELOW = 0.6, USUAL_FROM = 1.3, USUAL_TO = 2.5, RARITY = 1.5;
// How far a share can move before light is no longer linear in it.
constexpr double LINEAR_SHARE = 0.3;

void take_shares(double *logarithms, Index n) {
    const double largest = *std::max_element(logarithms, logarithms + n);
    double total = 0;
    for (Index m = 0; m < n; ++m) total += logarithms[m] = std::exp(logarithms[m] - largest);
    for (Index m = 0; m < n; ++m) logarithms[m] /= total;
}

}  // namespace

Aerosol::Aerosol(const Table &table, const Execution &execution)
    : optics(table), n_components(table.n_components()), dense_(execution) {
    const auto add = [&](const Prior &prior) {
        mean.push_back(prior.mean), sd.push_back(prior.sd);
        lowest_.push_back(prior.lowest), highest_.push_back(prior.highest);
    };
    for (Index m = 0; m < n_components; ++m) {
        const double exponent = optics.angstrom_exponent(table.extinction_ratio.at(1, m));
        is_coarse.push_back(exponent < COARSE_BELOW);
        add({exponent > USUAL_FROM && exponent < USUAL_TO ? 0 : -RARITY, OWN_SD, -INFINITY, INFINITY});
    }
    for (int quantity = 0; quantity < N_QUANTITIES; ++quantity)
        if (std::any_of(table.variants.begin(), table.variants.end(),
                        [&](auto &v) { return v.quantity == quantity; }))
            quantities.push_back(Quantity(quantity)), add(PRIORS[quantity]);
    Matrix covariance(size(), size());
    for (Index i = 0; i < size(); ++i) covariance[i][i] = square(sd[i]);
    for (Index i = 0; i < n_components; ++i)
        for (Index j = 0; j < n_components; ++j)
            covariance[i][j] += square(COARSE_SD) * is_coarse[i] * is_coarse[j];
    precision_ = dense_.inverse(covariance);
}

Values Aerosol::values(Values position) const {
    take_shares(position.data(), n_components);
    return position;
}

Values Aerosol::position_of(Values values) const {
    for (Index m = 0; m < n_components; ++m) values[m] = std::log(values[m]);
    return values;
}

Values Aerosol::bounded(Values position) const {
    for (Index i = 0; i < size(); ++i) position[i] = clip(position[i], lowest_[i], highest_[i]);
    return position;
}

bool Aerosol::contains(const double *position) const {
    for (Index i = 0; i < size(); ++i)
        if (!(position[i] >= lowest_[i] && position[i] <= highest_[i])) return false;
    return true;
}

Changes Aerosol::changes(const Values &position) const {
    Changes result = UNCHANGED;
    for (std::size_t k = 0; k < quantities.size(); ++k) result[quantities[k]] = position[n_components + k];
    result[LAYER_HEIGHT] = std::exp(result[LAYER_HEIGHT]);
    return result;
}

Values Aerosol::mixing(const Values &position, const Values &departure) const {
    return values(departure + position);
}

double Aerosol::surprise(const double *position) const {
    double total = 0;
    for (Index i = 0; i < size(); ++i)
        for (Index j = i; j < std::max(n_components, i + 1); ++j)
            total += (i == j ? 1 : 2) * (position[i] - mean[i]) * precision_[i][j] * (position[j] - mean[j]);
    return total;
}

// Of the values by the position. It is symmetric.
Matrix Aerosol::jacobian(const Values &position) const {
    Matrix result = Matrix::identity(size());
    const Values shares = values(position);
    for (Index i = 0; i < n_components; ++i)
        for (Index j = 0; j < n_components; ++j) result[i][j] = shares[i] * ((i == j) - shares[j]);
    return result;
}

Values Aerosol::newton_step(const Values &position, const Likelihood &likelihood) const {
    const Matrix slopes = jacobian(position);
    Values gradient = slopes * (likelihood.curvature * (values(position) - likelihood.origin) - likelihood.slope);
    Matrix hessian = dense_.product(dense_.product(slopes, likelihood.curvature), slopes);
    hessian.add(precision_);
    // A share that the data push down bends as an exponential does.
    for (Index m = 0; m < n_components; ++m) hessian[m][m] += std::max(gradient[m], 0.0);
    gradient = gradient + precision_ * (position - mean);
    for (Index i = 0; i < size(); ++i) {
        if (gradient[i] > 0 ? position[i] > lowest_[i] : position[i] < highest_[i]) continue;
        for (Index j = 0; j < size(); ++j) hessian[i][j] = hessian[j][i] = i == j;
        gradient[i] = 0;
    }
    return -1 * dense_.factor(hessian).solve(gradient);
}

std::pair<Values, Matrix> Aerosol::most_probable(const Values &start, const Likelihood &likelihood) const {
    Likelihood restrained = likelihood;
    for (Index i = 0; i < size(); ++i)
        restrained.curvature[i][i] += 1 / square(i < n_components ? LINEAR_SHARE : sd[i]);
    Values position = start;
    for (int n_steps = 0; n_steps < 30; ++n_steps) {
        const Values step = newton_step(position, restrained), from = position;
        double least = INFINITY, longest = 0;
        for (int n_halvings = 0; n_halvings < 6; ++n_halvings) {
            const Values trial = bounded(from + std::ldexp(1.0, -n_halvings) * step);
            if (const double cost = restrained.cost(values(trial)) + surprise(trial.data()); cost < least)
                least = cost, position = trial;
        }
        for (Index i = 0; i < size(); ++i) longest = std::max(longest, std::abs(step[i] / sd[i]));
        if (longest < 0.01) break;
    }
    const Matrix slopes = jacobian(position);
    Matrix hessian = dense_.product(dense_.product(slopes, likelihood.curvature), slopes);
    hessian.add(precision_);
    return {position, dense_.gram(dense_.whiten(dense_.factor(hessian), slopes))};
}

}  // namespace pyaod
