// Gaussian priors on the light that land adds to a multi-angle scene. docs/land.md gives the model.
#pragma once

#include "problem/surface.hpp"
#include "surfaces/contrast.hpp"

namespace pyaod {

constexpr Index FEWEST_LAND_VIEWS = 3;

// The correlation [view, view] of a smooth function of the viewing direction.
Matrix view_nearness(const Place &place);

// Adds the table's error, as a share of aerosol_path [channel]. Without it, a phase function a little unlike the
// table's would be taken for surface or for AOD.
void add_path_covariance(const Values &aerosol_path, const Matrix &nearness, double share, Matrix &covariance);

// The mean is black: all the light that the ground adds is left to the covariance.
class BlackMean : public Surface {
public:
    // `factor` of the samples lie along the side of a pixel.
    BlackMean(const Scene &samples, Index factor, const Pixels &pixels, const Execution &execution);

    void reflectance(const Atmosphere &air, float *out) const override;
    double max_aod(const Atmosphere &air) const override { return dark_limit(air, nullptr); }
    // Beyond it, every component alone outshines the pixel's darkest sample.
    // Unless it is null, path_ratio [node, channel] multiplies the table's path reflectance.
    double dark_limit(const Atmosphere &air, const float *path_ratio) const;

private:
    Array<float> darkest_;
};

// Joins two statements: bands share an angular shape, and that shape shows in the contrast within pixels.
class Land : public BlackMean {
public:
    Land(const Scene &samples, Index factor, const Pixels &pixels, const Execution &execution);

    void add_covariance(const Atmosphere &air, const Sky &sky, Matrix &covariance) const override;
    double common_share(Index p) const override;
    // Without the table's error.
    Matrix ground_covariance(const Atmosphere &air, const Sky &sky) const;

private:
    bool find_root(const Contrast::Scatter &scatter, Index n_seen, float *root) const;
    Matrix contrast_covariance(const Atmosphere &air, const Values &signal, const Matrix &nearness) const;

    const Dense dense_;
    Array<float> roots_;  // [pixel, band, direction, view]; absent where the samples show no contrast
    Array<Flag> has_contrast_;
};

// Wang's treatment: in each band, whatever the pixel's own leading contrasts can explain is ignored.
SharedSurface projection(const Scene &samples, Index factor, const Pixels &pixels, const Execution &execution);

}  // namespace pyaod
