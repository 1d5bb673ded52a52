// Open water: the glint of Sun and sky on its facets, foam, and the light that leaves it from below.
#pragma once

#include "problem/surface.hpp"
#include "problem/water.hpp"

namespace pyaod {

// The pixels' scene is one from screen_water, with these flags and this coast [y, x].
// `dust` is the share of dust that is expected over all of them.
SharedSurface sea(const Pixels &pixels, const SeaFlags &flags, const Numbers &coast, double dust,
                  const Execution &execution);

// At exactly the scene's wind, and with the water-leaving reflectance [band] given.
SharedSurface known_sea(const Pixels &pixels, const Numbers &leaving, const Execution &execution);

}  // namespace pyaod
