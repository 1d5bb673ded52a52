#include "surfaces/anchored.hpp"

namespace pyaod {
namespace {

// The sum of alpha that is expected within a tile. A share of a half then varies by 0.04.
constexpr double CONCENTRATION = 150, LEAST_EXPECTED = 0.01;
// The table's error is in the anchors, so noise falls as samples are averaged, down to this share.
constexpr double LEAST_NOISE = 0.4;

}  // namespace

AnchoredLand::AnchoredLand(std::shared_ptr<const Land> land, const Anchors &anchors, Index factor)
    : land_(std::move(land)), anchors_(anchors), usual_mixing_(anchors.mixing.size(1)) {
    shared_part = 1;
    has_gain_errors = false;
    noise_share = std::max(1.0 / factor, LEAST_NOISE);
    for (const Index tile : anchors.tile)
        for (std::size_t m = 0; m < usual_mixing_.size(); ++m)
            usual_mixing_[m] += anchors.mixing.at(tile)[m] / anchors.tile.size();
    expected_alpha = Numbers::of(CONCENTRATION * usual_mixing_);
    for (double &alpha : expected_alpha) alpha = std::max(alpha, LEAST_EXPECTED);
}

void AnchoredLand::reflectance(const Atmosphere &air, float *out) const {
    const Index tile = anchors_.tile[air.pixel], n = air.n_channels;
    const double *mixing = anchors_.mixing.at(tile);
    std::vector<float> sums(2 * n);
    float *__restrict mixed = sums.data(), *__restrict per_transmittance = mixed + n;
    for (Index node = 0; node < anchors_.ground.size(1); ++node) {
        const float *ratio = anchors_.path_ratio.at(tile, node), *shown = anchors_.ground.at(tile, node);
        const float *path = air.path.at(node * air.n_slots), *both_ways = air.transmittance.at(node * air.n_slots);
        std::fill_n(mixed, n, 0.0f);
        std::fill_n(per_transmittance, n, 0.0f);
        for (Index m = 0; m < air.n_slots; ++m) {
            const auto share = static_cast<float>(mixing[m]);
            for (Index c = 0; c < n; ++c)
                mixed[c] += share * path[m * n + c], per_transmittance[c] += share * both_ways[m * n + c];
        }
        for (Index c = 0; c < n; ++c)
            mixed[c] = mixed[c] * ratio[c] + shown[c], per_transmittance[c] = shown[c] / per_transmittance[c];
        for (Index m = 0; m < air.n_slots; ++m, out += n, path += n, both_ways += n) {
            const auto lever = static_cast<float>(mixing[m] / usual_mixing_[m]);
            for (Index c = 0; c < n; ++c)
                out[c] = mixed[c] + lever * (path[c] * ratio[c] + both_ways[c] * per_transmittance[c] - mixed[c]);
        }
    }
}

void AnchoredLand::add_covariance(const Atmosphere &air, const Sky &sky, Matrix &covariance) const {
    Sky anchored = sky;
    std::copy_n(anchors_.path.at(anchors_.tile[air.pixel]), air.n_channels, anchored.path.begin());
    covariance.add(land_->ground_covariance(air, anchored));
}

double AnchoredLand::max_aod(const Atmosphere &air) const {
    return land_->dark_limit(air, anchors_.path_ratio.at(anchors_.tile[air.pixel]));
}

Aerosols AnchoredLand::of_tiles(bool as_solved) const {
    const Index n_pixels = anchors_.tile.size(), n = usual_mixing_.size();
    const Aerosols aerosols{Numbers::unfilled({n_pixels}), Numbers::unfilled({n_pixels, n})};
    for (Index p = 0; p < n_pixels; ++p) {
        aerosols.aod[p] = anchors_.aod[anchors_.tile[p]];
        std::copy_n(as_solved ? usual_mixing_.data() : anchors_.mixing.at(anchors_.tile[p]), n,
                    aerosols.mixing.at(p));
    }
    return aerosols;
}

Numbers AnchoredLand::true_mixing(const Numbers &solved) const {
    const Numbers mixing = of_tiles(false).mixing;
    require(solved.shape() == mixing.shape(), PYAOD_BAD_SIZE);
    for (Index p = 0, n = mixing.size(1); p < mixing.size(0); ++p) {
        double total = 0;
        for (Index m = 0; m < n; ++m) total += mixing(p, m) *= solved(p, m) / usual_mixing_[m];
        for (Index m = 0; m < n; ++m) mixing(p, m) /= total;
    }
    return mixing;
}

}  // namespace pyaod
