#include "surfaces/land.hpp"

namespace pyaod {
namespace {

// Standard deviations, as shares of the surface's own signal.
constexpr double BRIGHTNESS = 10, SHARED_SHAPE = 0.4, BAND_SHAPE = 0.05, CONTRAST_SHAPE = 0.02;
constexpr double NOISE_REMOVED = 0.9;
// A contrast counts where its rough part has this many times the variance of the noise.
constexpr double LEAST_CONTRAST = 6;
constexpr Index POOLING_RADIUS = 2;
// The surface error that a scene shares, in units of a pixel's own uncertainty, with contrasts and without.
constexpr double COMMON_WITH_CONTRAST = 0.7, COMMON_WITHOUT = 1.5;
// The least surface reflectance that uncertainties are scaled by.
constexpr double DARKEST_SURFACE = 0.02;
// Path reflectance may pass the darkest sample by this much, for noise and calibration.
constexpr float DARK_TOLERANCE = 1.03f;
constexpr double EXPLAINED_VARIANCE = 0.95;
// The table's error in the aerosol's path reflectance, as a share of it.
constexpr double PATH_ERROR = 0.03, PATH_BAND_CORRELATION = 0.5;
// Angular shapes are smooth over this many degrees, but for a small share of their variance.
constexpr double SMOOTH_DEGREES = 60, ROUGH_SHARE = 0.05;

// How much of the surface's angular shape survives in each channel: diffuse light evens it out.
Values directness_of(const Atmosphere &air, const Sky &sky) {
    Values direct(air.n_channels);
    const double of_sun = 0.5 / cosine(air.place.sun);
    for (Index v = 0; v < air.n_views; ++v) {
        const double air_mass = 1 / cosine(air.place.view[v]) + of_sun;
        for (Index b = 0, c = v * air.n_bands; air.inside[v] && b < air.n_bands; ++b, ++c) {
            // About half of what aerosol scatters keeps its direction.
            const double depth = air.pixels.table.rayleigh_depth[b] * air.place.pressure / SEA_LEVEL_PRESSURE +
                                 0.5 * sky.band_aod[b];
            const double root = std::sqrt(sky.transmittance[c]);
            direct[c] = clip(or_else(std::exp(-air_mass * depth) / (root * std::sqrt(root)), 0), 0, 1);
        }
    }
    return direct;
}

// surface = signal (brightness_b (1 + directness shape_v) + directness change_v + own_vb)
Matrix shape_covariance(const Atmosphere &air, const Values &signal, const Values &departure,
                        const Values &directness, const Matrix &nearness) {
    const Index n = air.n_channels, n_bands = air.n_bands;
    const Flag *valid = air.pixels.valid.at(air.pixel);
    Values seen(n), shaped(n), near(n);
    for (Index first = 0; first < n; first += n_bands) {
        double total = 0, weight = 0;
        for (Index c = first; c < first + n_bands; ++c) {
            seen[c] = signal[c] * directness[c];
            total += valid[c] * square(seen[c]) * departure[c] / std::max(directness[c], 1e-3);
            weight += valid[c] * square(seen[c]);
        }
        const double shape = clip(total / std::max(weight, 1e-30), -0.9, 3);
        for (Index c = first; c < first + n_bands; ++c) shaped[c] = BRIGHTNESS * (signal[c] + seen[c] * shape);
    }
    Matrix covariance(n, n);
    for (Index v = 0, i = 0; v < air.n_views; ++v) {
        for (Index w = 0; w < air.n_views; ++w) std::fill_n(&near[w * n_bands], n_bands, nearness[v][w]);
        for (Index b = 0; b < n_bands; ++b, ++i) {
            double *row = covariance[i];
            const double shared = square(SHARED_SHAPE) * seen[i], own = square(BAND_SHAPE) * signal[i];
            for (Index j = 0; j < n; ++j) row[j] = shared * seen[j] * near[j];
            for (Index j = b; j < n; j += n_bands) row[j] += shaped[i] * shaped[j] + own * signal[j] * near[j];
        }
    }
    return covariance;
}

class Projection : public BlackMean {
public:
    Projection(const Scene &samples, Index factor, const Pixels &pixels, const Execution &execution)
        : BlackMean(samples, factor, pixels, execution), contrast_(samples, factor, execution), dense_(execution) {}

