#include "problem/water.hpp"

#include "table/table.hpp"

namespace pyaod {
namespace {

// As in NASA's algorithms for MODIS and MISR, in degrees. Files round their angles, hence the margin.
constexpr double GLINT_LIMIT = 40 - 0.02;
// The laws of slopes and of foam were measured in winds of up to about this.
constexpr double STRONG_WIND = 17;
// In hPa. Shores that are all above about 550 m hold a lake, and not an arm of the sea.
constexpr double LAKE_PRESSURE = 950;
// In nm. Water is black from the first on.
constexpr double BLACK_FROM = 800, KEY_BAND = 860;
constexpr Index FEWEST_BANDS = 3;
// Li et al. (2003): the excess over a power law, the brightest blue that is no plume, and the bands in nm.
constexpr double SEDIMENT_EXCESS = 0.01, PLUME_BLUE = 0.25, SEDIMENT_FROM = 520, SEDIMENT_TO = 700;
// The distance over which a coast's effect on the water's colour fades by e, and a pixel of unstated size.
constexpr double COAST_KM = 20, UNSTATED_PIXEL_KM = 10;
// A sample that is this much brighter than its pixel's median, plus this share of that, holds cloud or land.
constexpr float BRIGHT_SAMPLE = 0.005f, BRIGHT_SHARE = 0.1f;

// Whether the view is near the Sun's image in a flat sea.
bool is_in_glint(const Scene &scene, Index y, Index x, Index v) {
    const double mirrored = 180 - scene.relative_azimuth(y, x, v);
    return 180 - scattering_angle(scene.solar_zenith(y, x), scene.view_zenith(y, x, v), mirrored) < GLINT_LIMIT;
}

// Water is even and dark, so a scrap of cloud or shore that passed the screening would count for much.
Scene without_bright_samples(Scene scene, Index factor, const Execution &execution) {
    const Index key = key_band(scene.wavelength);
    if (factor == 1 || key < 0) return scene;
    const Array<float> given = scene.reflectance;
    scene.reflectance = given.copy();
    parallel_chunks(scene.n_rows(), factor, execution.n_threads, [&](Index top, Index bottom, int) {
        std::vector<float> seen;
        for (Index left = 0; left < scene.n_columns(); left += factor)
            for (Index v = 0, right = std::min(left + factor, scene.n_columns()); v < scene.n_views(); ++v) {
                seen.clear();
                for (Index y = top; y < bottom; ++y)
                    for (Index x = left; x < right; ++x)
                        if (!std::isnan(given(y, x, key, v))) seen.push_back(given(y, x, key, v));
                if (seen.empty()) continue;
                const float median = ranked(seen, (seen.size() - 1) / 2);
                for (Index y = top; y < bottom; ++y)
                    for (Index x = left; x < right; ++x)
                        if (given(y, x, key, v) - median > BRIGHT_SAMPLE + BRIGHT_SHARE * median &&
                            !is_in_glint(scene, y, x, v))
                            std::fill_n(scene.reflectance.at(y, x), scene.n_channels(), NAN);
            }
    });
    return scene;
}

// Air and aerosol follow a power law from the blue to the shortwave infrared. Sediment rises above it.
bool has_sediment(const Scene &scene, Index y, Index x) {
    const Numbers &wavelength = scene.wavelength;
    const Index blue = std::min_element(wavelength.begin(), wavelength.end()) - wavelength.begin();
    const auto value = [&](Index band) -> double { return scene.reflectance(y, x, band, 0); };
    if (!(value(blue) > 0 && value(blue) < PLUME_BLUE)) return false;
    double n = 0, s = 0, t = 0, ss = 0, st = 0;
    for (Index b = 0; b < scene.n_bands(); ++b) {
        if (!(value(b) > 0 && (b == blue || wavelength[b] > SHORTWAVE_FROM))) continue;
        const double position = std::log(wavelength[b] / KEY_BAND), height = std::log(value(b));
        ++n, s += position, t += height, ss += position * position, st += position * height;
    }
    const double slope = (n * st - s * t) / (n * ss - s * s);
    for (Index b = 0; n > 1 && b < scene.n_bands(); ++b)
        if (wavelength[b] > SEDIMENT_FROM && wavelength[b] < SEDIMENT_TO &&
            value(b) - std::exp(t / n + slope * (std::log(wavelength[b] / KEY_BAND) - s / n)) > SEDIMENT_EXCESS)
            return true;
    return false;
}

// Takes out the views and bands of one pixel that cannot be used, and returns its flags.
int screen_pixel(const Scene &scene, Index y, Index x, Index key, bool is_land, bool lacks_wind, double wind) {
    const Index n_bands = scene.n_bands();
    int flags = 0;
    bool is_used = false;
    for (Index v = 0; v < scene.n_views(); ++v) {
        Index n_seen = 0;
        for (Index b = 0; b < n_bands; ++b) n_seen += !std::isnan(scene.reflectance(y, x, b, v));
        if (n_seen == 0) continue;
        const bool in_glint = is_in_glint(scene, y, x, v);
        flags |= PYAOD_GLINT * in_glint | PYAOD_MISSING_BAND * (n_seen < n_bands) | PYAOD_ALSO_LAND * is_land;
        const bool has_key = key < 0 || !std::isnan(scene.reflectance(y, x, key, v));
        if (n_seen >= FEWEST_BANDS && has_key && !in_glint && !is_land)
            is_used = true;
        else
            for (Index b = 0; b < n_bands; ++b) scene.reflectance(y, x, b, v) = NAN;
    }
    if (!is_used) return flags;
    if (has_sediment(scene, y, x)) {
        flags |= PYAOD_SEDIMENT;
        for (Index b = 0; b < n_bands; ++b)
            if (scene.wavelength[b] < BLACK_FROM) std::fill_n(scene.reflectance.at(y, x, b), scene.n_views(), NAN);
    }
    return flags | PYAOD_DEFAULT_WIND * lacks_wind | PYAOD_STRONG_WIND * (wind > STRONG_WIND);
}

// Gathers the water that touches the first pixel, corners included. Returns the pressure at its lowest shore, or 0
// if it reaches the scene's edge and so may be the sea.
double fill_body(const Scene &scene, const Array<Flag> &is_seen, std::vector<std::array<Index, 2>> &body) {
    double shore = 0;
    bool is_open = false;
    for (std::size_t next = 0; next < body.size(); ++next) {
        const auto [row, column] = body[next];
        // Coastal cells often lack a height too, so a shore may be two cells off.
        for (Index y = row - 2; y <= row + 2; ++y)
            for (Index x = column - 2; x <= column + 2; ++x) {
                const bool touches = std::abs(y - row) < 2 && std::abs(x - column) < 2;
                is_open |= touches && !scene.contains(y, x);
                if (!scene.contains(y, x)) continue;
                shore = std::max(shore, scene.surface_pressure(y, x));
                if (touches && scene.land_mask(y, x) == 0 && !is_seen(y, x))
                    is_seen(y, x) = 1, body.push_back({y, x});
            }
    }
    return is_open ? 0 : shore;
}

// A granule gives water no height. It is put at sea level, or a high lake at that of its lowest shore.
Numbers pressure_on_water(const Scene &scene, const Array<Flag> &is_water, const SeaFlags &flags) {
    const Numbers &given = scene.surface_pressure, pressure = given.copy();
    for (double &value : pressure) value = or_else(value, SEA_LEVEL_PRESSURE);
    if (std::none_of(given.begin(), given.end(), [](double value) { return value < LAKE_PRESSURE; }))
        return pressure;
    const Array<Flag> is_seen(scene.shape(), 0);
    for (Index row = 0; row < scene.n_rows(); ++row)
        for (Index column = 0; column < scene.n_columns(); ++column) {
            if (is_seen(row, column) || scene.land_mask(row, column) != 0) continue;
            is_seen(row, column) = 1;
            std::vector<std::array<Index, 2>> body{{row, column}};
            const double shore = fill_body(scene, is_seen, body);
            for (const auto &[y, x] : body)
                if (shore > 0 && shore < LAKE_PRESSURE && std::isnan(given(y, x)))
                    pressure(y, x) = shore, flags(y, x) |= PYAOD_RAISED_LAKE * is_water(y, x);
        }
    return pressure;
}

// It fades with the number of steps along rows and columns, and ends at three times COAST_KM.
Numbers nearness_to_land(const Scene &scene) {
    const double size = or_else(scene.pixel_size_km, UNSTATED_PIXEL_KM);
    const Numbers steps(scene.shape(), INFINITY);
    const Index n = steps.size(), width = scene.n_columns();
    for (Index i = 0; i < n; ++i) {
        if (scene.land_mask[i] > 0) steps[i] = 0;
        if (i % width > 0) steps[i] = std::min(steps[i], steps[i - 1] + 1);
        if (i >= width) steps[i] = std::min(steps[i], steps[i - width] + 1);
    }
    for (Index i = n - 1; i >= 0; --i) {
        if ((i + 1) % width > 0) steps[i] = std::min(steps[i], steps[i + 1] + 1);
        if (i + width < n) steps[i] = std::min(steps[i], steps[i + width] + 1);
    }
    for (double &value : steps)
        value = value > std::floor(3 * COAST_KM / size) + 1 ? 0 : std::exp(-value * size / COAST_KM);
    return steps;
}

}  // namespace

Index key_band(const Numbers &wavelength) {
    const double *nearest = std::min_element(wavelength.begin(), wavelength.end(), [](double a, double b) {
        return std::abs(a - KEY_BAND) < std::abs(b - KEY_BAND);
    });
    return std::abs(*nearest / KEY_BAND - 1) < 0.05 ? nearest - wavelength.begin() : -1;
}

Water screen_water(const Scene &samples, Index factor, double wind_speed, const Array<Flag> &is_land,
                   const Execution &execution) {
    require(bool(samples.land_mask), PYAOD_NULL_POINTER);
    Scene scene = aggregate(without_bright_samples(samples, factor, execution), factor, execution);
    require(is_land.shape() == scene.shape(), PYAOD_BAD_SIZE);
    scene.reflectance = scene.reflectance.copy();
    scene.wind_speed =
        std::isnan(wind_speed) && scene.wind_speed ? scene.wind_speed.copy() : Numbers(scene.shape(), wind_speed);
    const SeaFlags flags(scene.shape(), 0);
    const Array<Flag> is_water(scene.shape(), 0);
    const Index key = key_band(scene.wavelength);
    parallel_chunks(scene.n_rows(), 8, execution.n_threads, [&](Index begin, Index end, int) {
        for (Index y = begin; y < end; ++y)
            for (Index x = 0; x < scene.n_columns(); ++x) {
                const float *values = scene.reflectance.at(y, x);
                double &wind = scene.wind_speed(y, x);
                is_water(y, x) = std::any_of(values, values + scene.n_channels(), [](float v) { return v == v; });
                flags(y, x) = screen_pixel(scene, y, x, key, is_land(y, x), std::isnan(wind), wind);
                wind = or_else(wind, DEFAULT_WIND);
            }
    });
    if (scene.surface_pressure) scene.surface_pressure = pressure_on_water(scene, is_water, flags);
    return {scene, flags, nearness_to_land(scene)};
}

}  // namespace pyaod
