// A scene, as pyaod.Scene holds it, and the averaging of its samples into pixels.
#pragma once

#include "infra/dispatch.hpp"
#include "infra/numerics.hpp"
#include "infra/record.hpp"

namespace pyaod {

struct Scene {
    Index n_rows() const { return reflectance.size(0); }
    Index n_columns() const { return reflectance.size(1); }
    Index n_bands() const { return reflectance.size(2); }
    Index n_views() const { return reflectance.size(3); }
    Index n_channels() const { return n_bands() * n_views(); }
    Shape shape() const { return {n_rows(), n_columns()}; }
    bool contains(Index y, Index x) const { return y >= 0 && y < n_rows() && x >= 0 && x < n_columns(); }

    Array<float> reflectance;
    Numbers wavelength, solar_zenith, view_zenith, relative_azimuth, reflectance_sd, surface_pressure,
        surface_reflectance, surface_reflectance_sd, vegetation_index, wind_speed, latitude, longitude, land_mask;
    Array<std::int32_t> fine_component;
    double pixel_size_km = NAN;
    bool model_error = true;
    PYAOD_FIELDS(PYAOD_FIELD(reflectance, "y x band view"), PYAOD_FIELD(wavelength, "band"),
                 PYAOD_FIELD(solar_zenith, "y x"), PYAOD_FIELD(view_zenith, "y x view"),
                 PYAOD_FIELD(relative_azimuth, "y x view"), PYAOD_FIELD(reflectance_sd, "? y x band view"),
                 PYAOD_FIELD(surface_pressure, "? y x"), PYAOD_FIELD(surface_reflectance, "? y x band"),
                 PYAOD_FIELD(surface_reflectance_sd, "? y x band"), PYAOD_FIELD(vegetation_index, "? y x"),
                 PYAOD_FIELD(wind_speed, "? y x"), PYAOD_FIELD(latitude, "? y x"), PYAOD_FIELD(longitude, "? y x"),
                 PYAOD_FIELD(land_mask, "? y x"), PYAOD_FIELD(fine_component, "? y x"), PYAOD_FIELD(pixel_size_km),
                 PYAOD_FIELD(model_error))
};

// The samples of a square cell that can be averaged. Every channel of a cell comes from the same samples:
// otherwise its cameras would see different ground.
class Cell {
public:
    Cell(const Scene &scene, Index side) : scene_(scene), side_(side), has_channel(scene.n_channels()) {}

    // Moves to the cell in that row and column of cells.
    void find(Index row, Index column);
    const float *values(Index sample) const { return &scene_.reflectance[sample * scene_.n_channels()]; }

private:
    bool keep_complete(double share);

    const Scene &scene_;
    const Index side_;
    std::vector<Index> clear_;
    std::vector<int> n_present_;

public:
    // Each as y * n_columns + x: all that lie in the scene, and those that are used.
    std::vector<Index> inside, used;
    std::vector<Flag> has_channel;  // [band, view]
};

// `factor` samples lie along the side of a pixel.
Scene aggregate(const Scene &samples, Index factor, const Execution &execution);

}  // namespace pyaod
