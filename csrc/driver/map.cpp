#include "driver/solvers.hpp"

namespace pyaod {
namespace {

constexpr Index MAX_ROUNDS = 100;
constexpr double STEP_TOLERANCE = 0.01, HYPERPARAMETER_TOLERANCE = 0.1, FIRST_KAPPA = 30;

Values packed(const Hyperparameters &hyperparameters) {
    Values position;
    for (const Numbers &each : {hyperparameters.kappa, hyperparameters.alpha, hyperparameters.precision})
        for (const double value : each) position.push_back(std::log(value));
    return position;
}

Hyperparameters unpacked(Values position, Index n_components) {
    for (double &value : position) value = std::exp(value);
    for (Index m = 1; m <= n_components; ++m) position[m] = clip(position[m], LEAST_ALPHA, MOST_ALPHA);
    return {{Shape{}, position[0]},
            Numbers::of(part(position, 1, n_components)),
            Numbers::of(Values(position.begin() + 1 + n_components, position.end()))};
}

double longest(const Values &values) {
    return std::max(*std::max_element(values.begin(), values.end()),
                    -*std::min_element(values.begin(), values.end()));
}

// Anderson acceleration of a fixed-point iteration (Walker and Ni 2011).
class Anderson {
public:
    Values advance(const Values &position, const Values &change, const Dense &dense) {
        if (targets_.size() > MEMORY) targets_.erase(targets_.begin()), changes_.erase(changes_.begin());
        targets_.push_back(position + change);
        changes_.push_back(change);
        const Index n = targets_.size() - 1;
        if (n < 2) return targets_.back();
        Matrix targets(n, change.size()), changes(n, change.size());
        for (Index k = 0; k < n; ++k) {
            std::copy_n((targets_[k + 1] - targets_[k]).data(), change.size(), targets[k]);
            std::copy_n((changes_[k + 1] - changes_[k]).data(), change.size(), changes[k]);
        }
        Eigen spread = dense.eigen(dense.gram(changes.transposed()));
        const double least = 1e-12 * spread.values.back();
        for (double &value : spread.values) value = value > least ? -1 / value : 0;
        Values leap = (dense.compose(spread) * (changes * change)) * targets;
        if (dot(change + leap, change) < 0) leap = 3 * change;
        return targets_.back() + 1 / std::max(1.0, longest(leap) / MAX_LEAP) * leap;
    }

private:
    static constexpr std::size_t MEMORY = 6;
    static constexpr double MAX_LEAP = 0.7;
    std::vector<Values> targets_, changes_;
};

}  // namespace

Fit find_mode(const Posed &posed, const std::optional<Start> &given, Index max_rounds, const Progress &progress) {
    const Lattice &model = posed.problem.model;
    const Index n_channels = model.misfit.size(3);
    const Start start = given ? *given
                              : Start{first_guess(model, posed.execution),
                                      {{Shape{}, FIRST_KAPPA}, Numbers::of(posed.prior.expected_alpha), {{0}, 1}}};
    Fit fit{{start.aerosol.aod, start.aerosol.mixing, n_channels}, start.hyperparameters, 0, false};
    // The start may come from a problem without the spare channel.
    Hyperparameters &now = fit.hyperparameters;
    now.precision = {{n_channels}, 1};
    std::copy(start.hyperparameters.precision.begin(), start.hyperparameters.precision.end(),
              now.precision.begin());

    Descent descent(model.view(), posed.execution);
    pyaod_descent_report report;
    const auto run = [&](Index max_steps, double tolerance) {
        descent.run(now.view(), max_steps, tolerance, fit.mode.aod.begin(), fit.mode.mixing.begin(),
                    fit.mode.laplace(), report);
        fit.last_step = report.last_step;
    };
    Anderson accelerator;
    double size = INFINITY;
    for (Index n_rounds = 1;; ++n_rounds) {
        run(n_rounds == 1 ? 4 : 2, clip(size / 10, STEP_TOLERANCE, 30 * STEP_TOLERANCE));
        const ModeSums sums = sum_over_pixels(fit.mode, sum(now.alpha), posed.execution);
        const Values position = packed(now),
                     change = packed(posed.prior.update(now, sums, report.roughness)) - position;
        size = longest(change) * std::sqrt(posed.prior.n_pixels);
        fit.settled = size < HYPERPARAMETER_TOLERANCE && fit.last_step < 5 * STEP_TOLERANCE;
        if (fit.settled || n_rounds == max_rounds) break;
        now = unpacked(accelerator.advance(position, change, Dense(posed.execution)), now.alpha.size());
        if (progress) progress("descending", n_rounds, max_rounds);
    }
    if (fit.settled || progress) run(200, STEP_TOLERANCE);
    return fit;
}

Solved descend(const Posed &posed, std::optional<Fit> &fit, const Progress &progress) {
    fit = find_mode(posed, start_of(fit), MAX_ROUNDS, progress);
    const Mode &mode = fit->mode;
    const Hyperparameters &found = fit->hyperparameters;
    const Numbers variance = found.precision.copy();
    for (double &value : variance) value = 1 / value;
    const Spread spread = laplace_spread(mode.aod, mode.aod_variance, posed.problem.model.max_aod, posed.execution);
    return {{spread, mode.aod, mode.mixing, variance},
            found.kappa[0],
            {found.alpha.begin(), found.alpha.end()},
            {mode.aod.shape(), fit->last_step <= 10 * STEP_TOLERANCE},
            fit->settled && fit->last_step <= STEP_TOLERANCE,
            {},
            {}};
}

}  // namespace pyaod
