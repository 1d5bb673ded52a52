// What a pyaod_table is.
#pragma once

#include "driver/sensor.hpp"

struct pyaod_table {
    explicit pyaod_table(const char *path);

    // A file of the first format has only the axes and terms of `land`, and no `components`.
    pyaod::Sensor sensor;
    std::vector<pyaod::Index> components;
};
