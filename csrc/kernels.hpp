// What each vector path provides. The same source, in vector/, is compiled once for each path;
// threads are started outside it.
#pragma once

#include <cstring>
#include <limits>

#include "model.hpp"

namespace pyaod {

// Pixels of one colour are stored in blocks of this many lanes on every path.
constexpr int LANES = 16;

struct alignas(64) Lanes {
    float lane[LANES];
};

struct Block {
    std::int32_t pixel[LANES];                 // spare lanes repeat the last pixel
    std::int32_t neighbour[MAX_SIDES][LANES];  // the pixel itself where there is none
    Lanes degree, max_aod;
    int n_used;
};

// Where each field of one chain's block begins, counted in Lanes.
struct BlockLayout {
    explicit BlockLayout(int m)
        : centre(log_mixing + m),
          gradient(centre + m),
          ridge(gradient + m),
          log_threshold(ridge + m),
          hessian(log_threshold + m),
          mixing_sum(hessian + m * (m + 1) / 2),
          aod_origin(mixing_sum + m),
          aod_sum(aod_origin + 1),
          aod_square_sum(aod_sum + 1),
          size(aod_square_sum + 1) {}

    int hessian_at(int i, int j) const { return hessian + (i > j ? i * (i + 1) / 2 + j : j * (j + 1) / 2 + i); }

    int log_mixing = 0, centre, gradient, ridge, log_threshold, hessian;
    int mixing_sum, aod_origin, aod_sum, aod_square_sum, size;
};

// One chain, as a sweep sees it.
struct Chain {
    float kappa, alpha[MAX_COMPONENTS], alpha_sum;
    const float *precision;  // [channel]
    float *aod;              // [pixel]
    float *residual;         // [pixel, channel]
    std::uint32_t key[5];
    float trust;    // the weight of the surrogate in this sweep
    bool is_first;  // to reach each block; the others find its slices in cache
};

// Offsets into the sums that a sweep returns; log mixing and squared residuals follow these.
enum Sum { ROUGHNESS, MOVES_ACCEPTED, VISITS_ACCEPTED, N_FIXED_SUMS };

// Offsets into a pixel's line: its surrogate as a function of AOD alone, and then its mixing.
enum Line { LINE_SLOPE, LINE_PRECISION, LINE_MIXING };
inline Index line_size(const Slices &slices) { return LINE_MIXING + slices.n_components; }

// Where a carry takes one chain's block.
struct Carried {
    const float *alpha;
    float odds;         // the factor on aod / (max_aod - aod)
    const float *aod;   // [pixel]
    Lanes *log_mixing;  // [component]
    float *residual;    // [pixel, channel], of the whole chain
};

// The correlation of a Gaussian draw of AOD with the one before. Over-relaxation (Adler 1981)
// leaves the distribution unchanged and hurries smooth fields along.
constexpr float RELAXATION = -0.7f;

// A pixel's terms of the objective, at the best mixing for its AOD.
struct Profile {
    double objective, gradient, curvature;
};

// Further outputs of a profile, for one pixel; variances are conditional on AOD.
struct ProfileDetail {
    double *mixing_slope, *mixing_variance, *residual, *residual_slope, *fitted_variance;
};

struct Kernels {
    void (*interpolate_float)(const pyaod_grid &, const float *, const double *, float *, Index, Index);
    void (*interpolate_double)(const pyaod_grid &, const double *, const double *, double *, Index, Index);
    void (*add_surface)(const pyaod_atmosphere &, const float *, float *, Index);
    void (*mix)(const Slices &, Index, float, const float *, float *);
    void (*adapt_block)(const Model &, const Block &, const Chain &, Lanes *, Index, double *);
    void (*sweep_block)(const Model &, const Block &, const Chain &, Lanes *, float *, float *);
    void (*describe_lines)(const Model &, const Block &, const Chain &, const Lanes *, float *);
    float (*try_aod)(const Model &, const Chain &, Index, float, const float *, float *);
    void (*carry_block)(const Model &, const Block &, const Chain &, const Lanes *, const Carried *, double *);
    Profile (*profile)(const Model &, Index, const pyaod_hyperparameters &, double, double *, const ProfileDetail &,
                       double *);
    double (*search)(const Model &, Index, const pyaod_candidates &, const float *, std::int32_t *, std::int32_t *,
                     float *);
    void (*diagnose)(const float *, Index, Index, Index, Index, Lanes *, double *, double *);
};

// Doubles of scratch space that adapt_block and profile need, and a gap between threads.
inline Index linearisation_scratch(const Slices &slices) {
    return (3 * slices.n_components + 3) * slices.n_channels + LANES;
}

// A search holds the products of each mixture's pairs of fractions as [pair, mixture], padded to whole Lanes.
inline Index count_pairs(const Slices &slices) { return slices.n_components * (slices.n_components + 1) / 2; }
inline Index padded_mixtures(const pyaod_candidates &candidates) {
    return count_chunks(candidates.n_mixtures, LANES) * LANES;
}

const Kernels &kernels_for(pyaod_execution execution);

extern const Kernels portable_kernels;
#if defined(__x86_64__)
extern const Kernels avx2_kernels, avx512_kernels;
#endif

}  // namespace pyaod
