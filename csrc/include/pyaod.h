/* pyaod's kernels for C, C++ and Fortran. docs/c-interface.md is the manual.
 *
 * Arrays are C-contiguous and belong to the caller; shapes stand in brackets. No pointer may be NULL
 * unless its comment says so. No call throws, exits or prints, and none leaves state for another,
 * except in a handle. A sampler or a descent must not be used by two threads at once.
 * A call that fails to make a handle sets it to NULL, and destroying NULL does nothing.
 */
#ifndef PYAOD_H
#define PYAOD_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#if defined(__GNUC__)
#define PYAOD_API __attribute__((visibility("default")))
#else
#define PYAOD_API
#endif

/* Rises when calls are added. No call or number here ever changes. Nor does a structure, except that one
 * which begins with its size may gain fields at its end. */
#define PYAOD_INTERFACE_VERSION 2

#define PYAOD_MAX_THREADS 1024
#define PYAOD_MAX_COMPONENTS 21
#define PYAOD_MAX_AXES 12
#define PYAOD_CHANNEL_MULTIPLE 4
#define PYAOD_MIN_AOD 1e-6

typedef enum {
    PYAOD_OK = 0,
    PYAOD_BAD_SIZE = 1,
    PYAOD_BAD_AXIS = 2,
    PYAOD_BAD_LATTICE = 3,
    PYAOD_BAD_VALUE = 4,
    PYAOD_BAD_EXECUTION = 5,
    PYAOD_OUT_OF_MEMORY = 6,
    PYAOD_NULL_POINTER = 7,
    PYAOD_CANNOT_READ = 8,
    PYAOD_BAD_FILE = 9,
    PYAOD_INTERRUPTED = 10, /* by Ctrl-C, within Python only */
    PYAOD_INTERNAL_ERROR = 11,
    PYAOD_CANCELLED = 12,
    PYAOD_UNSUITABLE_TABLE = 13
} pyaod_status;

/* Strings are constant, and are not to be freed. */
PYAOD_API const char *pyaod_status_message(pyaod_status status);
/* Of the library that is loaded: pyaod's release, and its PYAOD_INTERFACE_VERSION. */
PYAOD_API const char *pyaod_version(void);
PYAOD_API int pyaod_interface_version(void);

typedef enum { PYAOD_PORTABLE = 0, PYAOD_AVX2 = 1, PYAOD_AVX512 = 2 } pyaod_vector_path;

/* No result depends on the number of threads. Vector paths differ in rounding. */
typedef struct {
    int32_t n_threads;   /* 1 to PYAOD_MAX_THREADS; without OpenMP, one thread does the work */
    int32_t vector_path; /* a pyaod_vector_path */
} pyaod_execution;

PYAOD_API int pyaod_can_run(int32_t vector_path);
PYAOD_API int32_t pyaod_widest_vector_path(void);
PYAOD_API int pyaod_has_openmp(void);

/* ---- Multilinear interpolation: NaN outside the grid ---- */

typedef struct {
    int32_t n_axes;
    const int64_t *axis_length; /* [n_axes] */
    const double *nodes;        /* the axes end to end, each increasing */
    int64_t n_values;           /* at each grid point */
} pyaod_grid;

/* values [*axis_length, n_values], points [n_points, n_axes], out [n_points, n_values] */
PYAOD_API pyaod_status pyaod_interpolate_float(const pyaod_grid *grid, const float *values, int64_t n_points,
                                               const double *points, float *out, pyaod_execution execution);
PYAOD_API pyaod_status pyaod_interpolate_double(const pyaod_grid *grid, const double *values, int64_t n_points,
                                                const double *points, double *out, pyaod_execution execution);

/* ---- Look-up tables, as `pyaod export-c` writes them. Threads may share one. ---- */

typedef struct pyaod_table pyaod_table;

/* The arrays belong to the table. */
typedef struct {
    int64_t n_nodes, n_components, n_bands;
    const double *aod_nodes;   /* [n_nodes] */
    const double *wavelength;  /* [n_bands], nm */
    const int64_t *components; /* [n_components], their ids */
} pyaod_table_axes;

typedef struct {
    int64_t n_pixels, n_views;
    const double *solar_zenith;     /* [n_pixels], degrees */
    const double *view_zenith;      /* [n_pixels, n_views] */
    const double *relative_azimuth; /* [n_pixels, n_views]; 0 is backscatter */
    const double *surface_pressure; /* [n_pixels], hPa */
} pyaod_geometry;

PYAOD_API pyaod_status pyaod_table_open(const char *path, pyaod_table **table);
PYAOD_API void pyaod_table_destroy(pyaod_table *table);
PYAOD_API pyaod_status pyaod_table_get_axes(const pyaod_table *table, pyaod_table_axes *axes);

