// Gauss-Newton for the unknowns that tiles share, with each tile's own integrated out.
#pragma once

#include "scene_wide/equations.hpp"

namespace pyaod {

constexpr int MAX_FIT_ROUNDS = 24;

struct SharedFit {
    Shared shared;
    std::vector<Own> own;
    Matrix covariance;  // of the aerosol's values, the errors, and the bend
    double surprise;    // the squared distance of the shared unknowns from their prior, in standard deviations
    bool settled;
};

// A tile's equations, and the same divided by the root of their covariance.
struct Whitened {
    // How the tile's AOD answers to the unknowns of whitened slopes [row, unknown].
    Values aod_slopes(const Matrix &slopes) const { return -square(FREE_AOD) * (by_aod * slopes); }

    Equations equations;
    Cholesky factor;
    Matrix design;
    Values observed, by_aod;
    // The weight on its rows, so that a tile with cloud, snow or a fault cannot drag the scene.
    double trust;
};

// The tiles' evidence on the aerosol, with the shared errors integrated out.
struct Reduced {
    Values errors(const Values &change) const { return errors_at_origin - following * change; }

    Likelihood likelihood;
    Values errors_at_origin;
    Matrix following;  // [source, value]: how the errors make up for a change of the values
    Matrix of_errors;  // their covariance, given the values
};

// Some tiles that are fitted together.
class Sample {
public:
    Sample(const Pixels &pixels, const Tiles &tiles, const std::vector<Index> &chosen, const Aerosol &aerosol,
           const Execution &execution);

    Index size() const { return models.size(); }
    std::vector<Whitened> whiten(const Shared &shared, const std::vector<Own> &own) const;
    // The errors are linear and Gaussian, so this is exact. The first columns of each design are `origin`'s.
    Reduced integrate_errors(const std::vector<Whitened> &tiles, const Values &origin) const;
    SharedFit fit(int max_rounds) const;

    const Aerosol &aerosol;
    const Sources sources;
    const Execution execution;
    const Dense dense;
    std::vector<std::optional<TileModel>> models;

private:
    Values rescaled(const Values &scales, const std::vector<Whitened> &tiles,
                    const std::vector<Values> &pulls) const;
};

// A tile fitted alone, given what the tiles share.
struct TileFit {
    Own own;
    Values slopes;      // of its AOD, by the unknowns of SharedFit::covariance
    double sd;          // of its AOD: the part that is its own
    double chi_square;  // for each channel
};

// `varied` has each model's mixtures with the particles' `here`.
std::vector<TileFit> fit_tiles(const Sample &sample, const Shared &shared, const Particles &particles,
                               const std::vector<std::optional<Mixtures>> &varied, const Values &first_aod);

}  // namespace pyaod
