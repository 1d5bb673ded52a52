/* The C interface of pyaod's kernels, as the Cython layer calls it. It is not installed.
 *
 * Arrays are C-contiguous and belong to the caller; shapes stand in brackets. No call throws,
 * exits or keeps global state. One handle must not be used by two threads at once.
 */
#ifndef PYAOD_H
#define PYAOD_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define PYAOD_MAX_COMPONENTS 21
#define PYAOD_MAX_AXES 12
#define PYAOD_CHANNEL_MULTIPLE 4
#define PYAOD_MIN_AOD 1e-6

typedef enum {
    PYAOD_OK = 0,
    PYAOD_BAD_SIZE,
    PYAOD_BAD_AXIS,
    PYAOD_BAD_LATTICE,
    PYAOD_BAD_VALUE,
    PYAOD_BAD_EXECUTION,
    PYAOD_OUT_OF_MEMORY
} pyaod_status;

const char *pyaod_status_message(pyaod_status status);

typedef enum { PYAOD_PORTABLE = 0, PYAOD_AVX2, PYAOD_AVX512 } pyaod_vector_path;

typedef struct {
    int32_t n_threads;
    int32_t vector_path;
} pyaod_execution;

int pyaod_can_run(int32_t vector_path);
int pyaod_has_openmp(void);

/* ---- Multilinear interpolation: NaN outside the grid ---- */

typedef struct {
    int32_t n_axes;
    const int64_t *axis_length; /* [n_axes] */
    const double *nodes;        /* the axes end to end, each increasing */
    int64_t n_values;           /* at each grid point */
} pyaod_grid;

/* values [*axis_length, n_values], points [n_points, n_axes], out [n_points, n_values] */
pyaod_status pyaod_interpolate_float(const pyaod_grid *grid, const float *values, int64_t n_points,
                                     const double *points, float *out, pyaod_execution execution);
pyaod_status pyaod_interpolate_double(const pyaod_grid *grid, const double *values, int64_t n_points,
                                      const double *points, double *out, pyaod_execution execution);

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
pyaod_status pyaod_add_surface(const pyaod_atmosphere *atmosphere, const float *surface, float *out,
                               pyaod_execution execution);

/* Linear in mixing, cubic Hermite in AOD; NaN beyond the nodes.
 * aod [n_pixels], mixing [n_pixels, n_components], out [n_pixels, n_channels] */
pyaod_status pyaod_mix(const pyaod_slices *slices, const double *aod, const double *mixing, float *out,
                       pyaod_execution execution);

/* ---- The hierarchical model ---- */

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
pyaod_status pyaod_sampler_create(const pyaod_model *model, int64_t n_chains, const double *aod,
                                  const double *mixing, const pyaod_hyperparameters *hyperparameters, uint64_t seed,
                                  pyaod_execution execution, pyaod_sampler **sampler);
void pyaod_sampler_destroy(pyaod_sampler *sampler);

/* Refits the proposals around the means since the last call, and restarts those means. */
pyaod_status pyaod_sampler_adapt(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters);
pyaod_status pyaod_sampler_sweep(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters,
                                 const pyaod_sweep_output *output);

/* The Metropolis-within-Gibbs sweep of Wang et al. (2013), which proposes from the priors.
 * Its acceptance rates are those of mixing and of AOD. */
pyaod_status pyaod_sampler_sweep_published(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters,
                                           const pyaod_sweep_output *output);

/* Where the chains stand. log_mixing [n_chains, n_pixels, n_components] can hold what mixing cannot. */
pyaod_status pyaod_sampler_get_state(const pyaod_sampler *sampler, double *aod, double *log_mixing);
pyaod_status pyaod_sampler_set_state(pyaod_sampler *sampler, const double *aod, const double *log_mixing);

/* Moves the AOD of whole tiles at once; tile_size is 2 to 4096 pixels. */
pyaod_status pyaod_sampler_shift(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters,
                                 int64_t tile_size);

/* Over the sweeps since the last adaptation; shapes as in pyaod_sampler_create. */
pyaod_status pyaod_sampler_moments(const pyaod_sampler *sampler, double *aod_mean, double *aod_variance,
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

pyaod_status pyaod_descent_create(const pyaod_model *model, pyaod_execution execution, pyaod_descent **descent);
void pyaod_descent_destroy(pyaod_descent *descent);

/* Moves aod [n_pixels] and mixing [n_pixels, n_components] towards the mode, in place. */
pyaod_status pyaod_descent_run(pyaod_descent *descent, const pyaod_hyperparameters *hyperparameters,
                               int64_t max_steps, double tolerance, double *aod, double *mixing,
                               const pyaod_laplace *laplace, pyaod_descent_report *report);

/* One sweep of Algorithm 4 in Wang's thesis: a step of steepest descent for each pixel's AOD, then
 * for each of its fractions. aod and mixing change in place. */
pyaod_status pyaod_descent_sweep_published(pyaod_descent *descent, const pyaod_hyperparameters *hyperparameters,
                                           uint64_t seed, int32_t reverse, double *aod, double *mixing);

/* ---- Exhaustive search ---- */

typedef struct {
    int64_t n_mixtures, n_aods;
    const double *mixtures;       /* [n_mixtures, n_components] */
    const double *aod;            /* [n_aods] */
    const double *max_chi_square; /* [n_pixels] */
} pyaod_candidates;

/* Counts the pairs of AOD and mixture that fit each pixel, with a noise of 1 in every channel.
 * by_aod [n_pixels, n_aods], by_mixture [n_pixels, n_mixtures], least_chi_square [n_pixels] */
pyaod_status pyaod_search(const pyaod_model *model, const pyaod_candidates *candidates, int32_t *by_aod,
                          int32_t *by_mixture, double *least_chi_square, pyaod_execution execution);

/* ---- Convergence ---- */

/* Split R-hat and effective sample size of the mean.
 * draws [n_draws, n_chains, n_series], rhat and ess [n_series] */
pyaod_status pyaod_diagnose(const float *draws, int64_t n_draws, int64_t n_chains, int64_t n_series, double *rhat,
                            double *ess, pyaod_execution execution);

#ifdef __cplusplus
}
#endif
#endif
