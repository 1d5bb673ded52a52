# cython: language_level=3, auto_pickle=False
"""Bindings of csrc/bar/bar.hpp, which gives the shapes."""

from libc.stdint cimport int64_t

from pyaod._kernels.c_interface cimport PYAOD_OK, pyaod_execution, pyaod_status, raise_if_stopped

import numpy as np


cdef extern from "bar/bar.hpp" namespace "pyaod::bar" nogil:
    cdef cppclass Covariance:
        double range, nugget, sill, power

    cdef cppclass Problem:
        int64_t n_cells, n_nodes
        const double *aod_nodes
        const float *atmosphere
        const double *observed
        const double *error_covariance
        const double *surface_mean
        const double *surface_covariance
        const double *field_mean
        const double *position
        Covariance covariance[2]
        double max_aod

    cdef cppclass Solution:
        double *state
        double *variance
        double *chi_square
        double *last_step
        int64_t n_steps

    pyaod_status find_order "pyaod::bar::order_cells"(int64_t, const double *, int64_t *)
    pyaod_status find_solution "pyaod::bar::solve"(const Problem &, int, pyaod_execution, Solution &)


cdef int _check(pyaod_status status) except -1:
    raise_if_stopped(status)
    if status != PYAOD_OK:
        raise ValueError("a size, position, AOD node, covariance or thread count is out of range")
    return 0


cdef int _require_shape(name, array, tuple shape) except -1:
    if np.shape(array) != shape or 0 in shape:
        raise ValueError(f"{name} has shape {np.shape(array)}; it must be {shape}, and not empty")
    return 0


def order_cells(const double[:, ::1] position not None):
    cdef int64_t n_cells = len(position)
    _require_shape("position", position, (n_cells, 3))
    cdef int64_t[::1] order = np.empty(n_cells, np.int64)
    cdef const double *source = &position[0, 0]
    cdef int64_t *target = &order[0]
    cdef pyaod_status status
    with nogil:
        status = find_order(n_cells, source, target)
    _check(status)
    return np.asarray(order)


def solve(
    *,
    const double[::1] aod_nodes not None,
    const float[:, :, :, :, ::1] atmosphere not None,
    const double[:, ::1] observed not None,
    const double[:, :, ::1] error_covariance not None,
    const double[:, ::1] surface_mean not None,
    const double[:, :, ::1] surface_covariance not None,
    const double[:, ::1] field_mean not None,
    const double[:, ::1] position not None,
    const double[:, ::1] covariance not None,
    double max_aod,
    int max_steps,
    execution,
):
    """`covariance` holds each field's range, nugget, sill and power. Returns the members of a Solution."""
    n = len(observed)
    _require_shape("atmosphere", atmosphere, (n, len(aod_nodes), 3, 2, 4))
    _require_shape("observed", observed, (n, 4))
    _require_shape("error_covariance", error_covariance, (n, 4, 4))
    _require_shape("surface_mean", surface_mean, (n, 4))
    _require_shape("surface_covariance", surface_covariance, (n, 4, 4))
    _require_shape("field_mean", field_mean, (n, 2))
    _require_shape("position", position, (n, 3))
    _require_shape("covariance", covariance, (2, 4))
    cdef Problem problem
    problem.n_cells, problem.n_nodes, problem.max_aod = n, len(aod_nodes), max_aod
    problem.aod_nodes, problem.atmosphere = &aod_nodes[0], &atmosphere[0, 0, 0, 0, 0]
    problem.observed, problem.error_covariance = &observed[0, 0], &error_covariance[0, 0, 0]
    problem.surface_mean, problem.surface_covariance = &surface_mean[0, 0], &surface_covariance[0, 0, 0]
    problem.field_mean, problem.position = &field_mean[0, 0], &position[0, 0]
    cdef int k
    for k in range(2):
        problem.covariance[k].range, problem.covariance[k].nugget = covariance[k, 0], covariance[k, 1]
        problem.covariance[k].sill, problem.covariance[k].power = covariance[k, 2], covariance[k, 3]

    cdef double[:, ::1] state = np.empty((n, 6)), variance = np.empty((n, 6))
    cdef double[::1] chi_square = np.empty(n), last_step = np.empty(n)
    cdef Solution solution
    solution.state, solution.variance = &state[0, 0], &variance[0, 0]
    solution.chi_square, solution.last_step, solution.n_steps = &chi_square[0], &last_step[0], 0
    cdef pyaod_execution how = pyaod_execution(execution.n_threads, execution.vector_path)
    cdef pyaod_status status
    with nogil:
        status = find_solution(problem, max_steps, how, solution)
    _check(status)
    return np.asarray(state), np.asarray(variance), np.asarray(chi_square), np.asarray(last_step), solution.n_steps
