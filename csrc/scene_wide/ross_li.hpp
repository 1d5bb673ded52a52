// The Ross-Thick and Li-Sparse kernels of land's reflectance (Lucht et al. 2000).
#pragma once

#include "table/mixture.hpp"

namespace pyaod {

// The volume and the geometric kernel on each route, less their white-sky albedos. Angles are in degrees.
inline std::array<Routes, 2> ross_li_kernels(double sun, double view, double azimuth) {
    sun *= DEGREE, view *= DEGREE, azimuth *= DEGREE;
    const double cos_sun = std::cos(sun), cos_view = std::cos(view), tan_sun = std::tan(sun),
                 tan_view = std::tan(view);
    const double product = tan_sun * tan_view, air_mass = 1 / cos_sun + 1 / cos_view;
    const double cos_phase = clip(cos_sun * cos_view * (1 + product * std::cos(azimuth)), -1, 1);
    const double phase = std::acos(cos_phase);
    const double volume = ((PI / 2 - phase) * cos_phase + std::sin(phase)) / (cos_sun + cos_view) - PI / 4;

    // Spherical crowns, centred at twice their radius above the ground, as in MODIS's product.
    const double apart = std::abs(square(tan_sun) + square(tan_view) - 2 * product * std::cos(azimuth)) +
                         square(product * std::sin(azimuth));
    const double angle = std::acos(std::min(2 * std::sqrt(apart) / air_mass, 1.0));
    const double overlap = (angle - std::sin(angle) * std::cos(angle)) * air_mass / PI;
    const double geometric = overlap - air_mass + (1 + cos_phase) / (2 * cos_sun * cos_view);

    // Their Table I: the white-sky albedo, and the black-sky one as a + b zenith^2 + c zenith^3.
    const auto routes = [&](double kernel, double white_sky, double a, double b, double c) {
        const auto black_sky = [&](double zenith) { return a + zenith * zenith * (b + c * zenith); };
        return Routes{kernel - white_sky, black_sky(sun) - white_sky, black_sky(view) - white_sky, 0};
    };
    return {routes(volume, 0.189184, -0.007574, -0.070987, 0.307588),
            routes(geometric, -1.377622, -1.284909, -0.166314, 0.041840)};
}

}  // namespace pyaod
