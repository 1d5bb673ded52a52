#include "table/optics.hpp"

namespace pyaod {
namespace {

constexpr double TINY = 1e-12;
constexpr double ANGSTROM_LIMIT_NM = 1100;

const Numbers &optics_of(const Table &table, Index kind) {
    return kind == 0 ? table.extinction_ratio : kind == 1 ? table.single_scattering_albedo : table.asymmetry;
}

}  // namespace

Optics::Optics(const Table &table) : table_(table) {
    if (table.variants.empty()) return;
    const Table &unchanged = table.variants[0];
    const Index n = table.n_components() * table.n_bands(), n_variants = table.variants.size() - 1;
    log_ratios_ = Numbers::unfilled({n_variants, unchanged.n_nodes(), 3, n});
    for (Index variant = 0; variant < n_variants; ++variant)
        for (Index node = 0; node < unchanged.n_nodes(); ++node)
            for (Index kind = 0; kind < 3; ++kind)
                for (Index i = 0; i < n; ++i)
                    log_ratios_(variant, node, kind, i) =
                        std::log(std::max(optics_of(table.variants[variant + 1], kind).at(node)[i], TINY) /
                                 std::max(optics_of(unchanged, kind).at(node)[i], TINY));
}

// Each quantity is interpolated by Lagrange's polynomial. The usual aerosol takes what is left of 1.
Values Optics::weights(const Changes &changes) const {
    const std::vector<Table> &variants = table_.variants;
    if (variants.empty() || std::all_of(changes.begin(), changes.end(), [](double x) { return std::isnan(x); }))
        return {};
    Values result{1};
    for (auto own = variants.begin() + 2; own < variants.end(); ++own) {
        const double wanted = own->quantity < 0 ? own->usual : or_else(changes[own->quantity], own->usual);
        double weight = (wanted - own->usual) / (own->value - own->usual);
        for (auto other = variants.begin() + 2; other < variants.end(); ++other)
            if (other->quantity == own->quantity && other->value != own->value)
                weight *= (wanted - other->value) / (own->value - other->value);
        result.push_back(weight);
        result[0] -= weight;
    }
    return result;
}

Values Optics::components(double aod, const Values &weights, Index n_kinds) const {
    const Index n = table_.n_components() * table_.n_bands();
    const Between place(table_.aod.begin(), table_.n_nodes(), aod);
    Values result(n_kinds * n);
    for (Index kind = 0; kind < n_kinds; ++kind)
        for (Index i = 0; i < n; ++i)
            result[kind * n + i] = std::max(place.of(&optics_of(table_, kind)[i], n), TINY);
    if (weights.empty()) return result;
    const Between coarse(table_.variants[0].aod.begin(), table_.variants[0].n_nodes(), aod);
    Values effect(result.size());
    for (std::size_t variant = 0; variant < weights.size(); ++variant)
        for (std::size_t i = 0; i < effect.size(); ++i)
            effect[i] += weights[variant] * coarse.of(log_ratios_.at(variant) + i, 3 * n);
    for (std::size_t i = 0; i < effect.size(); ++i) result[i] *= std::exp(effect[i]);
    return result;
}

Variation Optics::vary(const Changes &changes) const {
    Variation variation{weights(changes), {}};
    const Index n = table_.n_components() * table_.n_bands();
    for (const double aod : table_.aod) {
        const Values own = components(aod, variation.weights, 3);
        for (Index i = 0; i < n; ++i) variation.dimming.push_back(dimming(own[i], own[n + i], own[2 * n + i]));
    }
    return variation;
}

void Optics::spectra(double aod, const double *mixing, const Changes &changes, double *extinction,
                     double *albedo) const {
    const Index n_bands = table_.n_bands(), n = table_.n_components() * n_bands;
    const Values own = components(aod, weights(changes), 2);
    for (Index band = 0; band < n_bands; ++band) {
        double total = 0, scattered = 0;
        for (Index m = 0, i = band; i < n; ++m, i += n_bands) {
            total += mixing[m] * own[i];
            scattered += mixing[m] * own[i] * own[n + i];
        }
        extinction[band] = total;
        albedo[band] = std::min(scattered / total, 1.0);
    }
}

double Optics::angstrom_exponent(const double *extinction, const Flag *used) const {
    double n = 0, x = 0, y = 0, xx = 0, xy = 0;
    for (Index band = 0; band < table_.n_bands(); ++band) {
        if (table_.wavelength[band] >= ANGSTROM_LIMIT_NM || (used && !used[band])) continue;
        const double position = std::log(table_.wavelength[band] / table_.reference_wavelength);
        const double height = std::log(extinction[band]);
        ++n, x += position, y += height, xx += position * position, xy += position * height;
    }
    return n < 2 ? NAN : -(n * xy - x * y) / (n * xx - x * x);
}

Index Optics::reference_band() const {
    const auto is_nearer = [&](double a, double b) {
        return std::abs(a - table_.reference_wavelength) < std::abs(b - table_.reference_wavelength);
    };
    return std::min_element(table_.wavelength.begin(), table_.wavelength.end(), is_nearer) -
           table_.wavelength.begin();
}

}  // namespace pyaod
