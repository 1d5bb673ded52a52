#include "cells.hpp"

// Each binding is a library of its own, and this one must read the AOD axis as the others do.
#include "aod_axis.cpp"

namespace pyaod::bar {

Cells::Cells(const Problem &problem, pyaod_execution execution)
    : problem_(problem), axis_(problem.aod_nodes, problem.n_nodes), precision_(problem.n_cells * 2 * SQUARE) {
    require(problem.max_aod > 0 && axis_.contains(0) && axis_.contains(problem.max_aod), PYAOD_BAD_VALUE);
    parallel_each(problem.n_cells, execution, [&](Index cell, int) {
        store(&precision_[cell * 2 * SQUARE], invert(matrix(problem.error_covariance + cell * SQUARE), 0));
        store(&precision_[(cell * 2 + 1) * SQUARE], invert(matrix(problem.surface_covariance + cell * SQUARE), 0));
    });
}

}  // namespace pyaod::bar
