#include "kernels.hpp"

using namespace pyaod;

namespace {

template <class T, class Kernel>
pyaod_status interpolate(Kernel Kernels::*kernel, const pyaod_grid *description, const T *values, Index n_points,
                         const double *points, T *out, pyaod_execution execution) {
    return guarded([&] {
        const Kernels &kernels = kernels_for(execution);
        const pyaod_grid &grid = given(description);
        require_given(grid.axis_length, grid.nodes, values, points, out);
        require(grid.n_axes >= 1 && grid.n_axes <= PYAOD_MAX_AXES && grid.n_values >= 0 && n_points >= 0,
                PYAOD_BAD_SIZE);
        const double *nodes = grid.nodes;
        for (int axis = 0; axis < grid.n_axes; nodes += grid.axis_length[axis++])
            require_increasing(nodes, grid.axis_length[axis]);
        const Index chunk = 1 + 65536 / (grid.n_values + 32);
        parallel_chunks(n_points, chunk, execution.n_threads, [&](Index begin, Index end, int) {
            (kernels.*kernel)(grid, values, points, out, begin, end);
        });
    });
}

}  // namespace

pyaod_status pyaod_interpolate_float(const pyaod_grid *grid, const float *values, int64_t n_points,
                                     const double *points, float *out, pyaod_execution execution) {
    return interpolate(&Kernels::interpolate_float, grid, values, n_points, points, out, execution);
}

pyaod_status pyaod_interpolate_double(const pyaod_grid *grid, const double *values, int64_t n_points,
                                      const double *points, double *out, pyaod_execution execution) {
    return interpolate(&Kernels::interpolate_double, grid, values, n_points, points, out, execution);
}
