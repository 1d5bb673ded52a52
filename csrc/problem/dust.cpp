// The regions and their seasons are the well-known ones (see Prospero et al. 2002 and Ginoux et al. 2012).
// The boxes and shares are our own round numbers, and were fitted to nothing.
#include "problem/dust.hpp"

#include "infra/numerics.hpp"

namespace pyaod {
namespace {

// Dark Target's fine models are whole size distributions that have a coarse mode already.
constexpr double BACKGROUND = 0.1;
// The mean over a scene of unknown place.
constexpr double ANYWHERE = 0.25;
// Beyond a region's edge, its dust fades over this many degrees.
constexpr double FADING = 5;

struct Region {
    double south, north, west, east, peak_month;
    double peak, trough;  // dust's share of the AOD then, and half a year later
};

constexpr Region REGIONS[] = {
    {15, 32, -17, 60, 6, 0.85, 0.65},     // Sahara and Arabia
    {6, 15, -25, 45, 4, 0.8, 0.5},        // Sahel and Guinea coast
    {32, 39, -10, 45, 6, 0.4, 0.25},      // Mediterranean
    {26, 44, 45, 70, 6, 0.7, 0.35},       // Iran and central Asia
    {22, 31, 68, 82, 5.5, 0.65, 0.1},     // Indus and Ganges
    {36, 45, 76, 110, 4.5, 0.8, 0.5},     // Taklamakan and Gobi
    {34, 43, 110, 130, 4, 0.35, 0.1},     // north China and Korea
    {8, 22, -80, -25, 6.5, 0.65, 0.3},    // Caribbean
    {27, 37, -116, -103, 4.5, 0.4, 0.2},  // Mojave, Sonora and Chihuahua
    {-32, -20, 118, 145, 12, 0.45, 0.3},  // inner Australia
    {-50, -38, -71, -64, 1, 0.45, 0.3},   // Patagonia
};

}  // namespace

Numbers dust_share(const Numbers &latitude, const Numbers &longitude, const Numbers &month) {
    const Numbers shares(latitude.shape(), ANYWHERE);
    for (Index p = 0; p < shares.size(); ++p) {
        if (!std::isfinite(latitude[p] + longitude[p])) continue;
        shares[p] = BACKGROUND;
        for (const Region &region : REGIONS) {
            double east = longitude[p] - (region.west + region.east) / 2;
            east -= 360 * std::floor(east / 360 + 0.5);
            const double across = std::max(std::abs(east) - (region.east - region.west) / 2, 0.0);
            const double along = std::max({region.south - latitude[p], latitude[p] - region.north, 0.0});
            const double distance = (across * across + along * along) / (FADING * FADING);
            if (distance > 40) continue;  // lost in rounding
            const double season = (1 + or_else(cosine(30 * (month[p] - region.peak_month)), 0)) / 2;
            const double inside = region.trough + (region.peak - region.trough) * season;
            shares[p] = std::max(shares[p], BACKGROUND + (inside - BACKGROUND) * std::exp(-distance));
        }
    }
    return shares;
}

}  // namespace pyaod