/* Fills the arrays of a pyaod_atmosphere, whose states are [n_nodes, n_components].
 * A view that lies outside the table has NaN. */
PYAOD_API pyaod_status pyaod_table_at(const pyaod_table *table, const pyaod_geometry *geometry,
                                      float *path_reflectance, float *transmittance, float *spherical_albedo,
                                      pyaod_execution execution);

/* ---- The whole retrieval: what Python's `retrieve` gives, by "mcmc" or "map", over land and water ---- */

#define PYAOD_N_QUANTILES 5  /* 0.05, 0.25, 0.5, 0.75 and 0.95 */
#define PYAOD_N_SCENE_WIDE 5 /* the layer's height in km, then the four changes of the particles */
#define PYAOD_MAX_WIND 100

/* Start from zeros. From surface_pressure on, each field may stay 0 or NULL. NaN is a missing value.
 * Bands are those of the scene that the table was exported with, in its order. If that scene had no water, the
 * sea's bands are all those of the sensor, which docs/c-interface.md lists. Angles are in degrees. */
typedef struct {
    size_t size; /* sizeof(pyaod_scene) */
    int64_t n_rows, n_columns, n_bands, n_views;
    double pixel_size_km;           /* 0 if unknown */
    const float *reflectance;       /* [n_rows, n_columns, n_bands, n_views] of clear land; NULL if all is water */
    const double *solar_zenith;     /* [n_rows, n_columns] */
    const double *view_zenith;      /* [n_rows, n_columns, n_views] */
    const double *relative_azimuth; /* the same; 0 is backscatter */
    const double *surface_pressure; /* [n_rows, n_columns], hPa */
    const double *latitude, *longitude; /* [n_rows, n_columns] */
    double day_of_year;                 /* 1 at the start of 1 January, UTC */
    int64_t n_sea_bands;
    const float *sea_reflectance;   /* [n_rows, n_columns, n_sea_bands, n_views] of clear water */
    const double *wind_speed;       /* [n_rows, n_columns], m/s */
    const double *land_mask;        /* [n_rows, n_columns], above 0 where there is land, clear or not */
    const double *reflectance_sd;   /* as reflectance: its scatter within the sample */
    const double *vegetation_index; /* [n_rows, n_columns], from 1.24 and 2.11 um */
    const int32_t *fine_component;  /* [n_rows, n_columns], the id of each sample's fine model, or 0 */
    const double *surface_reflectance, *surface_reflectance_sd; /* [n_rows, n_columns, n_bands] */
    int64_t is_exact; /* not 0 for a simulation that is free of calibration and table error */
} pyaod_scene;

/* Reads a scene that `pyaod export-c --whole` wrote. Only such a scene may be destroyed. */
PYAOD_API pyaod_status pyaod_scene_open(const char *path, pyaod_scene **scene);
PYAOD_API void pyaod_scene_destroy(pyaod_scene *scene);

typedef enum { PYAOD_MCMC = 0, PYAOD_MAP = 1 } pyaod_method;
typedef enum { PYAOD_OVER_ALL = 0, PYAOD_OVER_LAND = 1, PYAOD_OVER_WATER = 2 } pyaod_over;

/* Called on the caller's thread with a stage's name, the steps done, and the most that it can take.
 * Anything but 0 cancels the retrieval. The name lasts until the callback returns. */
typedef int (*pyaod_progress)(const char *stage, int64_t done, int64_t total, void *user_data);

/* Start from pyaod_options_init, which sets Python's defaults. */
typedef struct {
    size_t size;
    int32_t method; /* a pyaod_method */
    int32_t over;   /* a pyaod_over */
    int64_t seed;
    pyaod_execution execution;
    pyaod_progress progress; /* may be NULL */
    void *user_data;
    double resolution_km;                                  /* 0 for the sensor's usual one */
    double wind_speed;                                     /* replaces the scene's, unless it is NaN */
    int32_t scene_wide, regional_priors, screen_cloud;     /* 0 or 1 */
    int32_t chains, warmup, min_draws, max_draws, min_ess; /* as in pyaod.Sampling; a warmup of -1 is the usual */
} pyaod_options;

/* size is sizeof(pyaod_options). */
PYAOD_API pyaod_status pyaod_options_init(pyaod_options *options, size_t size);

typedef enum {
    PYAOD_NO_DATA = 1,
    PYAOD_OUTSIDE_TABLE = 2,
    PYAOD_AT_BOUND = 4,
    PYAOD_POOR_FIT = 8,
    PYAOD_NOT_CONVERGED = 16,
    PYAOD_THIN_CLOUD = 32,
    PYAOD_UNEVEN = 64
} pyaod_quality_flag;

