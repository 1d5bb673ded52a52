// Gathers pixels into tiles, and finds the directions in which each tile's ground varies.
#pragma once

#include "infra/dense.hpp"
#include "problem/pixels.hpp"

namespace pyaod {

// The ground is taken to vary in at most this many directions.
constexpr Index MOST_DIRECTIONS = 8;

// The pixels of a square that have the same channels and a like haze, in row-major order.
struct Tiles {
    Index size() const { return row.size(); }
    Index n_channels() const { return valid.size(1); }
    Index n_valid(Index t) const { return std::count(valid.at(t), valid.at(t + 1), 1); }
    Place place(Index t) const;
    bool has_contrast(Index t) const;

    Array<Index> row, column, n_samples;
    Numbers reflectance;  // the mean; 1 where not valid
    Array<Flag> valid;
    Numbers solar_zenith, view_zenith, relative_azimuth, surface_pressure;
    // The contrasts are of reflectance over the tile's mean. Directions are unit vectors, the leading one last.
    Numbers directions;
    Numbers variance;  // without the noise; 0 for a direction that does not stand out of it
    Numbers noise_variance, freedom;
    Array<Index> of_pixel;
    PYAOD_FIELDS(PYAOD_FIELD(row, "tile"), PYAOD_FIELD(column, "tile"), PYAOD_FIELD(n_samples, "tile"),
                 PYAOD_FIELD(reflectance, "tile channel"), PYAOD_FIELD(valid, "tile channel"),
                 PYAOD_FIELD(solar_zenith, "tile"), PYAOD_FIELD(view_zenith, "tile view"),
                 PYAOD_FIELD(relative_azimuth, "tile view"), PYAOD_FIELD(surface_pressure, "tile"),
                 PYAOD_FIELD(directions, "tile 8 channel"), PYAOD_FIELD(variance, "tile 8"),
                 PYAOD_FIELD(noise_variance, "tile"), PYAOD_FIELD(freedom, "tile"), PYAOD_FIELD(of_pixel, "pixel"))
};

// `factor` of the samples lie along the side of a pixel.
Tiles gather_tiles(const Scene &samples, Index factor, const Pixels &pixels, const Execution &execution);

}  // namespace pyaod
