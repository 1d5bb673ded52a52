#include "scene_wide/estimate.hpp"

#include "hierarchical/diagnostics.hpp"
#include "scene_wide/posterior.hpp"

namespace pyaod {
namespace {

// Rows of tiles that share one fit: 141 km, a block of MISR.
constexpr double STRETCH = 8;
// The tiles share their errors, so more than this many add little to a fit.
constexpr std::size_t FITTED_TILES = 24;
constexpr Index BATCH = 72;
// A tile's chi-square for each channel. It is about 0.5 in simulated scenes.
constexpr double POOR_FIT = 3;
// Values of SharedFit::surprise. Simulated scenes had up to 80, and 200-3,300 with the azimuth reversed.
constexpr double SUSPECT = 90, BAD = 200;
// The other azimuth must leave less than this share of the surprise.
constexpr double CLEARLY_BETTER = 0.6;
constexpr int TRIAL_ROUNDS = 10;
constexpr double OPTICS_STEP = 0.01;

using Chosen = std::vector<Index>;

struct Stretch {
    Chosen tiles;
    SharedFit fit;
};

// Each run of tiles whose rows have the same label.
template <class Label>
std::vector<Chosen> split(const Tiles &tiles, Label label) {
    std::vector<Chosen> runs;
    for (Index t = 0; t < tiles.size(); ++t) {
        if (t == 0 || label(tiles.row[t]) != label(tiles.row[t - 1])) runs.emplace_back();
        runs.back().push_back(t);
    }
    return runs;
}

double mean_row(const Tiles &tiles, const Chosen &chosen) {
    double total = 0;
    for (const Index t : chosen) total += tiles.row[t];
    return total / chosen.size();
}

// An even spread of the tiles that have many samples and channels.
Chosen spread_of(const Tiles &tiles, const Chosen &all) {
    const auto worth = [&](Index t) { return tiles.n_samples[t] * square(tiles.n_valid(t)); };
    double most = 0;
    for (const Index t : all) most = std::max(most, worth(t));
    // Steps of the golden ratio fall into no pattern with the rows.
    std::vector<std::pair<double, Index>> good;
    for (const Index t : all)
        if (worth(t) >= most / 3) good.emplace_back(std::fmod(good.size() * 0.618034, 1), t);
    std::sort(good.begin(), good.end());
    Chosen chosen;
    for (std::size_t k = 0; k < std::min(good.size(), FITTED_TILES); ++k) chosen.push_back(good[k].second);
    std::sort(chosen.begin(), chosen.end());
    return chosen;
}

class Estimator {
public:
    Estimator(const Pixels &pixels, const Tiles &tiles, const Execution &execution)
        : pixels_(pixels), tiles_(tiles), execution_(execution), aerosol_(pixels.table, execution) {
        const Index n = tiles.size(), n_channels = pixels.n_channels(), n_nodes = pixels.table.n_nodes();
        anchors = {tiles.of_pixel,
                   {{n}, 0},
                   {{n, aerosol_.n_components}, 0},
                   {{n, n_channels}, 0},
                   {{n, n_nodes, n_channels}, 0},
                   {{n, n_nodes, n_channels}, 0}};
        for (Numbers *field : {&answer.correction, &answer.common_sd, &answer.tile_sd, &answer.angstrom_exponent_sd,
                               &answer.single_scattering_albedo_sd})
            *field = {{n}, 0};
        for (Numbers *field : {&answer.changes, &answer.changes_sd}) *field = {{n, N_QUANTITIES}, NAN};
        answer.poor_fit = {{n}, 0};
    }

