#include "scene_wide/posterior.hpp"

#include "hierarchical/diagnostics.hpp"

namespace pyaod {
namespace {

constexpr Index FIRST_STEPS = 200, WARM_UP = 200, KEPT = 40, THINNING = 10;
// A step is between these shares of the difference between two other chains. 0.47 is best for a Gaussian.
constexpr double SHORTEST_STEP = 0.1, LONGEST_STEP = 0.6;
// Keeps the quadratic's terms small where the draws say little of them. The values are in their own sd.
constexpr double RIDGE = 0.1;
// In chi-square, of the quadratic over the linear model. Simulated scenes gained less than 1.
constexpr double LARGEST_GAIN = 10;

// Returns the means of the columns.
Values centre(Matrix &matrix) {
    const Values means = Values(matrix.n_rows, 1.0 / matrix.n_rows) * matrix;
    for (Index i = 0; i < matrix.n_rows; ++i)
        for (Index j = 0; j < matrix.n_columns; ++j) matrix[i][j] -= means[j];
    return means;
}

// [state, product]: the weights that regress anything on the products, beside a constant and the linear terms.
Matrix regression_weights(Matrix terms, Index n_linear, const Dense &dense) {
    centre(terms);
    const Matrix linear = terms.block(0, terms.n_rows, 0, n_linear);
    Matrix products = terms.block(0, terms.n_rows, n_linear, terms.n_columns - n_linear);
    // The shares sum to 1, so the linear terms lack a direction.
    Eigen spread = dense.eigen(dense.gram(linear));
    const double least = 1e-13 * spread.values.back();
    for (double &value : spread.values) value = value > least ? 1 / value : 0;
    products.add(dense.product(linear, dense.product(dense.compose(spread), dense.cross(linear, products))), -1);
    Matrix normal = dense.gram(products);
    normal.add(Matrix::identity(normal.n_rows), RIDGE);
    return dense.product(products, dense.inverse(normal));
}

// Each tile's whitened slopes [row, product], from its light at the chains' places.
std::vector<Matrix> fit_products(const Sample &sample, const SharedFit &mode, const std::vector<Whitened> &tiles,
                                 const Reduced &linear, const Ensemble &chains, const Matrix &terms) {
    const Aerosol &aerosol = sample.aerosol;
    const Index n = aerosol.size();
    const Matrix weights = regression_weights(terms, n, sample.dense), values = chains.values();
    const Variation at_mode = aerosol.variation(mode.shared.position);
    std::vector<Variation> variations;
    for (Index chain = 0; chain < chains.SIZE; ++chain)
        variations.push_back(aerosol.variation(chains.position(chain)));
    std::vector<Matrix> slopes(sample.size());
    parallel_chunks(sample.size(), 1, sample.execution.n_threads, [&](Index k, Index, int) {
        const TileModel &model = *sample.models[k];
        const double aod = mode.own[k].aod;
        const Light light = model.mixtures.varied(at_mode).light(aod, linear.likelihood.origin.data());
        const Ground ground = model.fit_ground(light, model.shape(mode.shared));
        const Values by_all = tiles[k].aod_slopes(tiles[k].design);
        const Values by_value = part(by_all, 0, n) - part(by_all, n, sample.sources.size) * linear.following;
        Matrix rows(chains.SIZE, model.used.size());
        for (Index chain = 0; chain < chains.SIZE; ++chain) {
            const double there =
                clip(aod + dot(terms[chain], by_value.data(), n), LEAST_TILE_AOD, model.highest_aod);
            const Values own =
                model.rows(model.mixtures.varied(variations[chain]).light(there, values[chain]), ground);
            for (Index row = 0; row < rows.n_columns; ++row) rows[chain][row] = own[row] * model.used[row];
        }
        centre(rows);
        slopes[k] = sample.dense.cross(rows, weights);
        tiles[k].equations.remove_pull(slopes[k]);
        slopes[k] = sample.dense.whiten(tiles[k].factor, std::move(slopes[k]));
    });
    return slopes;
}

// The tiles with the products' columns between those of the values and of the errors.
std::vector<Whitened> with_products(const std::vector<Whitened> &tiles, const std::vector<Matrix> &products,
                                    Index n) {
    std::vector<Whitened> result;
    for (std::size_t k = 0; k < tiles.size(); ++k) {
        const Matrix &design = tiles[k].design;
        Matrix wider(design.n_rows, design.n_columns + products[k].n_columns);
        wider.add(design.block(0, design.n_rows, 0, n));
        wider.add(products[k], 1, 0, n);
        wider.add(design.block(0, design.n_rows, n, design.n_columns - n), 1, 0, n + products[k].n_columns);
        result.push_back({{}, {}, std::move(wider), tiles[k].observed, {}, tiles[k].trust});
    }
    return result;
}

double largest_rhat(const Numbers &values, const Execution &execution) {
    const Array<float> single = Array<float>::of(values);
    Values rhat(values.size(2)), ess = rhat;
    diagnose(single.begin(), values.size(0), values.size(1), values.size(2), rhat.data(), ess.data(), execution);
    // A single component's share is always 1, and has none.
    return std::accumulate(rhat.begin(), rhat.end(), 1.0, [](double a, double b) { return std::fmax(a, b); });
}

// The mean and covariance of all unknowns. `by_product` is the share of AOD that each product adds.
SharedFit summarise(const Sample &sample, SharedFit fit, const Quadratic &misfit, const Reduced &curved,
                    const Values &by_product, const Numbers &draws) {
    const Index n = sample.aerosol.size(), n_draws = draws.size() / n, n_terms = n + by_product.size();
    Values mean(n), apart(n_terms);
    for (Index i = 0; i < draws.size(); ++i) mean[i % n] += draws[i] / n_draws;
    // Everything is linear in the terms and the bend, but for the errors' own scatter.
    Matrix basis(n_draws, n_terms + 1);
    for (Index d = 0; d < n_draws; ++d) {
        const Values values(&draws[d * n], &draws[d * n] + n);
        misfit.find_terms(values.data(), basis[d]);
        // The tiles are fitted at the mean, so their slopes leave out only the products of the distances from it.
        misfit.find_terms((misfit.origin + values - mean).data(), apart.data());
        basis[d][n_terms] = dot(&apart[n], by_product.data(), by_product.size());
    }
    const Values mean_terms = centre(basis);
    Matrix to_unknowns(n_terms + 1, fit.covariance.n_rows), scatter = sample.dense.gram(basis);
    to_unknowns.add(Matrix::identity(n));
    to_unknowns.add(curved.following.transposed(), -1, 0, n);
    to_unknowns[n_terms][to_unknowns.n_columns - 1] = 1;
    scatter.scale(1.0 / (n_draws - 1));
    fit.covariance = sample.dense.cross(to_unknowns, sample.dense.product(scatter, to_unknowns));
    fit.covariance.add(curved.of_errors, 1, n, n);
    fit.shared = {sample.aerosol.position_of(mean), curved.errors(mean_terms), fit.shared.scales,
                  mean_terms[n_terms]};
    return fit;
}

}  // namespace

void Quadratic::find_terms(const double *values, double *terms) const {
    const Index n = origin.size();
    for (Index i = 0; i < n; ++i) terms[i] = values[i] - origin[i];
    if (likelihood.slope.size() == origin.size()) return;
    double scaled[PYAOD_MAX_COMPONENTS + N_QUANTITIES], *product = terms + n;
    for (Index i = 0; i < n; ++i) scaled[i] = terms[i] / scale[i];
    for (Index i = 0; i < n; ++i)
        for (Index j = i; j < n; ++j) *product++ = scaled[i] * scaled[j];
}

Values Quadratic::cost(const Matrix &values, const Dense &dense) const {
    const Index n = likelihood.slope.size();
    Matrix terms(values.n_rows, n);
    for (Index i = 0; i < values.n_rows; ++i) find_terms(values[i], terms[i]);
    const Matrix bent = dense.product(terms, likelihood.curvature);
    Values costs = -2 * (terms * likelihood.slope);
    for (Index i = 0; i < values.n_rows; ++i) costs[i] += dot(bent[i], terms[i], n);
    return costs;
}

Ensemble::Ensemble(const Aerosol &aerosol, const Values &position, std::uint64_t seed)
    : aerosol_(&aerosol), positions_(SIZE, aerosol.size()) {
    for (Index group = 0; group < N_GROUPS; ++group) random_.emplace_back(hash(seed) + group);
    for (Index chain = 0; chain < SIZE; ++chain) {
        Values own = position;
        for (Index i = 0; i < aerosol.size(); ++i) own[i] += 0.02 * aerosol.sd[i] * random_[0].normal();
        std::copy_n(aerosol.bounded(own).data(), own.size(), positions_[chain]);
    }
}

Matrix Ensemble::values() const {
    Matrix result = positions_;
    for (Index chain = 0; chain < SIZE; ++chain)
        std::copy_n(aerosol_->values(position(chain)).data(), result.n_columns, result[chain]);
    return result;
}

// Moves one half of a group.
void Ensemble::step(Index group, Index number, const Quadratic &misfit, Matrix &values, Values &costs,
                    const Dense &dense) {
    const Index n = aerosol_->size(), n_shares = aerosol_->n_components;
    const Index first = (2 * group + number % 2) * HALF_GROUP, others = (2 * group + 1 - number % 2) * HALF_GROUP;
    const bool in_shares = number % 4 > 1;
    const Matrix &from = in_shares ? values : positions_;
    // A copy, as the groups' streams share cache lines.
    Stream random = random_[group];
    Matrix new_positions(HALF_GROUP, n), new_values(HALF_GROUP, n);
    Values jacobian(HALF_GROUP), trial(n);
    for (Index k = 0; k < HALF_GROUP; ++k) {
        const double *one = from[others + static_cast<Index>(HALF_GROUP * random.uniform())];
        const double *another = from[others + static_cast<Index>(HALF_GROUP * random.uniform())];
        const double length = random.between(SHORTEST_STEP, LONGEST_STEP), *own = from[first + k];
        for (Index i = 0; i < n; ++i) trial[i] = own[i] + length * (one[i] - another[i]);
        for (Index m = 0; in_shares && m < n_shares; ++m) {
            const double growth = trial[m] > 0 ? std::log(trial[m] / own[m]) : 0;
            jacobian[k] += trial[m] > 0 ? 2 * growth : INFINITY;
            trial[m] = positions_[first + k][m] + growth;
        }
        std::copy_n(trial.data(), n, new_positions[k]);
        std::copy_n(aerosol_->values(trial).data(), n, new_values[k]);
    }
    const Values misfits = misfit.cost(new_values, dense);
    for (Index k = 0; k < HALF_GROUP; ++k) {
        if (!aerosol_->contains(new_positions[k])) continue;
        const double cost = misfits[k] + aerosol_->surprise(new_positions[k]);
        if (!(cost + jacobian[k] - costs[first + k] < 2 * random.exponential())) continue;
        costs[first + k] = cost;
        std::copy_n(new_positions[k], n, positions_[first + k]);
        std::copy_n(new_values[k], n, values[first + k]);
    }
    random_[group] = random;
}

Numbers Ensemble::run(const Quadratic &misfit, Index n_steps, Index n_kept, const Execution &execution) {
    const Dense dense(execution);
    const Numbers draws = Numbers::unfilled({n_kept * 2 * HALF_GROUP, N_GROUPS, aerosol_->size()});
    Matrix now = values();
    Values costs = misfit.cost(now, dense);
    for (Index chain = 0; chain < SIZE; ++chain) costs[chain] += aerosol_->surprise(positions_[chain]);
    parallel_chunks(N_GROUPS, 1, execution.n_threads, [&](Index group, Index, int) {
        for (Index kept = 0; kept < n_kept; ++kept) {
            for (Index number = 0; number < 2 * n_steps; ++number) step(group, number, misfit, now, costs, dense);
            for (Index k = 0; k < 2 * HALF_GROUP; ++k)
                std::copy_n(now[2 * group * HALF_GROUP + k], now.n_columns,
                            draws.at(kept * 2 * HALF_GROUP + k, group));
        }
    });
    return draws;
}

Posterior sample_shared(const Sample &sample, const SharedFit &mode, std::uint64_t seed) {
    const Index n = sample.aerosol.size(), n_terms = n + n * (n + 1) / 2;
    const std::vector<Whitened> tiles = sample.whiten(mode.shared, mode.own);
    const Reduced linear = sample.integrate_errors(tiles, sample.aerosol.values(mode.shared.position));
    Quadratic misfit{linear.likelihood.origin, Values(n), linear.likelihood};
    Ensemble first(sample.aerosol, mode.shared.position, seed);
    first.run(misfit, FIRST_STEPS, 1, sample.execution);
    const Matrix values = first.values();
    const double first_cost = mean(misfit.cost(values, sample.dense));

    for (Index i = 0; i < n; ++i) {
        for (Index chain = 0; chain < first.SIZE; ++chain)
            misfit.scale[i] += square(values[chain][i] - misfit.origin[i]);
        misfit.scale[i] = std::sqrt(misfit.scale[i] / first.SIZE) + 1e-9;
    }
    misfit.likelihood.slope.resize(n_terms);
    Matrix terms(first.SIZE, n_terms);
    for (Index chain = 0; chain < first.SIZE; ++chain) misfit.find_terms(values[chain], terms[chain]);
    std::vector<Matrix> products = fit_products(sample, mode, tiles, linear, first, terms);

    // A scene that the model does not suit can lure the chains out of the region where the quadratic holds.
    Ensemble chains = first;
    Reduced curved;
    for (const bool is_last : {false, true}) {
        curved = sample.integrate_errors(with_products(tiles, products, n), Values(n_terms));
        misfit.likelihood = curved.likelihood;
        chains = first;
        chains.run(misfit, WARM_UP, 1, sample.execution);
        if (is_last || mean(misfit.cost(chains.values(), sample.dense)) > first_cost - LARGEST_GAIN) break;
        for (Matrix &each : products) each.scale(0);
    }
    const Numbers draws = chains.run(misfit, THINNING, KEPT, sample.execution);

    Values by_product(n_terms - n);
    double total_aod = 0;
    for (Index k = 0; k < sample.size(); ++k)
        by_product = by_product + tiles[k].aod_slopes(products[k]), total_aod += mode.own[k].aod;
    return {summarise(sample, mode, misfit, curved, 1 / total_aod * by_product, draws), draws,
            largest_rhat(draws, sample.execution)};
}

}  // namespace pyaod
