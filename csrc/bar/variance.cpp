#include "variance.hpp"

#include <memory>

namespace pyaod::bar {
namespace {

constexpr int SINGLE = 32, LUMPED = 16, POINTS = BLOCK + SINGLE + LUMPED;

// With the information D = R R' and the prior K, the posterior is K - K R (I + R'K R)^-1 R'K.
// `system` holds I + R'K R above the block's rows of K R, the first column of every R before the second.
struct alignas(32) Workspace {
    float prior[FIELDS][POINTS][POINTS];
    float system[FIELDS * POINTS][FIELDS * (POINTS + BLOCK)];
};

struct Observations {
    Points<POINTS> points{};
    Symmetric information[POINTS] = {};
    float count[POINTS] = {};
};

Observations collect(const Blocks &blocks, Index block, const std::vector<Linearised> &cells) {
    Observations all;
    auto add = [&](int point, Index cell) {
        all.information[point] = all.information[point] + cells[cell].information;
        ++all.count[point];
        for (int axis = 0; axis < 3; ++axis) all.points.coordinate[axis][point] += blocks.offset(cell, block, axis);
    };
    for (int i = 0; i < blocks.length(block); ++i) add(i, block * BLOCK + i);
    const Blocks::Near near = blocks.near(block, blocks.size(), LUMPED, SINGLE);
    for (int i = 0; i < near.n_cells; ++i) {
        const auto source = std::find(near.block, near.block + near.n_blocks, near.cell[i] / BLOCK) - near.block;
        add(BLOCK + (i < SINGLE ? i : SINGLE + static_cast<int>(source)), near.cell[i]);
    }
    for (int point = 0; point < POINTS; ++point) {
        all.count[point] = std::max(all.count[point], 1.0f);
        for (auto &axis : all.points.coordinate) axis[point] /= all.count[point];
    }
    return all;
}

void fill_priors(const Observations &all, const Covariance *covariance, Workspace &work) {
    all.points.correlate(covariance[0], work.prior[0]);
    if (correlate_alike(covariance[0], covariance[1]))
        std::memcpy(work.prior[1], work.prior[0], sizeof work.prior[0]);
    else
        all.points.correlate(covariance[1], work.prior[1]);
    for (int field = 0; field < FIELDS; ++field) {
        auto &prior = work.prior[field];
        const float sill = static_cast<float>(covariance[field].sill);
        for (int j = 0; j < POINTS; ++j) {
            for (int i = j; i < POINTS; ++i) prior[i][j] = prior[j][i] *= sill;
            prior[j][j] += static_cast<float>(covariance[field].nugget) / all.count[j];
        }
    }
}

void fill_system(const Observations &all, Workspace &work) {
    // R = [[first, 0], [below, second]]
    float first[POINTS], below[POINTS], second[POINTS];
    for (int j = 0; j < POINTS; ++j) {
        const Symmetric &information = all.information[j];
        const double root = std::sqrt(std::max(information.aod, 1e-12)), ratio = information.cross / root;
        first[j] = static_cast<float>(root);
        below[j] = static_cast<float>(ratio);
        second[j] = static_cast<float>(std::sqrt(std::max(information.fine - ratio * ratio, 0.0)));
    }
    for (int j = 0; j < POINTS; ++j) {
        const float *aod = work.prior[0][j], *fine = work.prior[1][j];
        float *left = work.system[j], *right = work.system[POINTS + j];
        for (int i = 0; i < POINTS; ++i) {
            left[i] = first[i] * aod[i] * first[j] + below[i] * fine[i] * below[j];
            left[POINTS + i] = second[i] * fine[i] * below[j];
            right[POINTS + i] = second[i] * fine[i] * second[j];
        }
        left[j] += 1;
        right[POINTS + j] += 1;
        for (int i = 0; i < BLOCK; ++i) {
            left[2 * POINTS + i] = aod[i] * first[j];
            left[2 * POINTS + BLOCK + i] = fine[i] * below[j];
            right[2 * POINTS + i] = 0;
            right[2 * POINTS + BLOCK + i] = fine[i] * second[j];
        }
    }
}

void write(const Linearised &cell, const Symmetric &posterior, double *variance) {
    variance[0] = posterior.aod;
    variance[1] = posterior.fine;
    for (int b = 0; b < BANDS; ++b) {
        const double aod = cell.surface_gain[0][b], fine = cell.surface_gain[1][b];
        const double inherited =
            aod * aod * posterior.aod + 2 * aod * fine * posterior.cross + fine * fine * posterior.fine;
        variance[FIELDS + b] = cell.surface_variance[b] + std::max(inherited, 0.0);
    }
}

// The posterior of a cell that has only its own data and these prior variances.
Symmetric alone(const Symmetric &information, double aod_prior, double fine_prior) {
    const double aod = information.aod + 1 / aod_prior, fine = information.fine + 1 / fine_prior;
    const double determinant = aod * fine - information.cross * information.cross;
    return {fine / determinant, -information.cross / determinant, aod / determinant};
}

}  // namespace

void find_variances(const Blocks &blocks, const Covariance *covariance, const std::vector<Linearised> &cells,
                    pyaod_execution execution, double *variance) {
    const Covariance &aod = covariance[0], &fine = covariance[1];
    if (aod.range == 0 && fine.range == 0) {
        for (Index cell = 0; cell < blocks.n_cells(); ++cell)
            write(cells[cell], alone(cells[cell].information, aod.nugget + aod.sill, fine.nugget + fine.sill),
                  variance + cell * (FIELDS + BANDS));
        return;
    }
    std::unique_ptr<Workspace[]> workspaces(new Workspace[execution.n_threads]);
    parallel_each(blocks.size(), execution, [&](Index block, int thread) {
        Workspace &work = workspaces[thread];
        const Observations all = collect(blocks, block, cells);
        fill_priors(all, covariance, work);
        fill_system(all, work);
        factorise(work.system);
        double explained[3][BLOCK] = {};
        for (const auto &column : work.system)
            for (int i = 0; i < BLOCK; ++i) {
                const double of_aod = column[2 * POINTS + i], of_fine = column[2 * POINTS + BLOCK + i];
                explained[0][i] += of_aod * of_aod;
                explained[1][i] += of_aod * of_fine;
                explained[2][i] += of_fine * of_fine;
            }
        for (int i = 0; i < blocks.length(block); ++i) {
            const Index cell = block * BLOCK + i;
            // No neighbour can tell a cell its nugget. That floor catches the rounding of very sharp data.
            const Symmetric least = alone(cells[cell].information, aod.nugget, fine.nugget);
            const Symmetric posterior = {std::max(work.prior[0][i][i] - explained[0][i], least.aod),
                                         -explained[1][i],
                                         std::max(work.prior[1][i][i] - explained[2][i], least.fine)};
            write(cells[cell], posterior, variance + cell * (FIELDS + BANDS));
        }
    });
}

}  // namespace pyaod::bar
