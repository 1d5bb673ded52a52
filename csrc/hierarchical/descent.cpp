#include "hierarchical/descent.hpp"

namespace pyaod {
namespace {

constexpr double ARMIJO_FRACTION = 0.1;
constexpr int MAX_HALVINGS = 20;
// Keeps the system positive definite where the data say nothing.
constexpr double MIN_CURVATURE = 1e-3;
constexpr double PINNED_CURVATURE = 1e30;

}  // namespace

#define PYAOD_VECTOR_CODE "hierarchical/vector/profile.hpp"
#include "infra/each_path.hpp"

struct Descent::Point {
    std::vector<double> aod, mixing, gradient, curvature;
    double objective = 0, roughness = 0;
};

Descent::Descent(const pyaod_model &model, pyaod_execution execution)
    : model_(model),
      execution_(execution),
      scratch_size_(linearisation_scratch(model_)),
      scratch_(execution_.n_threads * scratch_size_),
      profiles_(model_.n_pixels),
      mixing_slope_(model_.n_pixels * model_.n_components) {}

// Refits the point's mixing, and fills in the rest of it.
void Descent::evaluate(Point &point, const pyaod_hyperparameters &hyperparameters, const pyaod_laplace &laplace) {
    const Index n = model_.n_components, n_channels = model_.n_channels;
    const auto profile = PYAOD_KERNEL(execution_, profile);
    parallel_chunks(model_.n_pixels, 64, execution_.n_threads, [&](Index begin, Index end, int thread) {
        for (Index p = begin; p < end; ++p) {
            const ProfileDetail detail{&mixing_slope_[p * n], laplace.mixing_variance + p * n,
                                       laplace.residual + p * n_channels, laplace.residual_slope + p * n_channels,
                                       laplace.fitted_variance + p * n_channels};
            profiles_[p] = profile(model_, p, hyperparameters, point.aod[p], &point.mixing[p * n], detail,
                                   &scratch_[thread * scratch_size_]);
        }
    });
    const double kappa = *hyperparameters.kappa;
    point.gradient.resize(model_.n_pixels);
    point.curvature.resize(model_.n_pixels);
    point.objective = point.roughness = 0;
    for (Index p = 0; p < model_.n_pixels; ++p) {
        point.objective += profiles_[p].objective;
        point.gradient[p] = profiles_[p].gradient;
        point.curvature[p] = std::max(profiles_[p].curvature, MIN_CURVATURE);
        model_.for_each_edge(p, [&](std::int32_t neighbour, double weight) {
            const double rise = point.aod[p] - point.aod[neighbour];
            point.gradient[p] += kappa * weight * rise;
            if (neighbour < p) point.roughness += weight * rise * rise;
        });
    }
    point.objective += 0.5 * kappa * point.roughness;
}

// Pixels that the gradient presses against a bound go to it and take no part (Bertsekas 1982).
std::vector<double> Descent::newton_step(const Point &point, double kappa) {
    std::vector<double> step(model_.n_pixels), diagonal(point.curvature), own_step(model_.n_pixels);
    for (Index p = 0; p < model_.n_pixels; ++p) {
        step[p] = -point.gradient[p];
        own_step[p] = step[p] / (diagonal[p] + kappa * model_.degree(p));
        const double target = point.aod[p] + own_step[p];
        if (model_.clamp_aod(p, target) != target) diagonal[p] = PINNED_CURVATURE;
    }
    solver_->factor(diagonal, kappa);
    solver_->solve(step);
    factored_unpinned_ = true;
    for (Index p = 0; p < model_.n_pixels; ++p)
        if (diagonal[p] == PINNED_CURVATURE) step[p] = own_step[p], factored_unpinned_ = false;
    return step;
}

double Descent::step_size(const Point &point, const std::vector<double> &step, double kappa) const {
    double largest = 0;
    for (Index p = 0; p < model_.n_pixels; ++p) {
        const double move = model_.clamp_aod(p, point.aod[p] + step[p]) - point.aod[p];
        const double size = move * move * (point.curvature[p] + kappa * model_.degree(p));
        if (!(size <= largest)) largest = size;
        if (std::isnan(largest)) break;
    }
    return std::sqrt(largest);
}

// Returns the first-order change of the objective from point to trial.
double Descent::advance(const Point &point, const std::vector<double> &step, double length, Point &trial) const {
    trial.aod.resize(model_.n_pixels);
    trial.mixing = point.mixing;
    double predicted = 0;
    for (Index p = 0; p < model_.n_pixels; ++p) {
        // One saturated pixel must not throw itself far and shorten the step of all the others.
        const double limit = 0.5 + 0.5 * point.aod[p];
        trial.aod[p] = model_.clamp_aod(p, point.aod[p] + std::clamp(length * step[p], -limit, limit));
        predicted += point.gradient[p] * (trial.aod[p] - point.aod[p]);
    }
    return predicted;
}

Descent::Point Descent::start_at(const double *aod, const double *mixing) const {
    model_.check_state(aod, mixing, 1);
    const Index n = model_.n_components;
    Point point;
    for (Index p = 0; p < model_.n_pixels; ++p) {
        point.aod.push_back(model_.clamp_aod(p, aod[p]));
        double total = 0;
        for (Index m = 0; m < n; ++m) total += mixing[p * n + m];
        for (Index m = 0; m < n; ++m) point.mixing.push_back(std::max(mixing[p * n + m] / total, 1e-30));
    }
    return point;
}

void Descent::linearise(const pyaod_hyperparameters &hyperparameters, const double *aod, const double *mixing,
                        const pyaod_laplace &laplace) {
    model_.check(hyperparameters, 1);
    Point point = start_at(aod, mixing);
    evaluate(point, hyperparameters, laplace);
    std::copy(point.curvature.begin(), point.curvature.end(), laplace.aod_curvature);
}

void Descent::run(const pyaod_hyperparameters &hyperparameters, Index max_steps, double tolerance, double *aod,
                  double *mixing, const pyaod_laplace &laplace, pyaod_descent_report &report) {
    model_.check(hyperparameters, 1);
    const double kappa = *hyperparameters.kappa;
    Point point = start_at(aod, mixing), trial;
    if (!solver_) solver_.emplace(model_);
    evaluate(point, hyperparameters, laplace);
    report = {0, 0, 0, 0, 1};
    for (bool descending = true; descending;) {
        const std::vector<double> step = newton_step(point, kappa);
        report.last_step = step_size(point, step, kappa);
        if (!(report.last_step > tolerance) || report.n_steps >= max_steps) break;
        descending = false;
        for (int n_halvings = 0; n_halvings < MAX_HALVINGS && !descending; ++n_halvings) {
            const double predicted = advance(point, step, std::ldexp(1.0, -n_halvings), trial);
            if (predicted >= 0) continue;
            evaluate(trial, hyperparameters, laplace);
            ++report.n_evaluations;
            descending = trial.objective <= point.objective + ARMIJO_FRACTION * predicted;
        }
        if (descending) {
            std::swap(point, trial);
            ++report.n_steps;
        } else {
            evaluate(point, hyperparameters, laplace);
        }
    }
    report.objective = point.objective;
    report.roughness = point.roughness;
    std::copy(point.aod.begin(), point.aod.end(), aod);
    std::copy(point.mixing.begin(), point.mixing.end(), mixing);
    add_aod_variance(point, kappa, laplace);
}

// Turns the variances at fixed AOD that evaluate left into marginal ones.
void Descent::add_aod_variance(const Point &point, double kappa, const pyaod_laplace &laplace) {
    if (!factored_unpinned_) solver_->factor(point.curvature, kappa);
    solver_->inverse_diagonal(laplace.aod_variance);
    for (Index p = 0; p < model_.n_pixels; ++p) {
        const double variance = laplace.aod_variance[p];
        laplace.aod_curvature[p] = point.curvature[p];
        for (Index i = p * model_.n_components; i < (p + 1) * model_.n_components; ++i)
            laplace.mixing_variance[i] += variance * mixing_slope_[i] * mixing_slope_[i];
        for (Index i = p * model_.n_channels; i < (p + 1) * model_.n_channels; ++i)
            laplace.fitted_variance[i] += variance * laplace.residual_slope[i] * laplace.residual_slope[i];
    }
}

}  // namespace pyaod
