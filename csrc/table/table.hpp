// A look-up table, as pyaod/optics/_table.py describes it to the kernels.
#pragma once

#include "infra/binary_file.hpp"
#include "infra/numerics.hpp"
#include "table/atmosphere.hpp"

namespace pyaod {

constexpr double SEA_LEVEL_PRESSURE = 1013.25;

// One term of a table, over its own axes of geometry and pressure.
struct Grid {
    pyaod_grid axes() const;
    double lowest(int axis) const { return nodes[std::accumulate(lengths.begin(), &lengths[axis], Index{0})]; }
    double highest(int axis) const {
        return nodes[std::accumulate(lengths.begin(), &lengths[axis] + 1, Index{-1})];
    }
    double clipped(int axis, double value) const { return clip(value, lowest(axis), highest(axis)); }
    void check(int n_axes, Index n_values) const;

    Array<Index> lengths;
    Numbers nodes;  // the axes end to end
    Array<float> values;
    PYAOD_FIELDS(PYAOD_FIELD(lengths, "axis"), PYAOD_FIELD(nodes, "node"), PYAOD_FIELD(values, "*"))
};

// The axes of MULTIPLE_SCATTERING, which set what a table covers.
enum GeometryAxis { SUN_AXIS, VIEW_AXIS, AZIMUTH_AXIS, PRESSURE_AXIS };

// What the variants of a table can change.
enum Quantity { LAYER_HEIGHT, REAL_INDEX, FINE_RADIUS, FINE_WIDTH, COARSE_ABSORPTION, N_QUANTITIES };

// Values run over [node, component, band].
struct Table {
    // Reads a file of the first format, which has only the axes and the terms.
    static Table read_terms(BinaryFile &file);

    Index n_nodes() const { return aod.size(); }
    Index n_components() const { return components.size(); }
    Index n_bands() const { return wavelength.size(); }
    Index n_values() const { return n_nodes() * n_components() * n_bands(); }
    const Grid &range() const { return terms[MULTIPLE_SCATTERING]; }
    Terms reader(const Execution &execution) const;
    // That the parts fit each other. A table from a file needs it.
    void check() const;

    Numbers aod, wavelength, rayleigh_depth, extinction_ratio, single_scattering_albedo, asymmetry;
    Array<Index> components;
    Array<Flag> is_fine, is_dust;
    double reference_wavelength = 0;
    std::vector<Grid> terms;

    // Coarse tables: the unchanged components, the usual aerosol, then each with one quantity changed.
    std::vector<Table> variants;
    int quantity = -1;  // of a variant: a Quantity, or -1
    double value = 0, usual = 0;

    // Of a table for water: the sky's glint over Sun, view, azimuth and wind, and the depth that dims the Sun's.
    std::optional<Grid> sky_glint;
    Array<float> direct_depth;

    PYAOD_FIELDS(PYAOD_FIELD(aod, "node"), PYAOD_FIELD(wavelength, "band"), PYAOD_FIELD(rayleigh_depth, "band"),
                 PYAOD_FIELD(extinction_ratio, "node component band"),
                 PYAOD_FIELD(single_scattering_albedo, "node component band"),
                 PYAOD_FIELD(asymmetry, "node component band"), PYAOD_FIELD(components, "component"),
                 PYAOD_FIELD(is_fine, "component"), PYAOD_FIELD(is_dust, "component"),
                 PYAOD_FIELD(reference_wavelength), PYAOD_FIELD(terms), PYAOD_FIELD(variants),
                 PYAOD_FIELD(quantity), PYAOD_FIELD(value), PYAOD_FIELD(usual), PYAOD_FIELD(sky_glint),
                 PYAOD_FIELD(direct_depth, "? node component band"))
};

}  // namespace pyaod
