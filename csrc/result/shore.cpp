#include "result/shore.hpp"

namespace pyaod {
namespace {

// Of a pixel's precision, so that a piece of land whose data say nothing can still be solved for.
constexpr double LEAST_CURVATURE = 1;
constexpr Index SIDES[4][2] = {{0, 1}, {0, -1}, {1, 0}, {-1, 0}};

}  // namespace

std::optional<Shore> find_shore(const Array<std::int32_t> &row, const Array<std::int32_t> &column,
                                const Field &others) {
    // Both are in row-major order, so the search for each side only ever moves on.
    Index next[4] = {};
    std::vector<Index> pixel;
    Values n_edges, aod, sd, common_sd;
    for (Index p = 0; p < row.size(); ++p) {
        double sums[4] = {};
        for (int side = 0; side < 4; ++side) {
            const std::array<Index, 2> wanted{row[p] + SIDES[side][0], column[p] + SIDES[side][1]};
            Index &k = next[side];
            const auto place = [&] { return std::array<Index, 2>{others.row[k], others.column[k]}; };
            while (k < others.row.size() && place() < wanted) ++k;
            if (k == others.row.size() || place() != wanted || std::isnan(others.aod[k])) continue;
            ++sums[0], sums[1] += others.aod[k], sums[2] += others.own_sd(k), sums[3] += others.aod_common_sd[k];
        }
        if (sums[0] == 0) continue;
        pixel.push_back(p), n_edges.push_back(sums[0]);
        aod.push_back(sums[1] / sums[0]), sd.push_back(sums[2] / sums[0]), common_sd.push_back(sums[3] / sums[0]);
    }
    if (pixel.empty()) return {};
    return Shore{
        {Array<Index>::of(pixel), Numbers::of(aod), Numbers::of(sd)}, Numbers::of(n_edges), Numbers::of(common_sd)};
}

// With A the precision of the field and w that of the observations, the water decides the share A^-1 w of each
// pixel's AOD. That share has the water's common error, and the rest has the land's.
Heard hear_shore(const Lattice &model, const Numbers &curvature, double kappa, const Shore &shore,
                 const CommonError &common) {
    const Heard heard{{shore.pixel.copy(), shore.aod.copy(), shore.sd.copy()}, common.sd.copy()};
    Values diagonal, share(curvature.size()), of_water = share;
    for (const double value : curvature) diagonal.push_back(std::max(value, LEAST_CURVATURE));
    for (Index site = 0; site < shore.pixel.size(); ++site) {
        const Index p = shore.pixel[site];
        const double variance = square(shore.sd[site]) + 1 / (shore.n_edges[site] * kappa);
        diagonal.at(p) += 1 / variance;
        share[p] = 1 / variance;
        of_water[p] = shore.common_sd[site] / variance;
        // The solver works on the satellite's scale, which the correction leaves afterwards.
        heard.sites.aod[site] -= common.correction[p];
        heard.sites.sd[site] = std::sqrt(variance);
    }
    const Model checked(model.view());
    LatticeSolver solver(checked);
    solver.factor(diagonal, kappa);
    solver.solve(share);
    solver.solve(of_water);
    for (Index p = 0; p < curvature.size(); ++p)
        heard.common_sd[p] = quadrature((1 - share[p]) * common.sd[p], of_water[p]);
    return heard;
}

Numbers answer_land(const Field &water, const Field &land, double land_kappa) {
    const Numbers shift(water.aod.shape(), 0);
    const std::optional<Shore> shore = find_shore(water.row, water.column, land);
    for (Index site = 0; shore && site < shore->pixel.size(); ++site) {
        const Index p = shore->pixel[site];
        const double stiffness = shore->n_edges[site] * land_kappa * square(water.own_sd(p));
        shift[p] = stiffness / (1 + stiffness) * (shore->aod[site] - water.aod[p]);
    }
    return shift;
}

}  // namespace pyaod
