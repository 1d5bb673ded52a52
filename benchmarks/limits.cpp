// One core's limits: multiply-adds in the widest vectors, and reading from a given working set.
#include <cstddef>

#ifdef __AVX512F__
constexpr int WIDTH = 16;
#elif defined(__AVX__)
constexpr int WIDTH = 8;
#else
constexpr int WIDTH = 4;
#endif
typedef float Floats __attribute__((vector_size(4 * WIDTH), aligned(4)));

// Returns the operations done. Twelve independent sums hide the latency.
extern "C" double multiply_add(const float *values, long n_rounds, float *out) {
    Floats sum[12], factor = *(const Floats *)values;
    for (int k = 0; k < 12; ++k) sum[k] = ((const Floats *)values)[k];
    for (long round = 0; round < n_rounds; ++round)
        for (Floats &own : sum) own = own * factor + factor;
    for (const Floats own : sum) *out += own[0] + own[WIDTH - 1];
    return 24.0 * WIDTH * n_rounds;
}

// Returns the bytes read.
extern "C" double read_through(const float *values, long n_values, float *out) {
    Floats sum[4] = {};
    for (long i = 0; i + 4 * WIDTH <= n_values; i += 4 * WIDTH)
        for (int k = 0; k < 4; ++k) sum[k] += *(const Floats *)(values + i + k * WIDTH);
    for (const Floats own : sum) *out += own[0] + own[WIDTH - 1];
    return 4.0 * n_values;
}
