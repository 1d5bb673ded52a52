// What a problem needs of a surface: the expected ground under each pixel, and a Gaussian error about it. The error
// is integrated out by adding it to the noise, so the solvers never see a surface. The surfaces are in surfaces/.
#pragma once

#include "infra/dense.hpp"
#include "problem/pixels.hpp"

namespace pyaod {

// The solvers see knee log(1 + AOD / knee), or with a knee of NaN the AOD itself. A plume varies more between
// pixels than clean air does. Smoothed as firmly, it would be flattened.
struct Scale {
    double of(double aod) const { return is_plain() ? aod : knee * std::log1p(std::max(aod, -knee / 2) / knee); }
    double aod(double scaled) const { return is_plain() ? scaled : knee * std::expm1(scaled / knee); }
    // The change of AOD for each unit on this scale.
    double stretch(double aod) const { return is_plain() ? 1 : 1 + std::max(aod, 0.0) / knee; }
    bool is_plain() const { return std::isnan(knee); }

    double knee = NAN;
};

// One pixel's atmosphere at a guess of its aerosol.
struct Sky {
    Values path, clean_path, transmittance;  // [channel]
    Values spherical_albedo, band_aod;       // [band]
};

// What particle shape, absorption, layer height and linear mixing leave uncertain, as a share of AOD.
constexpr double USUAL_AEROSOL_ERROR = 0.05;

class Surface {
public:
    virtual ~Surface() = default;

    // The top-of-atmosphere reflectance over the expected ground, into out [state, channel].
    virtual void reflectance(const Atmosphere &atmosphere, float *out) const = 0;
    // Adds the covariance of the ground's part of that, to a matrix [channel, channel].
    virtual void add_covariance(const Atmosphere &, const Sky &, Matrix &) const {}
    // `shared_part`, for one pixel.
    virtual double common_share(Index) const { return shared_part; }
    // The highest AOD that the ground allows.
    virtual double max_aod(const Atmosphere &) const { return INFINITY; }

    // How often the covariance is remade from a rough retrieval.
    int n_refinements = 0;
    // The part of its standard deviation that neighbouring pixels have in common; 0 if it is known.
    double shared_part = 0;
    double aerosol_error = USUAL_AEROSOL_ERROR;
    // Of the model's AOD, until a solution is concluded.
    Scale scale;
    // False where the instrument's gains have been estimated and taken into `reflectance`.
    bool has_gain_errors = true;
    // The factor on the instrument's noise.
    double noise_share = 1;
    // The Dirichlet parameters that are usual over it. If absent, they are left to the general priors.
    Numbers expected_alpha;
    // Whether the noise is held at the instrument's, and not estimated.
    bool has_known_noise = false;
};

using SharedSurface = std::shared_ptr<const Surface>;

}  // namespace pyaod
