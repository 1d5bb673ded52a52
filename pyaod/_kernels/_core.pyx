# cython: language_level=3, auto_pickle=False
"""Bindings of pyaod.h. Every array passes through `_array`, which fixes its type, layout and shape."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from pyaod._kernels.c_interface cimport *

from math import prod
from threading import Lock
from time import perf_counter

import numpy as np

from pyaod._profile import count_kernel

MAX_COMPONENTS = PYAOD_MAX_COMPONENTS
MAX_AXES = PYAOD_MAX_AXES
CHANNEL_MULTIPLE = PYAOD_CHANNEL_MULTIPLE
MIN_AOD = PYAOD_MIN_AOD
HAS_OPENMP = bool(pyaod_has_openmp())


cdef object _array(name, value, dtype, tuple shape):
    """An aligned C-contiguous array of the given type. None in `shape` stands for any length."""
    array = np.asarray(value).astype(dtype, order="C", casting="same_kind", copy=False)
    if not array.flags.aligned:
        array = array.copy()
    if array.shape != shape and (
        array.ndim != len(shape) or any([n is not None and n != m for n, m in zip(shape, array.shape)])
    ):
        raise ValueError(f"{name} has shape {array.shape}, not {shape}")
    return array


cdef void *_data(array) except? NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void *data = view.buf
    PyBuffer_Release(&view)
    return data


cdef int _check(pyaod_status status) except -1:
    raise_if_stopped(status)
    if status != PYAOD_OK:
        raise ValueError(pyaod_status_message(status).decode())
    return 0


cdef pyaod_execution _execution(execution) except *:
    return pyaod_execution(execution.n_threads, execution.vector_path)


def can_run(int32_t vector_path):
    return bool(pyaod_can_run(vector_path))


def interpolate(axes, values, points, execution):
    axes = [_array("an axis", axis, np.float64, (None,)) for axis in axes]
    lengths = np.array([len(axis) for axis in axes], np.int64)
    nodes = np.concatenate(axes)
    cdef bint single = np.asarray(values).dtype == np.float32
    values = _array("values", values, np.float32 if single else np.float64, (*lengths.tolist(), None))
    points = _array("points", points, np.float64, (None, len(axes)))
    out = np.empty((len(points), values.shape[-1]), values.dtype)
    cdef pyaod_grid grid = pyaod_grid(len(axes), <int64_t *>_data(lengths), <double *>_data(nodes), out.shape[1])
    cdef void *source = _data(values)
    cdef void *target = _data(out)
    cdef double *where = <double *>_data(points)
    cdef int64_t n_points = len(points)
    cdef pyaod_execution how = _execution(execution)
    cdef pyaod_status status
    began = perf_counter()
    with nogil:
        if single:
            status = pyaod_interpolate_float(&grid, <float *>source, n_points, where, <float *>target, how)
        else:
            status = pyaod_interpolate_double(&grid, <double *>source, n_points, where, <double *>target, how)
    _check(status)
    count_kernel("interpolate", began, n_points)
    return out


def read_atmosphere(terms, solar_zenith, view_zenith, relative_azimuth, surface_pressure, execution):
    """`terms` holds the axes and values of a table's seven grids, in the order of its C file."""
    cdef pyaod_grid grids[7]
    cdef const float *sources[7]
    if len(terms) != 7:
        raise ValueError(f"a table has 7 terms, not {len(terms)}")
    held = []
    for term, (axes, values) in enumerate(terms):
        axes = [_array("an axis", axis, np.float64, (None,)) for axis in axes]
        lengths, nodes = np.array([len(axis) for axis in axes], np.int64), np.concatenate(axes)
        trailing = np.shape(values)[len(axes):]
        values = _array("values", values, np.float32, (*lengths.tolist(), *trailing))
        held.append((trailing, lengths, nodes, values))
        grids[term] = pyaod_grid(len(axes), <int64_t *>_data(lengths), <double *>_data(nodes), prod(trailing))
        sources[term] = <float *>_data(values)
    view = _array("view_zenith", view_zenith, np.float64, (None, None))
    azimuth = _array("relative_azimuth", relative_azimuth, np.float64, view.shape)
    sun = _array("solar_zenith", solar_zenith, np.float64, (len(view),))
    pressure = _array("surface_pressure", surface_pressure, np.float64, (len(view),))
    cdef pyaod_geometry geometry = pyaod_geometry(
        len(view), view.shape[1],
        <double *>_data(sun), <double *>_data(view), <double *>_data(azimuth), <double *>_data(pressure))
    states = held[0][0]
    path, transmittance = np.empty(view.shape + states, np.float32), np.empty(view.shape + states, np.float32)
    albedo = np.empty((len(view), *states), np.float32)
    cdef float *to_path = <float *>_data(path)
    cdef float *to_transmittance = <float *>_data(transmittance)
    cdef float *to_albedo = <float *>_data(albedo)
    cdef pyaod_execution how = _execution(execution)
    cdef pyaod_status status
    began = perf_counter()
    with nogil:
        status = pyaod_read_atmosphere(7, grids, sources, &geometry, to_path, to_transmittance, to_albedo, how)
    _check(status)
    # A view reads seven points, and a pixel one more.
    count_kernel("interpolate", began, 7 * view.size + len(view))
    return path, transmittance, albedo


