// From a solver's sums and draws to an answer.
#include "binding/kernels.hpp"
#include "result/conclude.hpp"
#include "result/shore.hpp"
#include "surfaces/land.hpp"
#include "surfaces/survey.hpp"

namespace pyaod {

// clang-format off
const Kernels SOLUTION_KERNELS = {
    {PYAOD_NAMED(constants) {
        out("place_share", PLACE_SHARE);
        out("aod_scatter", AOD_SCATTER);
        out("fewest_land_views", FEWEST_LAND_VIEWS);
        out("coarsest_contrast_km", COARSEST_CONTRAST_KM);
    }},
    {PYAOD_NAMED(mode_sums) {
        out.all(sum_over_pixels(in.get<Mode>("mode"), in.get<double>("alpha_sum"), execution));
    }},
    {PYAOD_NAMED(laplace_spread) {
        out.all(laplace_spread(in.array("aod", "pixel"), in.array("variance", "pixel"), in.array("max_aod", "pixel"), execution));
    }},
    {PYAOD_NAMED(quantiles) {
        out("values", quantiles_of_draws(in.array<float>("draws", "draw pixel"), execution));
    }},
    {PYAOD_NAMED(common_error) {
        out.all(respond_to_errors(in.get<Problem>("problem"), *in.get<SharedSurface>("surface"), in.get<double>("gain_error"),
                                  in.get<Aerosols>("mode"), in.get<Hyperparameters>("hyperparameters"), in.array("aod", "pixel"), execution));
    }},
    {PYAOD_NAMED(conclude) {
        out.all(conclude(in.get<Problem>("problem"), in.get<SharedSurface>("surface")->scale, in.get<Estimate>("estimate"),
                         in.get<CommonError>("common"), in.array("mode", "pixel"), execution));
    }},
    {PYAOD_NAMED(misfits) {
        out("is_poor", misfits(in.array("chi_square", "pixel"), in.array<Index>("n_fitted", "pixel")));
    }},
    {PYAOD_NAMED(uneven) {
        const Numbers roughness = in.array("roughness", "pixel"), aod = in.array("aod", "pixel");
        const Array<Flag> flags(aod.shape(), 0);
        for (Index p = 0; p < aod.size(); ++p) flags[p] = is_uneven(roughness[p], aod[p]);
        out("is_uneven", flags);
    }},
    {PYAOD_NAMED(find_shore) {
        out("shore", find_shore(in.array<std::int32_t>("row", "pixel"), in.array<std::int32_t>("column", "pixel"), in.get<Field>("others")));
    }},
    {PYAOD_NAMED(hear_shore) {
        out.all(hear_shore(in.get<Lattice>("model"), in.array("curvature", "pixel"), in.get<double>("kappa"), in.get<Shore>("shore"),
                           in.get<CommonError>("common")));
    }},
    {PYAOD_NAMED(answer_land) {
        out("shift", answer_land(in.get<Field>("water"), in.get<Field>("land"), in.get<double>("kappa")));
    }},
    {PYAOD_NAMED(spectra) {
        const Table table = in.get<Table>("table");
        const Optics optics(table);
        const Numbers aod = in.array("aod", "pixel"), mixing = in.array("mixing", "pixel component");
        const Numbers changes = in.array("changes", "? pixel 5"), spectra({2, aod.size(), table.n_bands()}, 0);
        require(mixing.size(1) == table.n_components(), PYAOD_BAD_SIZE);
        parallel_chunks(aod.size(), 512, execution.n_threads, [&](Index begin, Index end, int) {
            Changes own = UNCHANGED;
            for (Index p = begin; p < end; ++p) {
                if (changes) std::copy_n(changes.at(p), N_QUANTITIES, own.begin());
                optics.spectra(aod[p], mixing.at(p), own, spectra.at(0, p), spectra.at(1, p));
            }
        });
        out("spectra", spectra);
    }},
};
// clang-format on

}  // namespace pyaod
