// The equations of a tile, made linear about an estimate.
//
// A tile's light is its path reflectance plus what the ground adds, and two statements describe the latter.
// "Contrast": it lies in the span of the directions in which the tile's samples differ. "Shape": its bands share an
// angular shape. The channels are written once for each, so a tile has twice as many rows as channels.
// Every source of error is scaled to a standard deviation of 1.
#pragma once

#include "scene_wide/aerosol.hpp"
#include "scene_wide/tiles.hpp"

namespace pyaod {

// So many standard deviations that a tile's AOD is free.
constexpr double FREE_AOD = 3, LEAST_TILE_AOD = 0.003;

// A tile's own errors whose size is estimated.
enum Scaled { OUTSIDE_SPAN, OF_SHAPE, OF_MIXING, N_SCALED };

// What the tiles have in common.
struct Shared {
    Values position;  // as in Aerosol
    Values errors;    // the instrument's, the table's and the ground's, as Sources lays them out
    Values scales;    // by Scaled
    double bend = 0;  // the share by which AOD, averaged over the posterior, exceeds AOD at these values
};

struct Own {
    double aod;
    Values departure;   // [component]: added to the logarithms of the scene's shares
    Values span_error;  // [channel]: the part of the residual that is noise in the contrasts
};

// Where each group of the shared errors begins. The gains come first: by band, by camera, and by channel.
struct Sources {
    explicit Sources(const Pixels &pixels);

    // The gain's error [channel, source].
    Matrix gains;
    Index n_weights;  // of the ground's shape: two kernels, and a smooth remainder for each view
    Index of_table, outside, of_shape, shared_shape, size;
};

// The particles at a position, and with each quantity a step further. All tiles share them.
struct Particles {
    Particles(const Aerosol &aerosol, const Values &position);

    Variation here;
    std::vector<Variation> stepped;
};

// residual = design (change of values, errors) + the tile's own terms
struct Equations {
    // The contrasts' noise grows with the ground's light, so plain least squares would favour less of that light,
    // and more aerosol. Total least squares takes that pull out of any slopes [row, unknown].
    void remove_pull(Matrix &slopes) const;

    Values residual, by_aod;   // [row]
    Matrix design;             // [row, value and error]
    Matrix scaled[N_SCALED];   // [row, source]
    Values span_variance;      // [channel]
    Matrix covariance;         // [row, row], of all the tile's own terms; the upper triangle
    Values span_error, lever;  // [channel]: as in Own; the slope of the noise's log deviation by the ground's light
};

// The ground that explains a tile under some light.
struct Ground {
    Values shape;               // [weight]
    Values brightness, albedo;  // [band]
    Values unbounced;           // [band]: one less the share of the brightness that is bounces
};

// All that does not change while a tile is fitted.
class TileModel {
public:
    TileModel(const Pixels &pixels, const Tiles &tiles, Index t, const Aerosol &aerosol, const Sources &sources,
              const Execution &execution);

    Own start(double aod) const;
    // `varied` is `mixtures` with the particles' `here`. Without the quantities, their columns hold zeros.
    Equations linearise(const Shared &shared, const Own &own, const Particles &particles, const Mixtures &varied,
                        bool with_quantities) const;
    // `pull` is what the shared unknowns leave of the residual, times the inverse of its covariance.
    Own advance(const Shared &shared, const Own &own, const Equations &equations, const Values &pull,
                double share) const;

    // The scene's shape stands for each tile's in the slopes. A tile's own would bias its AOD.
    Values shape(const Shared &shared) const;
    // What ground of this shape and of unit albedo adds, by channel.
    Values ground_form(const Light &light, const Values &shape) const;
    Ground fit_ground(const Light &light, const Values &shape) const;
    // The light in each row, over that ground.
    Values rows(const Light &light, const Ground &ground) const;

    const Index tile, n_channels, n_bands, n_views;
    const double highest_aod;
    const Mixtures mixtures;
    Values used;  // [row]: 1 or 0

private:
    Matrix slopes(const Shared &shared, const Own &own, const Particles &particles, const Mixtures &varied,
                  const Ground &ground, bool with_quantities) const;
    void find_span_noise(const Values &in_span, Equations &equations) const;
    Matrix outside_sources(const Values &signal, const Values &span_variance) const;
    Matrix shape_slopes(const Light &light, const Values &size) const;
    Matrix shape_sources(const Light &light, const Values &size, const Matrix &by_shape) const;
    void add_instrument_errors(const Light &light, const Values &modelled, double aod, double coarse_share,
                               Matrix &design) const;
    void find_covariance(const Values &size, const Values &form, const Values &signal, Equations &equations) const;

    const Tiles &tiles_;
    const Aerosol &aerosol_;
    const Sources &sources_;
    const Dense dense_;
    const double *reflectance_;
    std::vector<std::array<Routes, 2>> kernels_;  // [view]
    Matrix by_view_, alike_;                      // roots of the correlations between views, and between channels
    double relative_noise_;
};

}  // namespace pyaod
