// Cubic Hermite interpolation along AOD, written as weights on four neighbouring nodes.
// Its continuous slope lets Newton steps cross nodes.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "infra/checks.hpp"

namespace pyaod {

constexpr int STENCIL = 4;

class AodAxis {
public:
    struct Segment {
        double start, inverse_width;
        Index node[STENCIL];       // repeated at the ends of the axis, with no weight
        double basis[4][STENCIL];  // [power of the position within the segment][node]
    };

    // The same in single precision.
    struct Single {
        float start, inverse_width, basis[4][STENCIL];
        std::int32_t node[STENCIL];
    };

    AodAxis(const double *nodes, Index n_nodes);

    bool contains(double aod) const { return aod >= segments_.front().start && aod <= last_; }

    Index n_segments() const { return static_cast<Index>(singles_.size()); }
    const Single &single(Index k) const { return singles_[k]; }

    // Always a valid segment, whatever the argument.
    const Segment &segment(double aod) const {
        std::size_t found = 0;
        for (std::size_t i = 1; i < segments_.size(); ++i) found += aod >= segments_[i].start;
        return segments_[found];
    }

    static void weights(const Segment &segment, double aod, double *out) {
        const double f = (aod - segment.start) * segment.inverse_width;
        const auto &b = segment.basis;
        for (int j = 0; j < STENCIL; ++j) out[j] = b[0][j] + f * (b[1][j] + f * (b[2][j] + f * b[3][j]));
    }

    static void slopes(const Segment &segment, double aod, double *out) {
        const double f = (aod - segment.start) * segment.inverse_width;
        const auto &b = segment.basis;
        for (int j = 0; j < STENCIL; ++j)
            out[j] = (b[1][j] + f * (2 * b[2][j] + f * 3 * b[3][j])) * segment.inverse_width;
    }

private:
    std::vector<Segment> segments_;
    std::vector<Single> singles_;
    double last_;
};

}  // namespace pyaod
