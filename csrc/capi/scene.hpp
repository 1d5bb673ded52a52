// Checks a caller's scene and options.
#pragma once

#include <cstring>

#include "driver/retrieve.hpp"

namespace pyaod {

// A structure that begins with its size may come from an older or a newer header. What an older one lacks keeps its
// value in `usual`, and what a newer one adds must be zero.
template <class Structure>
Structure completed(const Structure *given, std::size_t least_size, Structure usual = {}) {
    require_given(given);
    std::size_t size;
    std::memcpy(&size, given, sizeof size);
    require(size >= least_size && size <= 4096 && size % 4 == 0, PYAOD_BAD_SIZE);
    const char *bytes = reinterpret_cast<const char *>(given);
    for (std::size_t i = sizeof usual; i < size; ++i) require(bytes[i] == 0, PYAOD_BAD_SIZE);
    std::memcpy(&usual, given, std::min(size, sizeof usual));
    return usual;
}

// Its sizes only.
pyaod_scene checked_scene(const pyaod_scene *scene);
Input read_input(const pyaod_scene &scene, const Sensor &sensor);

}  // namespace pyaod
