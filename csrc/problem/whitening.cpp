#include "problem/whitening.hpp"

namespace pyaod {
namespace {

// The unit of a channel's noise over a known surface: a share of its mean reflectance, with a floor. The second
// floor is that of the operational algorithm that Wang et al. (2013) compare with.
constexpr double NOISE_UNIT = 0.05, LEAST_REFLECTANCE = 0.005, OPERATIONAL_FLOOR = 0.04;
constexpr double FIRST_GUESS_AOD = 0.2;
// No ground or aerosol brings a pixel down to this share of the brightness of clean air.
constexpr double DARKEST_SHARE = 0.5;

Sky sky_at(const Atmosphere &air, const std::optional<Aerosols> &guess) {
    const Table &table = air.pixels.table;
    const Values even(air.n_slots, 1.0 / air.n_slots);
    const double aod = guess ? guess->aod[air.pixel] : std::min(FIRST_GUESS_AOD, table.aod[table.n_nodes() - 1]);
    const double *mixing = guess ? guess->mixing.at(air.pixel) : even.data();
    std::vector<float> extinction(air.n_states * air.n_bands);
    for (Index node = 0, state = 0; node < table.n_nodes(); ++node)
        for (Index slot = 0; slot < air.n_slots; ++slot, ++state)
            std::copy_n(table.extinction_ratio.at(node, air.pixels.slots(air.pixel, slot)), air.n_bands,
                        &extinction[state * air.n_bands]);
    return {air.mixed(air.path.begin(), air.n_channels, aod, mixing), Values(air.path.at(0), air.path.at(1)),
            air.mixed(air.transmittance.begin(), air.n_channels, aod, mixing),
            air.mixed(air.spherical_albedo.begin(), air.n_bands, aod, mixing),
            aod * air.mixed(extinction.data(), air.n_bands, aod, mixing)};
}

// The transpose of the upper triangular W that makes the errors of the valid channels independent. Whitened channel
// c is what is new in c after the later ones, such as a shortwave infrared band. The other channels get zeros.
Matrix whitener_of(const Matrix &covariance, const Flag *valid, const Dense &dense) {
    const Index n = covariance.n_rows, last = n - 1;
    Matrix reversed(n, n), whitener(n, n);
    for (Index i = 0; i < n; ++i)
        for (Index j = i; j < n; ++j)
            reversed[i][j] = valid[last - i] && valid[last - j] ? covariance[last - j][last - i] : i == j;
    const Matrix inverse = dense.whiten(dense.factor(std::move(reversed)), Matrix::identity(n));
    for (Index i = 0; i < n; ++i)
        for (Index j = 0; valid[i] && j <= i; ++j) whitener[i][j] = inverse[last - j][last - i];
    return whitener;
}

class Whitener {
public:
    Whitener(const Pixels &pixels, const Surface &surface, const std::optional<Aerosols> &guess,
             const Whitening &options, const Problem &problem, const Execution &execution)
        : pixels_(pixels),
          surface_(surface),
          guess_(guess),
          options_(options),
          problem_(problem),
          dense_(execution) {}

    void operator()(const Atmosphere &air) const {
        const Index p = air.pixel, n = air.n_channels, n_padded = problem_.model.misfit.size(3);
        const float *observed = pixels_.reflectance.at(p);
        const Flag *valid = pixels_.valid.at(p);
        const Array<float> rows = Array<float>::unfilled({air.n_states, n});
        surface_.reflectance(air, rows.begin());
        for (Index state = 0; state < air.n_states; ++state) {
            float *row = rows.at(state);
            for (Index c = 0; c < n; ++c) row[c] -= observed[c];
        }
        double above_darkest = 0;
        for (Index c = 0; c < n; ++c) {
            above_darkest += valid[c] ? observed[c] - DARKEST_SHARE * air.path[c] : 0;
            for (Index state = 0; !valid[c] && state < air.n_states; ++state) rows(state, c) = 0;
        }
        problem_.impossibly_dark[p] = above_darkest < 0;
        const double highest = pixels_.table.aod[pixels_.table.n_nodes() - 1];
        problem_.model.max_aod[p] = surface_.scale.of(std::min(surface_.max_aod(air), highest));

        const Matrix whitener = whitener_at(air);
        dense_.multiply_rows(rows.begin(), air.n_states, n, whitener, problem_.model.misfit.at(p), n_padded);
        for (Index b = 0; b < air.n_bands; ++b) {
            float *response = problem_.calibration_response.at(p, b);
            for (Index c = b; c < n; c += air.n_bands)
                for (Index j = 0; j <= c; ++j) response[j] += static_cast<float>(observed[c] * whitener[c][j]);
        }
        for (Index i = 0; problem_.whiteners && i < n; ++i)
            for (Index j = 0; j < n; ++j) problem_.whiteners(p, i, j) = static_cast<float>(whitener[j][i]);
    }

private:
    Matrix whitener_at(const Atmosphere &air) const {
        const Index p = air.pixel, n = air.n_channels, n_bands = air.n_bands;
        const float *observed = pixels_.reflectance.at(p);
        const Flag *valid = pixels_.valid.at(p);
        const bool is_uniform = problem_.noise_is_free || options_.operational_noise;
        Matrix matrix(n, n);
        if (is_uniform && !surface_.shared_part && !pixels_.scene.model_error) {
            for (Index c = 0; c < n; ++c) matrix[c][c] = valid[c] / problem_.noise_unit[c];
            return matrix;
        }
        const double between_bands =
            options_.operational_noise || !pixels_.scene.model_error ? 0 : pixels_.noise.band_correlation;
        Values sd(n);
        for (Index c = 0; c < n; ++c)
            sd[c] = is_uniform ? problem_.noise_unit[c] : surface_.noise_share * pixels_.noise.of(observed[c]);
        for (Index first = 0; first < n; first += n_bands)
            for (Index i = first; i < first + n_bands; ++i)
                for (Index j = first; j < first + n_bands; ++j)
                    matrix[i][j] = sd[i] * sd[j] * (i == j ? 1 : between_bands);
        for (Index c = 0; pixels_.cloud_variance && c < n; ++c) matrix[c][c] += pixels_.cloud_variance[p];
        if (surface_.shared_part) {
            surface_.add_covariance(air, sky_at(air, guess_), matrix);
            for (Index i = 0; surface_.has_gain_errors && i < n; ++i)
                for (Index j = i % n_bands; j < n; j += n_bands)
                    matrix[i][j] += square(pixels_.noise.calibration) * observed[i] * observed[j];
        }
        return whitener_of(matrix, valid, dense_);
    }

