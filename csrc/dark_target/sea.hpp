// The ocean inversion of MODIS Dark Target (Remer et al. 2005), cell by cell.
#pragma once

#include <cstdint>

#include "infra/checks.hpp"

namespace pyaod::dark_target {

struct SeaProblem {
    Index n_cells, n_nodes, n_modes, n_bands, key_band;
    const double *aod_nodes;
    const float *modelled;        // (cell, node, mode, band); the first node has no aerosol
    const float *observed;        // (cell, band); NaN for a band that is not fitted
    const std::uint8_t *is_fine;  // (mode)
    double good_fit;              // pairs with a smaller misfit are averaged, or else the best three
};

// `solution` is (cell, average AOD | best AOD | least misfit | each mode's average share), NaN where there is none.
pyaod_status invert_sea(const SeaProblem &problem, double *solution) noexcept;

}  // namespace pyaod::dark_target