    void fit_stretches(std::optional<Index> seed) {
        const Index first = tiles_.row[0], n_rows = tiles_.row[tiles_.size() - 1] - first + 1;
        const auto n = static_cast<Index>(std::max(std::nearbyint(n_rows / STRETCH), 1.0));
        for (const Chosen &run : split(tiles_, [&](Index row) { return (row - first) * n / n_rows; })) {
            const Chosen chosen = spread_of(tiles_, run);
            const Sample sample(pixels_, tiles_, chosen, aerosol_, execution_);
            SharedFit fit = sample.fit(MAX_FIT_ROUNDS);
            if (seed) {
                Posterior posterior = sample_shared(sample, fit, hash(*seed) + tiles_.row[chosen[0]]);
                fit = std::move(posterior.fit);
                answer.rhat = std::fmax(answer.rhat, posterior.rhat);
            }
            answer.settled &= fit.settled && !(answer.rhat > MAX_RHAT);
            stretches_.push_back({chosen, std::move(fit)});
        }
    }

    // The commonest cause of a scene that the model cannot explain is a reversed azimuth.
    void check_input() {
        const Stretch &worst = *std::max_element(stretches_.begin(), stretches_.end(),
                                                 [](auto &a, auto &b) { return a.fit.surprise < b.fit.surprise; });
        answer.chi_square = worst.fit.surprise;
        answer.fits_badly = answer.chi_square > BAD;
        if (!(answer.chi_square >= SUSPECT)) return;
        Tiles reversed = tiles_;
        reversed.relative_azimuth = tiles_.relative_azimuth.copy();
        for (const Index t : worst.tiles)
            for (Index v = 0; v < pixels_.n_views(); ++v) {
                const double azimuth = reversed.relative_azimuth(t, v) = 180 - tiles_.relative_azimuth(t, v);
                if (pixels_.table.range().clipped(AZIMUTH_AXIS, azimuth) != azimuth) return;
            }
        const double other =
            Sample(pixels_, reversed, worst.tiles, aerosol_, execution_).fit(TRIAL_ROUNDS).surprise;
        if (other < CLEARLY_BETTER * answer.chi_square) answer.reversed_chi_square = other;
    }

    // Between the middles of stretches, the shared unknowns change from one row of tiles to the next.
    void fit_all_tiles() {
        for (const Chosen &run : split(tiles_, [&](Index row) { return stretches_.size() > 1 ? row : 0; })) {
            const Index n = run.size(), n_batches = count_chunks(n, BATCH);
            for (Index batch = 0, done = 0; batch < n_batches; ++batch) {
                const Index size = n / n_batches + (batch < n % n_batches);
                fit_batch({run.begin() + done, run.begin() + done + size});
                done += size;
            }
        }
    }

    // The means over the stretches. These share their other errors, so the deviation is that of one.
    void describe_gains() {
        const Matrix gains = Sources(pixels_).gains;
        const Index n = gains.n_columns, first = aerosol_.size(), n_bands = pixels_.n_bands();
        const double share = 1.0 / stretches_.size();
        Values errors(n);
        Matrix covariance(n, n);
        for (const Stretch &stretch : stretches_) {
            errors = errors + share * stretch.fit.shared.errors;
            covariance.add(stretch.fit.covariance.block(first, n, first, n), share);
        }
        for (Numbers *field : {&answer.gain, &answer.gain_sd}) *field = {{n_bands, pixels_.n_views()}, 0};
        for (Index c = 0; c < gains.n_rows; ++c) {
            const Values own(gains[c], gains[c] + n);
            answer.gain(c % n_bands, c / n_bands) = 1 + dot(own, errors);
            answer.gain_sd(c % n_bands, c / n_bands) = std::sqrt(dot(own, covariance * own));
        }
    }

