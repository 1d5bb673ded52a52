// The diagonal of eq. 3, block by block. A block is conditioned on its own cells, on the nearest others,
// and on the rest of each block around it taken as one observation.
#pragma once

#include "blocks.hpp"
#include "cells.hpp"

namespace pyaod::bar {

// `variance` is (cell, field + band).
void find_variances(const Blocks &blocks, const Covariance *covariance, const std::vector<Linearised> &cells,
                    pyaod_execution execution, double *variance);

}  // namespace pyaod::bar
