#include "driver/solvers.hpp"
#include "hierarchical/broad_moves.hpp"
#include "hierarchical/diagnostics.hpp"

namespace pyaod {
namespace {

constexpr double ADAPTATIONS[] = {0.03, 0.1, 0.3, 1}, SETTLING = 0.3;
constexpr double CONVERGED_SHARE = 0.99, STOPPING_RHAT = 1.04;
constexpr Index HELD_VALUES = 1 << 25, FEWEST_HELD = 64, MOST_HELD = 1024;

class Chains {
public:
    // They start wider apart than the posterior, so that R-hat can tell whether they have met.
    Chains(const Posed &posed, const Fit &fit, Index n_chains, Index seed, bool awaits_all)
        : prior_(posed.prior), random_(hash(seed) + 1), n_chains_(n_chains) {
        const Mode &mode = fit.mode;
        Values aod, mixing;
        for (Index chain = 0; chain < n_chains; ++chain) {
            const double shared = random_.normal();
            for (Index p = 0; p < mode.aod.size(); ++p) {
                const double sd = std::min(std::sqrt(mode.aod_variance[p]), 0.1 + mode.aod[p]);
                aod.push_back(std::abs(mode.aod[p] + sd * (shared + random_.normal())));
            }
            for (Index i = 0; i < mode.mixing.size(); ++i) {
                const double spread = std::min(std::sqrt(mode.mixing_variance[i]) / mode.mixing[i], 1.0);
                mixing.push_back(mode.mixing[i] * std::exp(spread * random_.normal()));
            }
        }
        const auto scattered = [&](const Numbers &centre) {
            const Numbers values = Numbers::unfilled({n_chains, centre.size()});
            for (Index i = 0; i < values.size(); ++i)
                values[i] = centre[i % centre.size()] * std::exp(0.3 * random_.normal());
            return values;
        };
        const Hyperparameters &centre = fit.hyperparameters;
        now = {scattered(centre.kappa), scattered(centre.alpha), scattered(centre.precision)};
        for (double &alpha : now.alpha) alpha = clip(alpha, LEAST_ALPHA, MOST_ALPHA);
        sampler.emplace(posed.problem.model.view(), n_chains, aod.data(), mixing.data(), seed, posed.execution);
        sampler->adapt(now.view());
        moves_.emplace(*sampler, prior_.alpha_evidence(nullptr), mode.aod_curvature.begin(), awaits_all,
                       hash(seed) + 2);
    }

    // Writes each chain's AOD to aod [chain, pixel].
    void step(float *aod, bool settling, bool is_tuning) {
        const Index n = now.alpha.size(1), n_channels = now.precision.size(1);
        Values roughness(n_chains_), log_mixing(now.alpha.size()), squares(now.precision.size()),
            acceptance(2 * n_chains_);
        moves_->carry(now.view(), now.alpha.begin(), settling, is_tuning);
        moves_->shift(now.view());
        moves_->stretch(now.view(), now.kappa.begin(), KAPPA_SHAPE, KAPPA_RATE, is_tuning);
        sampler->sweep(now.view(), {roughness.data(), log_mixing.data(), squares.data(), acceptance.data(), aod});
        const bool holds_alpha = ++n_steps_ % 2 == 0 && is_alpha_fast_ && !settling;
        for (Index chain = 0; chain < n_chains_; ++chain)
            prior_.draw({roughness[chain], &log_mixing[chain * n], &squares[chain * n_channels]}, settling, random_,
                        now.kappa[chain], holds_alpha ? nullptr : now.alpha.at(chain), now.precision.at(chain));
    }

    void warm_up(Index n_sweeps, float *aod, const Progress &progress) {
        for (Index done = 1; done <= n_sweeps; ++done) {
            step(aod, done <= SETTLING * n_sweeps, true);
            const auto is_due = [&](double share) { return std::nearbyint(share * n_sweeps) == done; };
            if (std::any_of(ADAPTATIONS, std::end(ADAPTATIONS), is_due))
                sampler->adapt(now.view()), is_alpha_fast_ = moves_->adapt(now.view(), true);
            progress("warming up", done, n_sweeps);
        }
    }

    Hyperparameters now;
    std::optional<Sampler> sampler;

private:
    const Hyperprior &prior_;
    Stream random_;
    const Index n_chains_;
    std::optional<BroadMoves> moves_;
    bool is_alpha_fast_ = false;
    Index n_steps_ = 0;
};

// Holds every draw until it is full, then every second one, then every fourth, and so on.
class Draws {
public:
    Draws(Index n_chains, Index n_pixels)
        : buffer_(Array<float>::unfilled(
              {std::clamp(HELD_VALUES / (n_chains * n_pixels), FEWEST_HELD, MOST_HELD) / 2 * 2, n_chains,
               n_pixels})) {}

    void append(const Array<float> &draw) {
        if (n_seen_++ % stride_ != 0) return;
        if (n_held_ == buffer_.size(0)) {
            n_held_ /= 2, stride_ *= 2;
            for (Index k = 1; k < n_held_; ++k) std::copy_n(buffer_.at(2 * k), draw.size(), buffer_.at(k));
        }
        std::copy(draw.begin(), draw.end(), buffer_.at(n_held_++));
    }

