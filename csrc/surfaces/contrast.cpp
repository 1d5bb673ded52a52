#include "surfaces/contrast.hpp"

namespace pyaod {
namespace {

// The side of the cells within which samples are compared, as in Wang et al. (2013).
constexpr double CELL_KM = 4.4;

}  // namespace

Array<float> darkest_samples(const Scene &samples, Index factor, const Pixels &pixels, const Execution &execution) {
    const Index n = pixels.n_channels(), n_views = pixels.n_views(), n_bands = pixels.n_bands();
    const Array<float> darkest({pixels.size(), n}, NAN);
    parallel_chunks(pixels.size(), 256, execution.n_threads, [&](Index begin, Index end, int) {
        Cell cell(samples, factor);
        std::vector<float> least;
        for (Index p = begin; p < end; ++p) {
            cell.find(pixels.row[p], pixels.column[p]);
            least.assign(n, INFINITY);
            for (const Index sample : cell.used)
                for (Index c = 0; c < n; ++c) least[c] = std::min(least[c], cell.values(sample)[c]);
            for (Index b = 0, c = 0; b < n_bands; ++b)
                for (Index v = 0; v < n_views; ++v, ++c)
                    if (cell.has_channel[c]) darkest(p, v * n_bands + b) = least[c];
        }
    });
    return darkest;
}

// The constant, the row and the column are made orthogonal in turn, and each is taken out.
Departures::Departures(const Scene &samples, const Cell &cell)
    : from_plane(cell.used.size(), samples.n_channels()) {
    const Index n = from_plane.n_rows, n_channels = samples.n_channels();
    for (Index s = 0; s < n; ++s) {
        std::copy_n(cell.values(cell.used[s]), n_channels, from_plane[s]);
        for (Index c = 0; c < n_channels; ++c)
            if (!cell.has_channel[c]) from_plane[s][c] = 0;
    }
    Matrix basis(3, n);
    plane_freedom = n;
    for (Index k = 0; k < 3; ++k) {
        double *own = basis[k];
        for (Index s = 0; s < n; ++s)
            own[s] = k == 0 ? 1 : k == 1 ? cell.used[s] / samples.n_columns() : cell.used[s] % samples.n_columns();
        for (Index earlier = 0; earlier < k; ++earlier) {
            const double overlap = dot(own, basis[earlier], n);
            for (Index s = 0; s < n; ++s) own[s] -= overlap * basis[earlier][s];
        }
        const double norm = std::sqrt(dot(own, own, n));
        for (Index s = 0; s < n; ++s) own[s] = norm > 1e-3 ? own[s] / norm : 0;
        plane_freedom -= norm > 1e-3;
        const Values along = Values(own, own + n) * from_plane;
        for (Index s = 0; s < n; ++s)
            for (Index c = 0; c < n_channels; ++c) from_plane[s][c] -= own[s] * along[c];
        if (k == 0) from_mean = from_plane;
    }
}

Contrast::Contrast(const Scene &samples, Index factor, const Execution &execution)
    : factor_(factor), side_(static_cast<Index>(std::nearbyint(std::min(CELL_KM / samples.pixel_size_km, 1e6)))) {
    const Index n_rows = count_chunks(samples.n_rows(), side_),
                n_columns = count_chunks(samples.n_columns(), side_);
    const Index n_bands = samples.n_bands(), n = samples.n_views();
    sums_ = Array<float>::unfilled({n_rows, n_columns, n_bands, n * n + n});
    has_view_ = Array<Flag>::unfilled({n_rows, n_columns, n_bands, n});
    freedom_ = Array<std::int32_t>::unfilled({n_rows, n_columns, n_bands});
    const Dense dense(execution);
    parallel_chunks(n_rows, 1, execution.n_threads, [&](Index y, Index, int) {
        Cell cell(samples, side_);
        for (Index x = 0; x < n_columns; ++x) {
            cell.find(y, x);
            std::copy(cell.has_channel.begin(), cell.has_channel.end(), has_view_.at(y, x));
            const Departures departures(samples, cell);
            const Index n_used = cell.used.size();
            const Matrix products = dense.gram(departures.from_mean);
            Values rough(n_bands * n);
            for (Index s = 0; s < n_used; ++s)
                for (Index c = 0; c < n_bands * n; ++c) rough[c] += square(departures.from_plane[s][c]);
            for (Index b = 0; b < n_bands; ++b) {
                const bool is_seen = std::count(has_view_.at(y, x, b), has_view_.at(y, x, b) + n, 1);
                const double freedom = freedom_(y, x, b) = is_seen ? n_used - 1 : 0;
                float *sums = sums_.at(y, x, b);
                for (Index v = 0, c = b * n; v < n; ++v, ++c) {
                    std::copy_n(products[c] + b * n, n, sums + v * n);
                    // What a plane leaves has two degrees of freedom fewer.
                    sums[n * n + v] =
                        static_cast<float>(products[c][c] - rough[c] * freedom / std::max(freedom - 2, 1.0));
                }
            }
        }
    });
}

Contrast::Scatter Contrast::scatter(const Pixels &pixels, Index p, Index band, Index radius) const {
    const Index n = pixels.n_views(), n_rows = freedom_.size(0), n_columns = freedom_.size(1);
    const Index row = std::min((pixels.row[p] * factor_ + factor_ / 2) / side_, n_rows - 1);
    const Index column = std::min((pixels.column[p] * factor_ + factor_ / 2) / side_, n_columns - 1);
    std::vector<Index> needed;
    for (Index v = 0; v < n; ++v)
        if (pixels.valid(p, v * pixels.n_bands() + band)) needed.push_back(v);
    Values total(n * n + n);
    Scatter result{Matrix(n, n), 0, 0};
    for (Index y = std::max<Index>(row - radius, 0); y <= std::min(row + radius, n_rows - 1); ++y)
        for (Index x = std::max<Index>(column - radius, 0); x <= std::min(column + radius, n_columns - 1); ++x) {
            const Flag *has_view = has_view_.at(y, x, band);
            if (!std::all_of(needed.begin(), needed.end(), [&](Index v) { return has_view[v]; })) continue;
            const float *sums = sums_.at(y, x, band);
            for (std::size_t i = 0; i < total.size(); ++i) total[i] += sums[i];
            result.freedom += freedom_(y, x, band);
        }
    const double share = 1 / std::max(result.freedom, 1.0);
    for (const Index v : needed) {
        result.smooth_variance += share * total[n * n + v];
        for (const Index w : needed) result.covariance[v][w] = share * total[v * n + w];
    }
    return result;
}

}  // namespace pyaod
