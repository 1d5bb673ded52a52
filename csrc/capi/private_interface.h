/* Calls that only the Cython layer makes. Unlike those of pyaod.h, they are free to change. */
#pragma once

#include "pyaod.h"

#ifdef __cplusplus
extern "C" {
#endif

/* pyaod_table_at for a table that lies in the caller's memory: grids and values [n_terms], in the order of
 * a table's file. */
pyaod_status pyaod_read_atmosphere(int32_t n_terms, const pyaod_grid *grids, const float *const *values,
                                   const pyaod_geometry *geometry, float *path_reflectance, float *transmittance,
                                   float *spherical_albedo, pyaod_execution execution);

/* The Metropolis-within-Gibbs sweep of Wang et al. (2013), which proposes from the priors.
 * Its acceptance rates are those of mixing and of AOD. */
pyaod_status pyaod_sampler_sweep_published(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters,
                                           const pyaod_sweep_output *output);

/* Proposes to carry the mixing along with a step to new_alpha, and a lift [n_chains] of the logit of
 * aod / max_aod. Both are NULL for no step. change [n_chains] is that of the log posterior, with the map's
 * Jacobian but without the Dirichlet distribution's normaliser. slopes [n_chains, n_components + 1] are its
 * derivatives at the end, by alpha and by the lift.
 * accept_carry must come straight after it, with one flag for each chain. */
pyaod_status pyaod_sampler_carry(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters,
                                 const double *new_alpha, const double *lift, double *change, double *slopes);
pyaod_status pyaod_sampler_accept_carry(pyaod_sampler *sampler, const uint8_t *accepted);

/* The constructor and the methods of BroadMoves, in hierarchical/broad_moves.hpp. */
pyaod_status pyaod_moves_start(pyaod_sampler *sampler, const double *log_mixing, double n_pixels,
                               const double *curvature, int32_t awaits_alpha, uint64_t seed);
pyaod_status pyaod_moves_adapt(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters,
                               int32_t with_carries, int32_t *is_alpha_fast);
pyaod_status pyaod_moves_carry(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters, double *alpha,
                               int32_t settling, int32_t is_tuning, int32_t *was_made);
pyaod_status pyaod_moves_shift(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters,
                               int32_t *was_made);
pyaod_status pyaod_moves_stretch(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters,
                                 double *kappa, double shape, double rate, int32_t is_tuning, int32_t *was_made);

/* Where the chains stand. log_mixing [n_chains, n_pixels, n_components] can hold what mixing cannot. */
pyaod_status pyaod_sampler_get_state(const pyaod_sampler *sampler, double *aod, double *log_mixing);
pyaod_status pyaod_sampler_set_state(pyaod_sampler *sampler, const double *aod, const double *log_mixing);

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

#ifdef __cplusplus
}
#endif
