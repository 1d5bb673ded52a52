#include "surfaces/sea.hpp"

#include "surfaces/lambertian.hpp"
#include "surfaces/land.hpp"
#include "table/interpolation.hpp"

namespace pyaod {
namespace {

// Pure water (Hale and Querry 1973), and what salt adds (Friedman 1969).
constexpr double INDEX_NM[] = {400, 550, 860, 1240, 1630, 2000, 2200, 2400};
constexpr double INDEX[] = {1.339, 1.333, 1.329, 1.324, 1.317, 1.306, 1.296, 1.279}, SALT = 0.006;
// Foam's effective reflectance (Koepke 1984), and its share of that by wavelength as Dark Target takes it.
constexpr double FOAM = 0.22, FOAM_NM[] = {860, 1240, 1630, 2110}, FOAM_SHARE[] = {1, 0.8, 0.5, 0.25};
// Water-leaving reflectance. In the open sea, about that of Morel and Maritorena (2001) for 0.03-1 mg/m3 of
// chlorophyll. The coast's are our own round numbers.
constexpr double COLOUR_NM[] = {440, 490, 555, 650, 860, 1000};
constexpr double OPEN[] = {0.02, 0.016, 0.005, 0.0007, 0, 0}, COASTAL[] = {0.013, 0.015, 0.011, 0.003, 0.0002, 0};
// Standard deviations: plankton darkens the blue and brightens the green; sediment brightens all.
constexpr double PLANKTON[] = {0.01, 0.005, -0.001, -0.0003, 0, 0};
constexpr double SEDIMENT[] = {0.005, 0.008, 0.009, 0.004, 0.0005, 0};
// And in each band apart, as a share of its reflectance.
constexpr double BAND_ERROR = 0.25;
// Of a reanalysis's wind and of the default one, in m/s.
constexpr double WIND_ERROR = 2, DEFAULT_WIND_ERROR = 3;
// Of the Sun's glint in each view. Slopes are steeper along the wind, whose direction is unknown.
constexpr double GLINT_ERROR = 0.3;
// Of the aerosol's light, for one view and for several, whose components span more particles.
constexpr double ONE_VIEW_PATH_ERROR = 0.03, PATH_ERROR = 0.015;
// Real granules leave residuals of this size in each band of the shortwave infrared.
constexpr double SHORTWAVE_ERROR = 0.001;
// The share of the aerosol's optical depth that dims a glint.
constexpr double DIMMING = 0.8;
// Of the AOD that is not dust: about what Smirnov et al. (2003) found at island sites, with some pollution.
constexpr double USUAL_FINE = 0.55;
// The sum of alpha. The fine share then has a prior that is nearly flat.
constexpr double CONCENTRATION = 2.5;
// One view hardly sees absorption. This is the rms error, as a share of AOD, in simulated plumes.
constexpr double ONE_VIEW_ERROR = 0.14;
// About the AOD below which noise matters more than errors that grow with it.
constexpr double KNEE = 0.2;

// Waves shade each other as in Smith (1967).
double shading(double mu, double variance) {
    const double steepness = mu / std::sqrt(variance * std::max(1 - mu * mu, 1e-12));
    return steepness > 6 ? 0
                         : (std::exp(-square(steepness)) / (std::sqrt(PI) * steepness) - std::erfc(steepness)) / 2;
}

// What the surface reflects in two winds: the mean of the two, and half of what the stronger adds.
struct Roughness {
    Values facets, facets_change;  // [channel]
    Values foam, foam_change;      // [band]
};

class KnownSea : public Surface {
public:
    KnownSea(const Pixels &pixels, const Numbers &leaving, const Execution &execution)
        : dense_(execution),
          wind_(pixels.take(pixels.scene.wind_speed)),
          wind_error_({pixels.size()}, 0),
          leaving_({pixels.size(), pixels.n_bands()}, 0) {
        require(pixels.table.sky_glint.has_value(), PYAOD_BAD_VALUE);
        for (const double band : pixels.scene.wavelength) {
            index_.push_back(interpolate_line(band, INDEX_NM, INDEX) + SALT);
            foam_.push_back(FOAM * interpolate_line(band, FOAM_NM, FOAM_SHARE));
        }
        for (Index p = 0; leaving && p < pixels.size(); ++p)
            std::copy_n(leaving.begin(), pixels.n_bands(), leaving_.at(p));
    }