def add_surface(path_reflectance, transmittance, spherical_albedo, surface, execution):
    path_reflectance = _array("path_reflectance", path_reflectance, np.float32, (None,) * 5)
    n_pixels, n_views, n_nodes, n_components, n_bands = path_reflectance.shape
    transmittance = _array("transmittance", transmittance, np.float32, path_reflectance.shape)
    spherical_albedo = _array(
        "spherical_albedo", spherical_albedo, np.float32, (n_pixels, n_nodes, n_components, n_bands))
    surface = _array("surface", surface, np.float32, (n_pixels, n_bands))
    out = np.empty((n_pixels, n_nodes, n_components, n_views * n_bands), np.float32)
    cdef pyaod_atmosphere atmosphere = pyaod_atmosphere(
        n_pixels, n_views, n_nodes * n_components, n_bands,
        <float *>_data(path_reflectance), <float *>_data(transmittance), <float *>_data(spherical_albedo))
    cdef float *ground = <float *>_data(surface)
    cdef float *target = <float *>_data(out)
    cdef pyaod_execution how = _execution(execution)
    cdef pyaod_status status
    began = perf_counter()
    with nogil:
        status = pyaod_add_surface(&atmosphere, ground, target, how)
    _check(status)
    count_kernel("add_surface", began, n_pixels)
    return out


cdef class _Slices:
    cdef pyaod_slices c
    cdef object arrays

    def __cinit__(self, aod_nodes, values):
        aod_nodes = _array("aod_nodes", aod_nodes, np.float64, (None,))
        values = _array("slices", values, np.float32, (None, len(aod_nodes), None, None))
        # A view cannot be resized in place, and stops its base from being so.
        self.arrays = aod_nodes.view(), values.view()
        n_pixels, n_nodes, n_components, n_channels = values.shape
        self.c = pyaod_slices(
            n_pixels, n_nodes, n_components, n_channels, <double *>_data(aod_nodes), <float *>_data(values))


def mix(aod_nodes, values, aod, mixing, execution):
    cdef _Slices slices = _Slices(aod_nodes, values)
    aod = _array("aod", aod, np.float64, (slices.c.n_pixels,))
    mixing = _array("mixing", mixing, np.float64, (slices.c.n_pixels, slices.c.n_components))
    out = np.empty((slices.c.n_pixels, slices.c.n_channels), np.float32)
    cdef double *depth = <double *>_data(aod)
    cdef double *fractions = <double *>_data(mixing)
    cdef float *target = <float *>_data(out)
    cdef pyaod_execution how = _execution(execution)
    cdef pyaod_status status
    began = perf_counter()
    with nogil:
        status = pyaod_mix(&slices.c, depth, fractions, target, how)
    _check(status)
    count_kernel("mix", began, len(out))
    return out


cdef class _Model:
    cdef pyaod_model c
    cdef object arrays
    cdef int64_t n_pixels, n_components, n_channels

    def __cinit__(self, model):
        cdef _Slices slices = _Slices(model.aod_nodes, model.misfit)
        self.n_pixels = slices.c.n_pixels
        self.n_components = slices.c.n_components
        self.n_channels = slices.c.n_channels
        row = _array("row", model.row, np.int32, (self.n_pixels,))
        column = _array("column", model.column, np.int32, (self.n_pixels,))
        max_aod = _array("max_aod", model.max_aod, np.float64, (self.n_pixels,))
        edge_weight = _array("edge_weight", model.edge_weight, np.float64, (4,))
        self.arrays = slices, row, column, max_aod, edge_weight
        self.c = pyaod_model(
            slices.c, <int32_t *>_data(row), <int32_t *>_data(column), <double *>_data(max_aod),
            <double *>_data(edge_weight))


