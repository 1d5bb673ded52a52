#include "kernels.hpp"

using namespace pyaod;

pyaod_status pyaod_add_surface(const pyaod_atmosphere *atmosphere, const float *surface, float *out,
                               pyaod_execution execution) {
    return guarded([&] {
        const Kernels &kernels = kernels_for(execution);
        require_given(given(atmosphere).path_reflectance, given(atmosphere).transmittance,
                      given(atmosphere).spherical_albedo, surface, out);
        require(
            std::min({atmosphere->n_pixels, atmosphere->n_views, atmosphere->n_states, atmosphere->n_bands}) >= 0,
            PYAOD_BAD_SIZE);
        parallel_chunks(atmosphere->n_pixels, 64, execution.n_threads, [&](Index begin, Index end, int) {
            for (Index pixel = begin; pixel < end; ++pixel) kernels.add_surface(*atmosphere, surface, out, pixel);
        });
    });
}

pyaod_status pyaod_mix(const pyaod_slices *slices, const double *aod, const double *mixing, float *out,
                       pyaod_execution execution) {
    return guarded([&] {
        const Kernels &kernels = kernels_for(execution);
        require_given(aod, mixing, out);
        const Slices table(given(slices));
        parallel_chunks(table.n_pixels, 1024, execution.n_threads, [&](Index begin, Index end, int) {
            for (Index pixel = begin; pixel < end; ++pixel) {
                float fractions[MAX_COMPONENTS], *result = out + pixel * table.n_channels;
                for (Index m = 0; m < table.n_components; ++m)
                    fractions[m] = static_cast<float>(mixing[pixel * table.n_components + m]);
                if (table.axis.contains(aod[pixel]))
                    kernels.mix(table, pixel, static_cast<float>(aod[pixel]), fractions, result);
                else
                    std::fill_n(result, table.n_channels, std::numeric_limits<float>::quiet_NaN());
            }
        });
    });
}
