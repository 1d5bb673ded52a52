from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

cdef extern from "capi/private_interface.h" nogil:
    const int PYAOD_MAX_COMPONENTS, PYAOD_MAX_AXES, PYAOD_CHANNEL_MULTIPLE
    const double PYAOD_MIN_AOD

    ctypedef enum pyaod_status:
        PYAOD_OK

    ctypedef struct pyaod_execution:
        int32_t n_threads, vector_path

    ctypedef struct pyaod_grid:
        int32_t n_axes
        const int64_t *axis_length
        const double *nodes
        int64_t n_values

    ctypedef struct pyaod_geometry:
        int64_t n_pixels, n_views
        const double *solar_zenith
        const double *view_zenith
        const double *relative_azimuth
        const double *surface_pressure

    ctypedef struct pyaod_slices:
        int64_t n_pixels, n_nodes, n_components, n_channels
        const double *aod_nodes
        const float *values

    ctypedef struct pyaod_atmosphere:
        int64_t n_pixels, n_views, n_states, n_bands
        const float *path_reflectance
        const float *transmittance
        const float *spherical_albedo

    ctypedef struct pyaod_model:
        pyaod_slices misfit
        const int32_t *row
        const int32_t *column
        const double *max_aod
        const double *edge_weight

    ctypedef struct pyaod_hyperparameters:
        const double *kappa
        const double *alpha
        const double *precision

    ctypedef struct pyaod_sweep_output:
        double *roughness
        double *log_mixing
        double *squared_residual
        double *acceptance
        float *aod

    ctypedef struct pyaod_laplace:
        double *aod_curvature
        double *aod_variance
        double *mixing_variance
        double *residual
        double *residual_slope
        double *fitted_variance

    ctypedef struct pyaod_descent_report:
        double objective, roughness, last_step
        int64_t n_steps, n_evaluations

    ctypedef struct pyaod_candidates:
        int64_t n_mixtures, n_aods
        const double *mixtures
        const double *aod
        const double *max_chi_square

    ctypedef struct pyaod_sampler
    ctypedef struct pyaod_descent

    const char *pyaod_status_message(pyaod_status)
    int pyaod_can_run(int32_t)
    int pyaod_has_openmp()

    pyaod_status pyaod_interpolate_float(
        const pyaod_grid *, const float *, int64_t, const double *, float *, pyaod_execution)
    pyaod_status pyaod_interpolate_double(
        const pyaod_grid *, const double *, int64_t, const double *, double *, pyaod_execution)
    pyaod_status pyaod_read_atmosphere(
        int32_t, const pyaod_grid *, const float **, const pyaod_geometry *, float *, float *, float *,
        pyaod_execution)
    pyaod_status pyaod_add_surface(const pyaod_atmosphere *, const float *, float *, pyaod_execution)
    pyaod_status pyaod_mix(const pyaod_slices *, const double *, const double *, float *, pyaod_execution)

    pyaod_status pyaod_sampler_create(
        const pyaod_model *, int64_t, const double *, const double *, const pyaod_hyperparameters *,
        uint64_t, pyaod_execution, pyaod_sampler **)
    void pyaod_sampler_destroy(pyaod_sampler *)
    pyaod_status pyaod_sampler_adapt(pyaod_sampler *, const pyaod_hyperparameters *)
    pyaod_status pyaod_sampler_sweep(pyaod_sampler *, const pyaod_hyperparameters *, const pyaod_sweep_output *)
    pyaod_status pyaod_sampler_sweep_published(
        pyaod_sampler *, const pyaod_hyperparameters *, const pyaod_sweep_output *)
    pyaod_status pyaod_sampler_get_state(const pyaod_sampler *, double *, double *)
    pyaod_status pyaod_sampler_set_state(pyaod_sampler *, const double *, const double *)
    pyaod_status pyaod_sampler_shift(pyaod_sampler *, const pyaod_hyperparameters *, int64_t)
    pyaod_status pyaod_sampler_carry(
        pyaod_sampler *, const pyaod_hyperparameters *, const double *, const double *, double *, double *)
    pyaod_status pyaod_sampler_accept_carry(pyaod_sampler *, const uint8_t *)
    pyaod_status pyaod_moves_start(pyaod_sampler *, const double *, double, const double *, int32_t, uint64_t)
    pyaod_status pyaod_moves_adapt(pyaod_sampler *, const pyaod_hyperparameters *, int32_t, int32_t *)
    pyaod_status pyaod_moves_carry(
        pyaod_sampler *, const pyaod_hyperparameters *, double *, int32_t, int32_t, int32_t *)
    pyaod_status pyaod_moves_shift(pyaod_sampler *, const pyaod_hyperparameters *, int32_t *)
    pyaod_status pyaod_moves_stretch(
        pyaod_sampler *, const pyaod_hyperparameters *, double *, double, double, int32_t, int32_t *)
    pyaod_status pyaod_sampler_moments(const pyaod_sampler *, double *, double *, double *)

    pyaod_status pyaod_descent_create(const pyaod_model *, pyaod_execution, pyaod_descent **)
    void pyaod_descent_destroy(pyaod_descent *)
    pyaod_status pyaod_descent_run(
        pyaod_descent *, const pyaod_hyperparameters *, int64_t, double, double *, double *,
        const pyaod_laplace *, pyaod_descent_report *)
    pyaod_status pyaod_descent_sweep_published(
        pyaod_descent *, const pyaod_hyperparameters *, uint64_t, int32_t, double *, double *)

    pyaod_status pyaod_search(
        const pyaod_model *, const pyaod_candidates *, int32_t *, int32_t *, double *, pyaod_execution)

    pyaod_status pyaod_diagnose(const float *, int64_t, int64_t, int64_t, double *, double *, pyaod_execution)

cdef extern from "interrupts.hpp":
    int raise_if_stopped(pyaod_status status) except -1
