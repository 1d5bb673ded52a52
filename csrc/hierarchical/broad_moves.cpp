// A carry is Metropolis-Hastings by a share of the Newton step, under a curvature that the warm-up measures.
#include "hierarchical/broad_moves.hpp"

namespace pyaod {
namespace {

// The curvature of alpha's density under a carry, as shares of that at fixed mixing: the least that is believed,
// and the least at which the plain draws are fast enough alone.
constexpr double LEAST_SHARE = 0.01, NEEDLESS_SHARE = 0.3;
constexpr double TARGET_ACCEPTANCE = 0.6, SHORTEST_STEP = 0.02, LONGEST_STEP = 1.6;
constexpr double SETTLING_STEP = 0.7, SETTLING_REACH = 0.3;
// The usual best rate for a random walk in one unknown.
constexpr double STRETCH_ACCEPTANCE = 0.44;
constexpr double WIDEST_STRETCH = 1;
constexpr Index SMALL_SCENE = 500;

double longest(const Values &step) {
    return std::accumulate(step.begin(), step.end(), 0.0,
                           [](double a, double b) { return std::abs(b) <= a ? a : std::abs(b); });
}

// `plain` is the curvature of log alpha at fixed mixing.
Matrix covariance_root(const Matrix &curvature, const Matrix &plain, const Dense &dense) {
    const Index n = plain.n_rows;
    const double of_lift = std::max(curvature[n][n], 1.0);
    Matrix marginal = curvature.block(0, n, 0, n);
    dense.add_gram(curvature.block(n, 1, 0, n), marginal, -1 / of_lift);
    marginal.mirror();
    const Cholesky factor = dense.factor(plain);
    const Eigen shares = dense.eigen(dense.whiten(factor, dense.whiten(factor, marginal).transposed()));
    if (shares.values[0] > NEEDLESS_SHARE) return {};
    Matrix root(n + 1, n + 1);
    for (Index k = 0; k < n; ++k) {
        const double length = 1 / std::sqrt(std::max(std::abs(shares.values[k]), LEAST_SHARE));
        const Values direction = length * factor.back({shares.vectors[k], shares.vectors[k] + n});
        for (Index m = 0; m < n; ++m) root[m][k] = direction[m];
        root[n][k] = -dot(curvature[n], direction.data(), n) / of_lift;
    }
    root[n][n] = 1 / std::sqrt(of_lift);
    return root;
}

}  // namespace

// The mixing forgets where it was in about two sweeps. In a large scene, no one pixel waits for alpha.
BroadMoves::BroadMoves(Sampler &sampler, const AlphaEvidence &prior, const double *curvature, bool awaits_alpha,
                       std::uint64_t seed)
    : sampler_(sampler),
      n_chains_(sampler.n_chains()),
      n_components_(sampler.model().n_components),
      n_pixels_(sampler.model().n_pixels),
      dense_(sampler.execution()),
      prior_(prior),
      curvature_(quantile(Values(curvature, curvature + n_pixels_), 0.25)),
      carry_period_(awaits_alpha || n_pixels_ < SMALL_SCENE ? 2 : 8),
      random_(seed) {}

std::vector<BroadMoves::Density> BroadMoves::evaluate(const pyaod_hyperparameters &now,
                                                      const std::vector<Values> &steps) {
    const Index n = n_components_;
    Values alpha(now.alpha, now.alpha + n_chains_ * n), lift, change(n_chains_), slopes(n_chains_ * (n + 1));
    for (std::size_t chain = 0; chain < steps.size(); ++chain) {
        for (Index m = 0; m < n; ++m) alpha[chain * n + m] *= std::exp(steps[chain][m]);
        lift.push_back(steps[chain][n]);
    }
    sampler_.carry(now, steps.empty() ? nullptr : alpha.data(), lift.data(), change.data(), slopes.data());
    std::vector<Density> densities;
    for (Index chain = 0; chain < n_chains_; ++chain) {
        const AlphaPosterior own(part(alpha, chain * n, n), prior_);
        Values gradient = part(slopes, chain * (n + 1), n + 1);
        for (Index m = 0; m < n; ++m) gradient[m] = own.gradient[m] + alpha[chain * n + m] * gradient[m];
        densities.push_back({own.log_density + change[chain], gradient});
    }
    return densities;
}

bool BroadMoves::fit_carries(const pyaod_hyperparameters &now) {
    const Index n = n_components_;
    const std::vector<Density> here = evaluate(now, {});
    Matrix curvature = Matrix::identity(n + 1), plain(n, n);
    for (Index k = 0; k <= n; ++k) {
        Values step(n + 1);
        step[k] = (k < n ? 1 : 0.1) * std::min(2 / std::sqrt(n_pixels_), 0.1);
        std::vector<Density> there = evaluate(now, std::vector<Values>(n_chains_, step));
        for (Index chain = 0; chain < n_chains_; ++chain) {
            Values &gradient = there[chain].gradient;
            if (!std::isfinite(there[chain].logarithm + sum(gradient) + sum(here[chain].gradient))) return false;
            // Taken by alpha rather than its logarithm, so that a start far from the mode adds no curvature.
            if (k < n) gradient[k] = 1 + (gradient[k] - 1) * std::exp(-step[k]);
            for (Index j = 0; j <= n; ++j) {
                const double half = (here[chain].gradient[j] - gradient[j]) / (2 * step[k] * n_chains_);
                curvature[k][j] += half, curvature[j][k] += half;
            }
        }
    }
    for (const double *alpha = now.alpha; alpha < now.alpha + n_chains_ * n; alpha += n)
        plain.add(AlphaPosterior({alpha, alpha + n}, prior_).metric(), 1.0 / n_chains_);
    root_ = covariance_root(curvature, plain, dense_);
    return root_.n_rows == 0;
}

bool BroadMoves::adapt(const pyaod_hyperparameters &now, bool with_carries) {
    root_ = {};
    const bool is_alpha_fast = with_carries && n_components_ > 1 && fit_carries(now);
    // Tiles of up to a few times the distance over which smoothing outweighs the data.
    const double reach = 8 * std::sqrt(mean(Values(now.kappa, now.kappa + n_chains_)) / curvature_);
    tile_sizes_.clear();
    for (const Index size : {6, 16, 48, 144, 432})
        if (size / 2 < reach) tile_sizes_.push_back(size);
    if (tile_sizes_.size() < 3) tile_sizes_.resize(3);
    n_shifts_ = 0;
    return is_alpha_fast;
}

bool BroadMoves::carry(const pyaod_hyperparameters &now, double *alpha, bool settling, bool is_tuning) {
    if (++n_carries_ % carry_period_ != 0 || root_.n_rows == 0) return false;
    const Index n = n_components_;
    const double share = settling ? SETTLING_STEP : share_ * random_.between(0.7, 1.15);
    const double spread = std::sqrt(share * (2 - share));
    const std::vector<Density> here = evaluate(now, {});
    std::vector<Values> noises(n_chains_, Values(n + 1)), whites, steps;
    std::vector<std::uint8_t> accepted;
    for (Index chain = 0; chain < n_chains_; ++chain) {
        for (double &value : noises[chain]) value = random_.normal();
        whites.push_back(share * here[chain].gradient * root_ + spread * noises[chain]);
        Values step = root_ * whites[chain];
        if (settling) step = 1 / std::max(longest(step) / SETTLING_REACH, 1.0) * step;
        bool is_allowed = std::isfinite(sum(step)) && longest(step) < 1;
        for (Index m = 0; m < n; ++m) {
            const double proposed = alpha[chain * n + m] * std::exp(step[m]);
            is_allowed &= proposed >= LEAST_ALPHA && proposed <= MOST_ALPHA;
        }
        steps.push_back(is_allowed ? step : Values(n + 1));
        accepted.push_back(is_allowed);
    }
    const std::vector<Density> there = evaluate(now, steps);
    double chance = 0;
    for (Index chain = 0; chain < n_chains_; ++chain) {
        const Values way_back = 1 / spread * (whites[chain] + share * there[chain].gradient * root_);
        const double log_ratio = there[chain].logarithm - here[chain].logarithm +
                                 (dot(noises[chain], noises[chain]) - dot(way_back, way_back)) / 2;
        if (!(accepted[chain] &= std::isfinite(log_ratio))) continue;
        chance += std::exp(std::min(log_ratio, 0.0)) / n_chains_;
        accepted[chain] = settling || log_ratio > -random_.exponential();
        for (Index m = 0; accepted[chain] && m < n; ++m) alpha[chain * n + m] *= std::exp(steps[chain][m]);
    }
    sampler_.accept_carry(accepted.data());
    if (is_tuning && !settling)
        share_ = clip(share_ * std::exp(0.15 * (chance - TARGET_ACCEPTANCE)), SHORTEST_STEP, LONGEST_STEP);
    return true;
}

bool BroadMoves::shift(const pyaod_hyperparameters &now) {
    const Index size = tile_sizes_[n_shifts_++ % tile_sizes_.size()];
    if (size > 0) sampler_.shift(now, size);
    return size > 0;
}

// Where the data say little of the field's detail, kappa follows the roughness and the roughness follows kappa, in
// small steps. A stretch multiplies the detail by s and kappa by 1 / s^2. The Jacobian cancels the change in the
// field's prior, which leaves kappa's own prior and the data. In a large scene the data allow no useful step.
bool BroadMoves::stretch(const pyaod_hyperparameters &now, double *kappa, double shape, double rate,
                         bool is_tuning) {
    if (n_pixels_ >= SMALL_SCENE) return false;
    Values factor, most_misfit;
    for (Index chain = 0; chain < n_chains_; ++chain) {
        const double log_s = stretch_sd_ * random_.normal();
        factor.push_back(std::exp(log_s));
        most_misfit.push_back(random_.exponential() - 2 * shape * log_s -
                              rate * kappa[chain] * std::expm1(-2 * log_s));
    }
    const std::vector<bool> accepted = sampler_.stretch(now, factor, most_misfit);
    for (Index chain = 0; chain < n_chains_; ++chain) {
        if (accepted[chain]) kappa[chain] /= square(factor[chain]);
        if (is_tuning)
            stretch_sd_ = std::min(
                stretch_sd_ * std::exp(0.15 * (accepted[chain] - STRETCH_ACCEPTANCE) / n_chains_), WIDEST_STRETCH);
    }
    return true;
}

}  // namespace pyaod
