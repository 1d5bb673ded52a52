#include "hierarchical/sampler.hpp"

namespace pyaod {
namespace {

// A pixel sticks in any tail where the surrogate falls faster than the posterior. So one sweep in doubtful_period,
// on average, flattens the surrogate by the factor DOUBTFUL_TRUST. Small scenes need that most, as their
// hyperparameters roam far from those that it was fitted with.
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

#define PYAOD_VECTOR_CODE "hierarchical/vector/adapt.hpp"
#include "infra/each_path.hpp"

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
      execution_(execution),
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
    proposed_residuals_.resize(execution_.n_threads * model_.n_channels);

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
        mix_one(model_, pixel, aod_[at], fractions, &residual_[at * model_.n_channels], execution_);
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
    const auto adapt_block = PYAOD_KERNEL(execution_, adapt_block);
    const Index size = linearisation_scratch(model_);
    std::vector<double> scratch(execution_.n_threads * size);
    parallel_chunks(n_blocks_, 1, execution_.n_threads, [&](Index block, Index, int thread) {
        for (Index chain = 0; chain < n_chains_; ++chain)
            adapt_block(model_, blocks_[block], chains_[chain], &fields_[fields_of(block, chain)], n_summed_,
                        &scratch[thread * size]);
    });
    n_summed_ = 0;
}

void Sampler::report(const std::vector<double> &totals, const pyaod_sweep_output &output) {
    ++n_summed_;
    const Index n = model_.n_components;
    const double n_pixels = static_cast<double>(model_.n_pixels);
    for (Index chain = 0; chain < n_chains_; ++chain) {
        const double *sums = &totals[chain * n_sums_];
        output.roughness[chain] = sums[ROUGHNESS];
        output.acceptance[2 * chain] = sums[MOVES_ACCEPTED] / n_pixels;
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
