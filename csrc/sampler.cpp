// Checkerboard sweeps. Pixels of one colour share no edge, so their visits are independent.
#include "sampler.hpp"

#include <memory>

namespace pyaod {
namespace {

constexpr Index BLOCKS_PER_CHUNK = 2;
// A pixel sticks in any tail where the surrogate falls faster than the posterior. So some sweeps flatten it.
// That happens most in small scenes, whose hyperparameters roam far from where it was fitted.
constexpr int doubtful_period(Index n_pixels) { return n_pixels < 128 ? 4 : n_pixels < 1024 ? 12 : 32; }
constexpr float DOUBTFUL_TRUST = 0.4f;

void append_blocks(const Model &model, int colour, std::vector<Block> &blocks) {
    std::vector<std::int32_t> pixels;
    for (std::int32_t p = 0; p < model.n_pixels; ++p)
        if (model.colour(p) == colour) pixels.push_back(p);
    for (std::size_t first = 0; first < pixels.size(); first += LANES) {
        Block block{};
        block.n_used = static_cast<int>(std::min<std::size_t>(LANES, pixels.size() - first));
        for (int lane = 0; lane < LANES; ++lane) {
            const std::int32_t pixel = block.pixel[lane] = pixels[first + std::min(lane, block.n_used - 1)];
            block.max_aod.lane[lane] = static_cast<float>(model.max_aod[pixel]);
            for (int side = 0; side < model.n_sides; ++side) {
                const std::int32_t neighbour = model.neighbours[pixel][side];
                block.neighbour[side][lane] = neighbour == NO_PIXEL ? pixel : neighbour;
            }
            block.degree.lane[lane] = static_cast<float>(model.degree(pixel));
        }
        blocks.push_back(block);
    }
}

}  // namespace

// Calls visit(index of the pixel among all chains, first field of its block, lane, whether it is in use).
template <class Visit>
void Sampler::for_each_lane(Visit visit) const {
    for (Index block = 0; block < n_blocks_; ++block)
        for (Index chain = 0; chain < n_chains_; ++chain)
            for (int lane = 0; lane < LANES; ++lane)
                visit(chain * model_.n_pixels + blocks_[block].pixel[lane], fields_of(block, chain), lane,
                      lane < blocks_[block].n_used);
}

Sampler::Sampler(const pyaod_model &model, Index n_chains, const double *aod, const double *mixing,
                 std::uint64_t seed, pyaod_execution execution)
    : model_(model),
      pieces_(model_),
      kernels_(kernels_for(execution)),
      n_threads_(execution.n_threads),
      n_chains_(n_chains),
      seed_(seed),
      layout_(static_cast<int>(model_.n_components)),
      n_sums_(N_FIXED_SUMS + model_.n_components + model_.n_channels) {
    require(n_chains >= 1, PYAOD_BAD_SIZE);
    model_.check_state(aod, mixing, n_chains);
    for (int colour = 0; colour < model_.n_colours(); ++colour) {
        append_blocks(model_, colour, blocks_);
        n_blocks_ = colour_start_[colour + 1] = static_cast<Index>(blocks_.size());
    }
    place_.resize(model_.n_pixels);
    for (Index block = 0; block < n_blocks_; ++block)
        for (int lane = 0; lane < blocks_[block].n_used; ++lane)
            place_[blocks_[block].pixel[lane]] = block * LANES + lane;
    fields_.resize(blocks_.size() * n_chains * layout_.size);
    aod_.resize(n_chains * model_.n_pixels);
    residual_.resize(aod_.size() * model_.n_channels);
    precision_.resize(n_chains * model_.n_channels);
    chains_.resize(n_chains);
    // In whole cache lines, so that no two threads write to one.
    chunk_sums_.resize(count_chunks(n_blocks_, BLOCKS_PER_CHUNK) * n_chains * count_chunks(n_sums_, LANES));
    proposed_residuals_.resize(n_threads_ * model_.n_channels);

    std::vector<double> log_mixing(aod_.size() * model_.n_components);
    for (std::size_t i = 0; i < log_mixing.size(); ++i) log_mixing[i] = std::log(mixing[i]);
    set_state(aod, log_mixing.data());
}

void Sampler::set_state(const double *aod, const double *log_mixing) {
    const Index n = model_.n_components;
    require_finite(aod, n_chains_ * model_.n_pixels);
    require_finite(log_mixing, n_chains_ * model_.n_pixels * n);
    for_each_lane([&](Index at, Index first_field, int lane, bool) {
        const Index pixel = at % model_.n_pixels;
        const double *given = log_mixing + at * n, log_total = log_sum(given, n);
        float fractions[MAX_COMPONENTS];
        for (Index m = 0; m < n; ++m) {
            const auto logarithm = static_cast<float>(given[m] - log_total);
            fractions[m] = to_fraction(logarithm);
            fields_[first_field + layout_.log_mixing + m].lane[lane] = logarithm;
        }
        aod_[at] = static_cast<float>(model_.clamp_aod(pixel, aod[at]));
        kernels_.mix(model_, pixel, aod_[at], fractions, &residual_[at * model_.n_channels]);
    });
}

void Sampler::get_state(double *aod, double *log_mixing) const {
    std::copy(aod_.begin(), aod_.end(), aod);
    for_each_lane([&](Index at, Index first_field, int lane, bool used) {
        for (Index m = 0; used && m < model_.n_components; ++m)
            log_mixing[at * model_.n_components + m] = fields_[first_field + layout_.log_mixing + m].lane[lane];
    });
}

// Each call starts a new step, with random numbers of its own.
void Sampler::prepare_chains(const pyaod_hyperparameters &hyperparameters) {
    model_.check(hyperparameters, n_chains_);
    std::copy_n(hyperparameters.precision, precision_.size(), precision_.begin());
    ++n_steps_;
    for (Index index = 0; index < n_chains_; ++index) {
        Chain &chain = chains_[index];
        const double *alpha = hyperparameters.alpha + index * model_.n_components;
        chain.kappa = static_cast<float>(hyperparameters.kappa[index]);
        chain.is_first = index == 0;
        chain.alpha_sum = 0;
        for (Index m = 0; m < model_.n_components; ++m)
            chain.alpha_sum += chain.alpha[m] = static_cast<float>(alpha[m]);
        chain.precision = &precision_[index * model_.n_channels];
        chain.aod = &aod_[index * model_.n_pixels];
        chain.residual = &residual_[index * model_.n_pixels * model_.n_channels];
        std::uint64_t state = hash(hash(hash(seed_) + index) + n_steps_);
        for (std::uint32_t &word : chain.key) word = static_cast<std::uint32_t>((state = hash(state)) >> 32);
        chain.trust = hash(state) % doubtful_period(model_.n_pixels) ? 1 : DOUBTFUL_TRUST;
    }
}

void Sampler::adapt(const pyaod_hyperparameters &hyperparameters) {
    prepare_chains(hyperparameters);
    const Index size = linearisation_scratch(model_);
    std::vector<double> scratch(n_threads_ * size);
    parallel_chunks(n_blocks_, 1, n_threads_, [&](Index block, Index, int thread) {
        for (Index chain = 0; chain < n_chains_; ++chain)
            kernels_.adapt_block(model_, blocks_[block], chains_[chain], &fields_[fields_of(block, chain)],
                                 n_summed_, &scratch[thread * size]);
    });
    n_summed_ = 0;
}

// Adds the colour's sums to totals [chain, n_sums], in the order of the chunks.
void Sampler::sweep_colour(int colour, std::vector<double> &totals) {
    const Index first = colour_start_[colour], n_blocks = colour_start_[colour + 1] - first;
    const Index n_lines = count_chunks(n_sums_, LANES);
    const auto sums_of = [&](Index chunk, Index chain) {
        return reinterpret_cast<float *>(&chunk_sums_[(chunk * n_chains_ + chain) * n_lines]);
    };
    parallel_chunks(n_blocks, BLOCKS_PER_CHUNK, n_threads_, [&](Index begin, Index end, int thread) {
        float *scratch = reinterpret_cast<float *>(&proposed_residuals_[thread * model_.n_channels]);
        const Index chunk = begin / BLOCKS_PER_CHUNK;
        std::fill_n(sums_of(chunk, 0), n_chains_ * n_lines * LANES, 0.0f);
        // Chains innermost: they share the block's slices while those are in cache.
        for (Index block = first + begin; block < first + end; ++block)
            for (Index chain = 0; chain < n_chains_; ++chain)
                kernels_.sweep_block(model_, blocks_[block], chains_[chain], &fields_[fields_of(block, chain)],
                                     sums_of(chunk, chain), scratch);
    });
    for (Index chunk = 0; chunk < count_chunks(n_blocks, BLOCKS_PER_CHUNK); ++chunk)
        for (Index chain = 0; chain < n_chains_; ++chain)
            for (Index i = 0; i < n_sums_; ++i) totals[chain * n_sums_ + i] += sums_of(chunk, chain)[i];
}

void Sampler::sweep(const pyaod_hyperparameters &hyperparameters, const pyaod_sweep_output &output) {
    prepare_chains(hyperparameters);
    std::vector<double> totals(n_chains_ * n_sums_);
    for (int colour = 0; colour < model_.n_colours(); ++colour) {
        // With two colours every edge has one end in the second, and is final only then.
        for (Index chain = 0; chain < n_chains_; ++chain) totals[chain * n_sums_ + ROUGHNESS] = 0;
        sweep_colour(colour, totals);
    }
    for (Index chain = 0; chain < n_chains_ && model_.n_colours() > 2; ++chain)
        totals[chain * n_sums_ + ROUGHNESS] = model_.roughness(chains_[chain].aod);
    report(totals, static_cast<double>(2 * model_.n_components - 1), output);
}

// Ends a sweep in which each pixel made n_moves moves of its mixing.
void Sampler::report(const std::vector<double> &totals, double n_moves, const pyaod_sweep_output &output) {
    ++n_summed_;
    const Index n = model_.n_components;
    const double n_pixels = static_cast<double>(model_.n_pixels);
    for (Index chain = 0; chain < n_chains_; ++chain) {
        const double *sums = &totals[chain * n_sums_];
        output.roughness[chain] = sums[ROUGHNESS];
        output.acceptance[2 * chain] = sums[MOVES_ACCEPTED] / n_pixels / n_moves;
        output.acceptance[2 * chain + 1] = sums[VISITS_ACCEPTED] / n_pixels;
        std::copy_n(sums + N_FIXED_SUMS, n, output.log_mixing + chain * n);
        std::copy_n(sums + N_FIXED_SUMS + n, model_.n_channels,
                    output.squared_residual + chain * model_.n_channels);
    }
    std::copy(aod_.begin(), aod_.end(), output.aod);
}

void Sampler::moments(double *aod_mean, double *aod_variance, double *mixing_mean) const {
    require(n_summed_ > 0, PYAOD_BAD_SIZE);
    for_each_lane([&](Index at, Index first_field, int lane, bool used) {
        if (!used) return;
        const auto field = [&](Index index) -> double { return fields_[first_field + index].lane[lane]; };
        const double count = static_cast<double>(n_summed_), departure = field(layout_.aod_sum) / count;
        aod_mean[at] = field(layout_.aod_origin) + departure;
        aod_variance[at] = std::max(field(layout_.aod_square_sum) / count - departure * departure, 0.0);
        for (Index m = 0; m < model_.n_components; ++m)
            mixing_mean[at * model_.n_components + m] = field(layout_.mixing_sum + m) / count;
    });
}

}  // namespace pyaod

