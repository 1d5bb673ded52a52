#include "driver/retrieve.hpp"

#include "problem/dust.hpp"
#include "result/shore.hpp"
#include "surfaces/lambertian.hpp"
#include "surfaces/sea.hpp"
#include "surfaces/survey.hpp"

namespace pyaod {
namespace {

constexpr Index FACTORS[] = {1, 2, 4, 8, 16};
constexpr Index FAIR_ROUNDS = 15, WARM_UP = 200, SEA_WARM_UP = 100;

Field field_of(const Part &part) {
    return {part.pixels.row, part.pixels.column, part.answer.aod, part.answer.aod_sd, part.answer.aod_common_sd};
}

Pixels gather(const Scene &scene, const Table &table, const Noise &noise, const Array<std::int32_t> &slots) {
    Pixels pixels{find_usable(scene, table.range()), scene, table, noise, {}, {}};
    pixels.slots = Array<std::int32_t>::unfilled({pixels.size(), slots.size()});
    for (Index p = 0; p < pixels.size(); ++p) std::copy(slots.begin(), slots.end(), pixels.slots.at(p));
    return pixels;
}

class Driver {
public:
    Driver(const Sensor &sensor, const Input &input, const pyaod_options &options, const Progress &progress)
        : sensor_(sensor),
          input_(input),
          options_(options),
          progress_(progress),
          execution_(options.execution),
          factor_(choose_factor(input.land.pixel_size_km, options.resolution_km, sensor)) {}

    Retrieval run() const {
        Retrieval done;
        Part &land = done.land, &water = done.water;
        progress_("gathering pixels", 0, 1);
        land.pixels = gather_land();
        if (input_.water && options_.over != PYAOD_OVER_LAND) done.sea_flags = solve_water(land.pixels, water);
        if (land.pixels.size() == 0) return done;
        const bool has_water = water.pixels.size() > 0;
        solve_land(has_water ? find_shore(land.pixels.row, land.pixels.column, field_of(water)) : std::nullopt,
                   land);
        if (!has_water) return done;
        const Numbers shift = answer_land(field_of(water), field_of(land), land.solved.kappa);
        for (Index p = 0; p < shift.size(); ++p) {
            water.answer.aod[p] += shift[p];
            for (int q = 0; q < PYAOD_N_QUANTILES; ++q)
                water.answer.aod_quantile(q, p) = std::max(water.answer.aod_quantile(q, p) + shift[p], 0.0);
        }
        return done;
    }

private:
    Pixels gather_land() const {
        Scene scene = aggregate(input_.land, factor_, execution_);
        if (options_.over == PYAOD_OVER_WATER) scene.reflectance = {scene.reflectance.shape(), NAN};
        const Pixels pixels = gather(scene, sensor_.land, sensor_.noise, sensor_.slots);
        const Array<Index> &ids = sensor_.land.components;
        for (Index p = 0; sensor_.takes_fine_component && scene.fine_component && p < pixels.size(); ++p) {
            const Index id = *pixels.in(scene.fine_component, p);
            const auto position = static_cast<std::int32_t>(std::find(ids.begin(), ids.end(), id) - ids.begin());
            if (id == 0 || std::count(sensor_.slots.begin(), sensor_.slots.end(), position)) continue;
            require(position < ids.size(), PYAOD_UNSUITABLE_TABLE);
            pixels.slots(p, 0) = position;
        }
        return pixels;
    }

    static bool mixes_alike(const Pixels &pixels) {
        for (Index p = 1; p < pixels.size(); ++p)
            if (pixels.slots(p, 0) != pixels.slots(0, 0)) return false;
        return true;
    }

    Numbers dust_of(const Pixels &pixels) const {
        return dust_share(pixels.take(pixels.scene.latitude), pixels.take(pixels.scene.longitude),
                          {{pixels.size()}, input_.month});
    }

    SeaFlags solve_water(const Pixels &land, Part &part) const {
        const Array<Flag> is_land(land.scene.shape(), 0);
        for (Index p = 0; p < land.size(); ++p) is_land(land.row[p], land.column[p]) = 1;
        const Water water = screen_water(*input_.water, factor_, options_.wind_speed, is_land, execution_);
        const Array<std::int32_t> slots({sensor_.water->n_components()}, 0);
        std::iota(slots.begin(), slots.end(), 0);
        const Pixels &pixels = part.pixels = gather(water.scene, *sensor_.water, sensor_.noise, slots);
        if (pixels.size() == 0) return water.flags;
        const Progress named = [&](const char *stage, Index done, Index total) {
            progress_(("water: " + std::string(stage)).c_str(), done, total);
        };
        const SharedSurface surface = sea(pixels, water.flags, water.coast, mean(dust_of(pixels)), execution_);
        solve(*surface, NAN, std::nullopt, pixels.n_views() == 1 ? SEA_WARM_UP : WARM_UP, named, part);
        return water.flags;
    }

