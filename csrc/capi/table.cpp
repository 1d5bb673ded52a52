// Interpolation, look-up tables and the forward model.
#include "capi/table.hpp"

#include "capi/private_interface.h"
#include "table/forward.hpp"
#include "table/interpolation.hpp"

using namespace pyaod;

pyaod_table::pyaod_table(const char *path) {
    BinaryFile file(path);
    const std::string signature = file.read_signature();
    if (signature == "pyaod-c-table/1\n") {
        sensor.land = Table::read_terms(file);
        return;
    }
    require(signature == "pyaod-c-table/2\n", PYAOD_BAD_FILE);
    sensor = file.read_structure<Sensor>();
    sensor.check();
    components = sensor.list_components();
}

namespace {

void require_grid(const pyaod_grid &grid) {
    require_given(grid.axis_length, grid.nodes);
    require(grid.n_axes >= 1 && grid.n_axes <= PYAOD_MAX_AXES && grid.n_values >= 0, PYAOD_BAD_SIZE);
    const double *nodes = grid.nodes;
    for (int axis = 0; axis < grid.n_axes; nodes += grid.axis_length[axis++])
        require_increasing(nodes, grid.axis_length[axis]);
}

void require_geometry(const pyaod_geometry &where) {
    require_given(where.solar_zenith, where.view_zenith, where.relative_azimuth, where.surface_pressure);
    require(where.n_pixels >= 0 && where.n_views >= 0, PYAOD_BAD_SIZE);
}

template <class T>
pyaod_status check_and_interpolate(const pyaod_grid *description, const T *values, Index n_points,
                                   const double *points, T *out, pyaod_execution execution) {
    return guarded([&] {
        const Execution checked(execution);
        const pyaod_grid &grid = given(description);
        require_given(values, points, out);
        require(n_points >= 0, PYAOD_BAD_SIZE);
        require_grid(grid);
        interpolate(grid, values, n_points, points, out, checked);
    });
}

}  // namespace

pyaod_status pyaod_interpolate_float(const pyaod_grid *grid, const float *values, int64_t n_points,
                                     const double *points, float *out, pyaod_execution execution) {
    return check_and_interpolate(grid, values, n_points, points, out, execution);
}

pyaod_status pyaod_interpolate_double(const pyaod_grid *grid, const double *values, int64_t n_points,
                                      const double *points, double *out, pyaod_execution execution) {
    return check_and_interpolate(grid, values, n_points, points, out, execution);
}

pyaod_status pyaod_table_open(const char *path, pyaod_table **table) {
    return guarded([&] {
        given(table) = nullptr;
        require_given(path);
        *table = new pyaod_table(path);
    });
}

void pyaod_table_destroy(pyaod_table *table) { delete table; }

pyaod_status pyaod_table_get_axes(const pyaod_table *table, pyaod_table_axes *axes) {
    return guarded([&] {
        require_given(table, axes);
        const Table &land = table->sensor.land;
        *axes = {land.n_nodes(),   land.n_components(),     land.n_bands(),
                 land.aod.begin(), land.wavelength.begin(), land.components.begin()};
    });
}

pyaod_status pyaod_table_at(const pyaod_table *table, const pyaod_geometry *geometry, float *path_reflectance,
                            float *transmittance, float *spherical_albedo, pyaod_execution execution) {
    return guarded([&] {
        const Execution checked(execution);
        require_given(table, geometry, path_reflectance, transmittance, spherical_albedo);
        require_geometry(*geometry);
        read_atmosphere(table->sensor.land.reader(checked), *geometry, path_reflectance, transmittance,
                        spherical_albedo);
    });
}

pyaod_status pyaod_read_atmosphere(int32_t n_terms, const pyaod_grid *grids, const float *const *values,
                                   const pyaod_geometry *geometry, float *path_reflectance, float *transmittance,
                                   float *spherical_albedo, pyaod_execution execution) {
    return guarded([&] {
        const Execution checked(execution);
        require_given(grids, values, geometry, path_reflectance, transmittance, spherical_albedo);
        require(n_terms == N_TERMS && grids[0].n_values >= 1, PYAOD_BAD_SIZE);
        Terms terms{checked};
        for (int term = 0; term < N_TERMS; ++term) {
            const Index n_values = term == AIR_PHASE_FUNCTION ? 1 : grids[0].n_values;
            require(grids[term].n_axes == TERM_AXES[term] && grids[term].n_values == n_values, PYAOD_BAD_SIZE);
            require_grid(terms.grids[term] = grids[term]);
            terms.values[term] = values[term];
        }
        require_geometry(*geometry);
        read_atmosphere(terms, *geometry, path_reflectance, transmittance, spherical_albedo);
    });
}

pyaod_status pyaod_add_surface(const pyaod_atmosphere *atmosphere, const float *surface, float *out,
                               pyaod_execution execution) {
    return guarded([&] {
        const Execution checked(execution);
        require_given(given(atmosphere).path_reflectance, given(atmosphere).transmittance,
                      given(atmosphere).spherical_albedo, surface, out);
        require(
            std::min({atmosphere->n_pixels, atmosphere->n_views, atmosphere->n_states, atmosphere->n_bands}) >= 0,
            PYAOD_BAD_SIZE);
        add_surface(*atmosphere, surface, out, checked);
    });
}

pyaod_status pyaod_mix(const pyaod_slices *slices, const double *aod, const double *mixing, float *out,
                       pyaod_execution execution) {
    return guarded([&] {
        const Execution checked(execution);
        require_given(aod, mixing, out);
        mix(Slices(given(slices)), aod, mixing, out, checked);
    });
}
