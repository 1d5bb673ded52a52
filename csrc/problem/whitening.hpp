// Puts a scene in the one form that the solvers know: whitened least squares on a lattice.
#pragma once

#include "problem/surface.hpp"

namespace pyaod {

struct Aerosols {
    Numbers aod, mixing;
    PYAOD_FIELDS(PYAOD_FIELD(aod, "pixel"), PYAOD_FIELD(mixing, "pixel slot"))
};

// The arrays of a pyaod_model.
struct Lattice {
    pyaod_model view() const {
        return {{misfit.size(0), misfit.size(1), misfit.size(2), misfit.size(3), aod_nodes.begin(), misfit.begin()},
                row.begin(),
                column.begin(),
                max_aod.begin(),
                edge_weight.begin()};
    }

    Numbers aod_nodes, max_aod, edge_weight;
    Array<float> misfit;
    Array<std::int32_t> row, column;
    PYAOD_FIELDS(PYAOD_FIELD(aod_nodes, "node"), PYAOD_FIELD(misfit, "pixel node slot channel"),
                 PYAOD_FIELD(row, "pixel"), PYAOD_FIELD(column, "pixel"), PYAOD_FIELD(max_aod, "pixel"),
                 PYAOD_FIELD(edge_weight, "? 4"))
};

struct Whitening {
    bool spare_channel = false;      // for observations of AOD itself
    bool operational_noise = false;  // that of MISR's operational algorithm
    bool keep_whiteners = false;
    PYAOD_FIELDS(PYAOD_FIELD(spare_channel), PYAOD_FIELD(operational_noise), PYAOD_FIELD(keep_whiteners))
};

struct Problem {
    Lattice model;
    // The reflectance that a noise of 1 stands for, the surface's part aside.
    Numbers noise_unit;
    // The whitened change of the data when a band's calibration is off by 100 %.
    Array<float> calibration_response;
    // A free surface or noise would hide this from the chi-square.
    Array<Flag> impossibly_dark;
    Numbers n_observed;
    bool noise_is_free = false;
    // The matrices that the misfit was multiplied by.
    Array<float> whiteners;
    PYAOD_FIELDS(PYAOD_FIELD(model), PYAOD_FIELD(noise_unit, "channel"),
                 PYAOD_FIELD(calibration_response, "pixel band channel"), PYAOD_FIELD(impossibly_dark, "pixel"),
                 PYAOD_FIELD(n_observed, "padded"), PYAOD_FIELD(noise_is_free),
                 PYAOD_FIELD(whiteners, "? pixel channel channel"))
};

// `guess` sets how much of the surface's uncertainty shows through the atmosphere.
Problem whiten(const Pixels &pixels, const Surface &surface, const std::optional<Aerosols> &guess,
               const Whitening &options, const Execution &execution);

// The node that fits each pixel best with even mixing.
Aerosols first_guess(const Lattice &model, const Execution &execution);

// Measurements of some pixels' AOD, on the model's scale. A pixel may have several.
struct Sites {
    Array<Index> pixel;
    Numbers aod, sd;
    PYAOD_FIELDS(PYAOD_FIELD(pixel, "site"), PYAOD_FIELD(aod, "site"), PYAOD_FIELD(sd, "site"))
};

// Fills the model's spare channel, whose noise is fixed at 1.
void observe(const Lattice &model, const Sites &sites);

}  // namespace pyaod
