// A caller's scene, under the rules of pyaod.Scene; and the file that `pyaod export-c --whole` writes of one.
#include "capi/scene.hpp"

namespace pyaod {
namespace {

// Bright cloud seen obliquely passes 1, but no band's median nears 2. Beyond the others a number is a fill value.
constexpr double LARGEST_MEDIAN_REFLECTANCE = 2, LARGEST_REFLECTANCE = 50, LOWEST_NUMBER = -999,
                 HIGHEST_NUMBER = 1e30;
constexpr Index MOST_SAMPLES = 1 << 26, MOST_CHANNELS = 1024;

// The caller's own array, unless a value has to change.
template <class T, class Change>
Array<T> changed(const T *given, const Shape &shape, Change change) {
    if (!given) return {};
    Array<T> values(given, shape);
    if (std::all_of(values.begin(), values.end(),
                    [&](T value) { return value != value || change(value) == value; }))
        return values;
    values = values.copy();
    for (T &value : values) value = static_cast<T>(change(value));
    return values;
}

double without_fill(double value) { return value > LOWEST_NUMBER && value < HIGHEST_NUMBER ? value : NAN; }

Numbers within(const double *given, const Shape &shape, double lowest, double highest) {
    const Numbers values = changed(given, shape, without_fill);
    for (const double value : values) require(!(value < lowest || value > highest), PYAOD_BAD_VALUE);
    return values;
}

// A wrong unit shows in most of the positive values, whatever a few wild ones do.
template <class T>
void require_typical(const T *values, const Shape &shape, double lowest, double highest) {
    const Index n_bands = shape.size() == 4 ? shape[2] : 1,
                run = shape.size() == 4 ? shape[3] : count_values(shape);
    std::vector<Index> outside_over_inside(n_bands);
    for (Index i = 0, band = 0; values && i < count_values(shape); i += run, band = (band + 1) % n_bands)
        for (const T *value = values + i; value < values + i + run; ++value)
            if (*value > 0 && *value < HIGHEST_NUMBER)
                outside_over_inside[band] += *value < lowest || *value > highest ? 1 : -1;
    for (const Index balance : outside_over_inside) require(balance <= 0, PYAOD_BAD_VALUE);
}

template <class T>
Array<T> as_reflectance(const T *given, const Shape &shape) {
    require_typical(given, shape, 0, LARGEST_MEDIAN_REFLECTANCE);
    return changed(given, shape, [](T value) { return std::abs(value) <= LARGEST_REFLECTANCE ? value : NAN; });
}

Numbers as_scatter(const double *given, const Shape &shape) {
    const Numbers values = as_reflectance(given, shape);
    for (const double value : values) require(!(value < 0), PYAOD_BAD_VALUE);
    return values;
}

Numbers as_typical(const double *given, const Shape &shape, double lowest, double highest) {
    require_typical(given, shape, lowest, highest);
    return changed(given, shape, without_fill);
}

struct StoredScene {
    Scene land;
    Array<float> sea_reflectance;
    double day_of_year;
    PYAOD_FIELDS(land.visit(visitor), PYAOD_FIELD(sea_reflectance, "? y x sea_band view"), PYAOD_FIELD(day_of_year))
};

// A pyaod_scene with the arrays that it points to.
struct OwnedScene : pyaod_scene {
    StoredScene stored;
};

}  // namespace

pyaod_scene checked_scene(const pyaod_scene *given) {
    const pyaod_scene scene = completed(given, offsetof(pyaod_scene, surface_pressure));
    const auto is_within = [](Index a, Index b, Index most) { return a >= 1 && b >= 1 && a <= most / b; };
    require(is_within(scene.n_rows, scene.n_columns, MOST_SAMPLES) &&
                is_within(scene.n_bands, scene.n_views, MOST_CHANNELS),
            PYAOD_BAD_SIZE);
    require(scene.pixel_size_km >= 0 && scene.pixel_size_km < HIGHEST_NUMBER, PYAOD_BAD_VALUE);
    return scene;
}

Input read_input(const pyaod_scene &given, const Sensor &sensor) {
    require_given(given.solar_zenith, given.view_zenith, given.relative_azimuth);
    require(given.reflectance || given.sea_reflectance, PYAOD_NULL_POINTER);
    require(given.surface_reflectance || !given.surface_reflectance_sd, PYAOD_NULL_POINTER);
    require(given.n_bands == sensor.wavelength.size(), PYAOD_BAD_SIZE);
    require(given.day_of_year == 0 || (given.day_of_year >= 1 && given.day_of_year <= 367), PYAOD_BAD_VALUE);
    const Index y = given.n_rows, x = given.n_columns, n_bands = given.n_bands, n_views = given.n_views;
    Input input{{}, {}, given.day_of_year == 0 ? NAN : 0.5 + (given.day_of_year - 1) * 12 / 365.25};
    Scene &scene = input.land;
    scene.reflectance = given.reflectance ? as_reflectance(given.reflectance, {y, x, n_bands, n_views})
                                          : Array<float>({y, x, n_bands, n_views}, NAN);
    scene.wavelength = sensor.wavelength;
    scene.solar_zenith = as_typical(given.solar_zenith, {y, x}, 0, 180);
    scene.view_zenith = as_typical(given.view_zenith, {y, x, n_views}, 0, 180);
    // A plane-parallel atmosphere is symmetric about the Sun's plane. More than a turn is left to be flagged.
    require_typical(given.relative_azimuth, {y, x, n_views}, 0, 360);
    scene.relative_azimuth = changed(given.relative_azimuth, {y, x, n_views}, [](double value) {
        const double size = std::abs(without_fill(value));
        return size > 180 && size <= 360 ? 360 - size : size;
    });
    scene.surface_pressure = as_typical(given.surface_pressure, {y, x}, 200, 1200);
    scene.reflectance_sd = as_scatter(given.reflectance_sd, {y, x, n_bands, n_views});
    scene.surface_reflectance = as_reflectance(given.surface_reflectance, {y, x, n_bands});
    scene.surface_reflectance_sd = as_scatter(given.surface_reflectance_sd, {y, x, n_bands});
    scene.vegetation_index = changed(given.vegetation_index, {y, x}, without_fill);
    scene.land_mask = changed(given.land_mask, {y, x}, without_fill);
    scene.wind_speed = within(given.wind_speed, {y, x}, 0, PYAOD_MAX_WIND);
    scene.latitude = within(given.latitude, {y, x}, -90, 90);
    scene.longitude = within(given.longitude, {y, x}, -360, 360);
    if (given.fine_component) scene.fine_component = {given.fine_component, {y, x}};
    scene.pixel_size_km = given.pixel_size_km == 0 ? NAN : given.pixel_size_km;
    scene.model_error = !given.is_exact;
    if (!given.sea_reflectance) return input;

    require(sensor.water.has_value(), PYAOD_UNSUITABLE_TABLE);
    require(given.n_sea_bands == sensor.sea_wavelength.size(), PYAOD_BAD_SIZE);
    Scene &water = input.water.emplace(scene);
    water.reflectance = as_reflectance(given.sea_reflectance, {y, x, given.n_sea_bands, n_views});
    water.wavelength = sensor.sea_wavelength;
    water.reflectance_sd = water.surface_reflectance = water.surface_reflectance_sd = water.vegetation_index = {};
    water.fine_component = {};
    water.land_mask = {{y, x}, 0};
    for (Index at = 0, n = scene.n_channels(); at < y * x; ++at) {
        const bool is_seen =
            std::any_of(&scene.reflectance[at * n], &scene.reflectance[at * n] + n, [](float v) { return v == v; });
        water.land_mask[at] = std::fmax(is_seen, scene.land_mask ? scene.land_mask[at] : 0);
    }
    return input;
}

}  // namespace pyaod

