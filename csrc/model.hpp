// The checked form of a pyaod_model, with each pixel's neighbours.
#pragma once

#include <array>
#include <vector>

#include "aod_axis.hpp"

namespace pyaod {

constexpr int MAX_COMPONENTS = PYAOD_MAX_COMPONENTS;
constexpr int N_NEIGHBOURS = 4;
constexpr std::int32_t NO_PIXEL = -1;

struct Slices {
    explicit Slices(const pyaod_slices &slices);

    const float *at(Index pixel, Index node) const {
        return values + (pixel * n_nodes + node) * n_components * n_channels;
    }

    Index n_pixels, n_nodes, n_components, n_channels;
    AodAxis axis;
    const float *values;
};

struct Model : Slices {
    explicit Model(const pyaod_model &model);

    void check(const pyaod_hyperparameters &hyperparameters, Index n_sets) const;
    void check_state(const double *aod, const double *mixing, Index n_sets) const;
    double clamp_aod(Index pixel, double aod) const { return std::clamp(aod, PYAOD_MIN_AOD, max_aod[pixel]); }

    std::vector<std::int32_t> row, column;
    std::vector<double> max_aod;
    std::vector<std::array<std::int32_t, N_NEIGHBOURS>> neighbours;
};

}  // namespace pyaod
