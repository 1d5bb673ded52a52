// Finds patches of thin cloud in a scene with one view, by their whiteness.
//
// Cloud adds about as much light in the shortwave infrared as in the blue. Smoke and haze add almost none there,
// and bright ground adds far more there than in the blue. A sheet of cloud that is wider than the surroundings
// looked at here is not found.
#pragma once

#include "problem/pixels.hpp"

namespace pyaod {

// What each band of a scene with one view is for.
enum Role { BLUE, GREEN, RED, INFRARED, N_ROLES };
using Roles = Array<Index>;

// The position of the band with that role, or -1.
inline Index band_of(const Roles &roles, Role role) {
    const Index *found = std::find(roles.begin(), roles.end(), role);
    return found == roles.end() ? -1 : found - roles.begin();
}

// The variance that cloud adds to each band of each pixel; absent if there is no cloud. It is so large that a
// cloudy pixel takes its AOD from its neighbours, and tells them nothing.
Numbers find_thin_cloud(const Pixels &pixels, const Roles &roles, const Execution &execution);

}  // namespace pyaod