    void add_covariance(const Atmosphere &air, const Sky &, Matrix &covariance) const override {
        const Index n_bands = air.n_bands;
        for (Index b = 0; b < n_bands; ++b) {
            Eigen spread = dense_.eigen(contrast_.scatter(air.pixels, air.pixel, b, 0).covariance);
            double size = 0, smaller = 0;
            for (Index c = b; c < air.n_channels; c += n_bands)
                size += square(air.pixels.reflectance(air.pixel, c));
            const double total = sum(spread.values);
            for (double &value : spread.values)
                value = total - (smaller += value) <= EXPLAINED_VARIANCE * total ? square(BRIGHTNESS) * size : 0;
            const Matrix free = dense_.compose(spread);
            for (Index v = 0; v < air.n_views; ++v)
                for (Index w = 0; w < air.n_views; ++w) covariance[v * n_bands + b][w * n_bands + b] += free[v][w];
        }
    }

private:
    const Contrast contrast_;
    const Dense dense_;
};

}  // namespace

Matrix view_nearness(const Place &place) {
    const Index n = place.view.size();
    Values along(n), across(n);
    for (Index v = 0; n > 1 && v < n; ++v) {
        along[v] = or_else(place.view[v] * cosine(place.azimuth[v]) / SMOOTH_DEGREES, 0);
        across[v] = or_else(place.view[v] * std::sin(place.azimuth[v] * DEGREE) / SMOOTH_DEGREES, 0);
    }
    Matrix nearness = Matrix::identity(n);
    for (Index v = 0; v < n; ++v)
        for (Index w = 0; w < v; ++w)
            nearness[v][w] = nearness[w][v] =
                (1 - ROUGH_SHARE) * std::exp(-(square(along[v] - along[w]) + square(across[v] - across[w])) / 2);
    return nearness;
}

void add_path_covariance(const Values &aerosol_path, const Matrix &nearness, double share, Matrix &covariance) {
    const Index n_views = nearness.n_rows, n_bands = aerosol_path.size() / n_views;
    for (Index v = 0, i = 0; v < n_views; ++v)
        for (Index a = 0; a < n_bands; ++a, ++i)
            for (Index w = 0, j = 0; w < n_views; ++w)
                for (Index b = 0; b < n_bands; ++b, ++j)
                    covariance[i][j] += share * share * aerosol_path[i] * aerosol_path[j] * nearness[v][w] *
                                        (a == b ? 1 : PATH_BAND_CORRELATION);
}

BlackMean::BlackMean(const Scene &samples, Index factor, const Pixels &pixels, const Execution &execution)
    : darkest_(darkest_samples(samples, factor, pixels, execution)) {
    shared_part = 1;
}

void BlackMean::reflectance(const Atmosphere &air, float *out) const {
    std::copy(air.path.begin(), air.path.end(), out);
}

double BlackMean::dark_limit(const Atmosphere &air, const float *path_ratio) const {
    const Numbers &nodes = air.pixels.table.aod;
    const Index n = air.n_channels;
    std::vector<float> inverse(n), scaled(n);
    for (Index c = 0; c < n; ++c)
        inverse[c] = static_cast<float>(or_else(1 / std::max(darkest_(air.pixel, c), 1e-4f), 0));
    const auto excess_at = [&](Index node) {
        for (Index c = 0; c < n; ++c) scaled[c] = inverse[c] * (path_ratio ? path_ratio[node * n + c] : 1);
        float least = INFINITY;
        for (Index slot = 0; slot < air.n_slots; ++slot) {
            const float *path = air.path.at(node * air.n_slots + slot);
            float most = 0;
            for (Index c = 0; c < n && most < least; ++c) most = std::max(most, path[c] * scaled[c]);
            least = std::min(least, most);
        }
        return double{least - DARK_TOLERANCE};
    };
    Index node = nodes.size() - 1;
    double above = excess_at(node), below;
    // A sample darker than clean air is shadow or a fault, and sets no limit.
    if (above < 0 || !(excess_at(0) < 0)) return nodes[node];
    while (!((below = excess_at(--node)) < 0)) above = below;
    return std::max(nodes[node] + below / (below - above) * (nodes[node + 1] - nodes[node]), nodes[1] / 2);
}

Land::Land(const Scene &samples, Index factor, const Pixels &pixels, const Execution &execution)
    : BlackMean(samples, factor, pixels, execution), dense_(execution), has_contrast_({pixels.size()}, 0) {
    n_refinements = 2;
    if (!shows_contrast(samples)) return;
    const Contrast contrast(samples, factor, execution);
    const Index n_bands = pixels.n_bands(), n_views = pixels.n_views();
    roots_ = Array<float>::unfilled({pixels.size(), n_bands, n_views, n_views});
    parallel_chunks(pixels.size(), 64, execution.n_threads, [&](Index begin, Index end, int) {
        for (Index p = begin; p < end; ++p)
            for (Index b = 0; b < n_bands; ++b) {
                Index n_seen = 0;
                for (Index v = 0; v < n_views; ++v) n_seen += pixels.valid(p, v * n_bands + b);
                has_contrast_[p] |=
                    find_root(contrast.scatter(pixels, p, b, POOLING_RADIUS), n_seen, roots_.at(p, b));
            }
    });
}

// The mean surface lies as far from the leading contrast as the samples do, in units of that contrast. Where only
// noise and the aerosol vary, the root rules nothing out. Returns whether there is a contrast.
bool Land::find_root(const Contrast::Scatter &scatter, Index n_seen, float *root) const {
    const Index n = scatter.covariance.n_rows;
    const Eigen spread = dense_.eigen(scatter.covariance);
    const double noise = spread.values[std::max<Index>(n - 1 - n_seen / 2, 0)], leading = spread.values[n - 1];
    const double rough = std::max(leading - scatter.smooth_variance, noise + 1e-30);
    const auto of_ground = [&](double value) {
        return std::max(value - NOISE_REMOVED * noise, (1 - NOISE_REMOVED) * noise);
    };
    const bool is_informative = scatter.freedom >= 3 * n_seen && n_seen >= 4 && noise > 0;
    const double doubt = std::min(square(square(LEAST_CONTRAST * noise / rough)), square(BRIGHTNESS));
    for (Index k = 0; k < n; ++k) {
        const double relative = of_ground(spread.values[k]) / std::max(of_ground(leading), 1e-30) + doubt;
        const double sd = is_informative && k < n - 1 ? std::sqrt(relative) : BRIGHTNESS;
        for (Index v = 0; v < n; ++v) root[k * n + v] = static_cast<float>(sd * spread.vectors[k][v]);
    }
    return is_informative && rough > LEAST_CONTRAST * noise;
}

double Land::common_share(Index p) const { return has_contrast_[p] ? COMMON_WITH_CONTRAST : COMMON_WITHOUT; }

void Land::add_covariance(const Atmosphere &air, const Sky &sky, Matrix &covariance) const {
    covariance.add(ground_covariance(air, sky));
    add_path_covariance(sky.path - sky.clean_path, view_nearness(air.place), PATH_ERROR, covariance);
}

Matrix Land::ground_covariance(const Atmosphere &air, const Sky &sky) const {
    const Index n = air.n_channels, n_bands = air.n_bands;
    const Flag *valid = air.pixels.valid.at(air.pixel);
    Values signal(n), departure(n);
    for (Index b = 0; b < n_bands; ++b) {
        double total = 0, weight = 0;
        for (Index c = b; c < n; c += n_bands) {
            if (!valid[c]) continue;
            departure[c] = (air.pixels.reflectance(air.pixel, c) - sky.path[c]) / sky.transmittance[c];
            total += square(sky.transmittance[c]) * departure[c];
            weight += square(sky.transmittance[c]);
        }
        const double brightness = std::max(total / std::max(weight, 1e-30), DARKEST_SURFACE);
        for (Index c = b; c < n; c += n_bands) {
            signal[c] = (valid[c] ? sky.transmittance[c] : 1) * brightness;
            departure[c] = departure[c] / brightness - 1;
        }
    }
    const Matrix nearness = view_nearness(air.place);
    Matrix both = shape_covariance(air, signal, departure, directness_of(air, sky), nearness);
    if (!roots_) return both;
    // The product of two Gaussians of covariances A and B has the covariance B - B (A + B)^-1 B.
    Matrix other = contrast_covariance(air, signal, nearness);
    both.add(other);
    dense_.add_gram(dense_.whiten(dense_.factor(std::move(both)), other), other, -1);
    other.mirror();
    return other;
}

// The bands are independent.
Matrix Land::contrast_covariance(const Atmosphere &air, const Values &signal, const Matrix &nearness) const {
    const Index n = air.n_views, n_bands = air.n_bands;
    const Flag *valid = air.pixels.valid.at(air.pixel);
    Matrix covariance(air.n_channels, air.n_channels), root(n, n);
    for (Index b = 0; b < n_bands; ++b) {
        double size = 0;
        for (Index v = 0, i = b; v < n; ++v, i += n_bands) {
            size += valid[i] * square(signal[i]);
            std::copy_n(roots_.at(air.pixel, b, v), n, root[v]);
        }
        const Matrix spread = dense_.gram(root);
        for (Index v = 0, i = b; v < n; ++v, i += n_bands) {
            for (Index w = 0, j = b; w < n; ++w, j += n_bands)
                covariance[i][j] =
                    size * spread[v][w] + square(CONTRAST_SHAPE) * signal[i] * signal[j] * nearness[v][w];
            covariance[i][i] += !valid[i];
        }
    }
    return covariance;
}

SharedSurface projection(const Scene &samples, Index factor, const Pixels &pixels, const Execution &execution) {
    require(shows_contrast(samples), PYAOD_BAD_VALUE);
    return std::make_shared<Projection>(samples, factor, pixels, execution);
}

}  // namespace pyaod
