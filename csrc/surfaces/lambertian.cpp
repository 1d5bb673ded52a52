#include "surfaces/lambertian.hpp"

namespace pyaod {
namespace {

class Lambertian : public Surface {
public:
    Lambertian(const Numbers &mean, const Numbers &root) : mean_(mean), root_(root) {
        if (root) n_refinements = 1, shared_part = 0.7;
    }

    void reflectance(const Atmosphere &air, float *out) const override {
        over_lambertian(air, mean_.at(air.pixel), out);
    }

    void add_covariance(const Atmosphere &air, const Sky &sky, Matrix &covariance) const override {
        const Index p = air.pixel, n = air.n_channels, n_bands = air.n_bands;
        // d reflectance / d surface = T / (1 - s surface)^2
        Values gain = sky.transmittance;
        for (Index c = 0; c < n; ++c)
            gain[c] /= square(1 - sky.spherical_albedo[c % n_bands] * mean_(p, c % n_bands));
        for (Index a = 0; a < n_bands; ++a)
            for (Index b = 0; b < n_bands; ++b) {
                const double between = dot(root_.at(p, a), root_.at(p, b), root_.size(2));
                for (Index i = a; i < n; i += n_bands)
                    for (Index j = b; j < n; j += n_bands) covariance[i][j] += gain[i] * between * gain[j];
            }
    }

private:
    const Numbers mean_, root_;
};

class Directional : public Surface {
public:
    explicit Directional(const Numbers &routes) : routes_(routes) {}

    void reflectance(const Atmosphere &air, float *out) const override {
        const Table &table = air.pixels.table;
        const Place &place = air.place;
        std::vector<float> down(table.n_values());
        air.terms.at(TRANSMITTANCE, {place.sun, place.pressure}, down.data());
        for (Index state = 0; state < air.n_states; ++state)
            for (Index c = 0; c < air.n_channels; ++c, ++out) {
                const Index node = state / air.n_slots, band = c % air.n_bands;
                const Index i =
                    (node * table.n_components() + air.pixels.slots(air.pixel, state % air.n_slots)) * air.n_bands +
                    band;
                const double depth =
                    table.rayleigh_depth[band] * place.pressure / SEA_LEVEL_PRESSURE +
                    table.aod[node] *
                        dimming(table.extinction_ratio[i], table.single_scattering_albedo[i], table.asymmetry[i]);
                const double direct_down = std::exp(-depth / cosine(place.sun));
                const double direct_up = std::exp(-depth / cosine(place.view[c / air.n_bands]));
                const double both = air.transmittance(state, c), *given = routes_.at(air.pixel, c);
                const Routes ground{given[0], given[1], given[2], given[3]};
                const double once =
                    ground.once(direct_down, down[i] - direct_down, direct_up, both / down[i] - direct_up);
                const double bounce = air.spherical_albedo(state, band) * ground.sky_to_sky;
                *out = static_cast<float>(air.path(state, c) + once +
                                          both * ground.sky_to_sky * bounce / (1 - bounce));
            }
    }

private:
    const Numbers routes_;
};

}  // namespace

void over_lambertian(const Atmosphere &air, const double *ground, float *out) {
    const Index n_bands = air.n_bands, n = air.n_channels;
    for (Index b = 0; b < n_bands; ++b)
        for (Index state = 0; state < air.n_states; ++state) {
            const float albedo = static_cast<float>(ground[b]);
            const float gain = albedo / (1 - air.spherical_albedo(state, b) * albedo);
            for (Index i = state * n + b; i < (state + 1) * n; i += n_bands)
                out[i] = air.path[i] + air.transmittance[i] * gain;
        }
}

SharedSurface lambertian(const Numbers &mean, const Numbers &root) {
    return std::make_shared<Lambertian>(mean, root);
}

SharedSurface stated_surface(const Pixels &pixels) {
    const Scene &scene = pixels.scene;
    const Index n = scene.n_bands();
    const Numbers mean({pixels.size(), n}, 0);
    const Numbers root = scene.surface_reflectance_sd ? Numbers({pixels.size(), n, n}, 0) : Numbers();
    for (Index p = 0; p < pixels.size(); ++p)
        for (Index b = 0; b < n; ++b) {
            mean(p, b) = or_else(pixels.in(scene.surface_reflectance, p)[b], 0);
            if (root) root(p, b, b) = or_else(pixels.in(scene.surface_reflectance_sd, p)[b], 0);
        }
    return lambertian(mean, root);
}

SharedSurface directional(const Numbers &routes) { return std::make_shared<Directional>(routes); }

}  // namespace pyaod
