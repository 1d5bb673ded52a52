// The exact chi-square of all pixels of a block. The weights on the nodes are found for all lanes at once, and the
// number of channels is known when compiling wherever it is a usual one.
#include "hierarchical/vector/misfit.hpp"
#include "infra/vector/wide.hpp"

// The slices do not fit in cache. Asked for a few at a time, they arrive while the surrogate's moves run.
struct Prefetcher {
    PYAOD_INLINE void fetch_some() {
        for (const int last = std::min(done + 2, n_lanes); done < last; ++done)
            prefetch_slices(model, pixel[done], aod[pixel[done]]);
    }

    const Model &model;
    const std::int32_t *pixel;
    const float *aod;
    int n_lanes, done = 0;
};

struct BlockStencil {
    PYAOD_INLINE BlockStencil(const AodAxis &axis, const WideFloats &aod) {
        WideFloats found = {};
        for (Index k = 1; k < axis.n_segments(); ++k) found += where(aod > axis.single(k).start, wide(1.0f));
        const Lanes position = lanes_of(found), depth = lanes_of(aod);
        for (int lane = 0; lane < LANES; ++lane) {
            const AodAxis::Single &own = *(segment[lane] = &axis.single(static_cast<Index>(position.lane[lane])));
            const float f = (depth.lane[lane] - own.start) * own.inverse_width;
            const auto &b = own.basis;
            store(weight[lane],
                  load<Quad>(b[0]) + f * (load<Quad>(b[1]) + f * (load<Quad>(b[2]) + f * load<Quad>(b[3]))));
        }
    }

    using Quad = Vector<float, STENCIL>;
    const AodAxis::Single *segment[LANES];
    float weight[LANES][STENCIL];
};

// Writes each used lane's residual to proposed [lane, channel], and returns half the changes in chi-square.
template <int CHANNELS, int FIXED>
PYAOD_INLINE WideFloats try_lanes(const Model &model, const Block &block, const Chain &chain,
                                  const BlockStencil &stencil, const Lanes *mixing, float *proposed) {
    using Quad = Vector<float, 4>;
    constexpr int N_WHOLE = CHANNELS / WIDTH, N_QUADS = CHANNELS % WIDTH / 4;
    const Index n = FIXED ? FIXED : model.n_components;
    Lanes change = {};
    for (int lane = 0; lane < block.n_used; ++lane, proposed += CHANNELS) {
        Floats whole[N_WHOLE + 1] = {};
        Quad quads[N_QUADS + 1] = {};
        for (int j = 0; j < STENCIL; ++j) {
            const float *row = model.at(block.pixel[lane], 0) + stencil.segment[lane]->node[j] * n * CHANNELS;
#pragma GCC unroll 4
            for (Index m = 0; m < n; ++m, row += CHANNELS) {
                const float share = stencil.weight[lane][j] * mixing[m].lane[lane];
                for (int k = 0; k < N_WHOLE; ++k) whole[k] += share * load<Floats>(row + k * WIDTH);
                for (int k = 0; k < N_QUADS; ++k) quads[k] += share * load<Quad>(row + N_WHOLE * WIDTH + 4 * k);
            }
        }
        for (int k = 0; k < N_WHOLE; ++k) store(proposed + k * WIDTH, whole[k]);
        for (int k = 0; k < N_QUADS; ++k) store(proposed + N_WHOLE * WIDTH + 4 * k, quads[k]);
        change.lane[lane] = misfit_change(chain.residual + Index{block.pixel[lane]} * CHANNELS, proposed,
                                          chain.precision, CHANNELS);
    }
    return wide(change);
}

// mixing [component]
template <int FIXED>
WideFloats try_block(const Model &model, const Block &block, const Chain &chain, const WideFloats &aod,
                     const Lanes *mixing, float *proposed) {
    const BlockStencil stencil(model.axis, aod);
    switch (model.n_channels) {
        case 4: return try_lanes<4, FIXED>(model, block, chain, stencil, mixing, proposed);
        case 8: return try_lanes<8, FIXED>(model, block, chain, stencil, mixing, proposed);
        case 36: return try_lanes<36, FIXED>(model, block, chain, stencil, mixing, proposed);
        case 40: return try_lanes<40, FIXED>(model, block, chain, stencil, mixing, proposed);
    }
    Lanes change = {};
    for (int lane = 0; lane < block.n_used; ++lane) {
        float own[MAX_COMPONENTS];
        for (Index m = 0; m < model.n_components; ++m) own[m] = mixing[m].lane[lane];
        change.lane[lane] =
            try_aod(model, chain, block.pixel[lane], aod[lane], own, proposed + lane * model.n_channels);
    }
    return wide(change);
}