cdef class _Hyperparameters:
    cdef pyaod_hyperparameters c
    cdef object arrays

    def __cinit__(self, values, _Model model not None, tuple leading):
        kappa = _array("kappa", values.kappa, np.float64, leading)
        alpha = _array("alpha", values.alpha, np.float64, (*leading, model.n_components))
        precision = _array("precision", values.precision, np.float64, (*leading, model.n_channels))
        self.arrays = kappa, alpha, precision
        self.c = pyaod_hyperparameters(<double *>_data(kappa), <double *>_data(alpha), <double *>_data(precision))


cdef class Sampler:
    cdef pyaod_sampler *handle
    cdef _Model model
    cdef int64_t n_chains
    cdef object lock

    def __cinit__(self, model, aod, mixing, hyperparameters, uint64_t seed, execution):
        self.lock = Lock()
        self.model = _Model(model)
        aod = _array("aod", aod, np.float64, (None, self.model.n_pixels))
        mixing = _array("mixing", mixing, np.float64, (*aod.shape, self.model.n_components))
        self.n_chains = len(aod)
        cdef _Hyperparameters given = _Hyperparameters(hyperparameters, self.model, (self.n_chains,))
        cdef double *depth = <double *>_data(aod)
        cdef double *fractions = <double *>_data(mixing)
        cdef pyaod_execution how = _execution(execution)
        cdef pyaod_status status
        began = perf_counter()
        with nogil:
            status = pyaod_sampler_create(
                &self.model.c, self.n_chains, depth, fractions, &given.c, seed, how, &self.handle)
        _check(status)
        count_kernel("sampler set-up", began, aod.size)

    def __dealloc__(self):
        pyaod_sampler_destroy(self.handle)

    def adapt(self, hyperparameters):
        cdef _Hyperparameters given = _Hyperparameters(hyperparameters, self.model, (self.n_chains,))
        cdef pyaod_status status
        began = perf_counter()
        with self.lock, nogil:
            status = pyaod_sampler_adapt(self.handle, &given.c)
        _check(status)
        count_kernel("adapt", began, self.n_chains * self.model.n_pixels)

    def sweep(self, hyperparameters, bint published=False):
        cdef _Hyperparameters given = _Hyperparameters(hyperparameters, self.model, (self.n_chains,))
        roughness = np.empty(self.n_chains)
        log_mixing = np.empty((self.n_chains, self.model.n_components))
        squared_residual = np.empty((self.n_chains, self.model.n_channels))
        acceptance = np.empty((self.n_chains, 2))
        aod = np.empty((self.n_chains, self.model.n_pixels), np.float32)
        cdef pyaod_sweep_output output = pyaod_sweep_output(
            <double *>_data(roughness), <double *>_data(log_mixing), <double *>_data(squared_residual),
            <double *>_data(acceptance), <float *>_data(aod))
        cdef pyaod_status status
        began = perf_counter()
        with self.lock, nogil:
            if published:
                status = pyaod_sampler_sweep_published(self.handle, &given.c, &output)
            else:
                status = pyaod_sampler_sweep(self.handle, &given.c, &output)
        _check(status)
        count_kernel("published sweep" if published else "sweep", began, aod.size)
        return roughness, log_mixing, squared_residual, acceptance, aod

    def shift(self, hyperparameters, int64_t tile_size):
        cdef _Hyperparameters given = _Hyperparameters(hyperparameters, self.model, (self.n_chains,))
        cdef pyaod_status status
        began = perf_counter()
        with self.lock, nogil:
            status = pyaod_sampler_shift(self.handle, &given.c, tile_size)
        _check(status)
        count_kernel("shift", began, self.n_chains * self.model.n_pixels)

    def carry(self, hyperparameters, new_alpha=None, lift=None):
        cdef _Hyperparameters given = _Hyperparameters(hyperparameters, self.model, (self.n_chains,))
        change, slopes = np.empty(self.n_chains), np.empty((self.n_chains, self.model.n_components + 1))
        cdef double *target = NULL
        cdef double *lift_data = NULL
        if new_alpha is not None:
            new_alpha = _array("new_alpha", new_alpha, np.float64, (self.n_chains, self.model.n_components))
            lift = _array("lift", lift, np.float64, (self.n_chains,))
            target, lift_data = <double *>_data(new_alpha), <double *>_data(lift)
        cdef double *change_data = <double *>_data(change)
        cdef double *slope_data = <double *>_data(slopes)
        cdef pyaod_status status
        began = perf_counter()
        with self.lock, nogil:
            status = pyaod_sampler_carry(self.handle, &given.c, target, lift_data, change_data, slope_data)
        _check(status)
        count_kernel("carry" if target else "slopes of a carry", began, self.n_chains * self.model.n_pixels)
        return change, slopes

    def accept_carry(self, accepted):
        accepted = _array("accepted", accepted, np.uint8, (self.n_chains,))
        cdef uint8_t *flags = <uint8_t *>_data(accepted)
        cdef pyaod_status status
        with self.lock, nogil:
            status = pyaod_sampler_accept_carry(self.handle, flags)
        _check(status)

    def start_moves(self, log_mixing, double n_pixels, curvature, bint awaits_alpha, uint64_t seed):
        log_mixing = _array("log_mixing", log_mixing, np.float64, (self.model.n_components,))
        curvature = _array("curvature", curvature, np.float64, (self.model.n_pixels,))
        with self.lock:
            _check(pyaod_moves_start(
                self.handle, <double *>_data(log_mixing), n_pixels, <double *>_data(curvature), awaits_alpha, seed))

    def adapt_moves(self, hyperparameters, bint with_carries):
        """Return whether alpha mixes fast without carries."""
        cdef int32_t is_alpha_fast = 0
        cdef _Hyperparameters given = _Hyperparameters(hyperparameters, self.model, (self.n_chains,))
        cdef pyaod_status status
        began = perf_counter()
        with self.lock, nogil:
            status = pyaod_moves_adapt(self.handle, &given.c, with_carries, &is_alpha_fast)
        _check(status)
        count_kernel("adapt carries", began, self.n_chains * self.model.n_pixels)
        return bool(is_alpha_fast)

    def move(self, hyperparameters, double kappa_shape, double kappa_rate, bint settling, bint is_tuning):
        """Make a carry, a shift and a stretch, each if it is due. Return kappa and alpha afterwards."""
        cdef _Hyperparameters given = _Hyperparameters(hyperparameters, self.model, (self.n_chains,))
        kappa, alpha = given.arrays[0].copy(), given.arrays[1].copy()
        cdef double *kappa_data = <double *>_data(kappa)
        cdef double *alpha_data = <double *>_data(alpha)
        cdef int32_t was_made = 0
        cdef pyaod_status status
        given.c.alpha = alpha_data
        began = perf_counter()
        with self.lock, nogil:
            status = pyaod_moves_carry(self.handle, &given.c, alpha_data, settling, is_tuning, &was_made)
        _check(status)
        if was_made:
            count_kernel("carry", began, self.n_chains * self.model.n_pixels)
        began = perf_counter()
        with self.lock, nogil:
            status = pyaod_moves_shift(self.handle, &given.c, &was_made)
        _check(status)
        if was_made:
            count_kernel("shift", began, self.n_chains * self.model.n_pixels)
        began = perf_counter()
        with self.lock, nogil:
            status = pyaod_moves_stretch(
                self.handle, &given.c, kappa_data, kappa_shape, kappa_rate, is_tuning, &was_made)
        _check(status)
        if was_made:
            count_kernel("stretch", began, self.n_chains * self.model.n_pixels)
        return kappa, alpha

    def get_state(self):
        aod = np.empty((self.n_chains, self.model.n_pixels))
        log_mixing = np.empty((*aod.shape, self.model.n_components))
        with self.lock:
            _check(pyaod_sampler_get_state(self.handle, <double *>_data(aod), <double *>_data(log_mixing)))
        return aod, log_mixing

    def set_state(self, aod, log_mixing):
        aod = _array("aod", aod, np.float64, (self.n_chains, self.model.n_pixels))
        log_mixing = _array("log_mixing", log_mixing, np.float64, (*aod.shape, self.model.n_components))
        with self.lock:
            _check(pyaod_sampler_set_state(self.handle, <double *>_data(aod), <double *>_data(log_mixing)))

    def moments(self):
        mean, variance = np.empty((2, self.n_chains, self.model.n_pixels))
        mixing = np.empty((self.n_chains, self.model.n_pixels, self.model.n_components))
        with self.lock:
            _check(pyaod_sampler_moments(
                self.handle, <double *>_data(mean), <double *>_data(variance), <double *>_data(mixing)))
        return mean, variance, mixing


