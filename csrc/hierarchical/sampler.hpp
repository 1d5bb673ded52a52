// The state of all chains, and the moves on it. sampler.cpp keeps the state and fits the surrogates. sweep.cpp and
// published_sweep.cpp move it pixel by pixel, shifts.cpp tile by tile, and carry.cpp all at once, with alpha.
#pragma once

#include "hierarchical/chain.hpp"
#include "infra/random.hpp"

namespace pyaod {

// A fraction from its logarithm, but never so small that products with it are subnormal, which is slow.
inline float to_fraction(float log_mixing) { return std::exp(std::max(log_mixing, -40.0f)); }

// The logarithm of the sum of n numbers, from their logarithms.
inline double log_sum(const double *logarithms, Index n) {
    const double largest = *std::max_element(logarithms, logarithms + n);
    double total = 0;
    for (Index i = 0; i < n; ++i) total += std::exp(logarithms[i] - largest);
    return largest + std::log(total);
}

class Sampler {
public:
    Sampler(const pyaod_model &model, Index n_chains, const double *aod, const double *mixing, std::uint64_t seed,
            pyaod_execution execution);

    void adapt(const pyaod_hyperparameters &hyperparameters);
    void sweep(const pyaod_hyperparameters &hyperparameters, const pyaod_sweep_output &output);
    void sweep_published(const pyaod_hyperparameters &hyperparameters, const pyaod_sweep_output &output);
    void shift(const pyaod_hyperparameters &hyperparameters, Index tile_size);
    // Multiplies each pixel's departure from the mean of its connected piece by factor [chain], in the chains where
    // that adds less than most_misfit [chain] to half the chi-square. Returns which those are.
    std::vector<bool> stretch(const pyaod_hyperparameters &hyperparameters, const std::vector<double> &factor,
                              const std::vector<double> &most_misfit);
    void carry(const pyaod_hyperparameters &hyperparameters, const double *new_alpha, const double *lift,
               double *change, double *slopes);
    void accept_carry(const std::uint8_t *accepted);
    void get_state(double *aod, double *log_mixing) const;
    void set_state(const double *aod, const double *log_mixing);
    void moments(double *aod_mean, double *aod_variance, double *mixing_mean) const;
    const Model &model() const { return model_; }
    const Execution &execution() const { return execution_; }
    Index n_chains() const { return n_chains_; }

private:
    // Space for shifts, made when the first is asked for.
    struct Shifts {
        std::vector<std::int32_t> by_tile;
        std::vector<Index> group_start;
        std::vector<float> height, bend, lines;
    };

    Index fields_of(Index block, Index chain) const { return (block * n_chains_ + chain) * layout_.size; }
    float &field(Index pixel, Index chain, Index index) {
        return fields_[fields_of(place_[pixel] / LANES, chain) + index].lane[place_[pixel] % LANES];
    }
    template <class Visit>
    void for_each_lane(Visit visit) const;
    void prepare_chains(const pyaod_hyperparameters &hyperparameters);
    void sweep_colour(int colour, std::vector<double> &totals);
    void report(const std::vector<double> &totals, const pyaod_sweep_output &output);
    void visit_piece(Index piece, Index chain, float *scratch, double *sums);
    void lay_tiles(Index tile_size);
    void find_lines();
    void shift_group(Index group, Index chain);

    const Model model_;
    const Pieces pieces_;
    const Execution execution_;
    const Index n_chains_;
    const std::uint64_t seed_;
    const BlockLayout layout_;
    const Index n_sums_;
    Index colour_start_[4] = {}, n_blocks_ = 0, n_steps_ = 0, n_summed_ = 0;
    std::vector<Block> blocks_;
    std::vector<Index> place_;  // of each pixel: block * LANES + lane
    std::vector<Lanes> fields_, chunk_sums_, proposed_residuals_;
    std::vector<float> aod_, residual_, precision_;
    std::vector<Chain> chains_;
    Shifts shifts_;
    std::vector<float> trial_residual_;  // of a shift or a carry
    std::vector<float> carried_aod_;
    std::vector<Lanes> carried_log_mixing_;
    Index carried_at_ = -1;
};

}  // namespace pyaod
