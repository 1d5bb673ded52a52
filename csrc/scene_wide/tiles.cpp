#include "scene_wide/tiles.hpp"

#include "surfaces/contrast.hpp"

namespace pyaod {
namespace {

// The side of MISR's own regions (Martonchik et al. 1998).
constexpr double TILE_KM = 17.6;
// Samples are compared within square cells of this many on a side.
constexpr Index CELL = 4;
// A tile with fewer degrees of freedom borrows the cells around it.
constexpr Index ENOUGH_FREEDOM = 100;
// The ground is taken to vary in at most one direction for this many channels. The rest measure the noise.
constexpr Index CHANNELS_PER_DIRECTION = 3;
// Those smallest eigenvalues of pure noise fall short of its variance by about this factor.
constexpr double NOISE_SHORTFALL = 1.1, LEAST_NOISE = 0.002;
// A tile has contrast if its leading direction has this many times the variance of the noise.
constexpr double LEAST_CONTRAST = 6;
// In the logarithm of blue reflectance: the width of a kind of pixel, and a view that is unlike the others.
constexpr double HAZE_STEP = 0.3, ODD_VIEW = 0.6;

using Members = std::vector<Index>;

// Small numbers that part the pixels of a square which one AOD cannot stand for: plumes and clouds.
std::vector<int> kinds_of(const Pixels &pixels, const Members &square) {
    const Numbers &wavelength = pixels.scene.wavelength;
    const Index n_views = pixels.n_views(),
                band = std::min_element(wavelength.begin(), wavelength.end()) - wavelength.begin();
    const auto blue = [&](Index p, Index v) {
        const Index c = v * pixels.n_bands() + band;
        return pixels.valid(p, c) ? std::max(pixels.reflectance(p, c), 1e-3f) : NAN;
    };
    std::vector<float> usual(n_views, NAN), seen;
    for (Index v = 0; v < n_views; ++v) {
        seen.clear();
        for (const Index p : square)
            if (!std::isnan(blue(p, v))) seen.push_back(blue(p, v));
        if (!seen.empty()) usual[v] = ranked(seen, seen.size() / 2);
    }
    std::vector<int> kinds;
    Values excess(n_views);
    for (const Index p : square) {
        // The most slanting view sees the most aerosol and the least ground.
        double haze = 0, slant = -1;
        for (Index v = 0; v < n_views; ++v) {
            const double zenith = pixels.in(pixels.scene.view_zenith, p)[v];
            if (!std::isnan(excess[v] = std::log(blue(p, v) / usual[v])) && zenith > slant)
                haze = excess[v], slant = zenith;
        }
        const bool is_odd =
            std::any_of(excess.begin(), excess.end(), [&](double e) { return std::abs(e - haze) > ODD_VIEW; });
        kinds.push_back(2 * static_cast<int>(clip(std::nearbyint(haze / HAZE_STEP), -4, 4)) + is_odd);
    }
    return kinds;
}

std::vector<Members> group_pixels(const Pixels &pixels, Index side) {
    std::map<std::array<Index, 2>, Members> squares;
    for (Index p = 0; p < pixels.size(); ++p) squares[{pixels.row[p] / side, pixels.column[p] / side}].push_back(p);
    std::vector<Members> groups;
    for (const auto &[place, square] : squares) {
        const std::vector<int> kinds = kinds_of(pixels, square);
        std::map<std::pair<std::string, int>, Members> alike;
        for (std::size_t i = 0; i < square.size(); ++i)
            alike[{std::string(pixels.valid.at(square[i]), pixels.valid.at(square[i] + 1)), kinds[i]}].push_back(
                square[i]);
        for (auto &[key, members] : alike) groups.push_back(std::move(members));
    }
    return groups;
}

void average_pixels(const Pixels &pixels, const Members &members, const Tiles &tiles, Index t) {
    const Index n_views = pixels.n_views(), n_bands = pixels.n_bands();
    const double share = 1.0 / members.size();
    const Flag *valid = pixels.valid.at(members[0]);
    std::copy_n(valid, tiles.n_channels(), tiles.valid.at(t));
    Place mean{0, 0, Values(n_views), Values(n_views)};
    for (const Index p : members) {
        const Place own = pixels.place(p);
        mean = {mean.sun + share * own.sun, mean.pressure + share * own.pressure, mean.view + share * own.view,
                mean.azimuth + share * own.azimuth};
        for (Index c = 0; c < tiles.n_channels(); ++c) tiles.reflectance(t, c) += share * pixels.reflectance(p, c);
    }
    for (Index c = 0; c < tiles.n_channels(); ++c)
        tiles.reflectance(t, c) = valid[c] ? std::max(tiles.reflectance(t, c), 1e-3) : 1;
    const Grid &range = pixels.table.range();
    tiles.solar_zenith[t] = range.clipped(SUN_AXIS, mean.sun);
    tiles.surface_pressure[t] = range.clipped(PRESSURE_AXIS, mean.pressure);
    // A view that the tile lacks takes the angles of one that it has, so that the table can be read.
    const Index stand_in = (std::find(valid, valid + tiles.n_channels(), 1) - valid) / n_bands;
    for (Index v = 0; v < n_views; ++v) {
        const Index source = std::count(valid + v * n_bands, valid + (v + 1) * n_bands, 1) ? v : stand_in;
        tiles.view_zenith(t, v) = range.clipped(VIEW_AXIS, mean.view[source]);
        tiles.relative_azimuth(t, v) = range.clipped(AZIMUTH_AXIS, mean.azimuth[source]);
    }
}

// What is left of the samples about a plane in each cell; aerosol is too smooth to leave much. Returns its
// covariance, from the cells that have all of the tile's channels, and sets its degrees of freedom.
Matrix scatter_of(const Scene &samples, Index n_cells, const Tiles &tiles, Index t, const Dense &dense) {
    const Index n = tiles.n_channels(), n_bands = samples.n_bands(), margin = (n_cells + 1) / 2;
    const auto in_scene = [&](Index c) { return c % n_bands * samples.n_views() + c / n_bands; };
    Matrix products(n, n), scatter(n, n);
    Cell cell(samples, CELL);
    for (const bool wants_own : {true, false}) {
        if (tiles.freedom[t] >= ENOUGH_FREEDOM) break;
        for (Index down = -margin; down < n_cells + margin; ++down)
            for (Index right = -margin; right < n_cells + margin; ++right) {
                const Index y = n_cells * tiles.row[t] + down, x = n_cells * tiles.column[t] + right;
                const bool is_own = std::min(down, right) >= 0 && std::max(down, right) < n_cells;
                if (is_own != wants_own || !samples.contains(y * CELL, x * CELL)) continue;
                cell.find(y, x);
                bool suits = true;
                for (Index c = 0; c < n; ++c) suits &= !tiles.valid(t, c) || cell.has_channel[in_scene(c)];
                if (!suits) continue;
                const Departures departures(samples, cell);
                dense.add_gram(departures.from_plane, products);
                tiles.freedom[t] += departures.plane_freedom;
            }
    }
    products.mirror();
    Values scale(n);
    for (Index c = 0; c < n; ++c)
        scale[c] = tiles.valid(t, c) / tiles.reflectance(t, c) / std::sqrt(std::max(tiles.freedom[t], 1.0));
    for (Index i = 0; i < n; ++i)
        for (Index j = i; j < n; ++j) scatter[i][j] = products[in_scene(i)][in_scene(j)] * scale[i] * scale[j];
    scatter.mirror();
    return scatter;
}

// The leading eigenvectors, the ground's variance along them, and the noise's.
void find_directions(const Eigen &spread, const Tiles &tiles, Index t) {
    const Index n = tiles.n_channels(), n_valid = tiles.n_valid(t);
    const Index n_leading = std::min(n_valid / CHANNELS_PER_DIRECTION, MOST_DIRECTIONS);
    const double rest = std::accumulate(spread.values.begin(), spread.values.end() - n_leading, 0.0);
    const double noise = tiles.noise_variance[t] =
        std::max(NOISE_SHORTFALL * rest / (n_valid - n_leading), square(LEAST_NOISE));
    // Noise alone gives eigenvalues up to (1 + sqrt(ratio))^2 times its variance (Marchenko and Pastur 1967).
    const double ratio = n_valid / std::max(tiles.freedom[t], 1.0);
    for (Index k = 1; ratio < 1 && k <= n_leading && spread.values[n - k] > noise * square(1 + std::sqrt(ratio));
         ++k) {
        tiles.variance(t, MOST_DIRECTIONS - k) = spread.values[n - k] - noise * (1 + ratio);
        std::copy_n(spread.vectors[n - k], n, tiles.directions.at(t, MOST_DIRECTIONS - k));
    }
}

}  // namespace

Place Tiles::place(Index t) const {
    return {solar_zenith[t], surface_pressure[t], Values(view_zenith.at(t), view_zenith.at(t + 1)),
            Values(relative_azimuth.at(t), relative_azimuth.at(t + 1))};
}

bool Tiles::has_contrast(Index t) const {
    return variance(t, MOST_DIRECTIONS - 1) > LEAST_CONTRAST * noise_variance[t];
}

Tiles gather_tiles(const Scene &samples, Index factor, const Pixels &pixels, const Execution &execution) {
    const double n_cells = clip(std::nearbyint(TILE_KM / or_else(samples.pixel_size_km, TILE_KM) / CELL), 1, 1e6);
    const Index side = std::max<Index>(CELL * static_cast<Index>(n_cells) / factor, 1);
    const std::vector<Members> groups = group_pixels(pixels, side);
    const Index n = groups.size(), n_channels = pixels.n_channels();
    Tiles tiles;
    for (Array<Index> *field : {&tiles.row, &tiles.column, &tiles.n_samples}) *field = {{n}, 0};
    for (Numbers *field : {&tiles.solar_zenith, &tiles.surface_pressure, &tiles.freedom}) *field = {{n}, 0};
    for (Numbers *field : {&tiles.view_zenith, &tiles.relative_azimuth}) *field = {{n, pixels.n_views()}, 0};
    tiles.reflectance = {{n, n_channels}, 0};
    tiles.valid = {{n, n_channels}, 0};
    tiles.directions = {{n, MOST_DIRECTIONS, n_channels}, 0};
    tiles.variance = {{n, MOST_DIRECTIONS}, 0};
    tiles.noise_variance = {{n}, square(LEAST_NOISE)};
    tiles.of_pixel = {{pixels.size()}, 0};
    const Dense dense(execution);
    parallel_chunks(n, 1, execution.n_threads, [&](Index t, Index, int) {
        const Members &members = groups[t];
        for (const Index p : members) tiles.of_pixel[p] = t;
        tiles.row[t] = pixels.row[members[0]] / side;
        tiles.column[t] = pixels.column[members[0]] / side;
        tiles.n_samples[t] = members.size() * factor * factor;
        average_pixels(pixels, members, tiles, t);
        if (shows_contrast(samples))
            find_directions(dense.eigen(scatter_of(samples, side * factor / CELL, tiles, t, dense)), tiles, t);
    });
    return tiles;
}

}  // namespace pyaod
