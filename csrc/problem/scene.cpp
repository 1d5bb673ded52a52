#include "problem/scene.hpp"

namespace pyaod {
namespace {

// A cell keeps the channels that this share of its clear samples have, and needs this share of all samples.
constexpr double CHANNEL_SHARE = 0.75, SAMPLE_SHARE = 0.25;

// The means over some samples of a field with n values at each, leaving out NaN.
void average(const Numbers &field, const std::vector<Index> &samples, Index n, double *out) {
    for (Index i = 0; i < n; ++i) {
        double total = 0, count = 0;
        for (const Index sample : samples)
            if (const double value = field[sample * n + i]; !std::isnan(value)) total += value, ++count;
        out[i] = total / count;
    }
}

// Directions average across the date line; numbers do not.
double mean_longitude(const Numbers &longitude, const std::vector<Index> &samples) {
    double east = 0, north = 0, count = 0;
    for (const Index sample : samples)
        if (const double angle = longitude[sample] * DEGREE; !std::isnan(angle))
            east += std::cos(angle), north += std::sin(angle), ++count;
    return count > 0 ? std::atan2(north, east) / DEGREE : NAN;
}

// The scatter within a larger pixel is that within its samples and that between them.
double mean_scatter(const Scene &samples, const Cell &cell, Index channel, double mean) {
    double total = 0, count = 0;
    for (const Index sample : cell.used)
        if (const double sd = samples.reflectance_sd[sample * samples.n_channels() + channel]; !std::isnan(sd))
            total += sd * sd + square(cell.values(sample)[channel] - mean), ++count;
    return std::sqrt(total / count);
}

}  // namespace

void Cell::find(Index row, Index column) {
    const Index n = scene_.n_channels();
    inside.clear();
    clear_.clear();
    n_present_.assign(n, 0);
    int *const counts = n_present_.data();
    for (Index y = row * side_; y < std::min((row + 1) * side_, scene_.n_rows()); ++y)
        for (Index x = column * side_; x < std::min((column + 1) * side_, scene_.n_columns()); ++x) {
            const float *sample = values(inside.emplace_back(y * scene_.n_columns() + x));
            int n_finite = 0;
            for (Index c = 0; c < n; ++c) counts[c] += sample[c] == sample[c], n_finite += sample[c] == sample[c];
            if (n_finite > 0) clear_.push_back(inside.back());
        }
    // Where the first rule leaves too few samples, fall back to the channels that all of them have.
    if (!(keep_complete(CHANNEL_SHARE) || keep_complete(1)) ||
        !std::count(has_channel.begin(), has_channel.end(), 1))
        used.clear(), std::fill(has_channel.begin(), has_channel.end(), 0);
}

bool Cell::keep_complete(double share) {
    const Index n_clear = clear_.size();
    used = clear_;
    for (Index c = 0; c < scene_.n_channels(); ++c) {
        has_channel[c] = n_present_[c] >= share * n_clear;
        const auto lacks = [&](Index sample) { return std::isnan(values(sample)[c]); };
        if (has_channel[c] && n_present_[c] < n_clear)
            used.erase(std::remove_if(used.begin(), used.end(), lacks), used.end());
    }
    return used.size() >= SAMPLE_SHARE * inside.size();
}

Scene aggregate(const Scene &samples, Index factor, const Execution &execution) {
    if (factor == 1) return samples;
    const Index n_rows = count_chunks(samples.n_rows(), factor),
                n_columns = count_chunks(samples.n_columns(), factor);
    const Index n = samples.n_channels();
    const auto shrink = [&](auto &field) {
        if (!field) return;
        Shape shape = field.shape();
        shape[0] = n_rows, shape[1] = n_columns;
        field = field.unfilled(shape);
    };
    constexpr Numbers Scene::*OF_USED[] = {&Scene::solar_zenith,        &Scene::view_zenith,
                                           &Scene::relative_azimuth,    &Scene::surface_pressure,
                                           &Scene::surface_reflectance, &Scene::surface_reflectance_sd,
                                           &Scene::vegetation_index,    &Scene::wind_speed};
    Scene scene = samples;
    scene.pixel_size_km = std::round(samples.pixel_size_km * factor * 1e6) / 1e6;
    for (const auto field : OF_USED) shrink(scene.*field);
    for (Numbers *field : {&scene.reflectance_sd, &scene.latitude, &scene.longitude, &scene.land_mask})
        shrink(*field);
    shrink(scene.reflectance), shrink(scene.fine_component);

    parallel_chunks(n_rows, 1, execution.n_threads, [&](Index y, Index, int) {
        Cell cell(samples, factor);
        Values total;
        for (Index x = 0; x < n_columns; ++x) {
            cell.find(y, x);
            total.assign(n, 0);
            for (const Index sample : cell.used)
                for (Index c = 0; c < n; ++c) total[c] += cell.values(sample)[c];
            for (Index c = 0; c < n; ++c) {
                const double mean = cell.has_channel[c] ? total[c] / cell.used.size() : NAN;
                scene.reflectance.at(y, x)[c] = static_cast<float>(mean);
                if (scene.reflectance_sd) scene.reflectance_sd.at(y, x)[c] = mean_scatter(samples, cell, c, mean);
            }
            // A pixel with no usable sample keeps its geometry all the same.
            const std::vector<Index> &used = cell.used.empty() ? cell.inside : cell.used;
            for (const auto field : OF_USED)
                if (const Numbers &to = scene.*field)
                    average(samples.*field, used, to.size() / (n_rows * n_columns), to.at(y, x));
            if (scene.latitude) average(samples.latitude, cell.inside, 1, scene.latitude.at(y, x));
            if (scene.land_mask) average(samples.land_mask, cell.inside, 1, scene.land_mask.at(y, x));
            if (scene.longitude) scene.longitude(y, x) = mean_longitude(samples.longitude, cell.inside);
            if (!scene.fine_component) continue;
            std::int32_t &id = scene.fine_component(y, x) = 0;
            for (const Index sample : used) id = std::max(id, samples.fine_component[sample]);
        }
    });
    return scene;
}

}  // namespace pyaod
