// Algorithm 1 of Wang et al. (2013): column by column, first every AOD and then every mixing vector.
// Both are proposed from their priors, so the likelihood alone accepts or rejects them.
#include "hierarchical/sampler.hpp"

namespace pyaod {

#define PYAOD_VECTOR_CODE "hierarchical/vector/misfit.hpp"
#include "infra/each_path.hpp"

void Sampler::visit_piece(Index piece, Index chain_index, float *proposed, double *sums) {
    const Chain &chain = chains_[chain_index];
    const Index n = model_.n_components, n_channels = model_.n_channels;
    const std::int32_t *begin = pieces_.pixels.data() + pieces_.start[piece];
    const std::int32_t *end = pieces_.pixels.data() + pieces_.start[piece + 1];
    const auto try_aod = PYAOD_KERNEL(execution_, try_aod);
    Stream random(chain.key, *begin);
    float mixing[MAX_COMPONENTS];
    const auto own = [&](Index pixel, Index index) -> float & { return field(pixel, chain_index, index); };
    const auto read_mixing = [&](Index pixel) {
        for (Index m = 0; m < n; ++m) mixing[m] = to_fraction(own(pixel, layout_.log_mixing + m));
    };
    const auto accept = [&](Index pixel, float aod) {
        if (!(std::log(random.uniform()) < -try_aod(model_, chain, pixel, aod, mixing, proposed))) return false;
        std::copy_n(proposed, n_channels, chain.residual + pixel * n_channels);
        chain.aod[pixel] = aod;
        return true;
    };

    for (const std::int32_t *at = begin; at < end; ++at) {
        double pull = 0;
        model_.for_each_edge(*at,
                             [&](std::int32_t neighbour, double weight) { pull += weight * chain.aod[neighbour]; });
        // The prior of a pixel with no neighbour is flat.
        const double degree = model_.degree(*at);
        const double aod = degree > 0 ? pull / degree + random.normal() / std::sqrt(chain.kappa * degree)
                                      : random.uniform() * model_.max_aod[*at];
        if (!(aod > PYAOD_MIN_AOD && aod < model_.max_aod[*at])) continue;
        read_mixing(*at);
        sums[VISITS_ACCEPTED] += accept(*at, static_cast<float>(aod));
    }

    for (const std::int32_t *at = begin; at < end; ++at) {
        double log_mixing[MAX_COMPONENTS] = {};
        for (Index m = 0; m < n; ++m) log_mixing[m] = random.log_gamma(chain.alpha[m]);
        const double log_total = log_sum(log_mixing, n);
        for (Index m = 0; m < n; ++m) mixing[m] = to_fraction(static_cast<float>(log_mixing[m] -= log_total));
        if (accept(*at, chain.aod[*at])) {
            for (Index m = 0; m < n; ++m) own(*at, layout_.log_mixing + m) = static_cast<float>(log_mixing[m]);
            ++sums[MOVES_ACCEPTED];
        } else {
            read_mixing(*at);
        }

        for (Index m = 0; m < n; ++m) {
            own(*at, layout_.mixing_sum + m) += mixing[m];
            sums[N_FIXED_SUMS + m] += own(*at, layout_.log_mixing + m);
        }
        const float *residual = chain.residual + *at * n_channels;
        for (Index c = 0; c < n_channels; ++c) sums[N_FIXED_SUMS + n + c] += residual[c] * residual[c];
        const float departure = chain.aod[*at] - own(*at, layout_.aod_origin);
        own(*at, layout_.aod_sum) += departure;
        own(*at, layout_.aod_square_sum) += departure * departure;
    }
}

// Chains and pieces share nothing, so they run side by side. Patches are laid out as pieces.
void Sampler::sweep_published(const pyaod_hyperparameters &hyperparameters, const pyaod_sweep_output &output) {
    constexpr Index MAX_GROUPS = 64;
    prepare_chains(hyperparameters);
    const Index group_size = count_chunks(pieces_.size(), MAX_GROUPS);
    const Index n_tasks = count_chunks(pieces_.size(), group_size) * n_chains_, stride = n_sums_ + LANES;
    std::vector<double> sums(n_tasks * stride), totals(n_chains_ * n_sums_);
    parallel_chunks(n_tasks, 1, execution_.n_threads, [&](Index task, Index, int thread) {
        float *scratch = reinterpret_cast<float *>(&proposed_residuals_[thread * model_.n_channels]);
        const Index first = task / n_chains_ * group_size;
        for (Index piece = first; piece < std::min(first + group_size, pieces_.size()); ++piece)
            visit_piece(piece, task % n_chains_, scratch, &sums[task * stride]);
    });
    for (Index task = 0; task < n_tasks; ++task)
        for (Index i = 0; i < n_sums_; ++i) totals[task % n_chains_ * n_sums_ + i] += sums[task * stride + i];
    for (Index chain = 0; chain < n_chains_; ++chain)
        totals[chain * n_sums_ + ROUGHNESS] = model_.roughness(chains_[chain].aod);
    report(totals, output);
}

}  // namespace pyaod
