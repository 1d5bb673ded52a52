// Dark land whose visible reflectance follows from that in the shortwave infrared, as in Dark Target.
// This is the one prior of that kind. Every method uses it, with the coefficients of the scene's instrument.
#pragma once

#include "problem/thin_cloud.hpp"
#include "surfaces/urban.hpp"

namespace pyaod {

// The share of the scatter's variance that stays with a place, so that a calibration can remove it.
constexpr double PLACE_SHARE = 0.5;

// What a relation goes by.
struct Predictors {
    double infrared, angle, greenness;
};

// As pyaod.sensors.SurfaceRelation, which gives the formula.
struct Line {
    double slope(const Predictors &cell) const;
    double red(const Predictors &cell) const {
        return slope(cell) * cell.infrared + red_offset + red_offset_per_degree * cell.angle;
    }
    double blue(const Predictors &cell) const { return blue_slope * red(cell) + blue_offset; }

    double red_slope, blue_slope, red_offset, blue_offset, red_slope_per_degree, red_slope_per_index,
        red_offset_per_degree;
    PYAOD_FIELDS(PYAOD_FIELD(red_slope), PYAOD_FIELD(blue_slope), PYAOD_FIELD(red_offset), PYAOD_FIELD(blue_offset),
                 PYAOD_FIELD(red_slope_per_degree), PYAOD_FIELD(red_slope_per_index),
                 PYAOD_FIELD(red_offset_per_degree))
};

// The relations of Gupta et al. (2016), and the one that they replace.
struct Towns {
    // What towns add to the blue and the red surface, where they cover that share of a cell.
    std::array<double, 2> excess(const Predictors &cell, double urban_share) const;

    UrbanMap map;
    Line countryside;
    std::vector<Line> kinds;  // bare and dense, bare and sparse, then the same but green
    bool are_own;             // if not, they are another sensor's, and tell only how large an error to expect
    PYAOD_FIELDS(PYAOD_FIELD(map), PYAOD_FIELD(countryside), PYAOD_FIELD(kinds), PYAOD_FIELD(are_own))
};

struct Relation {
    Line line;
    Roles roles;
    std::optional<Towns> towns;
    PYAOD_FIELDS(PYAOD_FIELD(line), PYAOD_FIELD(roles, "band"), PYAOD_FIELD(towns))
};

// What is known of the pixels' places, beyond what the papers' priors assume.
struct Knowledge {
    bool regional = false;   // towns and mixed cells
    Numbers offset, weight;  // a calibration's
    Numbers unexplained;     // a further standard deviation of the blue surface
    PYAOD_FIELDS(PYAOD_FIELD(regional), PYAOD_FIELD(offset, "? pixel 3"), PYAOD_FIELD(weight, "? pixel"),
                 PYAOD_FIELD(unexplained, "? pixel"))
};

struct InfraredPrior {
    // The last source of error is the infrared surface itself. The others are scatter about the relation.
    Numbers mean, root;
    // A band's surface is slope * infrared + intercept, with that variance.
    Numbers slope, intercept, scatter_variance;
    Numbers infrared, angle;
    PYAOD_FIELDS(PYAOD_FIELD(mean, "pixel band"), PYAOD_FIELD(root, "pixel band source"),
                 PYAOD_FIELD(slope, "pixel band"), PYAOD_FIELD(intercept, "pixel band"),
                 PYAOD_FIELD(scatter_variance, "pixel band"), PYAOD_FIELD(infrared, "pixel"),
                 PYAOD_FIELD(angle, "pixel"))
};

InfraredPrior infrared_prior(const Pixels &pixels, const Relation &relation, const Knowledge &knowledge,
                             const Execution &execution);

}  // namespace pyaod