    void reflectance(const Atmosphere &air, float *out) const override {
        const Table &table = air.pixels.table;
        const Grid &grid = *table.sky_glint;
        const Index n = table.n_values(), n_bands = air.n_bands;
        const Roughness rough = roughness(air);
        over_lambertian(air, (rough.foam + Values(leaving_.at(air.pixel), leaving_.at(air.pixel + 1))).data(), out);
        // The table's glint is for sea level.
        const double thinning = air.place.pressure / SEA_LEVEL_PRESSURE - 1;
        std::vector<float> glint(n), direct(n), added(air.path.size());
        for (Index v = 0; v < air.n_views; ++v) {
            if (!air.inside[v]) continue;
            const double point[] = {grid.clipped(0, air.place.sun), grid.clipped(1, air.place.view[v]),
                                    grid.clipped(2, air.place.azimuth[v]), grid.clipped(3, wind_[air.pixel])};
            interpolate_point(grid.axes(), grid.values.begin(), point, glint.data(), air.terms.execution);
            const auto air_mass = static_cast<float>(1 / cosine(point[0]) + 1 / cosine(point[1]));
            for (Index i = 0; i < n; ++i) direct[i] = -air_mass * table.direct_depth[i];
            dense_.exponentials(direct.data(), n);
            for (Index b = 0; b < n_bands; ++b) {
                const auto of_air = static_cast<float>(thinning * glint[b]);
                const auto facets = static_cast<float>(rough.facets[v * n_bands + b] *
                                                       std::exp(-thinning * table.rayleigh_depth[b] * air_mass));
                for (Index i = b; i < n; i += n_bands) glint[i] += of_air + facets * direct[i];
            }
            air.lay_out(glint.data(), v, added.data());
        }
        for (std::size_t i = 0; i < added.size(); ++i) out[i] += added[i];
    }

protected:
    // Glint and foam grow steeply with the wind, so they are averaged over its error. Slopes follow Cox and Munk
    // (1954), averaged over the wind's direction; the foam's cover is that of Monahan and O'Muircheartaigh (1980).
    Roughness roughness(const Atmosphere &air) const {
        const double error = wind_error_[air.pixel],
                     winds[] = {std::max(wind_[air.pixel] - error, 0.0), wind_[air.pixel] + error};
        const auto cover = [&](int k) { return std::min(2.95e-6 * std::pow(winds[k], 3.52), 1.0); };
        const double least = cover(0), most = cover(1), mu_in = cosine(air.place.sun);
        Roughness result{Values(air.n_channels), Values(air.n_channels), (most + least) / 2 * foam_,
                         (most - least) / 2 * foam_};
        for (Index v = 0; v < air.n_views; ++v) {
            if (!air.inside[v]) continue;
            const double mu_out = cosine(air.place.view[v]);
            const double sines = std::sqrt((1 - mu_in * mu_in) * (1 - mu_out * mu_out));
            const double incidence = std::sqrt((1 + mu_in * mu_out + sines * cosine(air.place.azimuth[v])) / 2);
            const double tilt = square((mu_in + mu_out) / (2 * incidence));
            const auto seen = [&](int k) {
                const double variance = 0.003 + 0.00512 * winds[k];
                return std::exp((1 - 1 / tilt) / variance) / (4 * variance * tilt * tilt * mu_in * mu_out) /
                       (1 + shading(mu_in, variance) + shading(mu_out, variance));
            };
            const double calm = seen(0), stormy = seen(1);
            for (Index b = 0, c = v * air.n_bands; b < air.n_bands; ++b, ++c) {
                const double bent = square(index_[b]) * incidence;
                const double refracted = std::sqrt(square(index_[b]) - 1 + square(incidence));
                const double fresnel = (square((incidence - refracted) / (incidence + refracted)) +
                                        square((bent - refracted) / (bent + refracted))) /
                                       2;
                result.facets[c] = fresnel * (stormy + calm) / 2;
                result.facets_change[c] = fresnel * (stormy - calm) / 2;
            }
        }
        return result;
    }

