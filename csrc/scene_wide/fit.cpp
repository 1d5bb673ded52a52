#include "scene_wide/fit.hpp"

namespace pyaod {
namespace {

constexpr double FIRST_AOD = 0.2;
// AOD moves alone at first: far from it, the slopes by the particles are wrong.
constexpr int ROUNDS_OF_AOD = 2, MAX_TILE_ROUNDS = 6;
// Steps in standard deviations. Tiles take one more after a step under the second.
constexpr double TOLERANCE = 0.15, TILE_TOLERANCE = 2;
// The limits of Shared::scales, and how many observations hold each at its last value.
constexpr double LEAST_SCALE[N_SCALED] = {1, 0.3, 1}, MOST_SCALE[N_SCALED] = {30, 3, 15}, SCALE_INERTIA = 2;
// A tile with more than this many times the median chi-square counts for less.
constexpr double OUTLIER = 2.5;
// The tiles' normal equations are summed in this many parts, whatever the number of threads.
constexpr Index N_PARTS = 4;

Matrix covariance_of(const Reduced &reduced, const Matrix &of_values, const Dense &dense) {
    const Index n = of_values.n_rows, size = n + reduced.following.n_rows + 1;
    Matrix both(n, size);
    both.add(Matrix::identity(n));
    both.add(reduced.following.transposed(), -1, 0, n);
    Matrix covariance = dense.cross(both, dense.product(of_values, both));
    covariance.add(reduced.of_errors, 1, n, n);
    return covariance;
}

}  // namespace

Sample::Sample(const Pixels &pixels, const Tiles &tiles, const std::vector<Index> &chosen, const Aerosol &prior,
               const Execution &how)
    : aerosol(prior), sources(pixels), execution(how), dense(how), models(chosen.size()) {
    parallel_chunks(size(), 1, execution.n_threads, [&](Index k, Index, int) {
        models[k].emplace(pixels, tiles, chosen[k], aerosol, sources, execution);
    });
}

std::vector<Whitened> Sample::whiten(const Shared &shared, const std::vector<Own> &own) const {
    const Particles particles(aerosol, shared.position);
    const Values errors = joined(Values(aerosol.size()), shared.errors);
    std::vector<Whitened> tiles(size());
    Values squares(size());
    parallel_chunks(size(), 1, execution.n_threads, [&](Index k, Index, int) {
        Whitened &tile = tiles[k];
        tile.equations =
            models[k]->linearise(shared, own[k], particles, models[k]->mixtures.varied(particles.here), true);
        tile.factor = dense.factor(std::move(tile.equations.covariance));
        tile.design = dense.whiten(tile.factor, std::move(tile.equations.design));
        tile.observed = tile.factor.whiten(tile.equations.residual);
        tile.by_aod = tile.factor.whiten(tile.equations.by_aod);
        const Values left = tile.observed - tile.design * errors;
        squares[k] = or_else(dot(left, left), INFINITY);
    });
    const double usual = quantile(squares, 0.5);
    for (Index k = 0; k < size(); ++k)
        tiles[k].trust = std::min(OUTLIER * usual / std::max(squares[k], 1e-30), 1.0);
    return tiles;
}

Reduced Sample::integrate_errors(const std::vector<Whitened> &tiles, const Values &origin) const {
    const Index n = origin.size(), n_errors = sources.size, chunk = count_chunks(size(), N_PARTS);
    std::vector<Matrix> normals(count_chunks(size(), chunk));
    std::vector<Values> pulls(normals.size(), Values(n + n_errors));
    parallel_chunks(size(), chunk, execution.n_threads, [&](Index begin, Index end, int) {
        Matrix &normal = normals[begin / chunk] = Matrix(n + n_errors, n + n_errors);
        for (Index k = begin; k < end; ++k) {
            dense.add_gram(tiles[k].design, normal, square(tiles[k].trust));
            pulls[begin / chunk] =
                pulls[begin / chunk] + square(tiles[k].trust) * tiles[k].observed * tiles[k].design;
        }
    });
    Matrix &normal = normals[0];
    for (std::size_t k = 1; k < normals.size(); ++k) normal.add(normals[k]), pulls[0] = pulls[0] + pulls[k];
    normal.mirror();
    for (Index i = n; i < n + n_errors; ++i) normal[i][i] += 1;

    // Through the factor, as the inverse itself would lose the digits that the difference needs.
    const Cholesky factor = dense.factor(normal.block(n, n_errors, n, n_errors));
    const Matrix coupling = dense.whiten(factor, normal.block(n, n_errors, 0, n));
    const Matrix inverse_root = dense.whiten(factor, Matrix::identity(n_errors));
    const Values on_errors = factor.whiten(part(pulls[0], n, n_errors));
    Reduced reduced{{origin, normal.block(0, n, 0, n), part(pulls[0], 0, n) - on_errors * coupling},
                    factor.back(on_errors),
                    dense.cross(inverse_root, coupling),
                    dense.gram(inverse_root)};
    reduced.likelihood.curvature.add(dense.gram(coupling), -1);
    return reduced;
}

// MacKay's step towards the scales that make the tiles' differences most probable.
Values Sample::rescaled(const Values &scales, const std::vector<Whitened> &tiles,
                        const std::vector<Values> &pulls) const {
    Matrix found(size(), N_SCALED), expected(size(), N_SCALED);
    parallel_chunks(size(), 1, execution.n_threads, [&](Index k, Index, int) {
        const double weight = square(tiles[k].trust);
        for (int kind = 0; kind < N_SCALED; ++kind) {
            const Matrix &own = tiles[k].equations.scaled[kind], white = dense.whiten(tiles[k].factor, own);
            const Values drawn = weight * (pulls[k] * own);
            found[k][kind] = dot(drawn, drawn);
            expected[k][kind] = weight * dot(white[0], white[0], white.n_rows * white.step);
        }
    });
    const Values above = Values(size(), 1) * found, below = Values(size(), 1 - 1.0 / size()) * expected;
    Values result(N_SCALED);
    for (int kind = 0; kind < N_SCALED; ++kind)
        result[kind] = clip(scales[kind] * std::sqrt((above[kind] + SCALE_INERTIA) / (below[kind] + SCALE_INERTIA)),
                            LEAST_SCALE[kind], MOST_SCALE[kind]);
    return result;
}

SharedFit Sample::fit(int max_rounds) const {
    SharedFit result{{aerosol.mean, Values(sources.size), Values(N_SCALED, 1)}, {}, {}, 0, false};
    Shared &shared = result.shared;
    for (const auto &model : models) result.own.push_back(model->start(FIRST_AOD));
    Values last_step(aerosol.size());
    double share = 1;
    for (int done = 0; done < max_rounds && !result.settled; ++done) {
        const std::vector<Whitened> tiles = whiten(shared, result.own);
        const Reduced reduced = integrate_errors(tiles, aerosol.values(shared.position));
        auto [position, of_values] = aerosol.most_probable(shared.position, reduced.likelihood);
        Values step = position - shared.position;
        double longest = 0, moved = 0;
        for (Index i = 0; i < aerosol.size(); ++i) longest = std::max(longest, std::abs(step[i] /= aerosol.sd[i]));
        if (done >= ROUNDS_OF_AOD) {
            // A step that undoes most of the last one has overshot.
            const bool turned = dot(step, last_step) < -0.5 * dot(last_step, last_step);
            share = turned ? std::max(share / 2, 0.25) : std::min(1.3 * share, 1.0);
            position = shared.position + share * (position - shared.position);
            last_step = step;
        }
        const Values change = aerosol.values(position) - reduced.likelihood.origin, errors = reduced.errors(change);
        const Values unknowns = joined(change, errors);
        result.covariance = covariance_of(reduced, of_values, dense);

        std::vector<Values> pulls;
        Values response(unknowns.size());
        for (Index k = 0; k < size(); ++k) {
            const Whitened &tile = tiles[k];
            pulls.push_back(tile.factor.back(tile.observed - tile.design * unknowns));
            Own next = models[k]->advance(shared, result.own[k], tile.equations, pulls[k], share);
            if (done < ROUNDS_OF_AOD) next.departure = result.own[k].departure;
            moved += next.aod - result.own[k].aod;
            response = response + tile.aod_slopes(tile.design);
            result.own[k] = next;
        }
        shared.errors = errors;
        if (done >= ROUNDS_OF_AOD) shared.position = position;
        if (done <= ROUNDS_OF_AOD) continue;
        shared.scales = rescaled(shared.scales, tiles, pulls);
        response.push_back(0);
        moved = std::abs(moved) / std::sqrt(dot(response, result.covariance * response));
        result.settled = moved / share < TOLERANCE && longest < TOLERANCE;
    }
    result.surprise = dot(shared.errors, shared.errors) + aerosol.surprise(shared.position.data());
    return result;
}

std::vector<TileFit> fit_tiles(const Sample &sample, const Shared &shared, const Particles &particles,
                               const std::vector<std::optional<Mixtures>> &varied, const Values &first_aod) {
    const Values errors = joined(Values(sample.aerosol.size()), shared.errors);
    std::vector<TileFit> fits;
    for (Index k = 0; k < sample.size(); ++k) fits.push_back({sample.models[k]->start(first_aod[k]), {}, 0, 0});
    Values steps(sample.size(), INFINITY);
    for (int done = 1;; ++done) {
        const bool is_last = done == MAX_TILE_ROUNDS || quantile(steps, 0.9) < TILE_TOLERANCE;
        parallel_chunks(sample.size(), 1, sample.execution.n_threads, [&](Index k, Index, int) {
            const TileModel &model = *sample.models[k];
            TileFit &fit = fits[k];
            const Equations equations = model.linearise(shared, fit.own, particles, *varied[k], is_last);
            const Cholesky factor = sample.dense.factor(equations.covariance);
            const Values left = equations.residual - equations.design * errors;
            const Values pull = factor.solve(left), gain = factor.solve(equations.by_aod);
            const double sd =
                FREE_AOD * std::sqrt(std::max(1 - square(FREE_AOD) * dot(gain, equations.by_aod), 1e-12));
            const double before = fit.own.aod;
            fit.own = model.advance(shared, fit.own, equations, pull, 1);
            steps[k] = or_else(std::abs(fit.own.aod - before) / sd, INFINITY);
            fit.chi_square = dot(left, pull) / (2 * sum(part(model.used, model.n_channels, model.n_channels)));
            fit.sd = sd * std::sqrt(std::max(fit.chi_square, 1.0));
            if (is_last) fit.slopes = joined(-square(FREE_AOD) * (gain * equations.design), {fit.own.aod});
        });
        if (is_last) return fits;
    }
}

}  // namespace pyaod
