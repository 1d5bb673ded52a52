// Checks, packing and threads for the two kinds of kriging.
#include "paths.hpp"

namespace pyaod::geostatistics {
namespace {

std::vector<double> pack(const double *matrix, Index n_rows, Index n_columns, bool triangular) {
    // Products of smaller elements would be slow subnormal numbers.
    constexpr double NEGLIGIBLE = 1e-100;
    std::vector<double> strips;
    strips.reserve((n_rows + 2 * STRIP_ROWS) * (n_columns + STRIP_ROWS) / (triangular ? 2 : 1));
    for (Index top = 0; top < n_rows; top += STRIP_ROWS)
        for (Index k = 0; k < (triangular ? std::min(n_columns, top + STRIP_ROWS) : n_columns); ++k)
            for (Index row = top; row < top + STRIP_ROWS; ++row) {
                const double element = row < n_rows && (k <= row || !triangular) ? matrix[row * n_columns + k] : 0;
                strips.push_back(triangular && std::abs(element) < NEGLIGIBLE ? 0 : element);
            }
    return strips;
}

}  // namespace

pyaod_status project(Correlation correlation, Points stations, Projection projection, Points targets,
                     double *products, double *explained, pyaod_execution execution) {
    return guarded([&] {
        const Path &path = path_for(execution);
        Strips strips{projection.n_rows, pack(projection.rows, projection.n_rows, stations.n, false), {}};
        if (projection.whitener) strips.whitener = pack(projection.whitener, stations.n, stations.n, true);
        const Index scratch_size = stations.n * PANEL_SIZE / MAX_WIDTH;
        std::vector<Lanes> scratch(scratch_size * execution.n_threads);
        parallel_chunks(targets.n, PANEL_SIZE, execution.n_threads, [&](Index begin, Index end, int thread) {
            path.project_panel(correlation, stations, strips, {end - begin, targets.position + 3 * begin},
                               products + begin * strips.n_rows, explained + begin,
                               scratch.data() + thread * scratch_size);
        });
    });
}

pyaod_status krige_nearest(Correlation correlation, Points stations, Neighbourhoods near, Points targets,
                           double *estimate, double *variance, pyaod_execution execution) {
    return guarded([&] {
        constexpr Index CHUNK = 8 * MAX_WIDTH, MAX_SIZE = 1 << 16;
        const Path &path = path_for(execution);
        require(near.size >= 1 && near.size <= MAX_SIZE && near.n_terms <= MAX_SIZE, PYAOD_BAD_SIZE);
        for (Index i = 0; i < targets.n * near.size; ++i)
            require(near.station[i] >= 0 && near.station[i] < stations.n, PYAOD_BAD_VALUE);
        const Index scratch_size = (near.size + 1) * (near.size / 2 + 6 + near.n_terms);
        std::vector<Lanes> scratch(scratch_size * execution.n_threads);
        parallel_chunks(targets.n, CHUNK, execution.n_threads, [&](Index begin, Index end, int thread) {
            path.krige_targets(correlation, stations, near, targets, begin, end, estimate, variance,
                               scratch.data() + thread * scratch_size);
        });
    });
}

}  // namespace pyaod::geostatistics
