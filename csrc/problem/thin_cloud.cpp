#include "problem/thin_cloud.hpp"

namespace pyaod {
namespace {

// A pixel is compared with the median of those that lie this many pixels off, in eight directions.
constexpr Index DISTANCES[] = {3, 6, 9};
constexpr std::size_t FEWEST_AROUND = 4;
// In blue reflectance. This much passes for an AOD of about 0.5.
constexpr float LEAST_EXCESS = 0.05f;
// Of the excess in blue. Ice absorbs in the infrared; roofs and soil are twice as bright there as in blue.
constexpr float LEAST_RED = 0.85f, LEAST_INFRARED = 0.6f, MOST_INFRARED = 1.6f;
constexpr int FEWEST_CLOUDY_NEIGHBOURS = 3;
// A cloudy pixel's bands get errors of this many times the light that cloud adds.
constexpr double DISTRUST = 5;

}  // namespace

Numbers find_thin_cloud(const Pixels &pixels, const Roles &roles, const Execution &execution) {
    const Index blue = band_of(roles, BLUE), red = band_of(roles, RED), infrared = band_of(roles, INFRARED);
    if (std::min({blue, red, infrared}) < 0) return {};
    const Scene &scene = pixels.scene;
    const Array<float> seen({scene.n_rows(), scene.n_columns(), scene.n_bands()}, NAN);
    for (Index p = 0; p < pixels.size(); ++p)
        for (Index b = 0; b < scene.n_bands(); ++b)
            if (pixels.valid(p, b)) seen(pixels.row[p], pixels.column[p], b) = pixels.reflectance(p, b);

    std::vector<float> brighter(pixels.size());
    const Array<Flag> is_white(scene.shape(), 0);
    parallel_chunks(pixels.size(), 1024, execution.n_threads, [&](Index begin, Index end, int) {
        std::vector<float> around;
        const auto excess = [&](Index y, Index x, Index band) {
            around.clear();
            for (const Index distance : DISTANCES)
                for (Index row = y - distance; row <= y + distance; row += distance)
                    for (Index column = x - distance; column <= x + distance; column += distance)
                        if ((row != y || column != x) && scene.contains(row, column) &&
                            !std::isnan(seen(row, column, band)))
                            around.push_back(seen(row, column, band));
            if (around.size() < FEWEST_AROUND) return NAN;
            // Most pixels are not even that far above the darkest.
            const float bound = seen(y, x, band) - *std::min_element(around.begin(), around.end());
            if (band == blue && bound <= LEAST_EXCESS) return 0.0f;
            return seen(y, x, band) - ranked(around, (around.size() - 1) / 2);
        };
        for (Index p = begin; p < end; ++p) {
            const Index y = pixels.row[p], x = pixels.column[p];
            if (!((brighter[p] = excess(y, x, blue)) > LEAST_EXCESS)) continue;
            const float in_infrared = excess(y, x, infrared) / brighter[p];
            is_white(y, x) = excess(y, x, red) / brighter[p] > LEAST_RED && in_infrared > LEAST_INFRARED &&
                             in_infrared < MOST_INFRARED;
        }
    });

    const Numbers variance({pixels.size()}, 0);
    for (Index p = 0; p < pixels.size(); ++p) {
        if (!(brighter[p] > LEAST_EXCESS)) continue;
        // Odd ground can hide a pixel's whiteness, but not that it is bright amid cloud.
        int n_white = 0;
        for (Index y = pixels.row[p] - 1; y <= pixels.row[p] + 1; ++y)
            for (Index x = pixels.column[p] - 1; x <= pixels.column[p] + 1; ++x)
                n_white += scene.contains(y, x) && is_white(y, x);
        if (*pixels.in(is_white, p) || n_white >= FEWEST_CLOUDY_NEIGHBOURS)
            variance[p] = square(DISTRUST * brighter[p]);
    }
    return sum(variance) > 0 ? variance : Numbers();
}

}  // namespace pyaod
