#include "scene_wide/equations.hpp"

#include "scene_wide/ross_li.hpp"
#include "surfaces/land.hpp"

namespace pyaod {
namespace {

// Standard deviations, as shares. Together the first two make the 1 % that MISR's cameras were required to agree
// within (Bruegge et al. 2002). The others were chosen on simulated scenes; docs/land.md says which.
constexpr double CAMERA_GAIN = 0.007, CHANNEL_GAIN = 0.007;
// Of the aerosol's path reflectance: for any particle, and for coarse ones, whose shapes are unknown.
constexpr double PATH_ERROR = 0.015, COARSE_PATH_ERROR = 0.06, BAND_CORRELATION = 0.7;
// Of the whole path reflectance, for each unit of AOD: the rule of mixing, and the shape of the layer.
constexpr double THICK_ERROR = 0.01;
// Of the ground's light, outside the span of the contrasts: smooth over views, and by band.
constexpr double OUTSIDE_SMOOTH = 0.005, OUTSIDE_BY_BAND = 0.015;
// A direction too weak to stand out of the noise is missed. That adds this many times the span's own noise.
constexpr double UNSEEN = 0.5;
// Errors outside the span grow with the ground's light too, and add to the pull of the noise by this factor.
constexpr double PULL = 1.2;
// The weights of the volume and geometric kernels and of a smooth remainder, over the white-sky albedo.
constexpr double USUAL_SHAPE[] = {0.4, 0.12, 0}, SHARED_SHAPE[] = {0.4, 0.12, 0.15},
                 BAND_SHAPE[] = {0.1, 0.03, 0.03};
// Of the ground's light that is scattered on its way. The kernels take that light to be isotropic.
constexpr double DIFFUSE_ERROR = 0.25;
// A tile's own part of the ground's errors, as a share of the scene's; and of its logarithms of the shares.
constexpr double OWN_GROUND = 0.5, OWN_MIXING = 0.1;
constexpr double LEAST_NOISE = 0.001, SHAPE_NOISE = 0.003;
// So many standard deviations that the quantity is free.
constexpr double FREE_CONTRAST = 100, FREE_BRIGHTNESS = 10;
constexpr double DARKEST_GROUND = 0.01;
constexpr double AOD_STEP = 0.01, SHARE_STEP = 0.02, QUANTITY_STEP = 0.1;
constexpr double LONGEST_AOD_STEP = 0.5;

double of_weight(const double (&values)[3], Index weight) { return values[std::min<Index>(weight, 2)]; }

// The symmetric square root, so that a source means the same in tiles of different geometry.
Matrix root_of(const Matrix &matrix, const Dense &dense) {
    Eigen spread = dense.eigen(matrix);
    for (double &value : spread.values) value = std::sqrt(std::max(value, 0.0));
    return dense.compose(spread);
}

void multiply_rows(Matrix &matrix, const Values &factors) {
    for (Index i = 0; i < matrix.n_rows; ++i)
        for (Index j = 0; factors[i] != 1 && j < matrix.n_columns; ++j) matrix[i][j] *= factors[i];
}

}  // namespace

Sources::Sources(const Pixels &pixels) : n_weights(2 + pixels.n_views()) {
    const Index n = pixels.n_channels(), n_bands = pixels.n_bands(), n_views = pixels.n_views();
    of_table = n_bands + n_views + n;
    outside = of_table + 2 * n;
    of_shape = outside + n + n_bands;
    shared_shape = of_shape + n + n_bands * n_weights;
    size = shared_shape + n_weights;
    gains = Matrix(n, of_table);
    for (Index c = 0; c < n; ++c) {
        gains[c][c % n_bands] = pixels.noise.calibration;
        gains[c][n_bands + c / n_bands] = CAMERA_GAIN;
        gains[c][n_bands + n_views + c] = CHANNEL_GAIN;
    }
}

Particles::Particles(const Aerosol &aerosol, const Values &position) : here(aerosol.variation(position)) {
    for (Index i = aerosol.n_components; i < aerosol.size(); ++i) {
        Values moved = position;
        moved[i] += QUANTITY_STEP * aerosol.sd[i];
        stepped.push_back(aerosol.variation(moved));
    }
}

void Equations::remove_pull(Matrix &slopes) const {
    Values on_rows = lever;
    on_rows.resize(slopes.n_rows);
    const Values pulled = on_rows * slopes;
    for (std::size_t c = 0; c < lever.size(); ++c)
        for (Index k = 0; k < slopes.n_columns; ++k) slopes[c][k] -= span_error[c] * pulled[k];
}

TileModel::TileModel(const Pixels &pixels, const Tiles &tiles, Index t, const Aerosol &aerosol,
                     const Sources &sources, const Execution &execution)
    : tile(t),
      n_channels(pixels.n_channels()),
      n_bands(pixels.n_bands()),
      n_views(pixels.n_views()),
      highest_aod(pixels.table.aod[pixels.table.n_nodes() - 1]),
      mixtures(pixels.table, tiles.place(t), execution),
      used(2 * n_channels),
      tiles_(tiles),
      aerosol_(aerosol),
      sources_(sources),
      dense_(execution),
      reflectance_(tiles.reflectance.at(t)),
      by_view_(root_of(view_nearness(tiles.place(t)), dense_)),
      alike_(n_channels, n_channels),
      relative_noise_(quadrature(LEAST_NOISE, pixels.noise.relative / std::sqrt(tiles.n_samples[t]))) {
    for (Index v = 0; v < n_views; ++v)
        kernels_.push_back(
            ross_li_kernels(tiles.solar_zenith[t], tiles.view_zenith(t, v), tiles.relative_azimuth(t, v)));
    Matrix between_bands(n_bands, n_bands);
    for (Index a = 0; a < n_bands; ++a)
        for (Index b = 0; b < n_bands; ++b) between_bands[a][b] = a == b ? 1 : BAND_CORRELATION;
    const Matrix by_band = root_of(between_bands, dense_);
    for (Index c = 0; c < n_channels; ++c) {
        used[c] = tiles.valid(t, c) && tiles.has_contrast(t);
        used[n_channels + c] = tiles.valid(t, c);
        for (Index w = 0; w < n_views; ++w)
            for (Index b = 0; b < n_bands; ++b)
                alike_[c][w * n_bands + b] = by_view_[c / n_bands][w] * by_band[c % n_bands][b];
    }
}

Own TileModel::start(double aod) const {
    return {clip(aod, LEAST_TILE_AOD, highest_aod / 2), Values(aerosol_.n_components), Values(n_channels)};
}

Values TileModel::shape(const Shared &shared) const {
    Values weights(sources_.n_weights);
    for (Index k = 0; k < sources_.n_weights; ++k)
        weights[k] =
            of_weight(USUAL_SHAPE, k) + of_weight(SHARED_SHAPE, k) * shared.errors[sources_.shared_shape + k];
    return weights;
}

Values TileModel::ground_form(const Light &light, const Values &shape) const {
    Values form(n_channels);
    for (Index v = 0, c = 0; v < n_views; ++v) {
        const double remainder = dot(by_view_[v], &shape[2], n_views);
        for (Index b = 0; b < n_bands; ++b, ++c)
            form[c] = light.transmittance(c) + light.direct(c) * remainder +
                      shape[0] * kernels_[v][0].once(light, c) + shape[1] * kernels_[v][1].once(light, c);
    }
    return form;
}

Ground TileModel::fit_ground(const Light &light, const Values &shape) const {
    const Values form = ground_form(light, shape);
    Ground ground{shape, {}, {}, {}};
    for (Index b = 0; b < n_bands; ++b) {
        double total = 0, weight = 0;
        for (Index c = b; c < n_channels; c += n_bands)
            if (tiles_.valid(tile, c))
                total += (reflectance_[c] - light.path[c]) * form[c], weight += form[c] * form[c];
        const double brightness = total / std::max(weight, 1e-12), back = light.spherical_albedo[b];
        ground.brightness.push_back(brightness);
        ground.albedo.push_back(clip(brightness / (1 + back * std::max(brightness, 0.0)), 0, 1));
        ground.unbounced.push_back(1 - back * ground.albedo[b]);
    }
    return ground;
}

Values TileModel::rows(const Light &light, const Ground &ground) const {
    const Values form = ground_form(light, ground.shape);
    Values result = joined(light.path, light.path);
    for (Index b = 0; b < n_bands; ++b) {
        const double bounced =
            ground.brightness[b] * ground.unbounced[b] / (1 - light.spherical_albedo[b] * ground.albedo[b]);
        for (Index c = b; c < n_channels; c += n_bands) result[n_channels + c] += bounced * form[c];
    }
    return result;
}

// [row, unknown], by finite differences: towards each component, in each quantity, and last in AOD.
// They are taken at the scene's mixing. A tile's own is fitted to its noise, and would bias the scene.
Matrix TileModel::slopes(const Shared &shared, const Own &own, const Particles &particles, const Mixtures &varied,
                         const Ground &ground, bool with_quantities) const {
    const Index n = aerosol_.n_components;
    const Values mixing = aerosol_.values(shared.position),
                 here = rows(varied.light(own.aod, mixing.data()), ground);
    Matrix result(2 * n_channels, aerosol_.size() + 1);
    const auto set = [&](Index unknown, const Light &light, double step) {
        const Values there = rows(light, ground);
        for (Index row = 0; row < result.n_rows; ++row) result[row][unknown] = (there[row] - here[row]) / step;
    };
    for (Index m = 0; m < n; ++m) {
        Values moved = (1 - SHARE_STEP) * mixing;
        moved[m] += SHARE_STEP;
        set(m, varied.light(own.aod, moved.data()), SHARE_STEP);
    }
    for (Index i = n; with_quantities && i < aerosol_.size(); ++i)
        set(i, mixtures.varied(particles.stepped[i - n]).light(own.aod, mixing.data()),
            QUANTITY_STEP * aerosol_.sd[i]);
    set(aerosol_.size(), varied.light(own.aod + AOD_STEP, mixing.data()), AOD_STEP);
    return result;
}

// The ground's light is a weighted sum of contrasts, so its noise is theirs times the weights' norm.
void TileModel::find_span_noise(const Values &in_span, Equations &equations) const {
    const double noise = tiles_.noise_variance[tile];
    Matrix to_weights(MOST_DIRECTIONS, n_channels);
    for (Index k = 0; k < MOST_DIRECTIONS; ++k) {
        const double variance = tiles_.variance(tile, k);
        const double size = std::sqrt(variance * variance / (variance + noise) * tiles_.freedom[tile]);
        for (Index c = 0; variance > 0 && c < n_channels; ++c)
            to_weights[k][c] = tiles_.directions(tile, k, c) / size / reflectance_[c];
    }
    const Values weights = to_weights * in_span;
    const double norm = dot(weights, weights) + 0.01;
    for (Index c = 0; c < n_channels; ++c)
        equations.span_variance.push_back(square(reflectance_[c]) * noise * norm);
    equations.lever = PULL / norm * weights * to_weights;
}

// [channel, source]
Matrix TileModel::outside_sources(const Values &signal, const Values &span_variance) const {
    Matrix outside(n_channels, n_channels + n_bands);
    for (Index c = 0; c < n_channels; ++c) {
        const double unseen = UNSEEN * std::sqrt(span_variance[c]),
                     smooth = quadrature(OUTSIDE_SMOOTH * signal[c], unseen);
        for (Index w = 0; w < n_views; ++w)
            outside[c][w * n_bands + c % n_bands] = smooth * by_view_[c / n_bands][w];
        outside[c][n_channels + c % n_bands] = quadrature(OUTSIDE_BY_BAND * signal[c], unseen);
    }
    return outside;
}

// [channel, weight]: of the ground's light, by its shape.
Matrix TileModel::shape_slopes(const Light &light, const Values &size) const {
    Matrix result(n_channels, sources_.n_weights);
    for (Index c = 0; c < n_channels; ++c) {
        const Index v = c / n_bands;
        for (Index k = 0; k < 2; ++k) result[c][k] = size[c] * kernels_[v][k].once(light, c);
        for (Index w = 0; w < n_views; ++w) result[c][2 + w] = size[c] * light.direct(c) * by_view_[v][w];
    }
    return result;
}

// [channel, source]: in the diffuse light, in each band's shape, and in the shape that they share.
Matrix TileModel::shape_sources(const Light &light, const Values &size, const Matrix &by_shape) const {
    const Index n = sources_.n_weights;
    Matrix result(n_channels, sources_.size - sources_.of_shape);
    for (Index c = 0; c < n_channels; ++c) {
        const double diffuse = DIFFUSE_ERROR * size[c] * (light.transmittance(c) - light.direct(c));
        for (Index j = 0; j < n_channels; ++j) result[c][j] = diffuse * alike_[c][j];
        double *of_band = result[c] + n_channels + c % n_bands * n, *of_all = result[c] + n_channels + n_bands * n;
        for (Index k = 0; k < n; ++k) {
            of_band[k] = by_shape[c][k] * of_weight(BAND_SHAPE, k);
            of_all[k] = by_shape[c][k] * of_weight(SHARED_SHAPE, k);
        }
    }
    return result;
}

// The gains' columns and the table's. The contrasts have the ground's gains already. Measured light as a slope
// would bias the gains, so it is the modelled one.
void TileModel::add_instrument_errors(const Light &light, const Values &modelled, double aod, double coarse_share,
                                      Matrix &design) const {
    const Values clean = mixtures.clean_path();
    const double path_error = quadrature(PATH_ERROR, COARSE_PATH_ERROR * coarse_share);
    for (Index row = 0; row < 2 * n_channels; ++row) {
        const Index c = row % n_channels;
        double *gains = design[row] + aerosol_.size(), *of_table = gains + sources_.of_table;
        const double level = row < n_channels ? light.path[c] : modelled[c];
        const double of_aerosol = path_error * (light.path[c] - clean[c]),
                     of_thick = THICK_ERROR * aod * light.path[c];
        for (Index j = 0; j < sources_.of_table; ++j) gains[j] = level * sources_.gains[c][j];
        for (Index j = 0; j < n_channels; ++j) of_table[j] = of_aerosol * alike_[c][j];
        for (Index j = 0; j < n_channels; ++j) of_table[n_channels + j] = of_thick * alike_[c][j];
    }
}

Equations TileModel::linearise(const Shared &shared, const Own &own, const Particles &particles,
                               const Mixtures &varied, bool with_quantities) const {
    const Index n = n_channels, n_values = aerosol_.size(), n_components = aerosol_.n_components;
    const Light light = varied.light(own.aod, aerosol_.mixing(shared.position, own.departure).data());
    const Ground ground = fit_ground(light, shape(shared));
    const Values form = ground_form(light, ground.shape), share = aerosol_.values(shared.position);
    Values in_span(n), left(n), modelled(n), size(n), signal(n), unusual = ground.shape;
    for (Index c = 0; c < n; ++c) {
        const double seen = tiles_.valid(tile, c) * (reflectance_[c] - light.path[c]),
                     brightness = ground.brightness[c % n_bands];
        // A contrast is the slope of the ground's light, which the bounces between it and the sky steepen.
        in_span[c] = seen / ground.unbounced[c % n_bands];
        left[c] = seen - brightness * form[c];
        modelled[c] = light.path[c] + brightness * form[c];
        size[c] = std::max(brightness, DARKEST_GROUND);
        signal[c] = size[c] * light.transmittance(c);
    }
    for (Index k = 0; k < sources_.n_weights; ++k) unusual[k] -= of_weight(USUAL_SHAPE, k);

    Equations equations;
    equations.span_error = own.span_error;
    find_span_noise(in_span, equations);
    const Matrix outside = outside_sources(signal, equations.span_variance);
    const Matrix by_shape = shape_slopes(light, size), of_shape = shape_sources(light, size, by_shape);
    Matrix &design = equations.design = Matrix(2 * n, n_values + sources_.size);
    add_instrument_errors(light, modelled, own.aod, dot(aerosol_.is_coarse, share), design);
    design.add(outside, std::sqrt(shared.scales[OUTSIDE_SPAN]), 0, n_values + sources_.outside);
    design.add(of_shape, 1, n, n_values + sources_.of_shape);

    equations.residual = joined(in_span, left + by_shape * unusual);
    double pulled = 0;
    for (Index c = 0; c < n; ++c)
        pulled += equations.lever[c] * dot(design[c] + n_values, shared.errors.data(), sources_.size);
    for (Index c = 0; c < n; ++c) equations.residual[c] -= own.span_error[c] * pulled;
    Matrix by_aerosol = slopes(shared, own, particles, varied, ground, with_quantities);
    equations.remove_pull(by_aerosol);
    equations.remove_pull(design);

    Matrix *scaled = equations.scaled;
    scaled[OUTSIDE_SPAN] = Matrix(2 * n, outside.n_columns);
    scaled[OUTSIDE_SPAN].add(outside, shared.scales[OUTSIDE_SPAN] * OWN_GROUND);
    scaled[OF_SHAPE] = Matrix(2 * n, of_shape.n_columns);
    scaled[OF_SHAPE].add(of_shape, shared.scales[OF_SHAPE] * OWN_GROUND, n);
    // Each share's logarithm, and those of all coarse components together.
    scaled[OF_MIXING] = Matrix(2 * n, n_components + 1);
    for (Index row = 0; row < 2 * n; ++row) {
        std::copy_n(by_aerosol[row], n_values, design[row]);
        equations.by_aod.push_back(used[row] * by_aerosol[row][n_values]);
        for (Index m = 0; m < n_components; ++m) {
            const double by_logarithm = by_aerosol[row][m] * share[m];
            equations.residual[row] += by_logarithm * own.departure[m];
            scaled[OF_MIXING][row][m] = shared.scales[OF_MIXING] * OWN_MIXING * by_logarithm;
            scaled[OF_MIXING][row][n_components] += scaled[OF_MIXING][row][m] * aerosol_.is_coarse[m];
        }
        equations.residual[row] *= used[row];
    }
    for (Matrix *each : {&design, scaled, scaled + 1, scaled + 2}) multiply_rows(*each, used);
    find_covariance(size, form, signal, equations);
    return equations;
}

void TileModel::find_covariance(const Values &size, const Values &form, const Values &signal,
                                Equations &equations) const {
    const Index n = n_channels, n_mixing = equations.scaled[OF_MIXING].n_columns;
    // Sources [source, row] that reach both statements, or one with few others.
    Matrix sources(n_mixing + 1 + MOST_DIRECTIONS + n_bands, 2 * n);
    sources.add(equations.scaled[OF_MIXING].transposed());
    for (Index row = 0; row < 2 * n; ++row) sources[n_mixing][row] = FREE_AOD * equations.by_aod[row];
    for (Index c = 0; c < n; ++c) {
        for (Index k = 0; k < MOST_DIRECTIONS; ++k)
            sources[n_mixing + 1 + k][c] = used[c] * FREE_CONTRAST * reflectance_[c] *
                                           tiles_.directions(tile, k, c) * std::sqrt(tiles_.variance(tile, k));
        sources[n_mixing + 1 + MOST_DIRECTIONS + c % n_bands][n + c] =
            used[n + c] * FREE_BRIGHTNESS * size[c] * form[c];
    }
    Matrix &covariance = equations.covariance = Matrix(2 * n, 2 * n);
    dense_.add_gram(sources, covariance);
    for (const Index statement : {OUTSIDE_SPAN, OF_SHAPE}) {
        const Matrix &own = equations.scaled[statement];
        covariance.add(dense_.gram(own.block(statement * n, n, 0, own.n_columns).transposed()), 1, statement * n,
                       statement * n);
    }
    for (Index c = 0; c < n; ++c) {
        // The noise is the same in both statements.
        const double noise = square(reflectance_[c] * relative_noise_);
        covariance[c][c] += used[c] ? noise + equations.span_variance[c] : 1;
        covariance[c][n + c] += used[c] * noise;
        covariance[n + c][n + c] += used[n + c] ? noise + square(SHAPE_NOISE * signal[c]) : 1;
    }
}

Own TileModel::advance(const Shared &shared, const Own &own, const Equations &equations, const Values &pull,
                       double share) const {
    Own next = own;
    const double step = share * square(FREE_AOD) * dot(equations.by_aod, pull);
    next.aod =
        clip(own.aod + clip(step, -own.aod / 2 - 0.02, LONGEST_AOD_STEP), LEAST_TILE_AOD, 0.98 * highest_aod);
    const Values drawn = shared.scales[OF_MIXING] * OWN_MIXING * (pull * equations.scaled[OF_MIXING]);
    for (Index m = 0; m < aerosol_.n_components; ++m)
        next.departure[m] +=
            share * clip(drawn[m] + drawn.back() * aerosol_.is_coarse[m] - own.departure[m], -1, 1);
    for (Index c = 0; c < n_channels; ++c) next.span_error[c] = equations.span_variance[c] * pull[c];
    return next;
}

}  // namespace pyaod
