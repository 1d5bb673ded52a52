#include "driver/hyperparameters.hpp"

namespace pyaod {
namespace {

constexpr double ALPHA_PRIOR_SHARE = 0.03, ONE_VIEW_PRIOR_SHARE = 0.1, ONE_VIEW_PIXELS = 600;
constexpr double FREE_WEIGHT = 4, LEVEL_SHAPE = 0.5, LEVEL_RATE = 0.05, NOISE_FLOOR = 0.005, KNOWN = 1e12;

Values stepped(Values alpha, const Values &step, double reach) {
    for (std::size_t m = 0; m < alpha.size(); ++m)
        alpha[m] = clip(alpha[m] * std::exp(clip(step[m], -reach, reach)), LEAST_ALPHA, MOST_ALPHA);
    return alpha;
}

}  // namespace

Hyperprior::Hyperprior(const Problem &problem, const Surface &surface, bool model_error, double dust)
    : n_pixels(problem.model.row.size()),
      expected_alpha(problem.model.misfit.size(2), 1),
      rank_(n_pixels - Pieces(Model(problem.model.view())).size()),
      n_observed_(problem.n_observed.begin(), problem.n_observed.end()),
      noise_is_free_(problem.noise_is_free && !surface.has_known_noise),
      alpha_weight_(ALPHA_PRIOR_SHARE * n_pixels * model_error) {
    for (const double n : n_observed_)
        noise_weight_.push_back(surface.has_known_noise ? KNOWN : FREE_WEIGHT + (noise_is_free_ ? 0 : n));
    if (surface.expected_alpha) {
        expected_alpha.assign(surface.expected_alpha.begin(), surface.expected_alpha.end());
        alpha_weight_ = n_pixels;
    } else if (!std::isnan(dust)) {
        expected_alpha = {2 * (1 - dust), 2 * dust};
        alpha_weight_ = ONE_VIEW_PRIOR_SHARE * std::max(n_pixels / ONE_VIEW_PIXELS, 1.0) * n_pixels * model_error;
    }
}

AlphaEvidence Hyperprior::alpha_evidence(const double *log_mixing) const {
    AlphaEvidence evidence{expected_alpha, n_pixels + alpha_weight_};
    for (std::size_t m = 0; m < expected_alpha.size(); ++m)
        evidence.log_mixing[m] = (log_mixing ? log_mixing[m] : 0) +
                                 alpha_weight_ * (digamma(expected_alpha[m]) - digamma(sum(expected_alpha)));
    return evidence;
}

Hyperprior::Gamma Hyperprior::noise_level(const double *precision) const {
    Gamma level{LEVEL_SHAPE, LEVEL_RATE};
    for (std::size_t c = 0; c < n_observed_.size(); ++c)
        if (n_observed_[c] > 0)
            level.shape += noise_weight_[c] / 2, level.rate += precision[c] * noise_weight_[c] / 2;
    return level;
}

Hyperprior::Gamma Hyperprior::precision_of(Index c, double squared_residual, double level) const {
    if (n_observed_[c] == 0) return {KNOWN / 2, KNOWN / 2};
    return {(n_observed_[c] + noise_weight_[c]) / 2,
            (squared_residual + n_observed_[c] * square(NOISE_FLOOR) + noise_weight_[c] * level) / 2};
}

Hyperparameters Hyperprior::update(const Hyperparameters &now, const ModeSums &sums, double roughness) const {
    const double n_determined = std::max(sums.n_determined - n_pixels + rank_, 0.0);
    const Gamma level = noise_is_free_ ? noise_level(now.precision.begin()) : Gamma{1, 1};
    const Numbers precision = now.precision.copy();
    for (Index c = 0; c < precision.size(); ++c) {
        const Gamma own = precision_of(c, sums.squared_residual[c], level.shape / level.rate);
        precision[c] = own.shape / own.rate;
    }
    const Values alpha(now.alpha.begin(), now.alpha.end());
    const Values step = AlphaPosterior(alpha, alpha_evidence(sums.log_mixing.begin())).newton_step();
    return {{Shape{}, (n_determined + 2 * KAPPA_SHAPE) / (roughness + 2 * KAPPA_RATE)},
            Numbers::of(stepped(alpha, step, 1)),
            precision};
}

void Hyperprior::draw(const SweepSums &sums, bool settling, Stream &random, double &kappa, double *alpha,
                      double *precision) const {
    const auto drawn = [&](Gamma gamma) { return random.gamma(gamma.shape) / gamma.rate; };
    kappa = drawn({KAPPA_SHAPE + rank_ / 2.0, KAPPA_RATE + sums.roughness / 2});
    const double level = noise_is_free_ ? drawn(noise_level(precision)) : 1;
    for (std::size_t c = 0; c < n_observed_.size(); ++c)
        precision[c] = drawn(precision_of(c, sums.squared_residual[c], level));
    if (!alpha) return;
    const Values next =
        draw_alpha({alpha, alpha + expected_alpha.size()}, alpha_evidence(sums.log_mixing), settling, random);
    std::copy(next.begin(), next.end(), alpha);
}

Values Hyperprior::draw_alpha(const Values &alpha, const AlphaEvidence &evidence, bool settling,
                              Stream &random) const {
    const double share = settling                   ? 1
                         : random.uniform() < 0.15  ? std::pow(0.01, random.uniform())
                         : evidence.n_pixels >= 100 ? 1.85
                                                    : random.between(0.2, 1.4);
    const double spread = std::sqrt(share * (2 - share));
    const AlphaPosterior here(alpha, evidence);
    Values white(alpha.size());
    for (double &value : white) value = random.normal();
    const Values noise = here.colour(white), step = share * here.newton_step() + spread * noise;
    const Values proposed = stepped(alpha, step, settling ? 0.5 : 50);
    if (settling) return proposed;
    if (std::any_of(proposed.begin(), proposed.end(),
                    [](double a) { return !(a > LEAST_ALPHA && a < MOST_ALPHA); }))
        return alpha;
    const AlphaPosterior there(proposed, evidence);
    const Values way_back = -1 / spread * (step + share * there.newton_step());
    const double log_ratio =
        there.log_density - here.log_density + there.log_gaussian(way_back) - here.log_gaussian(noise);
    return log_ratio > -random.exponential() ? proposed : alpha;
}

}  // namespace pyaod