    Anchors anchors;
    SceneWide answer;  // by tile

private:
    void fit_batch(const Chosen &chosen) {
        Values middles, first_aod;
        for (const Stretch &stretch : stretches_) middles.push_back(mean_row(tiles_, stretch.tiles));
        const Between place(middles.data(), middles.size(), mean_row(tiles_, chosen));
        const Stretch &near = stretches_[place.share < 1 ? place.below : place.above];
        const SharedFit &before = stretches_[place.below].fit, &after = stretches_[place.above].fit;
        const auto blend = [&](Values Shared::*field) {
            return before.shared.*field + place.share * (after.shared.*field - before.shared.*field);
        };
        const Shared shared{blend(&Shared::position), blend(&Shared::errors), blend(&Shared::scales),
                            before.shared.bend + place.share * (after.shared.bend - before.shared.bend)};
        Matrix covariance = before.covariance;
        covariance.scale(1 - place.share);
        covariance.add(after.covariance, place.share);
        for (const Index t : chosen) {
            const auto distance = [&](Index k) {
                return square(tiles_.row[k] - tiles_.row[t]) + square(tiles_.column[k] - tiles_.column[t]);
            };
            const auto nearest = std::min_element(near.tiles.begin(), near.tiles.end(),
                                                  [&](Index a, Index b) { return distance(a) < distance(b); });
            first_aod.push_back(near.fit.own[nearest - near.tiles.begin()].aod);
        }

        const Sample sample(pixels_, tiles_, chosen, aerosol_, execution_);
        const Particles particles(aerosol_, shared.position);
        std::vector<std::optional<Mixtures>> varied(sample.size());
        parallel_chunks(sample.size(), 1, execution_.n_threads, [&](Index k, Index, int) {
            varied[k].emplace(sample.models[k]->mixtures.varied(particles.here));
        });
        const std::vector<TileFit> fits = fit_tiles(sample, shared, particles, varied, first_aod);
        parallel_chunks(sample.size(), 1, execution_.n_threads, [&](Index k, Index, int) {
            const Index t = chosen[k];
            const TileFit &fit = fits[k];
            // What a table without variants cannot estimate must widen the intervals instead.
            const double unestimated = aerosol_.quantities.empty() * USUAL_AEROSOL_ERROR * fit.own.aod;
            answer.common_sd[t] = std::sqrt(dot(fit.slopes, covariance * fit.slopes) + square(unestimated));
            answer.correction[t] = shared.bend * fit.own.aod;
            answer.tile_sd[t] = fit.sd;
            answer.poor_fit[t] = fit.chi_square > POOR_FIT;
            anchor(*sample.models[k], *varied[k], shared, fit.own);
            describe_aerosol(t, shared, fit.own, covariance);
        });
    }

    void anchor(const TileModel &model, const Mixtures &mixtures, const Shared &shared, const Own &own) const {
        const Table &table = pixels_.table;
        const Index t = model.tile, n = model.n_channels, n_bands = model.n_bands;
        const Values shape = model.shape(shared), mixing = aerosol_.mixing(shared.position, own.departure);
        const Light here = mixtures.light(own.aod, mixing.data());
        anchors.aod[t] = own.aod;
        std::copy(mixing.begin(), mixing.end(), anchors.mixing.at(t));
        std::copy(here.path.begin(), here.path.end(), anchors.path.at(t));

        const Values ground = Values(tiles_.reflectance.at(t), tiles_.reflectance.at(t + 1)) - here.path;
        Values albedo(n_bands);
        for (Index c = 0; c < n; ++c) albedo[c % n_bands] += ground[c] / here.transmittance(c) / model.n_views;
        for (Index b = 0; b < n_bands; ++b)
            albedo[b] = clip(albedo[b], 0, 1) / (1 + here.spherical_albedo[b] * clip(albedo[b], 0, 1));
        const auto shown = [&](const Light &light) {
            Values form = model.ground_form(light, shape);
            for (Index c = 0; c < n; ++c)
                form[c] = std::max(form[c], 0.1 * light.transmittance(c)) /
                          (1 - light.spherical_albedo[c] * albedo[c % n_bands]);
            return form;
        };
        const Values shown_here = shown(here);
        const Place place = tiles_.place(t);
        const Array<float> pure = Array<float>::unfilled(
            {model.n_views + PATH_SCRATCH_ROWS, table.n_nodes(), table.n_components(), n_bands});
        for (Index v = 0; v < model.n_views; ++v)
            table.reader(execution_)
                .read_path(place.sun, place.view[v], place.azimuth[v], place.pressure, pure.at(v), nullptr,
                           pure.at(model.n_views));
        for (Index node = 0; node < table.n_nodes(); ++node) {
            const Light light = mixtures.light(table.aod[node], mixing.data());
            const Values shown_there = shown(light);
            for (Index c = 0; c < n; ++c) {
                double linear = 0;
                for (Index m = 0; m < table.n_components(); ++m)
                    linear += mixing[m] * pure(c / n_bands, node, m, c % n_bands);
                anchors.path_ratio(t, node, c) = static_cast<float>(light.path[c] / linear);
                anchors.ground(t, node, c) = static_cast<float>(shown_there[c] / shown_here[c] * ground[c]);
            }
        }
    }

