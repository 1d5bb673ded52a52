# cython: language_level=3, auto_pickle=False
"""Binding of csrc/dark_target/, whose headers give the shapes."""

from libc.stdint cimport int64_t, uint8_t

from pyaod._kernels.c_interface cimport PYAOD_OK, pyaod_status, raise_if_stopped

import numpy as np


cdef extern from "dark_target/dark_target.hpp" namespace "pyaod::dark_target" nogil:
    cdef cppclass Problem:
        int64_t n_cells, n_nodes
        const double *aod_nodes
        const float *path_reflectance
        const float *transmittance
        const float *spherical_albedo
        const double *reflectance
        const double *slope
        const double *intercept

    pyaod_status invert_cells "pyaod::dark_target::invert"(const Problem &, int, double *)


cdef extern from "dark_target/sea.hpp" namespace "pyaod::dark_target" nogil:
    cdef cppclass SeaProblem:
        int64_t n_cells, n_nodes, n_modes, n_bands, key_band
        const double *aod_nodes
        const float *modelled
        const float *observed
        const uint8_t *is_fine
        double good_fit

    pyaod_status invert_sea_cells "pyaod::dark_target::invert_sea"(const SeaProblem &, double *)


def invert_sea(
    const double[::1] aod_nodes not None,
    const float[:, :, :, ::1] modelled not None,
    const float[:, ::1] observed not None,
    const uint8_t[::1] is_fine not None,
    int64_t key_band,
    double good_fit,
):
    shape = len(observed), len(aod_nodes), len(is_fine), observed.shape[1]
    if min(shape) < 1 or np.shape(modelled) != shape:
        raise ValueError(f"the model's shape {np.shape(modelled)} is not {shape}, or is empty")
    solution = np.empty((len(observed), 3 + len(is_fine)))
    cdef double[:, ::1] target = solution
    cdef double *first = &target[0, 0]
    cdef SeaProblem problem
    problem.n_cells, problem.n_nodes, problem.n_modes, problem.n_bands = shape
    problem.key_band, problem.good_fit = key_band, good_fit
    problem.aod_nodes, problem.is_fine = &aod_nodes[0], &is_fine[0]
    problem.modelled, problem.observed = &modelled[0, 0, 0, 0], &observed[0, 0]
    cdef pyaod_status status
    with nogil:
        status = invert_sea_cells(problem, first)
    if status != PYAOD_OK:
        raise ValueError("the AOD nodes, the modes or the key band are out of range")
    return solution


def invert(
    const double[::1] aod_nodes not None,
    const float[:, :, :, ::1] path_reflectance not None,
    const float[:, :, :, ::1] transmittance not None,
    const float[:, :, :, ::1] spherical_albedo not None,
    const double[:, ::1] reflectance not None,
    const double[:, ::1] slope not None,
    const double[:, ::1] intercept not None,
    int n_threads,
):
    n_cells, n_nodes = len(reflectance), len(aod_nodes)
    shapes = [np.shape(path_reflectance), np.shape(transmittance), np.shape(spherical_albedo)]
    shapes += [np.shape(reflectance), np.shape(slope), np.shape(intercept)]
    if n_cells < 1 or n_nodes < 2 or shapes != 3 * [(n_cells, n_nodes, 2, 4)] + 3 * [(n_cells, 4)]:
        raise ValueError(f"the shapes {shapes} do not fit {n_cells} cells and {n_nodes} nodes")
    solution = np.empty((n_cells, 4))
    cdef double[:, ::1] target = solution
    cdef double *first = &target[0, 0]
    cdef Problem problem
    problem.n_cells, problem.n_nodes, problem.aod_nodes = n_cells, n_nodes, &aod_nodes[0]
    problem.path_reflectance = &path_reflectance[0, 0, 0, 0]
    problem.transmittance = &transmittance[0, 0, 0, 0]
    problem.spherical_albedo = &spherical_albedo[0, 0, 0, 0]
    problem.reflectance, problem.slope, problem.intercept = &reflectance[0, 0], &slope[0, 0], &intercept[0, 0]
    cdef pyaod_status status
    with nogil:
        status = invert_cells(problem, n_threads, first)
    raise_if_stopped(status)
    if status != PYAOD_OK:
        raise ValueError("the AOD nodes or the number of threads are out of range")
    return solution
