#include "driver/sensor.hpp"

#include <set>

namespace pyaod {

void Sensor::check() const {
    const auto expect = [](bool condition) { require(condition, PYAOD_BAD_FILE); };
    land.check();
    expect(wavelength.size() == land.n_bands() && slots.size() <= PYAOD_MAX_COMPONENTS &&
           (!mixes_dust || slots.size() == 2));
    for (const Index slot : slots) expect(slot >= 0 && slot < land.n_components());
    if (water) {
        water->check();
        expect(water->sky_glint && sea_wavelength.size() == water->n_bands() && is_shared_band &&
               water->n_components() <= PYAOD_MAX_COMPONENTS);
    }
    if (!relation) return;
    expect(relation->roles.size() == land.n_bands() && band_of(relation->roles, INFRARED) >= 0);
    for (const Index role : relation->roles) expect(role >= 0 && role < N_ROLES);
    expect(!relation->towns || relation->towns->kinds.size() == 4);
}

std::vector<Index> Sensor::list_components() const {
    std::set<Index> ids(land.components.begin(), land.components.end());
    if (water) ids.insert(water->components.begin(), water->components.end());
    return {ids.begin(), ids.end()};
}

}  // namespace pyaod