    Array<float> values() const { return buffer_.reshaped({n_held_, buffer_.size(1), buffer_.size(2)}); }

private:
    const Array<float> buffer_;
    Index stride_ = 1, n_seen_ = 0, n_held_ = 0;
};

// The logarithms of mean AOD, kappa and each alpha, as [draw, chain, quantity]; and the sums that their means need.
class Traces {
public:
    explicit Traces(const Hyperparameters &now)
        : alpha(now.alpha.size(1)), noise_variance(now.precision.size(1)), n_chains_(now.kappa.size()) {}

    void append(const Array<float> &aod, const Hyperparameters &now) {
        for (Index chain = 0; chain < n_chains_; ++chain, ++count) {
            const double total = std::accumulate(aod.at(chain), aod.at(chain + 1), 0.0);
            for (const double value :
                 joined({total / aod.size(1), now.kappa[chain]}, {now.alpha.at(chain), now.alpha.at(chain + 1)}))
                logarithms_.push_back(static_cast<float>(std::log(value)));
            kappa += now.kappa[chain];
            for (std::size_t m = 0; m < alpha.size(); ++m) alpha[m] += now.alpha.at(chain)[m];
            for (std::size_t c = 0; c < noise_variance.size(); ++c)
                noise_variance[c] += 1 / now.precision.at(chain)[c];
        }
    }

    // Whether any of the first n quantities has an R-hat above the limit.
    bool lag(Index n, double limit, const Execution &execution) const {
        Values rhat(2 + alpha.size()), ess = rhat;
        diagnose(logarithms_.data(), count / n_chains_, n_chains_, rhat.size(), rhat.data(), ess.data(), execution);
        return std::any_of(rhat.begin(), rhat.begin() + n, [&](double value) { return value > limit; });
    }

    Index count = 0;
    double kappa = 0;
    Values alpha, noise_variance;

private:
    const Index n_chains_;
    std::vector<float> logarithms_;
};

void take_moments(const Sampler &sampler, Solved &solved) {
    const Index n_chains = sampler.n_chains(), n_pixels = sampler.model().n_pixels,
                n = sampler.model().n_components;
    const Numbers means({n_chains, n_pixels}, 0), variances = means.copy(), mixing({n_chains, n_pixels * n}, 0);
    sampler.moments(means.begin(), variances.begin(), mixing.begin());
    solved.aod = {{n_pixels}, 0};
    solved.aod_sd = {{n_pixels}, 0};
    solved.mixing = {{n_pixels, n}, 0};
    for (Index chain = 0; chain < n_chains; ++chain) {
        for (Index p = 0; p < n_pixels; ++p) solved.aod[p] += means(chain, p) / n_chains;
        for (Index i = 0; i < n_pixels * n; ++i) solved.mixing[i] += mixing(chain, i) / n_chains;
    }
    for (Index p = 0; p < n_pixels; ++p) {
        double total = 0;
        for (Index chain = 0; chain < n_chains; ++chain)
            total += variances(chain, p) + square(means(chain, p) - solved.aod[p]);
        solved.aod_sd[p] = std::sqrt(total / n_chains);
    }
}

}  // namespace

Solved sample(const Posed &posed, std::optional<Fit> &fit, const pyaod_options &options, Index n_warm_up,
              bool awaits_all, const Progress &progress) {
    const Index n_chains = options.chains, n_pixels = posed.prior.n_pixels, max_draws = options.max_draws;
    fit = find_mode(posed, start_of(fit), ROUGH_ROUNDS);
    Chains chains(posed, *fit, n_chains, options.seed, awaits_all);
    const Array<float> aod = Array<float>::unfilled({n_chains, n_pixels});
    chains.warm_up(n_warm_up, aod.begin(), progress);

    Draws held(n_chains, n_pixels);
    Traces traces(chains.now);
    Solved solved;
    for (Numbers *field : {&solved.rhat, &solved.ess}) *field = {{n_pixels}, 0};
    solved.pixel_converged = {{n_pixels}, 0};
    solved.converged = false;
    for (Index next_check = std::min<Index>(options.min_draws, max_draws);
         !solved.converged && solved.n_draws < max_draws;) {
        chains.step(aod.begin(), false, false);
        held.append(aod);
        traces.append(aod, chains.now);
        const Index n_draws = ++solved.n_draws;
        progress("sampling", n_draws, max_draws);
        if (n_draws < next_check) continue;
        next_check = std::min(n_draws + std::max<Index>(n_draws / 5, 64), max_draws);
        if (awaits_all && n_draws < max_draws &&
            traces.lag(2 + traces.alpha.size(), STOPPING_RHAT, posed.execution))
            continue;
        const Array<float> draws = held.values();
        diagnose(draws.begin(), draws.size(0), n_chains, n_pixels, solved.rhat.begin(), solved.ess.begin(),
                 posed.execution);
        for (Index p = 0; p < n_pixels; ++p)
            solved.pixel_converged[p] = solved.rhat[p] <= MAX_RHAT && solved.ess[p] >= options.min_ess;
        solved.converged = mean(solved.pixel_converged) >= CONVERGED_SHARE;
    }
    // Look-alike components can keep their alphas adrift long after AOD has settled.
    solved.converged &= !(awaits_all && traces.lag(2, MAX_RHAT, posed.execution));
    take_moments(*chains.sampler, solved);
    const Array<float> draws = held.values();
    solved.aod_quantile = quantiles_of_draws(draws.reshaped({draws.size(0) * n_chains, n_pixels}), posed.execution);
    solved.kappa = traces.kappa / traces.count;
    solved.alpha = 1.0 / traces.count * traces.alpha;
    solved.noise_variance = Numbers::of(1.0 / traces.count * traces.noise_variance);
    return solved;
}

}  // namespace pyaod
