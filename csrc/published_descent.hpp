// The pixel steps of Algorithm 4 in Wang's thesis.
#pragma once

#include "kernels.hpp"

namespace pyaod {

void descend_as_published(const Model &model, const Kernels &kernels, const pyaod_hyperparameters &hyperparameters,
                          std::uint64_t seed, bool reverse, double *aod, double *mixing);

}  // namespace pyaod
