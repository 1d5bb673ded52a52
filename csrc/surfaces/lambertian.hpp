// Ground that is given for each pixel.
#pragma once

#include "problem/surface.hpp"

namespace pyaod {

// out [state, channel] = path + transmittance * ground / (1 - spherical albedo * ground), for ground [band].
void over_lambertian(const Atmosphere &air, const double *ground, float *out);

// The same from every side: mean [pixel, band]. It is known, unless it has a root [pixel, band, source of error];
// the covariance between its bands is then root root'.
SharedSurface lambertian(const Numbers &mean, const Numbers &root);

// The scene's own surface_reflectance, with its standard deviations if it has them.
SharedSurface stated_surface(const Pixels &pixels);

// Known, and different by view and between direct and diffuse light: routes [pixel, channel, 4], as in Routes.
SharedSurface directional(const Numbers &routes);

}  // namespace pyaod
