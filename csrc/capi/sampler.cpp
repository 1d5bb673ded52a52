// The sampler of the hierarchical model, and the diagnostics of its draws.
#include <memory>
#include <optional>

#include "capi/private_interface.h"
#include "hierarchical/broad_moves.hpp"
#include "hierarchical/diagnostics.hpp"

using namespace pyaod;

struct pyaod_sampler : Sampler {
    using Sampler::Sampler;

    std::optional<BroadMoves> moves;
};

pyaod_status pyaod_sampler_create(const pyaod_model *model, int64_t n_chains, const double *aod,
                                  const double *mixing, const pyaod_hyperparameters *hyperparameters, uint64_t seed,
                                  pyaod_execution execution, pyaod_sampler **sampler) {
    return guarded([&] {
        given(sampler) = nullptr;
        require_given(model, hyperparameters);
        auto created = std::make_unique<pyaod_sampler>(*model, n_chains, aod, mixing, seed, execution);
        created->adapt(*hyperparameters);
        *sampler = created.release();
    });
}

void pyaod_sampler_destroy(pyaod_sampler *sampler) { delete sampler; }

pyaod_status pyaod_sampler_adapt(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters) {
    return guarded([&] { given(sampler).adapt(given(hyperparameters)); });
}

pyaod_status pyaod_sampler_sweep(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters,
                                 const pyaod_sweep_output *output) {
    return guarded([&] {
        require_given(sampler, hyperparameters, output);
        require_given(output->roughness, output->log_mixing, output->squared_residual, output->acceptance,
                      output->aod);
        sampler->sweep(*hyperparameters, *output);
    });
}

pyaod_status pyaod_sampler_sweep_published(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters,
                                           const pyaod_sweep_output *output) {
    return guarded([&] { sampler->sweep_published(*hyperparameters, *output); });
}

pyaod_status pyaod_sampler_get_state(const pyaod_sampler *sampler, double *aod, double *log_mixing) {
    return guarded([&] { sampler->get_state(aod, log_mixing); });
}

pyaod_status pyaod_sampler_set_state(pyaod_sampler *sampler, const double *aod, const double *log_mixing) {
    return guarded([&] { sampler->set_state(aod, log_mixing); });
}

pyaod_status pyaod_sampler_shift(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters,
                                 int64_t tile_size) {
    return guarded([&] { given(sampler).shift(given(hyperparameters), tile_size); });
}

pyaod_status pyaod_sampler_carry(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters,
                                 const double *new_alpha, const double *lift, double *change, double *slopes) {
    return guarded([&] { sampler->carry(*hyperparameters, new_alpha, lift, change, slopes); });
}

pyaod_status pyaod_sampler_accept_carry(pyaod_sampler *sampler, const uint8_t *accepted) {
    return guarded([&] { sampler->accept_carry(accepted); });
}

pyaod_status pyaod_moves_start(pyaod_sampler *sampler, const double *log_mixing, double n_pixels,
                               const double *curvature, int32_t awaits_alpha, uint64_t seed) {
    return guarded([&] {
        const AlphaEvidence prior{{log_mixing, log_mixing + sampler->model().n_components}, n_pixels};
        sampler->moves.emplace(*sampler, prior, curvature, awaits_alpha, seed);
    });
}

pyaod_status pyaod_moves_adapt(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters,
                               int32_t with_carries, int32_t *is_alpha_fast) {
    return guarded([&] { *is_alpha_fast = sampler->moves.value().adapt(*hyperparameters, with_carries); });
}

pyaod_status pyaod_moves_carry(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters, double *alpha,
                               int32_t settling, int32_t is_tuning, int32_t *was_made) {
    return guarded([&] { *was_made = sampler->moves.value().carry(*hyperparameters, alpha, settling, is_tuning); });
}

pyaod_status pyaod_moves_shift(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters,
                               int32_t *was_made) {
    return guarded([&] { *was_made = sampler->moves.value().shift(*hyperparameters); });
}

pyaod_status pyaod_moves_stretch(pyaod_sampler *sampler, const pyaod_hyperparameters *hyperparameters,
                                 double *kappa, double shape, double rate, int32_t is_tuning, int32_t *was_made) {
    return guarded(
        [&] { *was_made = sampler->moves.value().stretch(*hyperparameters, kappa, shape, rate, is_tuning); });
}

pyaod_status pyaod_sampler_moments(const pyaod_sampler *sampler, double *aod_mean, double *aod_variance,
                                   double *mixing_mean) {
    return guarded([&] {
        require_given(sampler, aod_mean, aod_variance, mixing_mean);
        sampler->moments(aod_mean, aod_variance, mixing_mean);
    });
}

pyaod_status pyaod_diagnose(const float *draws, int64_t n_draws, int64_t n_chains, int64_t n_series, double *rhat,
                            double *ess, pyaod_execution execution) {
    return guarded([&] {
        const Execution checked(execution);
        require_given(draws, rhat, ess);
        require(n_draws >= 4 && n_chains >= 1 && n_series >= 0, PYAOD_BAD_SIZE);
        diagnose(draws, n_draws, n_chains, n_series, rhat, ess, checked);
    });
}
