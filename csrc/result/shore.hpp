// The edges of the field that cross a coast.
//
// Land and water have different bands and particles, so each is solved on its own lattice. With the water
// integrated out, an edge to it is a Gaussian observation of the land's pixel.
#pragma once

#include "result/common_error.hpp"

namespace pyaod {

// Some pixels with their answer.
struct Field {
    // A field is smoothed by each pixel's own error. The common one is added afterwards.
    double own_sd(Index p) const { return std::sqrt(std::max(square(aod_sd[p]) - square(aod_common_sd[p]), 0.0)); }

    Array<std::int32_t> row, column;
    Numbers aod, aod_sd, aod_common_sd;
    PYAOD_FIELDS(PYAOD_FIELD(row, "own"), PYAOD_FIELD(column, "own"), PYAOD_FIELD(aod, "own"),
                 PYAOD_FIELD(aod_sd, "own"), PYAOD_FIELD(aod_common_sd, "own"))
};

// An entry for each pixel that has neighbours across the coast. The rest are the means of those neighbours: of AOD,
// of the deviation that is their own, and of that which they share.
struct Shore : Sites {
    Numbers n_edges, common_sd;
    PYAOD_FIELDS(Sites::visit(visitor), PYAOD_FIELD(n_edges, "site"), PYAOD_FIELD(common_sd, "site"))
};

// What the `others` are to their neighbours among these pixels; nothing if they have none.
std::optional<Shore> find_shore(const Array<std::int32_t> &row, const Array<std::int32_t> &column,
                                const Field &others);

struct Heard {
    Sites sites;        // the water as observations
    Numbers common_sd;  // the land's, once it has them
    PYAOD_FIELDS(PYAOD_FIELD(sites), PYAOD_FIELD(common_sd, "pixel"))
};

// `curvature` and `kappa` are of a fit that has not seen the water.
Heard hear_shore(const Lattice &model, const Numbers &curvature, double kappa, const Shore &shore,
                 const CommonError &common);

// How far each pixel of water moves to its posterior given the land, which has heard from it.
Numbers answer_land(const Field &water, const Field &land, double land_kappa);

}  // namespace pyaod
