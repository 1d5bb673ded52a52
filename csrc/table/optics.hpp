// The optics of a table's components and their mixtures, with the changes that its variants describe.
#pragma once

#include "table/table.hpp"

namespace pyaod {

// The value of each Quantity. NaN stands for the usual one; if all are NaN, the components are unchanged.
using Changes = std::array<double, N_QUANTITIES>;
constexpr Changes UNCHANGED = {NAN, NAN, NAN, NAN, NAN};

// Changes, in the form in which light is computed.
struct Variation {
    Values weights;  // of the table's variants after the first; none if unchanged
    Values dimming;  // [node, component, band]: the extinction of direct light, over AOD
};

class Optics {
public:
    explicit Optics(const Table &table);

    Variation vary(const Changes &changes) const;
    // mixing [component], extinction ratio and albedo [band]
    void spectra(double aod, const double *mixing, const Changes &changes, double *extinction,
                 double *albedo) const;
    // Fitted to the bands in `used`, or to all if that is null, that lie below the shortwave infrared.
    double angstrom_exponent(const double *extinction, const Flag *used = nullptr) const;
    // The position of the band nearest that of AOD.
    Index reference_band() const;

private:
    Values weights(const Changes &changes) const;
    // The first n_kinds of the extinction ratio, albedo and asymmetry, as [kind, component, band].
    Values components(double aod, const Values &weights, Index n_kinds) const;

    const Table &table_;
    Numbers log_ratios_;  // [variant, node, kind, component * band], over the unchanged components
};

// What goes nearly straight on counts as direct light (Joseph et al. 1976).
inline double dimming(double extinction, double albedo, double asymmetry) {
    return extinction * (1 - albedo * asymmetry * asymmetry);
}

}  // namespace pyaod