cdef class Descent:
    cdef pyaod_descent *handle
    cdef _Model model
    cdef object lock

    def __cinit__(self, model, execution):
        self.lock = Lock()
        self.model = _Model(model)
        cdef pyaod_execution how = _execution(execution)
        cdef pyaod_status status
        began = perf_counter()
        with nogil:
            status = pyaod_descent_create(&self.model.c, how, &self.handle)
        _check(status)
        count_kernel("descent set-up", began, self.model.n_pixels)

    def __dealloc__(self):
        pyaod_descent_destroy(self.handle)

    def run(self, aod, mixing, hyperparameters, int64_t max_steps, double tolerance):
        cdef _Hyperparameters given = _Hyperparameters(hyperparameters, self.model, ())
        aod = _array("aod", aod, np.float64, (self.model.n_pixels,)).copy()
        mixing = _array("mixing", mixing, np.float64, (self.model.n_pixels, self.model.n_components)).copy()
        aod_curvature, aod_variance = np.empty((2, self.model.n_pixels))
        mixing_variance = np.empty_like(mixing)
        residual, residual_slope, fitted_variance = np.empty((3, self.model.n_pixels, self.model.n_channels))
        cdef pyaod_laplace laplace = pyaod_laplace(
            <double *>_data(aod_curvature), <double *>_data(aod_variance), <double *>_data(mixing_variance),
            <double *>_data(residual), <double *>_data(residual_slope), <double *>_data(fitted_variance))
        cdef double *depth = <double *>_data(aod)
        cdef double *fractions = <double *>_data(mixing)
        cdef pyaod_descent_report report
        cdef pyaod_status status
        began = perf_counter()
        with self.lock, nogil:
            status = pyaod_descent_run(
                self.handle, &given.c, max_steps, tolerance, depth, fractions, &laplace, &report)
        _check(status)
        count_kernel("descent", began, report.n_evaluations * len(aod))
        return dict(
            report, aod=aod, mixing=mixing, aod_curvature=aod_curvature, aod_variance=aod_variance,
            mixing_variance=mixing_variance, residual=residual, residual_slope=residual_slope,
            fitted_variance=fitted_variance)

    def sweep_published(self, aod, mixing, hyperparameters, uint64_t seed, bint reverse):
        cdef _Hyperparameters given = _Hyperparameters(hyperparameters, self.model, ())
        aod = _array("aod", aod, np.float64, (self.model.n_pixels,)).copy()
        mixing = _array("mixing", mixing, np.float64, (self.model.n_pixels, self.model.n_components)).copy()
        cdef double *depth = <double *>_data(aod)
        cdef double *fractions = <double *>_data(mixing)
        cdef pyaod_status status
        began = perf_counter()
        with self.lock, nogil:
            status = pyaod_descent_sweep_published(self.handle, &given.c, seed, reverse, depth, fractions)
        _check(status)
        count_kernel("published descent", began, len(aod))
        return aod, mixing


