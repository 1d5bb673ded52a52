// The unknowns that a scene shares. A retrieval needs the first two; the others let tests reach the steps within.
#include "binding/kernels.hpp"
#include "scene_wide/estimate.hpp"
#include "scene_wide/posterior.hpp"

namespace pyaod {
namespace {

Values values_of(const Numbers &numbers) { return {numbers.begin(), numbers.end()}; }

Numbers numbers_of(const Matrix &matrix) {
    const Numbers numbers = Numbers::unfilled({matrix.n_rows, matrix.n_columns});
    for (Index i = 0; i < matrix.n_rows; ++i) std::copy_n(matrix[i], matrix.n_columns, numbers.at(i));
    return numbers;
}

// All of the tiles as one stretch, and then the first of them alone.
void fit_given_tiles(Reader &in, Writer &out, const Execution &execution) {
    const Pixels pixels = in.get<Pixels>("pixels");
    const Tiles tiles = in.get<Tiles>("tiles");
    const Aerosol aerosol(pixels.table, execution);
    std::vector<Index> all(tiles.size());
    std::iota(all.begin(), all.end(), 0);
    const Sample sample(pixels, tiles, all, aerosol, execution);
    SharedFit fit = sample.fit(MAX_FIT_ROUNDS);
    if (const auto seed = in.get<std::optional<Index>>("seed")) {
        const Posterior posterior = sample_shared(sample, fit, *seed);
        fit = posterior.fit;
        out("draws", posterior.values);
    }
    out("position", Numbers::of(fit.shared.position));
    out("errors", Numbers::of(fit.shared.errors));
    out("scales", Numbers::of(fit.shared.scales));
    out("bend", fit.shared.bend);
    out("covariance", numbers_of(fit.covariance));

    const Particles particles(aerosol, fit.shared.position);
    std::vector<std::optional<Mixtures>> varied;
    Values first_aod;
    for (const Index t : all)
        varied.push_back(sample.models[t]->mixtures.varied(particles.here)), first_aod.push_back(fit.own[t].aod);
    const TileFit first = fit_tiles(sample, fit.shared, particles, varied, first_aod)[0];
    out("aod", first.own.aod);
    out("slopes", Numbers::of(first.slopes));
    out("sd", first.sd);
}

// Under a likelihood in the values and their products, from the prior's mean.
void run_ensemble(Reader &in, Writer &out, const Execution &execution) {
    const Table table = in.get<Table>("table");
    const Aerosol aerosol(table, execution);
    const Numbers curvature = in.array("curvature", "term term");
    const Index n = aerosol.size(), n_terms = n + n * (n + 1) / 2;
    require(curvature.size(0) == n_terms, PYAOD_BAD_SIZE);
    Quadratic misfit{Values(n), Values(n, 1), {{}, Matrix(n_terms, n_terms), values_of(in.array("slope", "term"))}};
    for (Index i = 0; i < n_terms; ++i) std::copy_n(curvature.at(i), n_terms, misfit.likelihood.curvature[i]);
    out("draws", Ensemble(aerosol, aerosol.mean, 0)
                     .run(misfit, in.get<Index>("n_steps"), in.get<Index>("n_kept"), execution));
}

}  // namespace

// clang-format off
const Kernels SCENE_WIDE_KERNELS = {
    {PYAOD_NAMED(scene_wide) {
        const SceneWide scene = estimate_scene(in.get<Scene>("samples"), in.get<Index>("factor"), in.get<Pixels>("pixels"),
                                               in.get<std::optional<Index>>("seed"), execution);
        out.all(scene);
        Writer surface = out.part("surface");
        describe(scene.surface, surface);
        out("guess", scene.surface->of_tiles(false));
        out("start", scene.surface->of_tiles(true));
        out("first_kappa", ANCHORED_KAPPA);
    }},
    {PYAOD_NAMED(true_mixing) {
        const auto &land = dynamic_cast<const AnchoredLand &>(*in.get<SharedSurface>("surface"));
        out("mixing", land.true_mixing(in.array("mixing", "pixel slot")));
    }},
    {PYAOD_NAMED(gather_tiles) {
        out.all(gather_tiles(in.get<Scene>("samples"), in.get<Index>("factor"), in.get<Pixels>("pixels"), execution));
    }},
    {"fit_given_tiles", fit_given_tiles},
    {"run_ensemble", run_ensemble},
};
// clang-format on

}  // namespace pyaod
