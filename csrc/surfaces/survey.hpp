// A quick look at a scene with one view: the AOD that each pixel's blue band gives by itself.
//
// Nothing is smoothed and nothing is kept above zero, so errors of the surface show plainly. That is what the flag
// for uneven pixels and a calibration need.
#pragma once

#include "surfaces/infrared.hpp"

namespace pyaod {

// How much real AOD differs between nearby pixels, as a share of it. It is Dark Target's relative error too.
constexpr double AOD_SCATTER = 0.15;

// pyaod/retrieval/methods/_survey.py says what each is.
struct Survey {
    Numbers aod, sensitivity, departure, departure_slope, surface_sd, excess, roughness, unexplained;
    PYAOD_FIELDS(PYAOD_FIELD(aod, "pixel"), PYAOD_FIELD(sensitivity, "pixel"), PYAOD_FIELD(departure, "pixel 3"),
                 PYAOD_FIELD(departure_slope, "pixel 3"), PYAOD_FIELD(surface_sd, "pixel 3"),
                 PYAOD_FIELD(excess, "pixel"), PYAOD_FIELD(roughness, "pixel"), PYAOD_FIELD(unexplained, "pixel"))
};

// `dust` is the share of the second slot; without it the mixing is even.
Survey take_survey(const Pixels &pixels, const Roles &roles, const InfraredPrior &ground, const Numbers &dust,
                   const Execution &execution);

// Whether a pixel of this AOD has neighbours that scatter more than aerosol does.
bool is_uneven(double roughness, double aod);

// The weighted mean over the pixels within `reach` rows and columns of each, leaving out NaN.
Numbers local_mean(const Pixels &pixels, const Numbers &values, const Numbers &weight, Index reach);

}  // namespace pyaod
