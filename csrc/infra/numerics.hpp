// Small scalar functions: special functions, order statistics and angles.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "infra/checks.hpp"

namespace pyaod {

using Values = std::vector<double>;

constexpr double PI = 3.14159265358979323846, DEGREE = PI / 180;
constexpr double EARTH_RADIUS_KM = 6371;

inline double square(double value) { return value * value; }
// Unlike std::hypot, it takes no trouble over overflow, and is many times as fast.
inline double quadrature(double a, double b) { return std::sqrt(a * a + b * b); }
inline double or_else(double value, double fallback) { return std::isnan(value) ? fallback : value; }
// Unlike std::clamp, it allows lowest > highest. NaN stays NaN.
inline double clip(double value, double lowest, double highest) {
    return std::min(std::max(value, lowest), highest);
}
inline double cosine(double degrees) { return std::cos(degrees * DEGREE); }

// All in degrees. Azimuth 0 is backscatter.
inline double scattering_angle(double sun, double view, double azimuth) {
    const double sines = std::sin(sun * DEGREE) * std::sin(view * DEGREE);
    return std::acos(clip(-(cosine(sun) * cosine(view) + sines * cosine(azimuth)), -1, 1)) / DEGREE;
}

template <class Range>
double sum(const Range &values) {
    return std::accumulate(values.begin(), values.end(), 0.0);
}

template <class Range>
double mean(const Range &values) {
    return sum(values) / static_cast<double>(values.size());
}

// Linear between the ordered values, as NumPy's. NaN if there are none.
template <class T>
double quantile(std::vector<T> values, double probability) {
    if (values.empty()) return NAN;
    const double position = probability * static_cast<double>(values.size() - 1);
    const auto below = values.begin() + static_cast<Index>(position);
    std::nth_element(values.begin(), below, values.end());
    const double share = position - std::floor(position);
    return share == 0 ? *below : *below + share * (*std::min_element(below + 1, values.end()) - *below);
}

// The value of that rank, from 0. It reorders them.
template <class T>
T ranked(std::vector<T> &values, std::size_t rank) {
    std::nth_element(values.begin(), values.begin() + rank, values.end());
    return values[rank];
}

// Where a value lies among increasing nodes. Past the ends it is held.
struct Between {
    Between(const double *nodes, Index n_nodes, double value) {
        while (below + 2 < n_nodes && nodes[below + 1] <= value) ++below;
        above = std::min(below + 1, n_nodes - 1);
        share = above == below ? 0 : clip((value - nodes[below]) / (nodes[above] - nodes[below]), 0, 1);
    }

    template <class T>
    double of(const T *values, Index step = 1) const {
        return values[below * step] + share * (values[above * step] - values[below * step]);
    }

    Index below = 0, above;
    double share;
};

template <std::size_t N>
double interpolate_line(double value, const double (&nodes)[N], const double (&values)[N]) {
    return Between(nodes, N, value).of(values);
}

// These three recur up to an argument of 10, and then use the asymptotic series (DLMF 5.11).
// std::lgamma would write to a global variable.
inline double log_gamma(double x) {
    double product = 1;
    for (; x < 10; ++x) product *= x;
    const double r = 1 / (x * x), series = (1. / 12 - r * (1. / 360 - r * (1. / 1260 - r / 1680))) / x;
    return (x - 0.5) * std::log(x) - x + 0.9189385332046727 + series - std::log(product);
}

inline double digamma(double x) {
    // The reciprocals are summed as one fraction, which needs one division.
    double above = 0, below = 1;
    for (; x < 10; ++x) above = above * x + below, below *= x;
    const double r = 1 / (x * x), series = r * (1. / 12 - r * (1. / 120 - r * (1. / 252 - r / 240)));
    return std::log(x) - 0.5 / x - series - above / below;
}

inline double trigamma(double x) {
    double total = 0;
    for (; x < 10; ++x) total += 1 / (x * x);
    const double r = 1 / (x * x);
    return total + r / 2 + (1 + r * (1. / 6 - r * (1. / 30 - r * (1. / 42 - r / 30)))) / x;
}

inline double normal_below(double score) { return 0.5 * std::erfc(-score * 0.7071067811865476); }

// Its inverse: the start of Abramowitz and Stegun's 26.2.22, and two of Halley's steps.
inline double normal_score(double probability) {
    const double tail = std::min(probability, 1 - probability), t = std::sqrt(-2 * std::log(tail));
    double score = (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t)) - t;
    for (int step = 0; step < 2; ++step) {
        const double ratio = (normal_below(score) - tail) * 2.5066282746310002 * std::exp(score * score / 2);
        score -= ratio / (1 + score * ratio / 2);
    }
    return probability < 0.5 ? score : -score;
}

// The value that a chi-square variable passes with that probability.
inline double chi_square_limit(Index freedom, double probability) {
    // Its tail is a finite sum (Abramowitz and Stegun's 26.4.4 and 26.4.5).
    const auto tail = [&](double half) {
        double total = freedom % 2 ? std::erfc(std::sqrt(half)) : 0;
        for (double power = freedom / 2.0 - 1; power >= 0; --power)
            total += std::exp(power * std::log(half) - half - log_gamma(power + 1));
        return total;
    };
    double low = 0, high = freedom + 50.0;
    for (int step = 0; step < 45; ++step) (tail((low + high) / 2) > probability ? low : high) = (low + high) / 2;
    return low + high;
}

}  // namespace pyaod
