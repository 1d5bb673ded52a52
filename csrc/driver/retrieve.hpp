// Takes a scene through the kernels in the order in which Python's `retrieve` does.
#pragma once

#include "driver/sensor.hpp"
#include "driver/solvers.hpp"
#include "problem/water.hpp"
#include "scene_wide/estimate.hpp"

namespace pyaod {

// The pixels of land or of water. If there are none, the rest is absent.
struct Part {
    Pixels pixels;
    Solved solved;
    Answer answer;
    std::optional<SceneWide> scene_wide;
    Numbers roughness;  // of a survey
};

struct Retrieval {
    Part land, water;
    SeaFlags sea_flags;  // absent if no water was looked at
};

struct Input {
    Scene land;
    std::optional<Scene> water;
    double month;  // 1 in mid-January, or NaN
};

// How many samples lie along the side of a pixel.
Index choose_factor(double pixel_size_km, double resolution_km, const Sensor &sensor);

Retrieval retrieve(const Sensor &sensor, const Input &input, const pyaod_options &options,
                   const Progress &progress);

// Lays it on the maps that the caller has room for.
void write_result(const Sensor &sensor, const Retrieval &retrieval, pyaod_result &result);

}  // namespace pyaod
