// The distribution of log alpha, given the sum S of log mixing over P pixels:
//
//   p(alpha | mixing) = exp(sum (alpha_m - 1)(S_m - 1)) (Gamma(sum alpha) / prod Gamma(alpha_m))^P
#pragma once

#include "infra/dense.hpp"

namespace pyaod {

// Single precision cannot follow a Dirichlet distribution beyond these.
constexpr double LEAST_ALPHA = 5e-3, MOST_ALPHA = 2e3;

// S and P. A prior on alpha counts as further pixels.
struct AlphaEvidence {
    Values log_mixing;
    double n_pixels;
};

// That density at one point, with its Fisher metric. In coordinates multiplied by `scale`, the metric is I - v v'.
struct AlphaPosterior {
    AlphaPosterior(const Values &alpha, const AlphaEvidence &evidence) {
        const double total = sum(alpha), n = evidence.n_pixels;
        const double of_total = digamma(total), bend = std::sqrt(n * trigamma(total));
        log_density = n * log_gamma(total);
        for (std::size_t m = 0; m < alpha.size(); ++m) {
            const double a = alpha[m], linear = a * (evidence.log_mixing[m] - 1);
            log_density += linear + std::log(a) - n * log_gamma(a);
            gradient.push_back(linear + 1 + n * a * (of_total - digamma(a)));
            scale.push_back(std::sqrt(n * a * a * trigamma(a) + a + 1));
            v.push_back(bend * a / scale[m]);
        }
        gap = 1 - dot(v, v);
    }

    Values newton_step() const { return stretch(unscaled(gradient), 1 / gap); }
    // Noise whose precision is the metric.
    Values colour(const Values &white) const { return stretch(white, 1 / (std::sqrt(gap) + gap)); }

    double log_gaussian(Values offset) const {
        double total = std::log(gap) / 2;
        for (std::size_t m = 0; m < v.size(); ++m) total += std::log(scale[m]) - square(offset[m] *= scale[m]) / 2;
        return total + square(dot(v, offset)) / 2;
    }

    Matrix metric() const {
        Matrix result(v.size(), v.size());
        for (Index i = 0; i < result.n_rows; ++i)
            for (Index j = 0; j < result.n_rows; ++j) result[i][j] = scale[i] * ((i == j) - v[i] * v[j]) * scale[j];
        return result;
    }

    double log_density, gap;
    Values gradient, scale, v;

private:
    Values unscaled(Values values) const {
        for (std::size_t m = 0; m < v.size(); ++m) values[m] /= scale[m];
        return values;
    }
    Values stretch(const Values &scaled, double amount) const {
        return unscaled(scaled + amount * dot(v, scaled) * v);
    }
};

}  // namespace pyaod
