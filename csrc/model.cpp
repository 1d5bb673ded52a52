#include "model.hpp"

#include <limits>

namespace pyaod {

Slices::Slices(const pyaod_slices &slices)
    : n_pixels(slices.n_pixels),
      n_nodes(slices.n_nodes),
      n_components(slices.n_components),
      n_channels(slices.n_channels),
      axis(slices.aod_nodes, slices.n_nodes),
      values(slices.values) {
    require(n_pixels >= 0 && n_channels >= 0, PYAOD_BAD_SIZE);
    require(n_components >= 1 && n_components <= MAX_COMPONENTS, PYAOD_BAD_SIZE);
}

Model::Model(const pyaod_model &model) : Slices(model.misfit) {
    require(n_pixels >= 1 && n_pixels < std::numeric_limits<std::int32_t>::max(), PYAOD_BAD_SIZE);
    require(n_channels >= 1 && n_channels % PYAOD_CHANNEL_MULTIPLE == 0, PYAOD_BAD_SIZE);
    row.assign(model.row, model.row + n_pixels);
    column.assign(model.column, model.column + n_pixels);
    max_aod.assign(model.max_aod, model.max_aod + n_pixels);
    neighbours.assign(n_pixels, {NO_PIXEL, NO_PIXEL, NO_PIXEL, NO_PIXEL});

    constexpr Index ROW_STEP = Index{1} << 32;
    const auto position = [&](std::int32_t p) { return row[p] * ROW_STEP + column[p]; };
    std::int32_t above = 0;
    for (std::int32_t p = 0; p < n_pixels; ++p) {
        require(row[p] >= 0 && column[p] >= 0 && (p == 0 || position(p) > position(p - 1)), PYAOD_BAD_LATTICE);
        require(max_aod[p] > 2 * PYAOD_MIN_AOD && axis.contains(max_aod[p]), PYAOD_BAD_VALUE);
        if (p > 0 && position(p - 1) + 1 == position(p)) {
            neighbours[p][0] = p - 1;
            neighbours[p - 1][1] = p;
        }
        while (position(above) < position(p) - ROW_STEP) ++above;
        if (position(above) == position(p) - ROW_STEP) {
            neighbours[p][2] = above;
            neighbours[above][3] = p;
        }
    }
}

namespace {

void require_positive(const double *values, Index n) {
    for (Index i = 0; i < n; ++i) require(values[i] > 0 && std::isfinite(values[i]), PYAOD_BAD_VALUE);
}

}  // namespace

void Model::check(const pyaod_hyperparameters &hyperparameters, Index n_sets) const {
    require_positive(hyperparameters.kappa, n_sets);
    require_positive(hyperparameters.alpha, n_sets * n_components);
    require_positive(hyperparameters.precision, n_sets * n_channels);
}

void Model::check_state(const double *aod, const double *mixing, Index n_sets) const {
    for (Index i = 0; i < n_sets * n_pixels; ++i) require(std::isfinite(aod[i]), PYAOD_BAD_VALUE);
    require_positive(mixing, n_sets * n_pixels * n_components);
}

}  // namespace pyaod
