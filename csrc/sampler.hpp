// The state of all chains. sampler.cpp sweeps it pixel by pixel, and shifts.cpp moves it tile by tile.
#pragma once

#include "kernels.hpp"

namespace pyaod {

// SplitMix64 (Steele, Lea and Flood).
inline std::uint64_t hash(std::uint64_t value) {
    value += 0x9e3779b97f4a7c15u;
    value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9u;
    value = (value ^ (value >> 27)) * 0x94d049bb133111ebu;
    return value ^ (value >> 31);
}

class Sampler {
public:
    Sampler(const pyaod_model &model, Index n_chains, const double *aod, const double *mixing, std::uint64_t seed,
            pyaod_execution execution);

    void adapt(const pyaod_hyperparameters &hyperparameters);
    void sweep(const pyaod_hyperparameters &hyperparameters, const pyaod_sweep_output &output);
    void shift(const pyaod_hyperparameters &hyperparameters, Index tile_size);
    void moments(double *aod_mean, double *aod_variance, double *mixing_mean) const;

private:
    // Space for shifts, made when the first is asked for.
    struct Shifts {
        std::vector<std::int32_t> piece, by_piece, by_tile;
        std::vector<Index> group_start;
        std::vector<float> height, bend, lines, residual;
    };

    Index fields_of(Index block, Index chain) const { return (block * n_chains_ + chain) * layout_.size; }
    template <class Visit>
    void for_each_lane(Visit visit) const;
    void prepare_chains(const pyaod_hyperparameters &hyperparameters);
    void sweep_colour(int colour, std::vector<double> &totals);
    void find_pieces();
    void lay_tiles(Index tile_size);
    void shift_group(Index group, Index chain);

    const Model model_;
    const Kernels &kernels_;
    const int n_threads_;
    const Index n_chains_;
    const std::uint64_t seed_;
    const BlockLayout layout_;
    const Index n_sums_;
    Index colour_start_[3] = {}, n_steps_ = 0, n_summed_ = 0;
    std::vector<Block> blocks_;
    std::vector<Lanes> fields_, chunk_sums_, proposed_residuals_;
    std::vector<float> aod_, residual_, precision_;
    std::vector<Chain> chains_;
    Shifts shifts_;
};

}  // namespace pyaod
