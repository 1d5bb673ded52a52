#include "table/atmosphere.hpp"

#include <vector>

#include "infra/numerics.hpp"
#include "table/interpolation.hpp"

namespace pyaod {

// With the weights W, the phase functions P and the multiple scattering J,
//     path = (W_aerosol (P_aerosol + J) + W_air (P_air + J)) / (cos sun + cos view)
void Terms::read_path(double sun, double view, double azimuth, double pressure, float *path, float *once,
                      float *scratch) const {
    azimuth = azimuth >= 0 && azimuth <= 180 ? azimuth : std::abs(std::remainder(azimuth, 360.0));
    const double cos_sun = cosine(sun), cos_view = cosine(view), angle = scattering_angle(sun, view, azimuth);
    const double air_mass = 1 / cos_sun + 1 / cos_view;
    const Index n = n_values();
    float *source = scratch, *by_air = source + n, *by_aerosol = by_air + n, air_phase;
    at(MULTIPLE_SCATTERING, {sun, view, azimuth, pressure}, source);
    at(AIR_WEIGHT, {air_mass, pressure}, by_air);
    at(AEROSOL_WEIGHT, {air_mass, pressure}, by_aerosol);
    at(AIR_PHASE_FUNCTION, {angle}, &air_phase);
    at(AEROSOL_PHASE_FUNCTION, {angle}, path);
    const auto scale = static_cast<float>(1 / (cos_sun + cos_view));
    for (Index i = 0; once && i < n; ++i) once[i] = scale * (by_aerosol[i] * path[i] + by_air[i] * air_phase);
    for (Index i = 0; i < n; ++i)
        path[i] = scale * (by_aerosol[i] * (path[i] + source[i]) + by_air[i] * (air_phase + source[i]));
}

void Terms::at(Term term, std::initializer_list<double> point, float *out) const {
    interpolate_point(grids[term], values[term], point.begin(), out, execution);
}

void read_atmosphere(const Terms &terms, const pyaod_geometry &where, float *path_reflectance, float *transmittance,
                     float *spherical_albedo) {
    const Index n = terms.n_values();
    parallel_chunks(where.n_pixels, 16, terms.execution.n_threads, [&](Index begin, Index end, int) {
        std::vector<float> scratch(PATH_SCRATCH_ROWS * n), down(n);
        for (Index p = begin; p < end; ++p) {
            const double sun = where.solar_zenith[p], pressure = where.surface_pressure[p];
            terms.at(SPHERICAL_ALBEDO, {pressure}, spherical_albedo + p * n);
            terms.at(TRANSMITTANCE, {sun, pressure}, down.data());
            for (Index i = p * where.n_views; i < (p + 1) * where.n_views; ++i) {
                float *path = path_reflectance + i * n, *both_ways = transmittance + i * n;
                const double view = where.view_zenith[i];
                terms.read_path(sun, view, where.relative_azimuth[i], pressure, path, nullptr, scratch.data());
                terms.at(TRANSMITTANCE, {std::isnan(path[0]) ? NAN : view, pressure}, both_ways);
                for (Index k = 0; k < n; ++k) both_ways[k] *= down[k];
            }
        }
    });
}

}  // namespace pyaod
