// A look-up table at the geometry of some pixels. Python's Table.at and C's pyaod_table_at both come here.
#pragma once

#include "infra/dispatch.hpp"

namespace pyaod {

// In the order of a table's file. Each is a grid over its own axes of geometry and pressure.
enum Term {
    MULTIPLE_SCATTERING,     // solar zenith, view zenith, azimuth, pressure
    AIR_WEIGHT,              // air mass, pressure
    AEROSOL_WEIGHT,          // air mass, pressure
    AIR_PHASE_FUNCTION,      // scattering angle; one value at each node
    AEROSOL_PHASE_FUNCTION,  // scattering angle
    TRANSMITTANCE,           // zenith, pressure
    SPHERICAL_ALBEDO,        // pressure
    N_TERMS
};
constexpr int TERM_AXES[N_TERMS] = {4, 2, 2, 1, 1, 2, 1};

constexpr Index PATH_SCRATCH_ROWS = 3;

// A table's terms, to be read at points. Angles are in degrees and pressure in hPa. Outside the table is NaN.
struct Terms {
    Index n_values() const { return grids[MULTIPLE_SCATTERING].n_values; }
    void at(Term term, std::initializer_list<double> point, float *out) const;
    // One view's path reflectance, and unless `once` is null the part of it that was scattered only once.
    void read_path(double sun, double view, double azimuth, double pressure, float *path, float *once,
                   float *scratch) const;

    const Execution execution;
    pyaod_grid grids[N_TERMS] = {};
    const float *values[N_TERMS] = {};
};

// The outputs have the shapes of a pyaod_atmosphere.
void read_atmosphere(const Terms &terms, const pyaod_geometry &where, float *path_reflectance, float *transmittance,
                     float *spherical_albedo);

}  // namespace pyaod
