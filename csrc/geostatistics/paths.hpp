// What each vector path provides. The source in vector/ is compiled once for each; threads start outside it.
#pragma once

#include <cstring>
#include <limits>
#include <vector>

#include "geostatistics.hpp"

namespace pyaod::geostatistics {

constexpr int MAX_WIDTH = 8;    // doubles in the widest vector
constexpr int TILE_SIZE = 32;   // points
constexpr int STRIP_ROWS = 6;   // with two vectors of targets, as many sums as stay in registers
constexpr int PANEL_SIZE = 48;  // targets whose correlations stay in the second-level cache

// Points that are close together and share a step. Spare places have NaN coordinates, which fall in no bin.
struct alignas(64) Tile {
    double position[3][TILE_SIZE], value[TILE_SIZE];
    double lowest[3], highest[3];
    std::int64_t step;
    int n_used;
};

// The rows of a Projection in strips of [station, STRIP_ROWS]; those of the whitener stop at the diagonal.
struct Strips {
    Index n_rows;
    std::vector<double> rows, whitener;
};

struct alignas(64) Lanes {
    double lane[MAX_WIDTH];
};

struct Path {
    void (*bin_tiles)(const Tile &, const Tile &, const Bins &, Index, Index, double *);
    void (*project_panel)(const Correlation &, Points, const Strips &, Points, double *, double *, Lanes *);
    void (*krige_targets)(const Correlation &, Points, const Neighbourhoods &, Points, Index, Index, double *,
                          double *, Lanes *);
};

const Path &path_for(pyaod_execution execution);

extern const Path portable_path;
#if defined(__x86_64__)
extern const Path avx2_path, avx512_path;
#endif

}  // namespace pyaod::geostatistics
