// The spatial priors' precision as U'U, with U sparse (Vecchia 1988): each block of cells is conditioned on
// the nearest cells of the blocks before it, which screen it from the rest.
#pragma once

#include <memory>

#include "blocks.hpp"

namespace pyaod::bar {

constexpr int GIVEN = 64;
constexpr int MEMBERS = GIVEN + BLOCK;
// Vectors hold the fields of a cell side by side. These are positions in a vector over a block's members.
constexpr int OWN = FIELDS * GIVEN, END = FIELDS * MEMBERS, UNKNOWNS = FIELDS * BLOCK;

// One block's rows of U. They turn its members' values into independent innovations of variance one.
struct alignas(32) Rows {
    float weight[BLOCK][END];
    std::int32_t given[GIVEN];  // where there are too few, a cell of the block, with no weight

    using Innovations = Floats[BLOCK];  // each holds its pair of fields, repeated

    void gather(const float *all, float *members) const {
        for (int j = 0; j < GIVEN; ++j)
            std::memcpy(members + FIELDS * j, all + FIELDS * given[j], FIELDS * sizeof *all);
    }

    void scatter(const float *members, float *all) const {
        using Pair = Vector<float, FIELDS>;
        for (int j = 0; j < GIVEN; ++j)
            store(all + FIELDS * given[j], load<Pair>(all + FIELDS * given[j]) + load<Pair>(members + FIELDS * j));
    }

    // innovations += U[:, FROM:TO] values
    template <int FROM, int TO>
    void multiply(const float *values, Innovations &innovations) const {
        constexpr int GROUP = 8;
        for (int first = 0; first < BLOCK; first += GROUP) {
            Floats sum[GROUP] = {};
            for (int j = FROM; j < TO; j += WIDTH) {
                const Floats value = load<Floats>(values + j - FROM);
                for (int i = 0; i < GROUP; ++i) sum[i] += load<Floats>(&weight[first + i][j]) * value;
            }
            for (int i = 0; i < GROUP; ++i) {
                const Floats half = sum[i] + __builtin_shufflevector(sum[i], sum[i], 4, 5, 6, 7, 0, 1, 2, 3);
                innovations[first + i] += half + __builtin_shufflevector(half, half, 2, 3, 0, 1, 6, 7, 4, 5);
            }
        }
    }

    // values = U[:, FROM:TO]' innovations
    template <int FROM, int TO>
    void multiply_transposed(const Innovations &innovations, float *values) const {
        constexpr int GROUP = 4;
        static_assert((TO - FROM) % (GROUP * WIDTH) == 0);
        for (int j = FROM; j < TO; j += GROUP * WIDTH) {
            Floats sum[GROUP] = {};
            for (int i = 0; i < BLOCK; ++i)
                for (int k = 0; k < GROUP; ++k) sum[k] += load<Floats>(&weight[i][j + k * WIDTH]) * innovations[i];
            for (int k = 0; k < GROUP; ++k) store(values + j - FROM + k * WIDTH, sum[k]);
        }
    }

    // all += U' innovations
    void spread(Index block, const Innovations &innovations, float *all) const {
        float members[END];
        multiply_transposed<0, END>(innovations, members);
        for (int j = 0; j < UNKNOWNS; ++j) all[block * UNKNOWNS + j] += members[OWN + j];
        scatter(members, all);
    }

    // product += U'U values
    void apply(Index block, const float *values, float *product) const {
        float members[END];
        gather(values, members);
        std::copy_n(values + block * UNKNOWNS, UNKNOWNS, members + OWN);
        Innovations innovations = {};
        multiply<0, END>(members, innovations);
        spread(block, innovations, product);
    }
};

std::unique_ptr<Rows[]> factorise_prior(const Blocks &blocks, const Covariance *covariance,
                                        pyaod_execution execution);

}  // namespace pyaod::bar
