#include "surfaces/urban.hpp"

namespace pyaod {
namespace {

constexpr double STEP = 0.05;
constexpr Index N_ROWS = 3600, N_COLUMNS = 7200;
// Each pixel is sampled at this many points along each side.
constexpr int SAMPLES = 4;
// The map gives only each 5 km cell's main cover, so it says nothing on a finer scale than this.
constexpr double LEAST_SIDE_KM = 10;

}  // namespace

double UrbanMap::share(double latitude, double longitude, double pixel_size_km) const {
    if (!std::isfinite(latitude + longitude)) return 0;
    const double side = std::max(or_else(pixel_size_km, 0), LEAST_SIDE_KM) / EARTH_RADIUS_KM / DEGREE;
    const double shrink = std::max(cosine(latitude), 0.1);
    int n_urban = 0, n_water = 0;
    for (int i = 0; i < SAMPLES; ++i) {
        const double north = (i + 0.5) / SAMPLES - 0.5;
        const auto row = static_cast<Index>(clip(std::floor((90 - latitude - side * north) / STEP), 0, N_ROWS - 1));
        const std::int32_t *found = nullptr;
        for (Index j = 0, last = -1; j < SAMPLES; ++j) {
            const double east = side * ((j + 0.5) / SAMPLES - 0.5) / shrink;
            const auto column = static_cast<Index>(std::floor((longitude + 180 + east) / STEP));
            const Index wanted = row * N_COLUMNS + (column % N_COLUMNS + N_COLUMNS) % N_COLUMNS;
            // The next cell of a row is seldom more than a step on.
            if (!found || wanted < last) found = std::lower_bound(cell.begin(), cell.end(), wanted);
            while (found < cell.end() && *found < wanted) ++found;
            last = wanted;
            if (found < cell.end() && *found == wanted) ++(is_urban[found - cell.begin()] ? n_urban : n_water);
        }
    }
    return n_urban / std::max<double>(SAMPLES * SAMPLES - n_water, 1);
}

}  // namespace pyaod