using namespace pyaod;

pyaod_status pyaod_scene_open(const char *path, pyaod_scene **opened) {
    return guarded([&] {
        given(opened) = nullptr;
        require_given(path);
        BinaryFile file(path);
        require(file.read_signature() == "pyaod-c-scene/2\n", PYAOD_BAD_FILE);
        auto scene = std::make_unique<OwnedScene>();
        const StoredScene &stored = scene->stored = file.read_structure<StoredScene>();
        const Scene &land = stored.land;
        static_cast<pyaod_scene &>(*scene) = {sizeof(pyaod_scene),
                                              land.n_rows(),
                                              land.n_columns(),
                                              land.n_bands(),
                                              land.n_views(),
                                              or_else(land.pixel_size_km, 0),
                                              land.reflectance.begin(),
                                              land.solar_zenith.begin(),
                                              land.view_zenith.begin(),
                                              land.relative_azimuth.begin(),
                                              land.surface_pressure.begin(),
                                              land.latitude.begin(),
                                              land.longitude.begin(),
                                              stored.day_of_year,
                                              stored.sea_reflectance.size(2),
                                              stored.sea_reflectance.begin(),
                                              land.wind_speed.begin(),
                                              land.land_mask.begin(),
                                              land.reflectance_sd.begin(),
                                              land.vegetation_index.begin(),
                                              land.fine_component.begin(),
                                              land.surface_reflectance.begin(),
                                              land.surface_reflectance_sd.begin(),
                                              !land.model_error};
        *opened = scene.release();
    });
}

void pyaod_scene_destroy(pyaod_scene *scene) { delete static_cast<OwnedScene *>(scene); }
