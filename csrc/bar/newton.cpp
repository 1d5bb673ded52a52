#include "newton.hpp"

namespace pyaod::bar {
namespace {

constexpr int VECTORS = UNKNOWNS / WIDTH, MAX_ITERATIONS = 50;
// Bounds and the model's curvature spoil a step anyway, so a closer solution would be wasted.
constexpr double REDUCTION = 0.1;

template <class Body>
void each_vector(const std::vector<Index> &blocks, Body body) {
    for (const Index block : blocks)
        for (int k = 0; k < VECTORS; ++k) body(block * UNKNOWNS + k * WIDTH);
}

double dot(const std::vector<Index> &blocks, const std::vector<float> &a, const std::vector<float> &b) {
    double total = 0;
    for (const Index block : blocks) {
        Floats sum{};
        for (Index i = block * UNKNOWNS; i < (block + 1) * UNKNOWNS; i += WIDTH)
            sum += load<Floats>(&a[i]) * load<Floats>(&b[i]);
        total += sum_lanes(sum);
    }
    return total;
}

// Gauss-Jordan elimination. Held unknowns get zeros.
void invert(float (&matrix)[UNKNOWNS][UNKNOWNS], std::uint32_t held) {
    for (int k = 0; k < UNKNOWNS; ++k)
        if (held >> k & 1)
            for (int i = 0; i < UNKNOWNS; ++i) matrix[k][i] = matrix[i][k] = 0;
    const Mask lane = {0, 1, 2, 3, 4, 5, 6, 7};
    for (int k = 0; k < UNKNOWNS; ++k) {
        if (held >> k & 1) continue;
        const float inverse = 1 / matrix[k][k];
        Floats pivot[VECTORS], others[VECTORS];
        for (int v = 0; v < VECTORS; ++v) {
            others[v] = where(lane + v * WIDTH != k, broadcast(1));
            pivot[v] = (load<Floats>(&matrix[k][v * WIDTH]) * others[v] + (1 - others[v])) * inverse;
        }
        for (auto &row : matrix) {
            const float factor = row[k];
            for (int v = 0; v < VECTORS; ++v)
                store(row + v * WIDTH, load<Floats>(row + v * WIDTH) * others[v] - factor * pivot[v]);
        }
        for (int v = 0; v < VECTORS; ++v) store(&matrix[k][v * WIDTH], pivot[v]);
    }
}

}  // namespace

NewtonSystem::NewtonSystem(Index n_blocks, const Rows *rows, pyaod_execution execution)
    : rows_(rows), execution_(execution), diagonal_(new Diagonal[n_blocks]) {
    for (auto *vector : {&step_, &residual_, &guess_, &guess_image_, &direction_, &direction_image_, &carried_})
        vector->resize(n_blocks * UNKNOWNS);
}

void NewtonSystem::set_block(Index block, const Symmetric *curvature, const double *gradient, std::uint32_t held) {
    vectorised(execution_, [&] {
        Diagonal &diagonal = diagonal_[block];
        const auto &weight = rows_[block].weight;
        for (int j = 0; j < UNKNOWNS; ++j) {
            const Floats same_field = j % FIELDS ? Floats{0, 1, 0, 1, 0, 1, 0, 1} : Floats{1, 0, 1, 0, 1, 0, 1, 0};
            Floats sum[VECTORS] = {};
            for (int i = j / FIELDS; i < BLOCK; ++i)
                for (int v = 0; v < VECTORS; ++v)
                    sum[v] += weight[i][OWN + j] * load<Floats>(&weight[i][OWN + v * WIDTH]);
            for (int v = 0; v < VECTORS; ++v) store(&diagonal.inverse[j][v * WIDTH], sum[v] * same_field);

            const Symmetric &cell = curvature[j / FIELDS];
            diagonal.inverse[j][j] += diagonal.own[j] = static_cast<float>(j % FIELDS ? cell.fine : cell.aod);
            diagonal.inverse[j][j ^ 1] = diagonal.cross[j] = static_cast<float>(cell.cross);
            residual_[block * UNKNOWNS + j] = static_cast<float>(-gradient[j]);
        }
        invert(diagonal.inverse, held);
    });
}

void NewtonSystem::Diagonal::multiply(const float *values, float *product) const {
    Floats sum[2][VECTORS] = {};
    for (int j = 0; j < UNKNOWNS; j += 2)
        for (int h = 0; h < 2; ++h)
            for (int v = 0; v < VECTORS; ++v) sum[h][v] += values[j + h] * load<Floats>(&inverse[j + h][v * WIDTH]);
    for (int v = 0; v < VECTORS; ++v) store(product + v * WIDTH, sum[0][v] + sum[1][v]);
}

// Two triangular solves turn the residual into a guess. The second meets U times the guess on its way,
// so the guess's image costs no third pass through memory.
void NewtonSystem::precondition(const Region &region) {
    each_vector(region.moving, [&](Index i) {
        store(&carried_[i], Floats{});
        store(&guess_image_[i], Floats{});
    });
    float members[OWN], own[UNKNOWNS], change[UNKNOWNS];
    for (auto block = region.moving.rbegin(); block != region.moving.rend(); ++block) {
        const Rows &rows = rows_[*block];
        const Index first = *block * UNKNOWNS;
        for (int j = 0; j < UNKNOWNS; ++j) own[j] = residual_[first + j] - carried_[first + j];
        diagonal_[*block].multiply(own, &guess_[first]);
        Rows::Innovations innovations = {};
        rows.multiply<OWN, END>(&guess_[first], innovations);
        rows.multiply_transposed<0, OWN>(innovations, members);
        rows.scatter(members, carried_.data());
    }
    for (const Index block : region.touched) {
        const Rows &rows = rows_[block];
        Rows::Innovations innovations = {};
        rows.gather(guess_.data(), members);
        rows.multiply<0, OWN>(members, innovations);
        if (region.moves[block]) {
            const Diagonal &diagonal = diagonal_[block];
            float *guess = &guess_[block * UNKNOWNS], *image = &guess_image_[block * UNKNOWNS];
            rows.multiply_transposed<OWN, END>(innovations, own);
            diagonal.multiply(own, change);
            for (int j = 0; j < UNKNOWNS; j += WIDTH) {
                const Floats value = load<Floats>(guess + j) - load<Floats>(change + j);
                const Floats other = __builtin_shufflevector(value, value, 1, 0, 3, 2, 5, 4, 7, 6);
                store(guess + j, value);
                store(image + j, load<Floats>(diagonal.own + j) * value + load<Floats>(diagonal.cross + j) * other);
            }
            rows.multiply<OWN, END>(guess, innovations);
        }
        rows.spread(block, innovations, guess_image_.data());
    }
}

void NewtonSystem::iterate(const Region &region) {
    const auto &blocks = region.moving;
    each_vector(blocks, [&](Index i) {
        for (auto *vector : {&step_, &direction_, &direction_image_}) store(&(*vector)[i], Floats{});
    });
    double previous = 0, gained = 0;
    for (int iteration = 0; iteration < MAX_ITERATIONS; ++iteration) {
        precondition(region);
        const double size = dot(blocks, residual_, guess_);
        const float kept = iteration ? static_cast<float>(size / previous) : 0;
        each_vector(blocks, [&](Index i) {
            store(&direction_[i], load<Floats>(&guess_[i]) + kept * load<Floats>(&direction_[i]));
            store(&direction_image_[i], load<Floats>(&guess_image_[i]) + kept * load<Floats>(&direction_image_[i]));
        });
        const float length = static_cast<float>(size / dot(blocks, direction_, direction_image_));
        if (!(size > 0 && length > 0 && std::isfinite(length))) break;
        each_vector(blocks, [&](Index i) {
            store(&step_[i], load<Floats>(&step_[i]) + length * load<Floats>(&direction_[i]));
            store(&residual_[i], load<Floats>(&residual_[i]) - length * load<Floats>(&direction_image_[i]));
        });
        previous = size;
        gained += length * size;
        if (length * size < REDUCTION * REDUCTION * gained) break;
    }
    // The next region reads this vector beyond its own blocks.
    each_vector(blocks, [&](Index i) { store(&guess_[i], Floats{}); });
}

const std::vector<float> &NewtonSystem::solve(const Region &region) {
    vectorised(execution_, [&] { iterate(region); });
    return step_;
}

}  // namespace pyaod::bar
