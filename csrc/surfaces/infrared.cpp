#include "surfaces/infrared.hpp"

namespace pyaod {
namespace {

// Dark Target's limits on the vegetation index (Levy et al. 2013).
constexpr double LEAST_INDEX = 0.25, MOST_INDEX = 0.75;
// Scatter about the relation: a constant, and a share of the infrared reflectance.
constexpr double RED_SCATTER[] = {0.005, 0.06}, BLUE_SCATTER[] = {0.003, 0.025};
// Green is not part of the relation. It follows red loosely, and is brighter over vegetation.
constexpr double GREEN_SLOPE = 0.8, GREEN_PER_INDEX = 0.04, GREEN_SCATTER = 0.02;
// Wide enough that the observation alone decides the infrared surface.
constexpr double INFRARED_SD = 0.3;
constexpr double USUAL_INFRARED = 0.1, USUAL_INDEX = 0.5;
// Two-way transmittance through clean air, which dims the ground's scatter.
constexpr double BLUE_TRANSMITTANCE = 0.78, RED_TRANSMITTANCE = 0.92;
// What towns and mixed cells add is known to this share of itself, in each band apart: roofs have any colour.
constexpr double EXCESS_ERROR = 0.5;
// The towns' rule starts at a fifth of a cell. Our map is coarser than NASA's, so a ramp is centred there.
constexpr double FULL_URBAN_SHARE = 0.4;

using Bands = std::array<double, N_ROLES>;
// Of error: the relation's in blue, green and red; the excess's in those; what is unexplained; the infrared.
enum Source { OF_EXCESS = 3, UNEXPLAINED = 6, FREE, N_SOURCES };

// From the pixel's first valid view.
Predictors predictors_of(const Pixels &pixels, Index p, Index infrared_band) {
    const Scene &scene = pixels.scene;
    const Flag *valid = pixels.valid.at(p);
    const Index view = (std::find(valid, valid + pixels.n_channels(), 1) - valid) / pixels.n_bands();
    const Index channel = view * pixels.n_bands() + infrared_band;
    // The atmosphere is nearly clear in the infrared, so the observation is a fair point to linearise about.
    return {valid[channel] ? clip(pixels.reflectance(p, channel), 0, 1) : USUAL_INFRARED,
            scattering_angle(*pixels.in(scene.solar_zenith, p), pixels.in(scene.view_zenith, p)[view],
                             pixels.in(scene.relative_azimuth, p)[view]),
            scene.vegetation_index ? or_else(*pixels.in(scene.vegetation_index, p), USUAL_INDEX) : USUAL_INDEX};
}

// Green is taken as red.
Bands excess_of_towns(const Pixels &pixels, Index p, const Towns &towns, const Predictors &cell) {
    const Scene &scene = pixels.scene;
    if (!scene.latitude || !scene.longitude) return {};
    const auto [blue, red] = towns.excess(
        cell, towns.map.share(*pixels.in(scene.latitude, p), *pixels.in(scene.longitude, p), scene.pixel_size_km));
    return {blue, red, red, 0};
}

// What roads, roofs, bare soil and scraps of cloud add to a mixed cell.
//
// Ground that obeys the relation scatters `slope` times as much in red as in the infrared. The rest of the variance
// comes from patches that are too bright for it. Their excess is never negative, and the least informative
// distribution of such a thing, the exponential, has a mean equal to its standard deviation.
Bands excess_of_patches(const Pixels &pixels, Index p, const Relation &relation, double slope) {
    if (!pixels.scene.reflectance_sd) return {};
    Bands scatter{NAN, NAN, NAN, NAN};
    for (Index b = 0; b < pixels.n_bands(); ++b)
        scatter[relation.roles[b]] = pixels.in(pixels.scene.reflectance_sd, p)[b * pixels.n_views()];
    const auto rest = [](double seen, double explained) {
        return std::sqrt(std::max(or_else(seen * seen - explained * explained, 0), 0.0));
    };
    const double blue =
        rest(scatter[BLUE] / BLUE_TRANSMITTANCE, slope * scatter[INFRARED] * relation.line.blue_slope);
    const double red = rest(scatter[RED] / RED_TRANSMITTANCE, slope * scatter[INFRARED]);
    // No such patch is bluer than white. Blue that scatters alone is haze or noise.
    return {std::min(blue, red), red, red, 0};
}

void fill_pixel(const Pixels &pixels, Index p, const Relation &relation, const Knowledge &knowledge,
                const InfraredPrior &prior) {
    const Line &line = relation.line;
    const Predictors cell = predictors_of(pixels, p, band_of(relation.roles, INFRARED));
    const double slope = line.slope(cell), red = line.red(cell);
    const double green = GREEN_SLOPE * red + GREEN_PER_INDEX * clip(cell.greenness, LEAST_INDEX, MOST_INDEX);
    const Bands follows_red{line.blue_slope, GREEN_SLOPE, 1, 0};
    Bands mean{line.blue(cell), green, red, cell.infrared}, towns{}, patches{};
    if (knowledge.regional || knowledge.weight) {
        if (relation.towns) towns = excess_of_towns(pixels, p, *relation.towns, cell);
        patches = excess_of_patches(pixels, p, relation, slope);
    }
    const double weight = knowledge.weight ? knowledge.weight[p] : 0, left = std::sqrt(1 - PLACE_SHARE * weight);

    double root[N_ROLES][N_SOURCES] = {};
    root[BLUE][BLUE] = left * quadrature(BLUE_SCATTER[0], BLUE_SCATTER[1] * cell.infrared);
    root[GREEN][GREEN] = left * GREEN_SCATTER;
    root[INFRARED][FREE] = INFRARED_SD;
    for (int role = BLUE; role < INFRARED; ++role) {
        root[role][RED] = left * quadrature(RED_SCATTER[0], RED_SCATTER[1] * cell.infrared) * follows_red[role];
        root[role][FREE] = INFRARED_SD * slope * follows_red[role];
        // A town's cells are mixed too, so the two tell of the same thing.
        const double excess = std::max(relation.towns && relation.towns->are_own ? towns[role] : 0, patches[role]);
        // A calibration's offsets were learnt about the regional prior, so that is needed as far as they are used.
        mean[role] +=
            (knowledge.regional ? 1 : weight) * excess + (knowledge.offset ? knowledge.offset(p, role) : 0);
        if (knowledge.regional)
            root[role][OF_EXCESS + role] = left * EXCESS_ERROR * std::max(towns[role], patches[role]);
        // Cloud and roofs are white.
        if (knowledge.unexplained) root[role][UNEXPLAINED] = knowledge.unexplained[p];
    }
    for (Index b = 0; b < pixels.n_bands(); ++b) {
        const double *own = root[relation.roles[b]];
        std::copy_n(own, N_SOURCES, prior.root.at(p, b));
        prior.mean(p, b) = mean[relation.roles[b]];
        prior.slope(p, b) = own[FREE] / INFRARED_SD;
        prior.intercept(p, b) = prior.mean(p, b) - prior.slope(p, b) * cell.infrared;
        prior.scatter_variance(p, b) = std::inner_product(own, own + FREE, own, 0.0);
    }
    prior.infrared[p] = cell.infrared;
    prior.angle[p] = cell.angle;
}

}  // namespace

double Line::slope(const Predictors &cell) const {
    return red_slope + red_slope_per_index * clip(cell.greenness, LEAST_INDEX, MOST_INDEX) +
           red_slope_per_degree * cell.angle;
}

std::array<double, 2> Towns::excess(const Predictors &cell, double urban_share) const {
    const bool is_green = cell.greenness >= 0.2, is_sparse = urban_share <= (is_green ? 0.7 : 0.5);
    const Line &town = kinds.at(2 * is_green + is_sparse);
    const double weight = std::min(urban_share / FULL_URBAN_SHARE, 1.0);
    return {weight * (town.blue(cell) - countryside.blue(cell)), weight * (town.red(cell) - countryside.red(cell))};
}

InfraredPrior infrared_prior(const Pixels &pixels, const Relation &relation, const Knowledge &knowledge,
                             const Execution &execution) {
    const Index n = pixels.size(), n_bands = pixels.n_bands();
    require(relation.roles.size() == n_bands && band_of(relation.roles, INFRARED) >= 0, PYAOD_BAD_SIZE);
    InfraredPrior prior;
    for (Numbers *field : {&prior.mean, &prior.slope, &prior.intercept, &prior.scatter_variance})
        *field = Numbers::unfilled({n, n_bands});
    prior.root = Numbers::unfilled({n, n_bands, N_SOURCES});
    prior.infrared = Numbers::unfilled({n});
    prior.angle = Numbers::unfilled({n});
    parallel_chunks(n, 1024, execution.n_threads, [&](Index begin, Index end, int) {
        for (Index p = begin; p < end; ++p) fill_pixel(pixels, p, relation, knowledge, prior);
    });
    return prior;
}

}  // namespace pyaod