typedef enum {
    PYAOD_GLINT = 1,
    PYAOD_SEDIMENT = 2,
    PYAOD_MISSING_BAND = 4,
    PYAOD_DEFAULT_WIND = 8,
    PYAOD_ALSO_LAND = 16,
    PYAOD_STRONG_WIND = 32,
    PYAOD_RAISED_LAKE = 64
} pyaod_sea_flag;

typedef enum { PYAOD_NOT_RETRIEVED = 0, PYAOD_LAND = 1, PYAOD_WATER = 2 } pyaod_surface_type;

/* What Python would print as warnings. */
typedef enum {
    PYAOD_NO_USABLE_PIXEL = 1,
    PYAOD_TOOK_DEFAULT_WIND = 2, /* 6 m/s, where the water has none */
    PYAOD_AZIMUTH_REVERSED = 4,  /* the scene fits clearly better with 180 - relative_azimuth */
    PYAOD_FITS_BADLY = 8
} pyaod_warning;

/* Start from zeros. The arrays are the variables of a result file, and all but aod may be NULL.
 * Their shape is [n_rows, n_columns] unless one is given. They hold NaN where nothing was retrieved. */
typedef struct {
    size_t size; /* sizeof(pyaod_result) */
    int64_t n_rows, n_columns, n_components;
    const int64_t *components; /* [n_components], their ids; the table's own array */
    int32_t converged;
    int32_t warnings; /* a sum of pyaod_warning */
    int64_t n_draws;
    double kappa, sea_kappa;
    float *aod, *aod_sd, *aod_common_sd;
    float *aod_quantile; /* [PYAOD_N_QUANTILES, n_rows, n_columns] */
    float *mixing;       /* [n_rows, n_columns, n_components] */
    float *angstrom_exponent, *single_scattering_albedo, *fine_fraction, *chi_square;
    int8_t *quality_flag, *surface_type, *sea_flag;
    double *latitude, *longitude;
    double *alpha;    /* [n_components] */
    double *noise_sd; /* [n_bands, n_views] */
    float *aod_rhat, *aod_ess;
    float *scene_wide, *scene_wide_sd; /* [PYAOD_N_SCENE_WIDE, n_rows, n_columns] */
    float *angstrom_exponent_sd, *single_scattering_albedo_sd;
    double *gain, *gain_sd; /* [n_bands, n_views] */
} pyaod_result;

/* Sets the result's sizes and components, so that the caller can make room. Samples may be averaged into
 * larger pixels, so these can differ from the scene's. The table must be from `pyaod export-c --whole`. */
PYAOD_API pyaod_status pyaod_result_sizes(const pyaod_table *table, const pyaod_scene *scene,
                                          const pyaod_options *options, pyaod_result *result);

/* Fills the result, whose sizes must be those. After any other status than PYAOD_OK it holds no answer. */
PYAOD_API pyaod_status pyaod_retrieve(const pyaod_table *table, const pyaod_scene *scene,
                                      const pyaod_options *options, pyaod_result *result);

/* ---- Forward model ---- */

/* A table read at each pixel's geometry, so that only AOD and mixing are left to vary. */
typedef struct {
    int64_t n_pixels, n_nodes, n_components, n_channels;
    const double *aod_nodes; /* [n_nodes], increasing */
    const float *values;     /* [n_pixels, n_nodes, n_components, n_channels] */
} pyaod_slices;

typedef struct {
    int64_t n_pixels, n_views, n_states, n_bands; /* a state is one AOD node of one component */
    const float *path_reflectance;                /* [n_pixels, n_views, n_states, n_bands] */
    const float *transmittance;                   /* the same; down times up */
    const float *spherical_albedo;                /* [n_pixels, n_states, n_bands] */
} pyaod_atmosphere;

/* surface [n_pixels, n_bands], out [n_pixels, n_states, n_views, n_bands] */
PYAOD_API pyaod_status pyaod_add_surface(const pyaod_atmosphere *atmosphere, const float *surface, float *out,
                                         pyaod_execution execution);

/* Linear in mixing, cubic Hermite in AOD; NaN beyond the nodes.
 * aod [n_pixels], mixing [n_pixels, n_components], out [n_pixels, n_channels] */
PYAOD_API pyaod_status pyaod_mix(const pyaod_slices *slices, const double *aod, const double *mixing, float *out,
                                 pyaod_execution execution);

/* ---- The hierarchical model ----
 *
 * -log posterior = sum over pixels and channels of precision misfit^2 / 2
 *                + kappa / 2 times the sum over edges of the squared difference in AOD
 *                - sum over pixels and components of (alpha - 1) log mixing
 */