    void solve_land(const std::optional<Shore> &shore, Part &part) const {
        Pixels &pixels = part.pixels;
        const bool has_one_view = sensor_.relation && pixels.n_views() == 1, model_error = pixels.scene.model_error;
        if (has_one_view && options_.screen_cloud && model_error)
            pixels.cloud_variance = find_thin_cloud(pixels, sensor_.relation->roles, execution_);
        Knowledge knowledge;
        knowledge.regional = has_one_view && options_.regional_priors;
        const Numbers dust = knowledge.regional && sensor_.mixes_dust ? dust_of(pixels) : Numbers();
        SharedSurface surface;
        if (pixels.scene.surface_reflectance) {
            surface = stated_surface(pixels);
        } else if (sensor_.relation) {
            const auto prior = [&] { return infrared_prior(pixels, *sensor_.relation, knowledge, execution_); };
            if (knowledge.regional) {
                const Survey survey = take_survey(pixels, sensor_.relation->roles, prior(), dust, execution_);
                knowledge.unexplained = survey.unexplained;
                part.roughness = survey.roughness;
            }
            const InfraredPrior ground = prior();
            surface = lambertian(ground.mean, ground.root);
        } else if (pixels.n_views() < FEWEST_LAND_VIEWS) {
            throw PYAOD_UNSUITABLE_TABLE;
        } else if (options_.scene_wide && model_error && mixes_alike(pixels)) {
            require(pixels.n_slots() == pixels.table.n_components(), PYAOD_UNSUITABLE_TABLE);
            progress_("fitting the scene", 0, 1);
            const auto seed = options_.method == PYAOD_MCMC ? std::optional(options_.seed) : std::nullopt;
            surface = (part.scene_wide = estimate_scene(input_.land, factor_, pixels, seed, execution_))->surface;
        } else {
            surface = std::make_shared<Land>(input_.land, factor_, pixels, execution_);
        }
        solve(*surface, dust ? mean(dust) : NAN, shore, WARM_UP, progress_, part);
    }

    // Whitens the problem, and leaves in `fit` the rough retrieval that this needed, if any.
    Posed pose(const Surface &surface, double dust, bool spare_channel, const Part &part, std::optional<Fit> &fit,
               const Progress &progress) const {
        const auto posed_at = [&](const std::optional<Aerosols> &guess, bool spare) {
            const Problem problem = whiten(part.pixels, surface, guess, {spare, false, false}, execution_);
            return Posed{problem, Hyperprior(problem, surface, part.pixels.scene.model_error, dust), execution_};
        };
        const auto guess = [&] { return fit ? std::optional(fit->start().aerosol) : std::nullopt; };
        for (int done = 0; done <= surface.n_refinements; ++done) {
            progress("reading the table", done, surface.n_refinements + 1);
            if (done < surface.n_refinements)
                fit = find_mode(posed_at(guess(), false), start_of(fit), ROUGH_ROUNDS);
        }
        if (!part.scene_wide) return posed_at(guess(), spare_channel);
        const AnchoredLand &land = *part.scene_wide->surface;
        const Posed posed = posed_at(land.of_tiles(false), spare_channel);
        const Hyperparameters first{{Shape{}, ANCHORED_KAPPA}, land.expected_alpha, {{0}, 1}};
        fit = find_mode(posed, Start{land.of_tiles(true), first}, 1);
        return posed;
    }

    void solve(const Surface &surface, double dust, const std::optional<Shore> &shore, Index usual_warm_up,
               const Progress &progress, Part &part) const {
        const Pixels &pixels = part.pixels;
        const std::optional<SceneWide> &scene = part.scene_wide;
        std::optional<Fit> fit;
        const Posed posed = pose(surface, dust, shore.has_value(), part, fit, progress);
        const auto common_error = [&](const Numbers &aod) -> CommonError {
            if (scene) return {scene->correction, scene->common_sd, scene->tile_sd};
            const Numbers none(aod.shape(), 0);
            if (!pixels.scene.model_error) return {none, none, {}};
            return {none,
                    respond_to_errors(posed.problem, surface, pixels.noise.calibration, fit->start().aerosol,
                                      fit->hyperparameters, aod, execution_)
                        .sd,
                    {}};
        };
        std::optional<CommonError> common;
        if (shore) {
            fit = find_mode(posed, start_of(fit), FAIR_ROUNDS);
            common = common_error(fit->mode.aod);
            const Heard heard = hear_shore(posed.problem.model, fit->mode.aod_curvature,
                                           fit->hyperparameters.kappa[0], *shore, *common);
            common->sd = heard.common_sd;
            observe(posed.problem.model, heard.sites);
        }
        const Index n_warm_up = options_.warmup < 0 ? usual_warm_up : options_.warmup;
        Solved &solved = part.solved =
            options_.method == PYAOD_MAP ? descend(posed, fit, progress)
                                         : sample(posed, fit, options_, n_warm_up, pixels.n_views() > 1, progress);
        if (!common) common = common_error(solved.aod);
        part.answer = conclude(posed.problem, surface.scale, solved, *common, fit->mode.aod, execution_);
        if (!scene) return;
        solved.converged &= scene->settled;
        solved.mixing = scene->surface->true_mixing(solved.mixing);
    }

    const Sensor &sensor_;
    const Input &input_;
    const pyaod_options &options_;
    const Progress &progress_;
    const Execution execution_;
    const Index factor_;
};

}  // namespace

Index choose_factor(double size, double resolution_km, const Sensor &sensor) {
    const double wanted = resolution_km == 0 ? sensor.resolution_km : resolution_km;
    const Index nearest = *std::min_element(FACTORS, std::end(FACTORS), [&](Index a, Index b) {
        return std::abs(a * size - wanted) < std::abs(b * size - wanted);
    });
    require(resolution_km == 0 || std::abs(wanted / (nearest * size) - 1) < 0.02, PYAOD_BAD_VALUE);
    return nearest;
}

Retrieval retrieve(const Sensor &sensor, const Input &input, const pyaod_options &options,
                   const Progress &progress) {
    return Driver(sensor, input, options, progress).run();
}

}  // namespace pyaod