    void describe_aerosol(Index t, const Shared &shared, const Own &own, const Matrix &covariance) const {
        const Index n = aerosol_.size();
        const Changes changes = aerosol_.changes(shared.position);
        for (Index i = aerosol_.n_components; i < n; ++i) {
            const Quantity quantity = aerosol_.quantities[i - aerosol_.n_components];
            answer.changes(t, quantity) = changes[quantity];
            answer.changes_sd(t, quantity) =
                std::sqrt(covariance[i][i]) * (quantity == LAYER_HEIGHT ? changes[quantity] : 1);
        }
        const Optics &optics = aerosol_.optics;
        Values extinction(pixels_.n_bands()), albedo = extinction, by_exponent, by_albedo;
        const auto describe = [&](const Values &values) {
            const Values position = aerosol_.position_of(values);
            optics.spectra(own.aod, aerosol_.mixing(position, own.departure).data(), aerosol_.changes(position),
                           extinction.data(), albedo.data());
            return std::array{optics.angstrom_exponent(extinction.data()), albedo[optics.reference_band()]};
        };
        const auto here = describe(aerosol_.values(shared.position));
        for (Index i = 0; i < n; ++i) {
            Values moved = aerosol_.values(shared.position);
            moved[i] += OPTICS_STEP;
            const auto there = describe(moved);
            by_exponent.push_back((there[0] - here[0]) / OPTICS_STEP);
            by_albedo.push_back((there[1] - here[1]) / OPTICS_STEP);
        }
        const Matrix of_values = covariance.block(0, n, 0, n);
        answer.angstrom_exponent_sd[t] = std::sqrt(std::max(dot(by_exponent, of_values * by_exponent), 0.0));
        answer.single_scattering_albedo_sd[t] = std::sqrt(std::max(dot(by_albedo, of_values * by_albedo), 0.0));
    }

    const Pixels &pixels_;
    const Tiles &tiles_;
    const Execution execution_;
    const Aerosol aerosol_;
    std::vector<Stretch> stretches_;
};

template <class T>
void spread_to_pixels(Array<T> &by_tile, const Array<Index> &tile) {
    Shape shape = by_tile.shape();
    shape[0] = tile.size();
    const Array<T> by_pixel = Array<T>::unfilled(shape);
    for (Index p = 0; p < tile.size(); ++p) std::copy(by_tile.at(tile[p]), by_tile.at(tile[p] + 1), by_pixel.at(p));
    by_tile = by_pixel;
}

}  // namespace

SceneWide estimate_scene(const Scene &samples, Index factor, const Pixels &pixels, std::optional<Index> seed,
                         const Execution &execution) {
    require(pixels.size() > 0 && pixels.n_slots() == pixels.table.n_components(), PYAOD_BAD_SIZE);
    const Tiles tiles = gather_tiles(samples, factor, pixels, execution);
    Estimator estimator(pixels, tiles, execution);
    estimator.fit_stretches(seed);
    estimator.check_input();
    estimator.fit_all_tiles();
    estimator.describe_gains();

    SceneWide result = estimator.answer;
    for (Numbers *field : {&result.correction, &result.common_sd, &result.tile_sd, &result.changes,
                           &result.changes_sd, &result.angstrom_exponent_sd, &result.single_scattering_albedo_sd})
        spread_to_pixels(*field, tiles.of_pixel);
    spread_to_pixels(result.poor_fit, tiles.of_pixel);
    const auto land = std::make_shared<Land>(samples, factor, pixels, execution);
    result.surface = std::make_shared<AnchoredLand>(land, estimator.anchors, factor);
    return result;
}

}  // namespace pyaod