using pyaod::given;
using pyaod::guarded;
using pyaod::require_given;

struct pyaod_sampler : pyaod::Sampler {
    using Sampler::Sampler;
};

pyaod_status pyaod_sampler_create(const pyaod_model *model, int64_t n_chains, const double *aod,
                                  const double *mixing, const pyaod_hyperparameters *hyperparameters, uint64_t seed,
                                  pyaod_execution execution, pyaod_sampler **sampler) {
    return guarded([&] {
        given(sampler) = nullptr;
        require_given(model, hyperparameters);
        auto created = std::make_unique<pyaod_sampler>(*model, n_chains, aod, mixing, seed, execution);
        created->adapt(*hyperparameters);
        *sampler = created.release();
    });
}

void pyaod_sampler_destroy(pyaod_sampler *sampler) { delete sampler; }

pyaod_status pyaod_sampler_adapt(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters) {
    return guarded([&] { given(sampler).adapt(given(hyperparameters)); });
}

pyaod_status pyaod_sampler_sweep(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters,
                                 const pyaod_sweep_output *output) {
    return guarded([&] {
        require_given(sampler, hyperparameters, output);
        require_given(output->roughness, output->log_mixing, output->squared_residual, output->acceptance,
                      output->aod);
        sampler->sweep(*hyperparameters, *output);
    });
}

