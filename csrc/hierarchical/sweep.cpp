// Checkerboard sweeps. Pixels of one colour share no edge, so their visits are independent.
#include "hierarchical/sampler.hpp"

namespace pyaod {

#define PYAOD_VECTOR_CODE "hierarchical/vector/sweep.hpp"
#include "infra/each_path.hpp"

// Adds the colour's sums to totals [chain, n_sums], in the order of the chunks.
void Sampler::sweep_colour(int colour, std::vector<double> &totals) {
    const auto sweep_block = PYAOD_KERNEL(execution_, sweep_block);
    const Index first = colour_start_[colour], n_blocks = colour_start_[colour + 1] - first;
    const Index n_lines = count_chunks(n_sums_, LANES);
    const auto sums_of = [&](Index chunk, Index chain) {
        return reinterpret_cast<float *>(&chunk_sums_[(chunk * n_chains_ + chain) * n_lines]);
    };
    parallel_chunks(n_blocks, BLOCKS_PER_CHUNK, execution_.n_threads, [&](Index begin, Index end, int thread) {
        float *scratch = reinterpret_cast<float *>(&proposed_residuals_[thread * model_.n_channels]);
        const Index chunk = begin / BLOCKS_PER_CHUNK;
        std::fill_n(sums_of(chunk, 0), n_chains_ * n_lines * LANES, 0.0f);
        // Chains innermost: they share the block's slices while those are in cache.
        for (Index block = first + begin; block < first + end; ++block)
            for (Index chain = 0; chain < n_chains_; ++chain)
                sweep_block(model_, blocks_[block], chains_[chain], &fields_[fields_of(block, chain)],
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
    report(totals, output);
}

}  // namespace pyaod
