// A look-up table for callers that have no Python. pyaod/_c_library/export.py writes its file, and
// Table.at in pyaod/optics/_table.py reads it the same way.
#include <cstdio>
#include <cstring>
#include <limits>
#include <memory>

#include "kernels.hpp"

using namespace pyaod;

namespace {

constexpr char SIGNATURE[] = "pyaod-c-table/1\n";
constexpr double DEGREE = 3.14159265358979323846 / 180;

// Allocates nothing that the rest of the file could not fill.
class Reader {
public:
    explicit Reader(const char *path) : file_(std::fopen(path, "rb")) {
        require(file_ && std::fseek(file_.get(), 0, SEEK_END) == 0, PYAOD_CANNOT_READ);
        n_left_ = std::ftell(file_.get());
        std::rewind(file_.get());
    }

    template <class T>
    std::vector<T> read(const std::vector<Index> &shape) {
        Index n_bytes = sizeof(T);
        for (Index length : shape) {
            require(length >= 1 && length <= n_left_ / n_bytes, PYAOD_BAD_FILE);
            n_bytes *= length;
        }
        std::vector<T> values(n_bytes / sizeof(T));
        require(std::fread(values.data(), n_bytes, 1, file_.get()) == 1, PYAOD_BAD_FILE);
        n_left_ -= n_bytes;
        return values;
    }

    bool is_at_end() const { return n_left_ == 0; }

private:
    struct Closer {
        void operator()(std::FILE *file) const { std::fclose(file); }
    };
    std::unique_ptr<std::FILE, Closer> file_;
    Index n_left_;
};

class Grid {
public:
    void read(Reader &reader, int n_axes, std::vector<Index> value_shape) {
        lengths_ = reader.read<Index>({n_axes});
        for (Index length : lengths_) {
            const std::vector<double> axis = reader.read<double>({length});
            require_increasing(axis.data(), length);
            nodes_.insert(nodes_.end(), axis.begin(), axis.end());
        }
        value_shape.insert(value_shape.begin(), lengths_.begin(), lengths_.end());
        values_ = reader.read<float>(value_shape);
        n_values_ = static_cast<Index>(values_.size());
        for (Index length : lengths_) n_values_ /= length;
    }

    void at(const Kernels &kernels, std::initializer_list<double> point, float *out) const {
        const pyaod_grid grid{static_cast<int32_t>(lengths_.size()), lengths_.data(), nodes_.data(), n_values_};
        kernels.interpolate_float(grid, values_.data(), point.begin(), out, 0, 1);
    }

private:
    std::vector<Index> lengths_;
    std::vector<double> nodes_;
    std::vector<float> values_;
    Index n_values_ = 0;
};

}  // namespace

struct pyaod_table {
    static constexpr Index N_SCRATCH_ROWS = 3;

    explicit pyaod_table(Reader reader) {
        const std::vector<char> signature = reader.read<char>({sizeof SIGNATURE - 1});
        require(std::memcmp(signature.data(), SIGNATURE, signature.size()) == 0, PYAOD_BAD_FILE);
        const std::vector<Index> shape = reader.read<Index>({3});
        aod_nodes = reader.read<double>({shape[0]});
        components = reader.read<Index>({shape[1]});
        wavelength = reader.read<double>({shape[2]});
        multiple_scattering.read(reader, 4, shape);
        air_weight.read(reader, 2, shape);
        aerosol_weight.read(reader, 2, shape);
        air_phase_function.read(reader, 1, {});
        aerosol_phase_function.read(reader, 1, shape);
        transmittance.read(reader, 2, shape);
        spherical_albedo.read(reader, 1, shape);
        require(reader.is_at_end(), PYAOD_BAD_FILE);
        n_values = shape[0] * shape[1] * shape[2];
    }