    const Pixels &pixels_;
    const Surface &surface_;
    const std::optional<Aerosols> &guess_;
    const Whitening &options_;
    const Problem &problem_;
    const Dense dense_;
};

}  // namespace

Problem whiten(const Pixels &pixels, const Surface &surface, const std::optional<Aerosols> &guess,
               const Whitening &options, const Execution &execution) {
    const Index n_pixels = pixels.size(), n = pixels.n_channels();
    const Index n_padded = count_chunks(n + options.spare_channel, PYAOD_CHANNEL_MULTIPLE) * PYAOD_CHANNEL_MULTIPLE;
    Problem problem;
    // With few channels the fit can absorb the residuals, and the noise needs a firm prior.
    problem.noise_is_free = !surface.shared_part && n > 2 * pixels.n_slots() + 2;
    problem.n_observed = {{n_padded}, 0};
    problem.noise_unit = {{n}, 0};
    for (Index p = 0; p < n_pixels; ++p)
        for (Index c = 0; c < n; ++c)
            problem.n_observed[c] += pixels.valid(p, c), problem.noise_unit[c] += pixels.reflectance(p, c);
    for (Index c = 0; c < n; ++c) {
        const double level = problem.noise_unit[c] / std::max(problem.n_observed[c], 1.0);
        problem.noise_unit[c] = options.operational_noise ? NOISE_UNIT * std::max(level, OPERATIONAL_FLOOR)
                                : problem.noise_is_free   ? NOISE_UNIT * std::max(level, LEAST_REFLECTANCE)
                                                          : surface.noise_share * pixels.noise.of(level);
    }

    Lattice &model = problem.model;
    model.aod_nodes = pixels.table.aod.copy();
    for (double &node : model.aod_nodes) node = surface.scale.of(node);
    model.misfit = Array<float>::unfilled({n_pixels, pixels.table.n_nodes(), pixels.n_slots(), n_padded});
    model.row = pixels.row.copy();
    model.column = pixels.column.copy();
    model.max_aod = Numbers::unfilled({n_pixels});
    problem.calibration_response = {{n_pixels, pixels.n_bands(), n}, 0};
    problem.impossibly_dark = {{n_pixels}, 0};
    if (options.keep_whiteners) problem.whiteners = Array<float>::unfilled({n_pixels, n, n});
    for_each_atmosphere(pixels, execution, Whitener(pixels, surface, guess, options, problem, execution));
    return problem;
}

Aerosols first_guess(const Lattice &model, const Execution &execution) {
    const Index n_pixels = model.misfit.size(0), n_slots = model.misfit.size(2), n = model.misfit.size(3);
    const Aerosols guess{{{n_pixels}, 0}, {{n_pixels, n_slots}, 1.0 / n_slots}};
    parallel_chunks(n_pixels, 256, execution.n_threads, [&](Index begin, Index end, int) {
        Values residual, misfit(model.aod_nodes.size());
        for (Index p = begin; p < end; ++p) {
            for (std::size_t node = 0; node < misfit.size(); ++node) {
                residual.assign(n, 0);
                for (Index slot = 0; slot < n_slots; ++slot)
                    for (Index c = 0; c < n; ++c) residual[c] += model.misfit.at(p, node, slot)[c];
                misfit[node] = dot(residual, residual);
            }
            const Index best = std::min_element(misfit.begin(), misfit.end()) - misfit.begin();
            guess.aod[p] = std::max(model.aod_nodes[best], model.aod_nodes[1] / 2);
        }
    });
    return guess;
}

void observe(const Lattice &model, const Sites &sites) {
    std::map<Index, std::array<double, 2>> sums;
    for (Index site = 0; site < sites.pixel.size(); ++site) {
        require(sites.pixel[site] >= 0 && sites.pixel[site] < model.misfit.size(0), PYAOD_BAD_VALUE);
        auto &[precision, weighted] = sums[sites.pixel[site]];
        precision += 1 / square(sites.sd[site]);
        weighted += sites.aod[site] / square(sites.sd[site]);
    }
    for (const auto &[pixel, sum] : sums)
        for (Index node = 0; node < model.misfit.size(1); ++node)
            for (Index slot = 0; slot < model.misfit.size(2); ++slot)
                model.misfit(pixel, node, slot, model.misfit.size(3) - 1) =
                    static_cast<float>((model.aod_nodes[node] - sum[1] / sum[0]) * std::sqrt(sum[0]));
}

}  // namespace pyaod
