#include "table/aod_axis.hpp"

namespace pyaod {
namespace {

using Weights = std::array<double, STENCIL>;

// The slope at one node of the parabola through its three nearest, as weights on the stencil that
// begins at node `first`.
Weights slope_weights(const double *nodes, Index n_nodes, Index node, Index first) {
    Weights weights{};
    if (n_nodes == 2) {
        weights[1 - first] = 1 / (nodes[1] - nodes[0]);
        weights[0 - first] = -weights[1 - first];
        return weights;
    }
    const Index left = std::clamp<Index>(node - 1, 0, n_nodes - 3);
    for (Index j = 0; j < 3; ++j) {
        const double own = nodes[left + j], a = nodes[left + (j + 1) % 3], b = nodes[left + (j + 2) % 3];
        weights[left + j - first] = (2 * nodes[node] - a - b) / ((own - a) * (own - b));
    }
    return weights;
}

}  // namespace

AodAxis::AodAxis(const double *nodes, Index n_nodes) {
    require_given(nodes);
    require(n_nodes >= 2, PYAOD_BAD_AXIS);
    require_increasing(nodes, n_nodes);
    last_ = nodes[n_nodes - 1];
    for (Index k = 0; k + 1 < n_nodes; ++k) {
        const double width = nodes[k + 1] - nodes[k];
        const Weights left = slope_weights(nodes, n_nodes, k, k - 1);
        const Weights right = slope_weights(nodes, n_nodes, k + 1, k - 1);
        Segment segment{nodes[k], 1 / width, {}, {}};
        for (int j = 0; j < STENCIL; ++j) {
            const double rise = (j == 2) - (j == 1);
            segment.node[j] = std::clamp<Index>(k - 1 + j, 0, n_nodes - 1);
            segment.basis[0][j] = j == 1;
            segment.basis[1][j] = width * left[j];
            segment.basis[2][j] = 3 * rise - width * (2 * left[j] + right[j]);
            segment.basis[3][j] = -2 * rise + width * (left[j] + right[j]);
        }
        segments_.push_back(segment);
        Single &single = singles_.emplace_back();
        single.start = static_cast<float>(segment.start);
        single.inverse_width = static_cast<float>(segment.inverse_width);
        std::copy_n(segment.node, STENCIL, single.node);
        for (int power = 0; power < 4; ++power) std::copy_n(segment.basis[power], STENCIL, single.basis[power]);
    }
}

}  // namespace pyaod