    void read_view(const Kernels &kernels, double sun, double view, double azimuth, double pressure, float *path,
                   float *both_ways, float *scratch) const {
        azimuth = std::abs(std::remainder(azimuth, 360.0));
        const double cos_sun = std::cos(sun * DEGREE), cos_view = std::cos(view * DEGREE);
        const double sines = std::sin(sun * DEGREE) * std::sin(view * DEGREE);
        const double backward = cos_sun * cos_view + sines * std::cos(azimuth * DEGREE);
        const double angle = std::acos(std::clamp(-backward, -1.0, 1.0)) / DEGREE;
        const double air_mass = 1 / cos_sun + 1 / cos_view;
        float *source = scratch, *by_air = source + n_values, *by_aerosol = by_air + n_values, air_phase;
        multiple_scattering.at(kernels, {sun, view, azimuth, pressure}, source);
        air_weight.at(kernels, {air_mass, pressure}, by_air);
        aerosol_weight.at(kernels, {air_mass, pressure}, by_aerosol);
        air_phase_function.at(kernels, {angle}, &air_phase);
        aerosol_phase_function.at(kernels, {angle}, path);
        const auto scale = static_cast<float>(1 / (cos_sun + cos_view));
        for (Index i = 0; i < n_values; ++i)
            path[i] = scale * (by_aerosol[i] * (path[i] + source[i]) + by_air[i] * (air_phase + source[i]));

        const bool inside = !std::isnan(path[0]);
        transmittance.at(kernels, {inside ? view : std::numeric_limits<double>::quiet_NaN(), pressure}, both_ways);
        transmittance.at(kernels, {sun, pressure}, scratch);
        for (Index i = 0; i < n_values; ++i) both_ways[i] *= scratch[i];
    }

    std::vector<double> aod_nodes, wavelength;
    std::vector<Index> components;
    Index n_values;
    Grid multiple_scattering, air_weight, aerosol_weight, air_phase_function, aerosol_phase_function,
        transmittance, spherical_albedo;
};

pyaod_status pyaod_table_open(const char *path, pyaod_table **table) {
    return guarded([&] {
        given(table) = nullptr;
        require_given(path);
        *table = new pyaod_table(Reader(path));
    });
}

void pyaod_table_destroy(pyaod_table *table) { delete table; }

pyaod_status pyaod_table_get_axes(const pyaod_table *table, pyaod_table_axes *axes) {
    return guarded([&] {
        require_given(table, axes);
        *axes = {static_cast<Index>(table->aod_nodes.size()),
                 static_cast<Index>(table->components.size()),
                 static_cast<Index>(table->wavelength.size()),
                 table->aod_nodes.data(),
                 table->wavelength.data(),
                 table->components.data()};
    });
}

pyaod_status pyaod_table_at(const pyaod_table *table, const pyaod_geometry *geometry, float *path_reflectance,
                            float *transmittance, float *spherical_albedo, pyaod_execution execution) {
    return guarded([&] {
        const Kernels &kernels = kernels_for(execution);
        require_given(table, geometry, path_reflectance, transmittance, spherical_albedo);
        const pyaod_geometry &where = *geometry;
        require_given(where.solar_zenith, where.view_zenith, where.relative_azimuth, where.surface_pressure);
        require(where.n_pixels >= 0 && where.n_views >= 0, PYAOD_BAD_SIZE);
        const Index n = table->n_values, size = pyaod_table::N_SCRATCH_ROWS * n;
        std::vector<float> scratch(execution.n_threads * size);
        parallel_chunks(where.n_pixels, 16, execution.n_threads, [&](Index begin, Index end, int thread) {
            for (Index p = begin; p < end; ++p) {
                table->spherical_albedo.at(kernels, {where.surface_pressure[p]}, spherical_albedo + p * n);
                for (Index i = p * where.n_views; i < (p + 1) * where.n_views; ++i)
                    table->read_view(kernels, where.solar_zenith[p], where.view_zenith[i],
                                     where.relative_azimuth[i], where.surface_pressure[p], path_reflectance + i * n,
                                     transmittance + i * n, &scratch[thread * size]);
            }
        });
    });
}
