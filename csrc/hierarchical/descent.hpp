// Projected Newton descent on the AOD field, under the Armijo rule. Each pixel's mixing is kept at
// its best for the pixel's AOD, which leaves one sparse system for the whole field.
#pragma once

#include <optional>

#include "hierarchical/lattice_solver.hpp"

namespace pyaod {

// A pixel's terms of the objective, at the best mixing for its AOD.
struct Profile {
    double objective, gradient, curvature;
};

// Further outputs of a profile, for one pixel; variances are conditional on AOD.
struct ProfileDetail {
    double *mixing_slope, *mixing_variance, *residual, *residual_slope, *fitted_variance;
};

class Descent {
public:
    Descent(const pyaod_model &model, pyaod_execution execution);

    // As pyaod_descent_run.
    void run(const pyaod_hyperparameters &hyperparameters, Index max_steps, double tolerance, double *aod,
             double *mixing, const pyaod_laplace &laplace, pyaod_descent_report &report);
    // Each pixel's terms alone, at its AOD and the best mixing for that. Variances are conditional on AOD.
    void linearise(const pyaod_hyperparameters &hyperparameters, const double *aod, const double *mixing,
                   const pyaod_laplace &laplace);
    // One sweep of the pixel steps of Algorithm 4 in Wang's thesis, in published_descent.cpp.
    void sweep_published(const pyaod_hyperparameters &hyperparameters, std::uint64_t seed, bool reverse,
                         double *aod, double *mixing) const;

private:
    struct Point;

    Point start_at(const double *aod, const double *mixing) const;
    void evaluate(Point &point, const pyaod_hyperparameters &hyperparameters, const pyaod_laplace &laplace);
    std::vector<double> newton_step(const Point &point, double kappa);
    double step_size(const Point &point, const std::vector<double> &step, double kappa) const;
    double advance(const Point &point, const std::vector<double> &step, double length, Point &trial) const;
    void add_aod_variance(const Point &point, double kappa, const pyaod_laplace &laplace);

    const Model model_;
    const Execution execution_;
    std::optional<LatticeSolver> solver_;  // made for the first run
    const Index scratch_size_;
    std::vector<double> scratch_;
    std::vector<Profile> profiles_;
    std::vector<double> mixing_slope_;
    bool factored_unpinned_ = false;  // the solver holds the factor of the curvature with no pixel at a bound
};

}  // namespace pyaod
