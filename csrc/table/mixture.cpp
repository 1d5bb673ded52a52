#include "table/mixture.hpp"

#include "table/forward.hpp"

namespace pyaod {
namespace {

// Of the power mean. Against direct transfer, 0 leaves absorbing mixtures too dark and 0.4 too bright.
constexpr float POWER = 0.2f;
constexpr float TINY = 1e-12f;

// The rows of the nodes about an AOD, and their weights.
struct Stencil {
    Stencil() = default;
    Stencil(const AodAxis &axis, double aod, const float *first, Index node_step) {
        const AodAxis::Segment &segment = axis.segment(aod);
        double exact[STENCIL];
        AodAxis::weights(segment, aod, exact);
        for (int j = 0; j < STENCIL; ++j)
            row[j] = first + segment.node[j] * node_step, weight[j] = static_cast<float>(exact[j]);
    }

    const float *row[STENCIL];
    float weight[STENCIL];
};

}  // namespace

#define PYAOD_VECTOR_CODE "table/vector/mixture.hpp"
#include "infra/each_path.hpp"

Mixtures::Mixtures(const Table &table, const Place &place, const Execution &execution)
    : table_(table),
      execution_(execution),
      axis_(table.aod.begin(), table.n_nodes()),
      n_views_(place.view.size()),
      n_terms_(count_chunks(3 * n_views_ + 2, LANES) * LANES),
      cos_sun_(cosine(place.sun)),
      pressure_(place.pressure),
      terms_(read_terms(table, place)) {
    for (const double view : place.view) cos_view_.push_back(cosine(view));
    if (table.variants.empty()) return;
    const Array<float> unchanged = read_terms(table.variants[0], place);
    const Index n_changed = table.variants.size() - 1;
    log_ratios_ = Array<float>::unfilled({n_changed, unchanged.size()});
    for (Index variant = 0; variant < n_changed; ++variant) {
        std::copy_n(read_terms(table.variants[variant + 1], place).begin(), unchanged.size(),
                    log_ratios_.at(variant));
        PYAOD_KERNEL(execution_, take_log_ratios)(log_ratios_.at(variant), unchanged.begin(), unchanged.size());
    }
}

Array<float> Mixtures::read_terms(const Table &table, const Place &place) const {
    const Terms reader = table.reader(execution_);
    const Index n = table.n_values(), views = n_views_, n_read = 3 * views + 2;
    const Array<float> read = Array<float>::unfilled({n_read + PATH_SCRATCH_ROWS, n});
    reader.at(SPHERICAL_ALBEDO, {place.pressure}, read.at(views));
    reader.at(TRANSMITTANCE, {place.sun, place.pressure}, read.at(2 * views + 1));
    for (Index v = 0; v < views; ++v) {
        float *once = read.at(v), *again = read.at(views + 1 + v);
        reader.read_path(place.sun, place.view[v], place.azimuth[v], place.pressure, again, once, read.at(n_read));
        for (Index i = 0; i < n; ++i) again[i] -= once[i];
        reader.at(TRANSMITTANCE, {place.view[v], place.pressure}, read.at(2 * views + 2 + v));
    }
    for (float &value : read.reshaped({n_read * n})) value = std::max(value, TINY);
    const auto terms = Array<float>::unfilled({table.n_nodes(), table.n_components(), table.n_bands(), n_terms_});
    for (Index i = 0; i < n; ++i) {
        float *row = &terms[i * n_terms_];
        for (Index term = 0; term < n_read; ++term) row[term] = read[term * n + i];
        std::fill(row + n_read, row + n_terms_, 1.0f);
    }
    return terms;
}

Mixtures Mixtures::varied(const Variation &variation) const {
    Mixtures result = *this;
    result.variation_ = &variation;
    if (variation.weights.empty()) return result;
    const std::vector<float> weights(variation.weights.begin(), variation.weights.end());
    std::vector<const float *> rows;
    for (std::size_t variant = 0; variant < weights.size(); ++variant) rows.push_back(log_ratios_.at(variant));
    const Array<float> effect = Array<float>::unfilled({log_ratios_.size(1)});
    PYAOD_KERNEL(execution_, combine)(rows.data(), weights.data(), rows.size(), effect.size(), effect.begin());

    const AodAxis coarse(table_.variants[0].aod.begin(), table_.variants[0].n_nodes());
    const Index n = terms_.size() / table_.n_nodes();
    result.terms_ = Array<float>::unfilled(terms_.shape());
    for (Index node = 0; node < table_.n_nodes(); ++node) PYAOD_KERNEL(execution_, apply_effect)
    (terms_.at(node), Stencil(coarse, table_.aod[node], effect.begin(), n), n, result.terms_.at(node));
    return result;
}

Light Mixtures::light(double aod, const double *mixing) const {
    const Index n = table_.n_components(), n_bands = table_.n_bands(), views = n_views_;
    const AodAxis::Segment &segment = axis_.segment(aod);
    double on_node[STENCIL];
    AodAxis::weights(segment, aod, on_node);
    const Values zeros(views * n_bands);
    Light light{zeros, zeros, zeros, zeros, zeros, zeros};
    std::vector<float> mixed(n_terms_);
    for (Index band = 0; band < n_bands; ++band) {
        double dims[MAX_COMPONENTS] = {}, depth = 0;
        for (Index m = 0; m < n; ++m) {
            for (int j = 0; j < STENCIL; ++j)
                dims[m] += on_node[j] * variation_->dimming[(segment.node[j] * n + m) * n_bands + band];
            depth += aod * mixing[m] * dims[m];
        }
        Stencil components[MAX_COMPONENTS];
        float weight[MAX_COMPONENTS];
        for (Index m = 0; m < n; ++m) {
            const double matching = clip(depth / dims[m], TINY, table_.aod[table_.n_nodes() - 1]);
            components[m] = Stencil(axis_, matching, terms_.at(0, m, band), n * n_bands * n_terms_);
            weight[m] = static_cast<float>(mixing[m] * aod / matching);
        }
        PYAOD_KERNEL(execution_, mix_terms)
        (components, weight, n, terms_.at(0, 0, band), views + 1, n_terms_, mixed.data());

        depth += table_.rayleigh_depth[band] * pressure_ / SEA_LEVEL_PRESSURE;
        const double direct_down = std::exp(-depth / cos_sun_);
        for (Index v = 0, c = band; v < views; ++v, c += n_bands) {
            light.path[c] = double{mixed[v]} + mixed[views + 1 + v];
            light.spherical_albedo[c] = mixed[views];
            light.direct_down[c] = direct_down;
            light.diffuse_down[c] = mixed[2 * views + 1] - direct_down;
            light.direct_up[c] = std::exp(-depth / cos_view_[v]);
            light.diffuse_up[c] = mixed[2 * views + 2 + v] - light.direct_up[c];
        }
    }
    return light;
}

Values Mixtures::clean_path() const {
    Values path;
    for (Index v = 0; v < n_views_; ++v)
        for (Index band = 0; band < table_.n_bands(); ++band)
            path.push_back(double{terms_(0, 0, band, v)} + terms_(0, 0, band, n_views_ + 1 + v));
    return path;
}

}  // namespace pyaod
