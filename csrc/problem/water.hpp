// Prepares a scene's water: averages it, takes out what cannot be used, and finds its wind, height and coast.
#pragma once

#include "problem/scene.hpp"

namespace pyaod {

// That of MODIS collection 5, in m/s.
constexpr double DEFAULT_WIND = 6;
// In nm.
constexpr double SHORTWAVE_FROM = 1200;

// [y, x]: sums of pyaod_sea_flag.
using SeaFlags = Array<std::int32_t>;

struct Water {
    Scene scene;  // with a wind everywhere
    SeaFlags flags;
    Numbers coast;  // 1 at land, and 0 far from it
    PYAOD_FIELDS(PYAOD_FIELD(scene), PYAOD_FIELD(flags, "y x"), PYAOD_FIELD(coast, "y x"))
};

// The position of the band near 0.86 um, which sets the AOD; or -1.
Index key_band(const Numbers &wavelength);

// `samples` has the sea's bands as its reflectance, and a land mask. A wind_speed that is not NaN replaces its own.
// is_land [y, x] marks the pixels that are retrieved as land, and so are left out.
Water screen_water(const Scene &samples, Index factor, double wind_speed, const Array<Flag> &is_land,
                   const Execution &execution);

}  // namespace pyaod
