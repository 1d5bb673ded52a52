// What the samples within pixels say of the ground. The atmosphere changes smoothly, so the rough part of their
// differences is the surface's alone, as seen through it.
#pragma once

#include "infra/dense.hpp"
#include "problem/pixels.hpp"

namespace pyaod {

// Coarser samples differ as much by their aerosol as by their ground.
constexpr double COARSEST_CONTRAST_KM = 2.5;
inline bool shows_contrast(const Scene &samples) { return samples.pixel_size_km < COARSEST_CONTRAST_KM; }

// [pixel, channel]: the darkest of each pixel's samples; NaN where it has none.
Array<float> darkest_samples(const Scene &samples, Index factor, const Pixels &pixels, const Execution &execution);

// A cell's samples about their mean, and about the plane that fits them best. Arrays are [sample, band, view].
struct Departures {
    Departures(const Scene &samples, const Cell &cell);

    Matrix from_mean, from_plane;
    Index plane_freedom;  // the degrees of freedom that the plane leaves
};

// The scatter of the samples about their means in 4.4 km cells.
class Contrast {
public:
    struct Scatter {
        Matrix covariance;  // [view, view]
        double freedom;
        double smooth_variance;  // how much of the trace is owed to gradients across the cells
    };

    Contrast(const Scene &samples, Index factor, const Execution &execution);

    // It pools the cells within `radius` that have every view that the pixel has.
    Scatter scatter(const Pixels &pixels, Index p, Index band, Index radius) const;

private:
    Index factor_, side_;
    Array<float>
        sums_;  // [row, column, band, ...]: the products of the views, then the smooth part of each's square
    Array<Flag> has_view_;         // [row, column, band, view]
    Array<std::int32_t> freedom_;  // [row, column, band]
};

}  // namespace pyaod
