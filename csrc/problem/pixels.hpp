// The usable pixels of a scene, and the table at their geometry.
#pragma once

#include "problem/scene.hpp"
#include "table/aod_axis.hpp"
#include "table/mixture.hpp"

namespace pyaod {

// As pyaod.sensors.Noise.
struct Noise {
    double of(double reflectance) const { return quadrature(relative * reflectance, absolute); }

    double relative = 0, absolute = 0, calibration = 0, band_correlation = 0;
    PYAOD_FIELDS(PYAOD_FIELD(relative), PYAOD_FIELD(absolute), PYAOD_FIELD(calibration),
                 PYAOD_FIELD(band_correlation))
};

// Pixels are in row-major order. Channels run over views, and within a view over bands.
struct Usable {
    Index size() const { return row.size(); }

    Array<std::int32_t> row, column;
    Array<float> reflectance;  // 0 where not valid
    Array<Flag> valid;
    Array<Flag> outside_table;  // an observed view lies outside the table
    Array<Flag> no_data;
    PYAOD_FIELDS(PYAOD_FIELD(row, "pixel"), PYAOD_FIELD(column, "pixel"), PYAOD_FIELD(reflectance, "pixel channel"),
                 PYAOD_FIELD(valid, "pixel channel"), PYAOD_FIELD(outside_table, "? y x"),
                 PYAOD_FIELD(no_data, "? y x"))
};

// `range` has a table's axes of geometry.
Usable find_usable(const Scene &scene, const Grid &range);

struct Pixels : Usable {
    Index n_slots() const { return slots.size(1); }
    Index n_bands() const { return scene.n_bands(); }
    Index n_views() const { return scene.n_views(); }
    Index n_channels() const { return scene.n_channels(); }
    // A pixel's values in a field of the scene.
    template <class T>
    const T *in(const Array<T> &field, Index p) const {
        return field.at(row[p], column[p]);
    }
    // A field of the scene at the pixels; `otherwise` if the scene lacks it.
    Numbers take(const Numbers &field, double otherwise = NAN) const;
    // The pixels' values on the scene's rows and columns, with NaN between.
    Numbers on_map(const double *values) const;
    Place place(Index p) const;

    Scene scene;
    Table table;
    Noise noise;
    Array<std::int32_t> slots;  // the components that each pixel mixes, as positions in the table
    Numbers cloud_variance;     // what thin cloud adds to each band
    PYAOD_FIELDS(Usable::visit(visitor), PYAOD_FIELD(scene), PYAOD_FIELD(table), PYAOD_FIELD(noise),
                 PYAOD_FIELD(slots, "pixel slot"), PYAOD_FIELD(cloud_variance, "? pixel"))
};

// The table at the geometry of one pixel after another. A state is a node of AOD and a slot, node * n_slots + slot.
class Atmosphere {
public:
    Atmosphere(const Pixels &pixels, const Execution &execution);

    void read(Index p);
    // One view's values, in the table's order, into `to` [state, channel].
    void lay_out(const float *values, Index view, float *to) const;
    // Of `values` [state, n]: their mixture at an AOD, as the solvers interpolate it.
    Values mixed(const float *values, Index n, double aod, const double *mixing) const;

    const Pixels &pixels;
    const Terms terms;
    const Index n_slots, n_states, n_bands, n_views, n_channels;
    Index pixel = 0;
    Place place;
    std::vector<Flag> inside;          // [view]; the others have a path of 0 and a transmittance of 1
    Array<float> path, transmittance;  // [state, channel]
    Array<float> spherical_albedo;     // [state, band]

private:
    void pick(const float *values, float *to, Index step) const;

    const AodAxis axis_;
    Array<float> scratch_;
};

// Calls visit(atmosphere) for each pixel, on several threads.
template <class Visit>
void for_each_atmosphere(const Pixels &pixels, const Execution &execution, Visit visit) {
    const Index chunk = 1 + 200000 / (pixels.table.n_values() * pixels.n_views());
    parallel_chunks(pixels.size(), chunk, execution.n_threads, [&](Index begin, Index end, int) {
        Atmosphere atmosphere(pixels, execution.serial());
        for (Index p = begin; p < end; ++p) atmosphere.read(p), visit(atmosphere);
    });
}

}  // namespace pyaod
