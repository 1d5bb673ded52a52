// Takes a scene through the fit of its shared unknowns, stretch by stretch, to an answer for every tile.
#pragma once

#include "scene_wide/tiles.hpp"
#include "surfaces/anchored.hpp"

namespace pyaod {

// The precision between neighbours that a descent starts from, over anchored land.
constexpr double ANCHORED_KAPPA = 300;

struct SceneWide {
    std::shared_ptr<const AnchoredLand> surface;
    Numbers correction;           // what averaging over the shared unknowns adds to the AOD at their mean
    Numbers common_sd;            // the standard deviation of AOD that is owed to the shared unknowns
    Numbers tile_sd;              // that which is owed to the errors of the pixel's tile
    Array<Flag> poor_fit;         // its tile fits badly, which the pixel's own residuals no longer show
    Numbers changes, changes_sd;  // by Quantity; NaN for one that the table cannot vary
    Numbers angstrom_exponent_sd, single_scattering_albedo_sd;
    Numbers gain, gain_sd;
    // Of the stretch that fits worst: the squared distance of its unknowns from their prior. And the same with the
    // azimuth reversed, if that fits clearly better; else NaN.
    double chi_square = 0, reversed_chi_square = NAN;
    bool fits_badly = false, settled = true;
    double rhat = NAN;
    PYAOD_FIELDS(PYAOD_FIELD(correction, "pixel"), PYAOD_FIELD(common_sd, "pixel"), PYAOD_FIELD(tile_sd, "pixel"),
                 PYAOD_FIELD(poor_fit, "pixel"), PYAOD_FIELD(changes, "pixel 5"),
                 PYAOD_FIELD(changes_sd, "pixel 5"), PYAOD_FIELD(angstrom_exponent_sd, "pixel"),
                 PYAOD_FIELD(single_scattering_albedo_sd, "pixel"), PYAOD_FIELD(gain, "band view"),
                 PYAOD_FIELD(gain_sd, "band view"), PYAOD_FIELD(chi_square), PYAOD_FIELD(reversed_chi_square),
                 PYAOD_FIELD(fits_badly), PYAOD_FIELD(settled), PYAOD_FIELD(rhat))
};

// With a seed the shared unknowns are sampled. Without, they take their most probable values.
// The pixels must mix all of the table's components, in its order.
SceneWide estimate_scene(const Scene &samples, Index factor, const Pixels &pixels, std::optional<Index> seed,
                         const Execution &execution);

}  // namespace pyaod
