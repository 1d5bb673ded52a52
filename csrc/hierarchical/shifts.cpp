// Strong smoothing ties each pixel to its neighbours, and sweeps then move broad features slowly.
// A shift raises or lowers a smooth bump in each tile, at fixed mixing. Bumps vanish on the lines
// between tiles, so each connected piece of each tile is an independent Metropolis-Hastings move.
#include <numeric>

#include "hierarchical/sampler.hpp"

namespace pyaod {
namespace {

constexpr Index MAX_TILE_SIZE = 4096;

// Offsets into a pixel's line: its surrogate as a function of AOD alone, and then its mixing.
enum Line { LINE_SLOPE, LINE_PRECISION, LINE_MIXING };
inline Index line_size(const Slices &slices) { return LINE_MIXING + slices.n_components; }

}  // namespace

#define PYAOD_VECTOR_CODE "hierarchical/vector/lines.hpp"
#include "infra/each_path.hpp"

// Groups the pixels by tile and piece, with the tiles at a random offset.
void Sampler::lay_tiles(Index tile_size) {
    const std::uint64_t offsets = hash(hash(~seed_) + n_steps_);
    const auto size = static_cast<std::uint32_t>(tile_size);
    const std::uint32_t row_offset = static_cast<std::uint32_t>(offsets) % size,
                        column_offset = (offsets >> 32) % size;
    std::vector<float> profile(size);
    for (std::uint32_t i = 0; i < size; ++i) profile[i] = static_cast<float>(std::sin(PI * i / size));

    const Index n = model_.n_pixels;
    const Index n_across =
        (*std::max_element(model_.column.begin(), model_.column.end()) + column_offset) / size + 1;
    const Index n_tiles = n_across * ((model_.row.back() + row_offset) / size + 1);
    // Only scattered pixels have more tiles than pixels. Tiles that then share a number move as one.
    const Index n_numbers = std::min(n_tiles, n);
    std::vector<Index> tile(n), start(n_numbers + 1);
    for (Index p = 0; p < n; ++p) {
        // An island between clouds has no edge to bend, and so rises as a whole.
        const Index *piece = &pieces_.start[pieces_.label[p]];
        const bool is_island = 4 * (piece[1] - piece[0]) <= tile_size * tile_size;
        const Index anchor = is_island ? pieces_.pixels[piece[0]] : p;
        const std::uint32_t row = model_.row[anchor] + row_offset, column = model_.column[anchor] + column_offset;
        shifts_.height[p] = is_island ? 1 : profile[row % size] * profile[column % size];
        tile[p] = row / size * n_across + column / size;
        if (tile[p] >= n_numbers) tile[p] %= n_numbers;
        start[tile[p] + 1] += shifts_.height[p] > 0;
    }
    std::partial_sum(start.begin(), start.end(), start.begin());
    auto &order = shifts_.by_tile;
    order.resize(start.back());
    for (const std::int32_t p : pieces_.pixels) {
        if (shifts_.height[p] == 0) continue;
        order[start[tile[p]]++] = p;
        shifts_.bend[p] = 0;
        model_.for_each_edge(p, [&](std::int32_t neighbour, double weight) {
            shifts_.bend[p] += static_cast<float>(weight) * (shifts_.height[p] - shifts_.height[neighbour]);
        });
    }
    shifts_.group_start.clear();
    for (std::size_t i = 0; i < order.size(); ++i)
        if (i == 0 || tile[order[i]] != tile[order[i - 1]] ||
            pieces_.label[order[i]] != pieces_.label[order[i - 1]])
            shifts_.group_start.push_back(static_cast<Index>(i));
    shifts_.group_start.push_back(static_cast<Index>(order.size()));
}

// The surrogate is Gaussian in the bump's amplitude: draw from it, then correct with the table.
void Sampler::shift_group(Index group, Index chain_index) {
    const Chain &chain = chains_[chain_index];
    const std::int32_t *begin = &shifts_.by_tile[shifts_.group_start[group]];
    const std::int32_t *end = begin + (shifts_.group_start[group + 1] - shifts_.group_start[group]);
    const Index n_channels = model_.n_channels, size = line_size(model_);
    const float *lines = &shifts_.lines[chain_index * model_.n_pixels * size];
    float *proposed = &trial_residual_[chain_index * model_.n_pixels * n_channels];

    double data_slope = 0, data_precision = 0, prior_slope = 0, prior_precision = 0;
    for (const std::int32_t *at = begin; at < end; ++at) {
        const double height = shifts_.height[*at];
        data_slope += chain.trust * height * lines[*at * size + LINE_SLOPE];
        data_precision += chain.trust * height * height * lines[*at * size + LINE_PRECISION];
        prior_precision += height * shifts_.bend[*at];
        model_.for_each_edge(*at, [&](std::int32_t neighbour, double weight) {
            prior_slope += height * weight * (chain.aod[*at] - chain.aod[neighbour]);
        });
    }
    const double precision = data_precision + chain.kappa * prior_precision;
    if (!(precision > 0)) return;
    Stream random(chain.key, *begin);
    const double amplitude = (RELAXATION - 1) * (data_slope + chain.kappa * prior_slope) / precision +
                             random.normal() * std::sqrt((1 - RELAXATION * RELAXATION) / precision);
    const auto shifted = [&](std::int32_t p) {
        return static_cast<float>(chain.aod[p] + amplitude * shifts_.height[p]);
    };
    for (const std::int32_t *at = begin; at < end; ++at)
        if (!(shifted(*at) > PYAOD_MIN_AOD && shifted(*at) < model_.max_aod[*at])) return;

    const auto try_aod = PYAOD_KERNEL(execution_, try_aod);
    double log_ratio = amplitude * (data_slope + 0.5 * amplitude * data_precision);
    for (const std::int32_t *at = begin; at < end; ++at)
        log_ratio -= try_aod(model_, chain, *at, shifted(*at), lines + *at * size + LINE_MIXING,
                             proposed + *at * n_channels);
    if (!(std::log(random.uniform()) < log_ratio)) return;
    for (const std::int32_t *at = begin; at < end; ++at) {
        chain.aod[*at] = shifted(*at);
        std::copy_n(proposed + *at * n_channels, n_channels, chain.residual + *at * n_channels);
    }
}

void Sampler::shift(const pyaod_hyperparameters &hyperparameters, Index tile_size) {
    require(tile_size >= 2 && tile_size <= MAX_TILE_SIZE, PYAOD_BAD_SIZE);
    prepare_chains(hyperparameters);
    shifts_.height.resize(model_.n_pixels);
    shifts_.bend.resize(model_.n_pixels);
    lay_tiles(tile_size);
    find_lines();
    const Index n_groups = static_cast<Index>(shifts_.group_start.size()) - 1;
    parallel_chunks(n_groups * n_chains_, 1, execution_.n_threads,
                    [&](Index task, Index, int) { shift_group(task / n_chains_, task % n_chains_); });
}

void Sampler::find_lines() {
    shifts_.lines.resize(aod_.size() * line_size(model_));
    trial_residual_.resize(residual_.size());
    const auto describe_lines = PYAOD_KERNEL(execution_, describe_lines);
    parallel_chunks(n_blocks_, 8, execution_.n_threads, [&](Index begin, Index end, int) {
        for (Index block = begin; block < end; ++block)
            for (Index chain = 0; chain < n_chains_; ++chain)
                describe_lines(model_, blocks_[block], chains_[chain], &fields_[fields_of(block, chain)],
                               &shifts_.lines[chain * model_.n_pixels * line_size(model_)]);
    });
}

std::vector<bool> Sampler::stretch(const pyaod_hyperparameters &hyperparameters, const std::vector<double> &factor,
                                   const std::vector<double> &most_misfit) {
    prepare_chains(hyperparameters);
    find_lines();
    const Index n = model_.n_pixels, n_channels = model_.n_channels, size = line_size(model_);
    const auto try_aod = PYAOD_KERNEL(execution_, try_aod);
    std::vector<bool> accepted;
    std::vector<float> aod(n);
    for (Index index = 0; index < n_chains_; ++index) {
        const Chain &chain = chains_[index];
        std::vector<double> total(pieces_.start.size());
        for (Index p = 0; p < n; ++p) total[pieces_.label[p]] += chain.aod[p];
        double misfit = 0;
        for (std::int32_t p = 0; p < n && std::isfinite(misfit); ++p) {
            const Index piece = pieces_.label[p];
            const double mean = total[piece] / (pieces_.start[piece + 1] - pieces_.start[piece]);
            aod[p] = static_cast<float>(mean + factor[index] * (chain.aod[p] - mean));
            const float *mixing = &shifts_.lines[(index * n + p) * size + LINE_MIXING];
            const bool is_allowed = aod[p] > PYAOD_MIN_AOD && aod[p] < model_.max_aod[p];
            misfit +=
                is_allowed ? try_aod(model_, chain, p, aod[p], mixing, &trial_residual_[p * n_channels]) : INFINITY;
        }
        accepted.push_back(misfit < most_misfit[index]);
        if (!accepted.back()) continue;
        std::copy(aod.begin(), aod.end(), chain.aod);
        std::copy_n(trial_residual_.begin(), n * n_channels, chain.residual);
    }
    return accepted;
}

}  // namespace pyaod
