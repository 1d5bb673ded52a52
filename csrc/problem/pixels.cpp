#include "problem/pixels.hpp"

namespace pyaod {

Usable find_usable(const Scene &scene, const Grid &range) {
    const Index n_bands = scene.n_bands(), n_views = scene.n_views(), n = scene.n_channels();
    double lowest[4], highest[4];
    for (int axis = 0; axis < 4; ++axis) lowest[axis] = range.lowest(axis), highest[axis] = range.highest(axis);
    Usable usable;
    usable.outside_table = {scene.shape(), 0};
    usable.no_data = {scene.shape(), 1};
    std::vector<std::int32_t> rows, columns;
    std::vector<float> reflectance;
    std::vector<Flag> valid, own(n);
    for (std::int32_t y = 0; y < scene.n_rows(); ++y)
        for (std::int32_t x = 0; x < scene.n_columns(); ++x) {
            for (Index v = 0; v < n_views; ++v) {
                const double geometry[4] = {
                    scene.solar_zenith(y, x), scene.view_zenith(y, x, v), scene.relative_azimuth(y, x, v),
                    scene.surface_pressure ? scene.surface_pressure(y, x) : SEA_LEVEL_PRESSURE};
                bool is_known = true, is_inside = true;
                for (int axis = 0; axis < 4; ++axis) {
                    is_known &= std::isfinite(geometry[axis]);
                    is_inside &= geometry[axis] >= lowest[axis] && geometry[axis] <= highest[axis];
                }
                for (Index b = 0; b < n_bands; ++b) {
                    bool is_observed = is_known && std::isfinite(scene.reflectance(y, x, b, v));
                    for (const Numbers *surface : {&scene.surface_reflectance, &scene.surface_reflectance_sd})
                        is_observed &= !*surface || std::isfinite((*surface)(y, x, b));
                    own[v * n_bands + b] = is_observed && is_inside;
                    usable.outside_table(y, x) |= is_observed && !is_inside;
                    usable.no_data(y, x) &= !is_observed;
                }
            }
            if (!std::count(own.begin(), own.end(), 1)) continue;
            rows.push_back(y);
            columns.push_back(x);
            valid.insert(valid.end(), own.begin(), own.end());
            for (Index v = 0; v < n_views; ++v)
                for (Index b = 0; b < n_bands; ++b)
                    reflectance.push_back(own[v * n_bands + b] ? scene.reflectance(y, x, b, v) : 0);
        }
    usable.row = Array<std::int32_t>::of(rows);
    usable.column = Array<std::int32_t>::of(columns);
    usable.reflectance = Array<float>::of(reflectance).reshaped({usable.size(), n});
    usable.valid = Array<Flag>::of(valid).reshaped({usable.size(), n});
    return usable;
}

Numbers Pixels::take(const Numbers &field, double otherwise) const {
    const Numbers values({size()}, otherwise);
    for (Index p = 0; field && p < size(); ++p) values[p] = *in(field, p);
    return values;
}

Numbers Pixels::on_map(const double *values) const {
    const Numbers map(scene.shape(), NAN);
    for (Index p = 0; p < size(); ++p) map(row[p], column[p]) = values[p];
    return map;
}

Place Pixels::place(Index p) const {
    const double *view = in(scene.view_zenith, p), *azimuth = in(scene.relative_azimuth, p);
    return {*in(scene.solar_zenith, p),
            scene.surface_pressure ? *in(scene.surface_pressure, p) : SEA_LEVEL_PRESSURE,
            Values(view, view + n_views()), Values(azimuth, azimuth + n_views())};
}

Atmosphere::Atmosphere(const Pixels &of, const Execution &execution)
    : pixels(of),
      terms(of.table.reader(execution)),
      n_slots(of.n_slots()),
      n_states(of.table.n_nodes() * n_slots),
      n_bands(of.n_bands()),
      n_views(of.n_views()),
      n_channels(of.n_channels()),
      inside(n_views),
      path(path.unfilled({n_states, n_channels})),
      transmittance(path.unfilled({n_states, n_channels})),
      spherical_albedo(path.unfilled({n_states, n_bands})),
      axis_(of.table.aod.begin(), of.table.n_nodes()),
      scratch_(path.unfilled({3 + PATH_SCRATCH_ROWS, terms.n_values()})) {
    require(of.table.n_bands() == n_bands, PYAOD_BAD_SIZE);
}

void Atmosphere::pick(const float *values, float *to, Index step) const {
    const std::int32_t *slots = pixels.slots.at(pixel);
    const Index node_size = pixels.table.n_components() * n_bands;
    const auto copy = [&](auto n) {
        for (Index node = 0; node < pixels.table.n_nodes(); ++node)
            for (Index slot = 0; slot < n_slots; ++slot, to += step)
                std::memcpy(to, values + node * node_size + slots[slot] * n, n * sizeof(float));
    };
    // Four bands are one instruction, if the compiler knows it.
    n_bands == 4 ? copy(std::integral_constant<Index, 4>()) : copy(n_bands);
}

void Atmosphere::lay_out(const float *values, Index view, float *to) const {
    pick(values, to + view * n_bands, n_channels);
}

void Atmosphere::read(Index p) {
    pixel = p;
    place = pixels.place(p);
    const Index n = terms.n_values();
    float *down = scratch_.at(0), *own_path = scratch_.at(1), *both_ways = scratch_.at(2);
    terms.at(SPHERICAL_ALBEDO, {place.pressure}, down);
    pick(down, spherical_albedo.begin(), n_bands);
    terms.at(TRANSMITTANCE, {place.sun, place.pressure}, down);
    for (Index v = 0; v < n_views; ++v) {
        terms.read_path(place.sun, place.view[v], place.azimuth[v], place.pressure, own_path, nullptr,
                        scratch_.at(3));
        if ((inside[v] = !std::isnan(own_path[0]))) {
            terms.at(TRANSMITTANCE, {place.view[v], place.pressure}, both_ways);
            for (Index i = 0; i < n; ++i) both_ways[i] *= down[i];
        } else {
            std::fill_n(own_path, n, 0.0f);
            std::fill_n(both_ways, n, 1.0f);
        }
        lay_out(own_path, v, path.begin());
        lay_out(both_ways, v, transmittance.begin());
    }
}

Values Atmosphere::mixed(const float *values, Index n, double aod, const double *mixing) const {
    const AodAxis::Segment &segment = axis_.segment(aod);
    double weight[STENCIL];
    AodAxis::weights(segment, aod, weight);
    Values result(n);
    for (int j = 0; j < STENCIL; ++j)
        for (Index slot = 0; slot < n_slots; ++slot) {
            const float *state = values + (segment.node[j] * n_slots + slot) * n;
            const double share = weight[j] * mixing[slot];
            for (Index i = 0; i < n; ++i) result[i] += share * state[i];
        }
    return result;
}

}  // namespace pyaod
