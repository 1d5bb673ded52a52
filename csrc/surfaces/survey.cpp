#include "surfaces/survey.hpp"

namespace pyaod {
namespace {

// A pixel is judged by those within this many rows and columns.
constexpr Index NEIGHBOURHOOD = 3;
// More than this is taken for a plume, which must not be smoothed away.
constexpr double LARGEST_EXCESS = 0.2;
// So is any excess in thick aerosol: it counts in full up to this AOD, and not at all from twice that.
constexpr double HAZY = 0.3;
// A smaller scatter between pixels is within Dark Target's expected error, and earns no flag.
constexpr double LEAST_UNEVEN = 0.05;

using Bands = std::array<double, N_ROLES>;

// By role: the surface that would explain each band at a node of AOD, less what the relation gives.
Bands departure_at(const Atmosphere &air, Index node, const Values &mixing, const Roles &roles,
                   const InfraredPrior &ground) {
    const Index p = air.pixel;
    Bands needed{NAN, NAN, NAN, NAN}, departure = needed;
    for (Index b = 0; b < air.n_bands; ++b) {
        if (!air.pixels.valid(p, b)) continue;
        double beyond_path = air.pixels.reflectance(p, b), transmittance = 0, albedo = 0;
        for (Index slot = 0, state = node * air.n_slots; slot < air.n_slots; ++slot, ++state) {
            beyond_path -= mixing[slot] * air.path(state, b);
            transmittance += mixing[slot] * air.transmittance(state, b);
            albedo += mixing[slot] * air.spherical_albedo(state, b);
        }
        needed[roles[b]] = beyond_path / std::max(transmittance + albedo * beyond_path, 1e-3);
    }
    for (Index b = 0; b < air.n_bands; ++b)
        departure[roles[b]] = needed[roles[b]] - ground.slope(p, b) * needed[INFRARED] - ground.intercept(p, b);
    return departure;
}

// Takes the first stretch between nodes that ends with too little blue. The first reaches below zero.
void invert(const Atmosphere &air, const Values &mixing, const Roles &roles, const InfraredPrior &ground,
            const Survey &survey) {
    const Numbers &nodes = air.pixels.table.aod;
    Bands before, after = departure_at(air, 0, mixing, roles, ground);
    for (Index node = 0, p = air.pixel; node + 1 < nodes.size(); ++node) {
        before = after, after = departure_at(air, node + 1, mixing, roles, ground);
        if (!(after[BLUE] <= 0)) continue;
        if (!(after[BLUE] < before[BLUE])) return;
        const double width = nodes[node + 1] - nodes[node], share = before[BLUE] / (before[BLUE] - after[BLUE]);
        survey.aod[p] = nodes[node] + share * width;
        survey.sensitivity[p] = width / (before[BLUE] - after[BLUE]);
        for (int role = BLUE; role < INFRARED; ++role) {
            survey.departure(p, role) = before[role] + share * (after[role] - before[role]);
            survey.departure_slope(p, role) = (after[role] - before[role]) / width;
        }
        return;
    }
}

// A quantile of the map's values within `reach` rows and columns of a pixel, leaving out NaN.
double around(const Pixels &pixels, const Numbers &map, Index p, Index reach, double probability) {
    const auto at = [&](Index down, Index right) {
        const Index y = pixels.row[p] + down, x = pixels.column[p] + right;
        return pixels.scene.contains(y, x) ? map(y, x) : NAN;
    };
    Values near;
    near.reserve((2 * reach + 1) * (2 * reach + 1));
    for (Index down = -reach; down <= reach; ++down)
        for (Index right = -reach; right <= reach; ++right)
            // Averaging opposite neighbours takes out a slope.
            if (const double own = at(down, right); !std::isnan(own))
                near.push_back((own + or_else(at(-down, -right), own)) / 2);
    return quantile(std::move(near), probability);
}

}  // namespace

Numbers local_mean(const Pixels &pixels, const Numbers &values, const Numbers &weight, Index reach) {
    const Index n_rows = pixels.scene.n_rows(), n_columns = pixels.scene.n_columns();
    const Numbers sums({n_rows + 1, n_columns + 1, 2}, 0), means({pixels.size()}, NAN);
    for (Index p = 0; p < pixels.size(); ++p)
        if (std::isfinite(values[p] * weight[p])) {
            double *own = sums.at(pixels.row[p] + 1, pixels.column[p] + 1);
            own[0] = values[p] * weight[p], own[1] = weight[p];
        }
    for (Index y = 1; y <= n_rows; ++y)
        for (Index k = 0; k < 2; ++k) {
            double along = 0;
            for (Index x = 1; x <= n_columns; ++x) sums(y, x, k) = sums(y - 1, x, k) + (along += sums(y, x, k));
        }
    for (Index p = 0; p < pixels.size(); ++p) {
        const Index top = std::max<Index>(pixels.row[p] - reach, 0),
                    bottom = std::min(pixels.row[p] + reach + 1, n_rows);
        const Index left = std::max<Index>(pixels.column[p] - reach, 0);
        const Index right = std::min(pixels.column[p] + reach + 1, n_columns);
        const auto within = [&](Index k) {
            return sums(bottom, right, k) - sums(top, right, k) - sums(bottom, left, k) + sums(top, left, k);
        };
        if (within(1) > 1e-6) means[p] = within(0) / within(1);
    }
    return means;
}

Survey take_survey(const Pixels &pixels, const Roles &roles, const InfraredPrior &ground, const Numbers &dust,
                   const Execution &execution) {
    const Index n = pixels.size();
    Survey survey;
    for (Numbers *field : {&survey.aod, &survey.sensitivity, &survey.excess, &survey.unexplained})
        *field = {{n}, NAN};
    for (Numbers *field : {&survey.departure, &survey.departure_slope, &survey.surface_sd}) *field = {{n, 3}, NAN};
    for_each_atmosphere(pixels, execution, [&](const Atmosphere &air) {
        const Index p = air.pixel;
        invert(air, dust ? Values{1 - dust[p], dust[p]} : Values(air.n_slots, 1.0 / air.n_slots), roles, ground,
               survey);
        if (pixels.cloud_variance && pixels.cloud_variance[p] > 0) survey.aod[p] = NAN;
        for (Index b = 0; b < air.n_bands; ++b)
            if (roles[b] != INFRARED) survey.surface_sd(p, roles[b]) = std::sqrt(ground.scatter_variance(p, b));
    });

    const Numbers map = pixels.on_map(survey.aod.begin()), squares = Numbers::unfilled({n});
    parallel_chunks(n, 512, execution.n_threads, [&](Index begin, Index end, int) {
        for (Index p = begin; p < end; ++p) {
            // Scraps of cloud, shores and bright ground can only add, so a high pixel is the less trustworthy.
            const double aod = survey.aod[p], cleaner = around(pixels, map, p, NEIGHBOURHOOD, 0.25);
            const double above = clip(aod - cleaner - AOD_SCATTER * std::max(cleaner, 0.0), 0, LARGEST_EXCESS);
            survey.excess[p] = or_else(above * clip(2 - aod / HAZY, 0, 1), 0);
            // Its standard deviation is taken to be its own size.
            survey.unexplained[p] = or_else(survey.excess[p] / survey.sensitivity[p], 0);
            squares[p] = square(aod - around(pixels, map, p, 1, 0.5));
        }
    });
    survey.roughness = local_mean(pixels, squares, {{n}, 1}, NEIGHBOURHOOD);
    for (double &value : survey.roughness) value = std::sqrt(std::max(value, 0.0));
    return survey;
}

bool is_uneven(double roughness, double aod) { return roughness > std::max(AOD_SCATTER * aod, LEAST_UNEVEN); }

}  // namespace pyaod
