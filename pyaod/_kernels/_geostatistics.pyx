# cython: language_level=3, auto_pickle=False, boundscheck=False, wraparound=False
"""Bindings of geostatistics.hpp, which says what each function computes."""

from libc.stdint cimport int64_t

from pyaod._kernels.c_interface cimport PYAOD_OK, pyaod_execution, pyaod_status, raise_if_stopped

import numpy as np


cdef extern from "geostatistics/geostatistics.hpp" namespace "pyaod::geostatistics" nogil:
    ctypedef struct Correlation:
        int shape
        double structured, range, power, radius, same_place

    ctypedef struct Points:
        int64_t n
        const double *position

    ctypedef struct Bins:
        int64_t n_lags, n_distances
        const double *edges
        double radius

    ctypedef struct Projection:
        int64_t n_rows
        const double *rows
        const double *whitener

    ctypedef struct Neighbourhoods:
        int64_t size, n_terms
        const int64_t *station
        const double *value
        const double *station_trend
        const double *target_trend

    pyaod_status c_bin_pairs "pyaod::geostatistics::bin_pairs"(
        Points, const double *, const int64_t *, Bins, double *, pyaod_execution)
    pyaod_status c_project "pyaod::geostatistics::project"(
        Correlation, Points, Projection, Points, double *, double *, pyaod_execution)
    pyaod_status c_krige_nearest "pyaod::geostatistics::krige_nearest"(
        Correlation, Points, Neighbourhoods, Points, double *, double *, pyaod_execution)


cdef int _check(pyaod_status status) except -1:
    raise_if_stopped(status)
    if status != PYAOD_OK:
        raise ValueError(f"the kernel refused a size, value or vector path (status {<int>status})")
    return 0


cdef int _require_shapes(bint agree) except -1:
    if not agree:
        raise ValueError("the arrays' shapes do not agree")
    return 0


cdef Points _points(const double[:, ::1] positions) except *:
    _require_shapes(positions is not None and positions.shape[1] == 3)
    return Points(positions.shape[0], &positions[0, 0])


cdef Correlation _correlation(model) except *:
    return Correlation(model.shape, model.structured, model.range, model.power, model.radius, model.same_place)


def bin_pairs(const double[:, ::1] positions, const double[::1] values not None, const int64_t[::1] steps not None,
              const double[::1] edges not None, int64_t n_lags, double radius, execution):
    cdef Points points = _points(positions)
    _require_shapes(values.shape[0] == points.n == steps.shape[0])
    cdef Bins bins = Bins(n_lags, edges.shape[0] - 1, &edges[0], radius)
    out = np.empty((n_lags, bins.n_distances, 3))
    cdef double[:, :, ::1] sums = out
    cdef pyaod_execution how = pyaod_execution(execution.n_threads, execution.vector_path)
    cdef pyaod_status status
    with nogil:
        status = c_bin_pairs(points, &values[0], &steps[0], bins, &sums[0, 0, 0], how)
    _check(status)
    return out


def project(model, const double[:, ::1] station_positions, const double[:, ::1] rows not None,
            const double[:, ::1] whitener, const double[:, ::1] target_positions, execution):
    cdef Points stations = _points(station_positions), targets = _points(target_positions)
    _require_shapes(rows.shape[1] == stations.n)
    cdef Projection projection = Projection(rows.shape[0], &rows[0, 0], NULL)
    if whitener is not None:
        _require_shapes(whitener.shape[0] == stations.n == whitener.shape[1])
        projection.whitener = &whitener[0, 0]
    out = np.empty((targets.n, projection.n_rows)), np.empty(targets.n)
    cdef double[:, ::1] products = out[0]
    cdef double[::1] explained = out[1]
    cdef Correlation correlation = _correlation(model)
    cdef pyaod_execution how = pyaod_execution(execution.n_threads, execution.vector_path)
    cdef pyaod_status status
    with nogil:
        status = c_project(correlation, stations, projection, targets, &products[0, 0], &explained[0], how)
    _check(status)
    return out


def krige_nearest(model, const double[:, ::1] station_positions, const double[::1] values not None,
                  const double[:, ::1] station_trend not None, const int64_t[:, ::1] neighbours not None,
                  const double[:, ::1] target_positions, const double[:, ::1] target_trend not None, execution):
    cdef Points stations = _points(station_positions), targets = _points(target_positions)
    _require_shapes(values.shape[0] == stations.n == station_trend.shape[0])
    _require_shapes(neighbours.shape[0] == targets.n == target_trend.shape[0])
    _require_shapes(station_trend.shape[1] == target_trend.shape[1])
    cdef Neighbourhoods near = Neighbourhoods(
        neighbours.shape[1], station_trend.shape[1], &neighbours[0, 0], &values[0], &station_trend[0, 0],
        &target_trend[0, 0])
    out = np.empty(targets.n), np.empty(targets.n)
    cdef double[::1] estimate = out[0], variance = out[1]
    cdef Correlation correlation = _correlation(model)
    cdef pyaod_execution how = pyaod_execution(execution.n_threads, execution.vector_path)
    cdef pyaod_status status
    with nogil:
        status = c_krige_nearest(correlation, stations, near, targets, &estimate[0], &variance[0], how)
    _check(status)
    return out
