// Land whose tiles have been fitted, so that a pixel need only explain how it differs from its tile.
#pragma once

#include "problem/whitening.hpp"
#include "surfaces/land.hpp"

namespace pyaod {

struct Anchors {
    Array<Index> tile;        // [pixel]
    Numbers aod, mixing;      // [tile], [tile, component]
    Array<float> path;        // [tile, channel]: at the tile's AOD
    Array<float> path_ratio;  // [tile, node, channel]: the true mixture's path over that of linear mixing
    Array<float> ground;      // the same shape: the light that the tile's ground would add
};

// The solvers' mixing stands for a departure: where it equals the scene's mean, a pixel has its tile's mixing.
class AnchoredLand : public Surface {
public:
    AnchoredLand(std::shared_ptr<const Land> land, const Anchors &anchors, Index factor);

    void reflectance(const Atmosphere &air, float *out) const override;
    void add_covariance(const Atmosphere &air, const Sky &sky, Matrix &covariance) const override;
    double max_aod(const Atmosphere &air) const override;

    // The AOD of each pixel's tile, with its true mixing, or with the solvers' that stands for it.
    Aerosols of_tiles(bool as_solved) const;
    Numbers true_mixing(const Numbers &solved) const;

private:
    const std::shared_ptr<const Land> land_;
    const Anchors anchors_;
    Values usual_mixing_;
};

}  // namespace pyaod