    const Dense dense_;
    const Numbers wind_, wind_error_, leaving_;
    Values index_, foam_;
};

Numbers alpha_over_water(const Table &table, double dust) {
    const double shares[] = {dust, (1 - dust) * USUAL_FINE, (1 - dust) * (1 - USUAL_FINE)};
    const auto kind = [&](Index m) { return table.is_dust[m] ? 0 : table.is_fine[m] ? 1 : 2; };
    Values alpha, members(3);
    for (Index m = 0; m < table.n_components(); ++m) ++members[kind(m)];
    for (Index m = 0; m < table.n_components(); ++m) alpha.push_back(shares[kind(m)] / members[kind(m)]);
    return Numbers::of(CONCENTRATION / sum(alpha) * alpha);
}

class Sea : public KnownSea {
public:
    Sea(const Pixels &pixels, const SeaFlags &flags, const Numbers &coast, double dust, const Execution &execution)
        : KnownSea(pixels, {}, execution), coast_(pixels.take(coast)) {
        // Wind, colour and the kind of particle all change little from one pixel to the next.
        shared_part = 1;
        scale.knee = KNEE;
        if (pixels.n_views() == 1) aerosol_error = ONE_VIEW_ERROR;
        // Left to the pixels, alpha would follow the errors that they share to a single component. And a channel
        // that they all misfit would be written off as noisy, and leave AOD to the rest.
        expected_alpha = alpha_over_water(pixels.table, dust);
        has_known_noise = true;
        for (Index b = 0; b < pixels.n_bands(); ++b) {
            const Between band(COLOUR_NM, std::size(COLOUR_NM), pixels.scene.wavelength[b]);
            plankton_.push_back(band.of(PLANKTON));
            sediment_.push_back(band.of(SEDIMENT));
            for (Index p = 0; p < pixels.size(); ++p)
                leaving_(p, b) = band.of(OPEN) + coast_[p] * (band.of(COASTAL) - band.of(OPEN));
        }
        for (Index p = 0; p < pixels.size(); ++p)
            wind_error_[p] = *pixels.in(flags, p) & PYAOD_DEFAULT_WIND ? DEFAULT_WIND_ERROR : WIND_ERROR;
    }

    void add_covariance(const Atmosphere &air, const Sky &sky, Matrix &covariance) const override {
        const Index p = air.pixel, n_bands = air.n_bands;
        const Roughness rough = roughness(air);
        // Wind, plankton and sediment; then the glint in each view, and the colour in each band.
        Matrix sources(3 + air.n_views + n_bands, air.n_channels);
        Values aerosol(air.n_channels);
        for (Index v = 0; v < air.n_views; ++v) {
            const double air_mass = 1 / cosine(air.place.sun) + 1 / cosine(air.place.view[v]);
            for (Index b = 0, c = v * n_bands; air.inside[v] && b < n_bands; ++b, ++c) {
                const double depth = air.pixels.table.rayleigh_depth[b] + DIMMING * sky.band_aod[b];
                const double direct = std::exp(-air_mass * depth), through = sky.transmittance[c];
                sources[0][c] = direct * rough.facets_change[c] + through * rough.foam_change[b];
                sources[1][c] = through * plankton_[b];
                sources[2][c] = through * coast_[p] * sediment_[b];
                sources[3 + v][c] = GLINT_ERROR * direct * rough.facets[c];
                sources[3 + air.n_views + b][c] = through * BAND_ERROR * leaving_(p, b);
                // Over dark water, what is seen tells the aerosol's light better than a guess does.
                aerosol[c] = std::max(air.pixels.reflectance(p, c) - sky.clean_path[c], 0.0);
                if (air.pixels.scene.wavelength[b] > SHORTWAVE_FROM) covariance[c][c] += square(SHORTWAVE_ERROR);
            }
        }
        covariance.add(dense_.gram(sources));
        add_path_covariance(aerosol, view_nearness(air.place), air.n_views > 1 ? PATH_ERROR : ONE_VIEW_PATH_ERROR,
                            covariance);
    }

private:
    const Numbers coast_;
    Values plankton_, sediment_;
};

}  // namespace

SharedSurface sea(const Pixels &pixels, const SeaFlags &flags, const Numbers &coast, double dust,
                  const Execution &execution) {
    return std::make_shared<Sea>(pixels, flags, coast, dust, execution);
}

SharedSurface known_sea(const Pixels &pixels, const Numbers &leaving, const Execution &execution) {
    return std::make_shared<KnownSea>(pixels, leaving, execution);
}

}  // namespace pyaod
