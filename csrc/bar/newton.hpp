// Solves (U'U + D) step = -gradient, where D is each cell's curvature, by conjugate gradients.
//
// The preconditioner is the prior's own factor with D added to its diagonal blocks. It is exact where the data
// say nothing and where they say everything, so the iterations do not grow with the number of cells.
#pragma once

#include "cells.hpp"
#include "prior.hpp"

namespace pyaod::bar {

// The blocks whose cells may move, and those whose rows of U involve such a cell. Both lists rise.
struct Region {
    std::vector<Index> moving, touched;
    std::vector<char> moves;  // by block
};

class NewtonSystem {
public:
    NewtonSystem(Index n_blocks, const Rows *rows, pyaod_execution execution);

    // Bit i of `held` keeps the block's unknown i where it is. Safe to call for several blocks at once.
    void set_block(Index block, const Symmetric *curvature, const double *gradient, std::uint32_t held);

    // Valid in the region's moving blocks.
    const std::vector<float> &solve(const Region &region);

private:
    struct alignas(32) Diagonal {
        float inverse[UNKNOWNS][UNKNOWNS];
        float own[UNKNOWNS], cross[UNKNOWNS];  // D

        void multiply(const float *values, float *product) const;
    };

    void precondition(const Region &region);
    void iterate(const Region &region);

    const Rows *rows_;
    pyaod_execution execution_;
    std::unique_ptr<Diagonal[]> diagonal_;
    // An image is a vector's product with the system's matrix.
    std::vector<float> step_, residual_, guess_, guess_image_, direction_, direction_image_, carried_;
};

}  // namespace pyaod::bar