typedef struct {
    /* Whitened model minus observation, 0 in a missing channel; n_channels is a multiple of
     * PYAOD_CHANNEL_MULTIPLE. The values must outlive any handle made from them. */
    pyaod_slices misfit;
    const int32_t *row, *column; /* [n_pixels], in row-major order */
    const double *max_aod;       /* [n_pixels] */
    /* [4], the share of kappa on edges to the right, down, down-right and down-left. The first two
     * are positive, and at least one of the others is 0. NULL stands for 1, 1, 0, 0. */
    const double *edge_weight;
} pyaod_model;

/* The sampler takes one set for each chain, along a leading axis. */
typedef struct {
    const double *kappa;     /* [] */
    const double *alpha;     /* [n_components] */
    const double *precision; /* [n_channels], inverse noise variance */
} pyaod_hyperparameters;

typedef struct {
    double *roughness;        /* [n_chains], squared AOD differences summed over edges */
    double *log_mixing;       /* [n_chains, n_components], summed over pixels */
    double *squared_residual; /* [n_chains, n_channels], summed over pixels */
    double *acceptance;       /* [n_chains, 2], of the ridge moves and of whole visits */
    float *aod;               /* [n_chains, n_pixels] */
} pyaod_sweep_output;

typedef struct pyaod_sampler pyaod_sampler;

/* aod [n_chains, n_pixels] and mixing [n_chains, n_pixels, n_components] are the starting points. */
PYAOD_API pyaod_status pyaod_sampler_create(const pyaod_model *model, int64_t n_chains, const double *aod,
                                            const double *mixing, const pyaod_hyperparameters *hyperparameters,
                                            uint64_t seed, pyaod_execution execution, pyaod_sampler **sampler);
PYAOD_API void pyaod_sampler_destroy(pyaod_sampler *sampler);

/* Refits the proposals around the means since the last call, and restarts those means. */
PYAOD_API pyaod_status pyaod_sampler_adapt(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters);
/* Visits every pixel of every chain once. */
PYAOD_API pyaod_status pyaod_sampler_sweep(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters,
                                           const pyaod_sweep_output *output);

/* Moves the AOD of whole tiles at once; tile_size is 2 to 4096 pixels. */
PYAOD_API pyaod_status pyaod_sampler_shift(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters,
                                           int64_t tile_size);

/* Over the sweeps since the last adaptation; shapes as in pyaod_sampler_create. */
PYAOD_API pyaod_status pyaod_sampler_moments(const pyaod_sampler *sampler, double *aod_mean, double *aod_variance,
                                             double *mixing_mean);

/* The posterior linearised at a point where each pixel's mixing is the best for its AOD. */
typedef struct {
    double *aod_curvature;   /* [n_pixels], of the pixel's own terms */
    double *aod_variance;    /* [n_pixels], marginal, neighbours included */
    double *mixing_variance; /* [n_pixels, n_components], marginal */
    double *residual;        /* [n_pixels, n_channels] */
    double *residual_slope;  /* [n_pixels, n_channels], by AOD, with mixing following */
    double *fitted_variance; /* [n_pixels, n_channels], of the modelled value */
} pyaod_laplace;

typedef struct {
    double objective, roughness;
    double last_step; /* the largest Newton step still open, in conditional standard deviations */
    int64_t n_steps, n_evaluations;
} pyaod_descent_report;

typedef struct pyaod_descent pyaod_descent;

PYAOD_API pyaod_status pyaod_descent_create(const pyaod_model *model, pyaod_execution execution,
                                            pyaod_descent **descent);
PYAOD_API void pyaod_descent_destroy(pyaod_descent *descent);

/* Moves aod [n_pixels] and mixing [n_pixels, n_components] towards the mode, in place, until
 * last_step is at most tolerance. The mode is that of log mixing, so alpha stands for alpha - 1. */
PYAOD_API pyaod_status pyaod_descent_run(pyaod_descent *descent, const pyaod_hyperparameters *hyperparameters,
                                         int64_t max_steps, double tolerance, double *aod, double *mixing,
                                         const pyaod_laplace *laplace, pyaod_descent_report *report);

/* ---- Convergence ---- */

/* Split R-hat and effective sample size of the mean.
 * draws [n_draws, n_chains, n_series], rhat and ess [n_series] */
PYAOD_API pyaod_status pyaod_diagnose(const float *draws, int64_t n_draws, int64_t n_chains, int64_t n_series,
                                      double *rhat, double *ess, pyaod_execution execution);

#ifdef __cplusplus
}
#endif
#endif