def search(model, mixtures, aod, max_chi_square, execution):
    cdef _Model checked = _Model(model)
    mixtures = _array("mixtures", mixtures, np.float64, (None, checked.n_components))
    aod = _array("aod", aod, np.float64, (None,))
    max_chi_square = _array("max_chi_square", max_chi_square, np.float64, (checked.n_pixels,))
    by_aod = np.empty((checked.n_pixels, len(aod)), np.int32)
    by_mixture = np.empty((checked.n_pixels, len(mixtures)), np.int32)
    least_chi_square = np.empty(checked.n_pixels)
    cdef pyaod_candidates candidates = pyaod_candidates(
        len(mixtures), len(aod), <double *>_data(mixtures), <double *>_data(aod), <double *>_data(max_chi_square))
    cdef int32_t *aod_counts = <int32_t *>_data(by_aod)
    cdef int32_t *mixture_counts = <int32_t *>_data(by_mixture)
    cdef double *least = <double *>_data(least_chi_square)
    cdef pyaod_execution how = _execution(execution)
    cdef pyaod_status status
    began = perf_counter()
    with nogil:
        status = pyaod_search(&checked.c, &candidates, aod_counts, mixture_counts, least, how)
    _check(status)
    count_kernel("search", began, by_aod.size * len(mixtures))
    return by_aod, by_mixture, least_chi_square


def diagnose(draws, execution):
    draws = _array("draws", draws, np.float32, (None, None, None))
    cdef int64_t n_draws, n_chains, n_series
    n_draws, n_chains, n_series = draws.shape
    rhat, ess = np.empty((2, n_series))
    cdef float *source = <float *>_data(draws)
    cdef double *rhat_data = <double *>_data(rhat)
    cdef double *ess_data = <double *>_data(ess)
    cdef pyaod_execution how = _execution(execution)
    cdef pyaod_status status
    began = perf_counter()
    with nogil:
        status = pyaod_diagnose(source, n_draws, n_chains, n_series, rhat_data, ess_data, how)
    _check(status)
    count_kernel("diagnose", began, n_series)
    return rhat, ess
