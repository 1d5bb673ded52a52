// All that a retrieval needs to know of a sensor, as `pyaod export-c --whole` writes it.
#pragma once

#include "surfaces/infrared.hpp"

namespace pyaod {

struct Sensor {
    void check() const;
    // The ids of the land's and the water's components, increasing.
    std::vector<Index> list_components() const;

    Table land;
    std::optional<Table> water;
    Numbers wavelength, sea_wavelength;  // the scenes' own, which may differ a little from the tables'
    Array<Flag> is_shared_band;          // the sea's bands that its Angstrom exponent is fitted to
    Noise noise;
    double resolution_km = NAN;
    std::optional<Relation> relation;
    Array<std::int32_t> slots;          // the components that a pixel of land mixes, as positions in the table
    bool takes_fine_component = false;  // a pixel's own fine model replaces the first of those
    bool mixes_dust = false;            // there are two, and the second is dust
    PYAOD_FIELDS(PYAOD_FIELD(land), PYAOD_FIELD(water), PYAOD_FIELD(wavelength, "band"),
                 PYAOD_FIELD(sea_wavelength, "? sea_band"), PYAOD_FIELD(is_shared_band, "? sea_band"),
                 PYAOD_FIELD(noise), PYAOD_FIELD(resolution_km), PYAOD_FIELD(relation), PYAOD_FIELD(slots, "slot"),
                 PYAOD_FIELD(takes_fine_component), PYAOD_FIELD(mixes_dust))
};

}  // namespace pyaod
