#include "dark_target/sea.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

namespace pyaod::dark_target {
namespace {

// Keeps the weight of a band finite where the aerosol adds nothing to it.
constexpr float OFFSET = 0.01f, LEAST_SCALE = 0.001f;
constexpr int MAX_STEPS = 8, FEWEST_AVERAGED = 3;
constexpr float TOLERANCE = 0.003f;

struct Pair {
    Index fine, coarse;
    double aod = 0, weight = 0, misfit = 0;
};

struct Cell {
    const float *modelled;
    std::vector<float> observed, weight;  // both 0 for a band that is not fitted
    float n_fitted = 0;
};

// With w the fine mode's weight, AOD follows w so that the key band stays matched. Gauss-Newton steps then move w
// along d model / dw = (fine - coarse) - (d model / d AOD) (fine - coarse)_key / (d model / d AOD)_key.
void fit(const SeaProblem &problem, const Cell &cell, Pair &pair) {
    const Index key = problem.key_band, stride = problem.n_modes * problem.n_bands;
    const float *fine = cell.modelled + pair.fine * problem.n_bands;
    const float *coarse = cell.modelled + pair.coarse * problem.n_bands;
    float w = 0.5f;
    auto mixed = [&](Index at) { return coarse[at] + w * (fine[at] - coarse[at]); };
    for (int step = 1;; ++step) {
        Index node = 1;
        while (node + 1 < problem.n_nodes && mixed(node * stride + key) < cell.observed[key]) ++node;
        const Index low = (node - 1) * stride, high = node * stride;
        // The first segment is extended to negative AOD.
        const float rise = std::max(mixed(high + key) - mixed(low + key), 1e-6f);
        const float share = std::min((cell.observed[key] - mixed(low + key)) / rise, 1.f);
        auto contrast = [&](Index band) {
            const float below = fine[low + band] - coarse[low + band];
            return below + share * (fine[high + band] - coarse[high + band] - below);
        };
        const float following = contrast(key) / rise;
        float squares = 0, pull = 0, curvature = 1e-12f;
        for (Index band = 0; band < problem.n_bands; ++band) {
            const float base = mixed(low + band), change = mixed(high + band) - base;
            const float residual = cell.weight[band] * (cell.observed[band] - base - share * change);
            const float slope = cell.weight[band] * (contrast(band) - following * change);
            squares += residual * residual;
            pull += residual * slope;
            curvature += slope * slope;
        }
        const float next = std::clamp(w + pull / curvature, 0.f, 1.f);
        if (step == MAX_STEPS || !(std::abs(next - w) > TOLERANCE)) {
            const double *nodes = problem.aod_nodes;
            pair.aod = nodes[node - 1] + share * (nodes[node] - nodes[node - 1]);
            pair.weight = w;
            pair.misfit = std::isfinite(squares) ? std::sqrt(squares / cell.n_fitted) : HUGE_VAL;
            return;
        }
        w = next;
    }
}

void invert_cell(const SeaProblem &problem, Index index, Cell &cell, std::vector<Pair> &pairs, double *out) {
    cell.modelled = problem.modelled + index * problem.n_nodes * problem.n_modes * problem.n_bands;
    cell.n_fitted = 0;
    for (Index band = 0; band < problem.n_bands; ++band) {
        const float seen = problem.observed[index * problem.n_bands + band];
        const bool is_fitted = std::isfinite(seen);
        cell.observed[band] = is_fitted ? seen : 0;
        cell.weight[band] = is_fitted ? 1 / std::max(seen - cell.modelled[band] + OFFSET, LEAST_SCALE) : 0;
        cell.n_fitted += is_fitted;
    }
    for (Pair &pair : pairs) fit(problem, cell, pair);
    // Ties go by the modes, so that the order left by the last cell does not matter.
    std::sort(pairs.begin(), pairs.end(), [](const Pair &a, const Pair &b) {
        return a.misfit != b.misfit ? a.misfit < b.misfit : a.fine != b.fine ? a.fine < b.fine : a.coarse < b.coarse;
    });
    const bool is_solved = cell.weight[problem.key_band] > 0 && std::isfinite(pairs[0].misfit);
    std::fill_n(out, 3 + problem.n_modes, is_solved ? 0 : std::numeric_limits<double>::quiet_NaN());
    if (!is_solved) return;

    auto count = std::count_if(pairs.begin(), pairs.end(), [&](const Pair &p) { return p.misfit < problem.good_fit; });
    if (count == 0) count = std::min<Index>(FEWEST_AVERAGED, static_cast<Index>(pairs.size()));
    for (auto pair = pairs.begin(); pair != pairs.begin() + count; ++pair) {
        out[0] += pair->aod / count;
        out[3 + pair->fine] += pair->weight / count;
        out[3 + pair->coarse] += (1 - pair->weight) / count;
    }
    out[1] = pairs[0].aod;
    out[2] = pairs[0].misfit;
}

}  // namespace

pyaod_status invert_sea(const SeaProblem &problem, double *solution) noexcept {
    return guarded([&] {
        std::vector<Pair> pairs;
        for (Index fine = 0; fine < problem.n_modes; ++fine)
            for (Index coarse = 0; coarse < problem.n_modes; ++coarse)
                if (problem.is_fine[fine] && !problem.is_fine[coarse]) pairs.push_back({fine, coarse});
        require(problem.n_nodes >= 2 && !pairs.empty(), PYAOD_BAD_AXIS);
        require(problem.key_band >= 0 && problem.key_band < problem.n_bands, PYAOD_BAD_AXIS);
        require_increasing(problem.aod_nodes, problem.n_nodes);
        Cell cell{nullptr, std::vector<float>(problem.n_bands), std::vector<float>(problem.n_bands)};
        for (Index index = 0; index < problem.n_cells; ++index)
            invert_cell(problem, index, cell, pairs, solution + index * (3 + problem.n_modes));
    });
}

}  // namespace pyaod::dark_target
