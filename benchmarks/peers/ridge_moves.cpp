// Ridge moves written plainly: scalar, in double precision, with one precision matrix for the whole block.
// It interpolates linearly in AOD, which is half the arithmetic of pyaod's cubic.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

struct Block {
    int64_t n_rows, n_columns, n_nodes, n_components, n_channels;
    const double *nodes, *misfit;     // [pixel, node, component, channel]
    const double *direction, *scale;  // [subset, component, component] and [subset, component]
};

namespace {

constexpr double REACH = 2.6, SPIKE = 2;

// xorshift64* (Vigna 2016)
double uniform(uint64_t &state) {
    state ^= state >> 12, state ^= state << 25, state ^= state >> 27;
    return (static_cast<double>((state * 0x2545f4914f6cdd1du) >> 12) + 0.5) * 0x1p-52;
}

double half_chi_square(const Block &b, int64_t pixel, const double *x, double aod, const double *precision,
                       double *residual) {
    const int64_t node = std::upper_bound(b.nodes, b.nodes + b.n_nodes, aod) - b.nodes - 1;
    const int64_t size = b.n_components * b.n_channels;
    const double share = (aod - b.nodes[node]) / (b.nodes[node + 1] - b.nodes[node]);
    const double *below = b.misfit + (pixel * b.n_nodes + node) * size, *above = below + size;
    double lower[32], upper[32], total = 0;
    for (int64_t m = 0; m < b.n_components; ++m) {
        upper[m] = share * x[m] / aod;
        lower[m] = x[m] / aod - upper[m];
    }
    for (int64_t c = 0; c < b.n_channels; ++c) {
        double sum = 0;
        for (int64_t m = 0; m < b.n_components; ++m)
            sum += lower[m] * below[m * b.n_channels + c] + upper[m] * above[m * b.n_channels + c];
        residual[c] = sum;
        total += precision[c] * sum * sum;
    }
    return total / 2;
}

}  // namespace

extern "C" void sweep(const Block *block, double kappa, const double *alpha, const double *precision, uint64_t seed,
                      double *depths, double *aods, double *squared_residual) {
    const Block &b = *block;
    const int64_t n = b.n_components;
    std::vector<double> residual(b.n_channels), trial_residual(b.n_channels), trial(n);
    double alpha_sum = 0;
    for (int64_t m = 0; m < n; ++m) alpha_sum += alpha[m];

    for (int64_t pixel = 0; pixel < b.n_rows * b.n_columns; ++pixel) {
        const int64_t row = pixel / b.n_columns, column = pixel % b.n_columns;
        double degree = 0, around = 0, *x = depths + pixel * n, &aod = aods[pixel];
        if (row > 0) around += aods[pixel - b.n_columns], ++degree;
        if (row + 1 < b.n_rows) around += aods[pixel + b.n_columns], ++degree;
        if (column > 0) around += aods[pixel - 1], ++degree;
        if (column + 1 < b.n_columns) around += aods[pixel + 1], ++degree;
        const auto energy = [&](const double *at, double sum, double *out) {
            return half_chi_square(b, pixel, at, sum, precision, out) + kappa * sum * (degree * sum / 2 - around) +
                   (alpha_sum - 1) * std::log(sum);
        };
        double current = energy(x, aod, residual.data());

        for (int64_t move = 0; move < 3 * n; ++move) {
            const int64_t m = move % n;
            const int64_t line = (static_cast<int64_t>(uniform(seed) * (1 << n)) | 1 << m) * n + m;
            const double threshold = SPIKE * b.scale[line];
            const bool in_spike = move / n == 1 && alpha[m] < 1;
            if (in_spike && x[m] >= threshold) continue;
            const double own = in_spike ? std::max(threshold * std::pow(uniform(seed), 1 / alpha[m]), 1e-300)
                                        : x[m] + REACH * b.scale[line] * (2 * uniform(seed) - 1);
            double sum = 0, log_prior = 0;
            for (int64_t j = 0; j < n; ++j)
                sum += trial[j] = j == m ? own : x[j] + (own - x[m]) * b.direction[line * n + j];
            if (*std::min_element(trial.begin(), trial.end()) <= 0 || sum >= b.nodes[b.n_nodes - 1]) continue;
            for (int64_t j = 0; j < n; ++j)
                if (trial[j] != x[j] && !(in_spike && j == m))
                    log_prior += (alpha[j] - 1) * std::log(trial[j] / x[j]);
            const double proposed = energy(trial.data(), sum, trial_residual.data());
            if (std::log(uniform(seed)) >= log_prior + current - proposed) continue;
            std::copy(trial.begin(), trial.end(), x);
            residual.swap(trial_residual);
            aod = sum, current = proposed;
        }
        for (int64_t c = 0; c < b.n_channels; ++c) squared_residual[c] += residual[c] * residual[c];
    }
}
