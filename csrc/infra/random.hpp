// Scalar random numbers. A stream belongs to one task, so none depends on which thread runs it.
#pragma once

#include "infra/numerics.hpp"

namespace pyaod {

// SplitMix64 (Steele, Lea and Flood).
inline std::uint64_t hash(std::uint64_t value) {
    value += 0x9e3779b97f4a7c15u;
    value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9u;
    value = (value ^ (value >> 27)) * 0x94d049bb133111ebu;
    return value ^ (value >> 31);
}

class Stream {
public:
    explicit Stream(std::uint64_t seed) : state_(hash(seed)) {}
    Stream(const std::uint32_t *key, Index task) : Stream((std::uint64_t{key[0]} << 32 | key[1]) + task) {}

    // Strictly between 0 and 1.
    double uniform() { return (static_cast<double>((state_ = hash(state_)) >> 12) + 0.5) * 0x1p-52; }

    // Marsaglia's polar method, which makes two at a time.
    double normal() {
        if (!(has_spare_ = !has_spare_)) return spare_;
        for (;;) {
            const double u = 2 * uniform() - 1, v = 2 * uniform() - 1, square = u * u + v * v;
            if (square >= 1) continue;
            const double factor = std::sqrt(-2 * std::log(square) / square);
            spare_ = v * factor;
            return u * factor;
        }
    }

    // Marsaglia and Tsang (2000). As a logarithm, because small shapes give values that underflow.
    double log_gamma(double shape) {
        const double d = shape + (shape < 1) - 1.0 / 3, c = 1 / std::sqrt(9 * d);
        for (;;) {
            const double x = normal(), root = 1 + c * x, v = root * root * root, u = uniform();
            if (v <= 0) continue;
            if (u > 1 - 0.0331 * x * x * x * x && std::log(u) > 0.5 * x * x + d * (1 - v + std::log(v))) continue;
            return std::log(d * v) + (shape < 1 ? std::log(uniform()) / shape : 0);
        }
    }

    double gamma(double shape) { return std::exp(log_gamma(shape)); }
    double exponential() { return -std::log(uniform()); }
    double between(double low, double high) { return low + (high - low) * uniform(); }

private:
    std::uint64_t state_;
    double spare_ = 0;
    bool has_spare_ = false;
};

}  // namespace pyaod