pyaod_status pyaod_sampler_sweep_published(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters,
                                           const pyaod_sweep_output *output) {
    return guarded([&] { sampler->sweep_published(*hyperparameters, *output); });
}

pyaod_status pyaod_sampler_get_state(const pyaod_sampler *sampler, double *aod, double *log_mixing) {
    return guarded([&] { sampler->get_state(aod, log_mixing); });
}

pyaod_status pyaod_sampler_set_state(pyaod_sampler *sampler, const double *aod, const double *log_mixing) {
    return guarded([&] { sampler->set_state(aod, log_mixing); });
}

pyaod_status pyaod_sampler_shift(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters,
                                 int64_t tile_size) {
    return guarded([&] { given(sampler).shift(given(hyperparameters), tile_size); });
}

pyaod_status pyaod_sampler_carry(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters,
                                 const double *new_alpha, const double *lift, double *change, double *slopes) {
    return guarded([&] { sampler->carry(*hyperparameters, new_alpha, lift, change, slopes); });
}

pyaod_status pyaod_sampler_accept_carry(pyaod_sampler *sampler, const uint8_t *accepted) {
    return guarded([&] { sampler->accept_carry(accepted); });
}

pyaod_status pyaod_sampler_moments(const pyaod_sampler *sampler, double *aod_mean, double *aod_variance,
                                   double *mixing_mean) {
    return guarded([&] {
        require_given(sampler, aod_mean, aod_variance, mixing_mean);
        sampler->moments(aod_mean, aod_variance, mixing_mean);
    });
}
