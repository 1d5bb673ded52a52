// The atmosphere of a true mixture at one place, from a table of pure components and of their variants.
//
// Linear mixing averages the components' reflectances at the same AOD, which fails in thick aerosol. Here each
// component m is read at the AOD t_m where it dims the band as much as the mixture does, and weighted by
// mixing_m AOD / t_m. Single scattering is then averaged arithmetically. Multiple scattering and transmittance are
// averaged nearly geometrically, as one component absorbs what another has scattered.
#pragma once

#include "table/aod_axis.hpp"
#include "table/optics.hpp"

namespace pyaod {

// Degrees and hPa.
struct Place {
    double sun, pressure;
    Values view, azimuth;
};

// Arrays run over the channels: views, and within a view bands.
struct Light {
    double transmittance(Index c) const {
        return (direct_down[c] + diffuse_down[c]) * (direct_up[c] + diffuse_up[c]);
    }
    double direct(Index c) const { return direct_down[c] * direct_up[c]; }

    Values path, direct_down, diffuse_down, direct_up, diffuse_up, spherical_albedo;
};

// A surface's reflectance on each route of the light (Vermote et al. 1997). A Lambertian one has four equal ones.
struct Routes {
    // What it reflects to the sensor at the first meeting.
    double once(double direct_down, double diffuse_down, double direct_up, double diffuse_up) const {
        return direct_down * (direct_up * sun_to_view + diffuse_up * sun_to_sky) +
               diffuse_down * (direct_up * sky_to_view + diffuse_up * sky_to_sky);
    }
    double once(const Light &light, Index c) const {
        return once(light.direct_down[c], light.diffuse_down[c], light.direct_up[c], light.diffuse_up[c]);
    }

    double sun_to_view, sun_to_sky, sky_to_view, sky_to_sky;
};

class Mixtures {
public:
    // The place must lie inside the table.
    Mixtures(const Table &table, const Place &place, const Execution &execution);

    // The logarithms of the changes' effects add. `variation` must outlive the result.
    Mixtures varied(const Variation &variation) const;
    // Only after `varied`. mixing [component]
    Light light(double aod, const double *mixing) const;
    // [channel], with no aerosol.
    Values clean_path() const;

private:
    Array<float> read_terms(const Table &table, const Place &place) const;

    const Table &table_;
    const Execution execution_;
    const AodAxis axis_;
    const Index n_views_, n_terms_;
    double cos_sun_, pressure_;
    Values cos_view_;
    // [node, component, band, term]. The terms are single scattering by view, the spherical albedo, multiple
    // scattering by view, and the transmittance down, then up by view; padded with ones to whole Lanes.
    Array<float> terms_;
    Array<float> log_ratios_;  // the same for each changed variant, over the unchanged one
    const Variation *variation_ = nullptr;
};

}  // namespace pyaod
