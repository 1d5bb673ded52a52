// How much of a pixel's land is built up, from MODIS's land cover of 2019 (Friedl and Sulla-Menashe 2015).
#pragma once

#include "infra/numerics.hpp"
#include "infra/record.hpp"

namespace pyaod {

struct UrbanMap {
    // 0 where the position is unknown.
    double share(double latitude, double longitude, double pixel_size_km) const;

    Array<std::int32_t> cell;  // the sorted numbers of the cells that are urban, or are water near a town
    Array<Flag> is_urban;
    PYAOD_FIELDS(PYAOD_FIELD(cell, "cell"), PYAOD_FIELD(is_urban, "cell"))
};

}  // namespace pyaod
