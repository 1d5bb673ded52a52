// One visit to each pixel of a block: cheap moves on the surrogate, then one exact accept or reject
// of where they ended (the surrogate transition of Liu 2001).
#include "hierarchical/vector/block_misfit.hpp"
#include "hierarchical/vector/moves.hpp"

// Copies each lane's channels from `done` on, and adds their squares to squared_sum [channel].
template <int N = WIDTH>
PYAOD_INLINE void keep_residuals(const float *const *from, float *const *to, int n_lanes, Index n_channels,
                                 float *squared_sum, Index done = 0) {
    using V = Vector<float, N>;
    for (; done + N <= n_channels; done += N) {
        V total = load<V>(squared_sum + done);
        for (int lane = 0; lane < n_lanes; ++lane) {
            const V residual = load<V>(from[lane] + done);
            store(to[lane] + done, residual);
            total += residual * residual;
        }
        store(squared_sum + done, total);
    }
    if constexpr (N > 4) keep_residuals<4>(from, to, n_lanes, n_channels, squared_sum, done);
}

// One chain's block.
template <int FIXED>
struct Visit {
    static constexpr int CAPACITY = Moves<FIXED>::CAPACITY;

    const Model &model;
    const Block &block;
    const Chain &chain;
    Lanes *fields;
    const int *order;

    PYAOD_INLINE int size() const { return FIXED ? FIXED : static_cast<int>(model.n_components); }
    PYAOD_INLINE WideFloats field(int index) const { return wide(fields[index]); }
    PYAOD_INLINE void set(int index, const WideFloats &value) const { fields[index] = lanes_of(value); }

    // The surrogate's half chi-square at x, up to a constant, and its gradient.
    PYAOD_INLINE WideFloats surrogate(const BlockLayout &layout, const WideFloats *x, WideFloats *gradient) const {
        WideFloats offset[CAPACITY], energy = {};
        for (int i = 0; i < size(); ++i) offset[i] = x[i] - field(layout.centre + order[i]);
        for (int i = 0; i < size(); ++i) {
            const WideFloats linear = field(layout.gradient + order[i]);
            gradient[i] = linear;
            for (int j = 0; j < size(); ++j)
                gradient[i] += field(layout.hessian_at(order[i], order[j])) * offset[j];
            energy += offset[i] * (gradient[i] + linear);
            gradient[i] *= chain.trust;
        }
        return 0.5f * chain.trust * energy;
    }

    void run(bool aod_first, float *sums, float *scratch) const {
        const int n = size(), n_used = block.n_used;
        const Index n_channels = model.n_channels;
        const BlockLayout layout(n);
        const std::int32_t *pixel = block.pixel;
        WideRandom random(chain.key, pixel);

        const WideFloats old_aod = gather_wide(chain.aod, pixel), degree = wide(block.degree);
        WideFloats rise = {}, squared_rise = {};
        for (int side = 0; side < model.n_sides; ++side) {
            const WideFloats difference = old_aod - gather_wide(chain.aod, block.neighbour[side]);
            const WideFloats pull = static_cast<float>(model.weight[side]) * difference;
            rise += pull;
            squared_rise += pull * difference;
        }

        Moves<FIXED> moves;
        moves.n_components = n;
        moves.alpha_sum = chain.alpha_sum;
        moves.aod = old_aod;
        moves.log_aod = log(old_aod);
        moves.max_aod = wide(block.max_aod);
        moves.n_accepted = WideFloats{};
        moves.n_made = 0;
        WideFloats old_mixing[CAPACITY];
#pragma GCC unroll 1
        for (int i = 0; i < n; ++i) {
            const int m = order[i];
            old_mixing[i] = exp(field(layout.log_mixing + m));
            moves.alpha[i] = chain.alpha[m];
            moves.x[i] = old_aod * old_mixing[i];
            moves.log_x[i] = moves.log_aod + field(layout.log_mixing + m);
            moves.ridge[i] = field(layout.ridge + m);
            moves.log_threshold[i] = chain.alpha[m] < 1 ? field(layout.log_threshold + m) : wide(-INFINITY);
            for (int j = 0; j <= i; ++j)
                moves.hessian[i][j] = moves.hessian[j][i] =
                    chain.trust * field(layout.hessian_at(m, order[j])) + chain.kappa * degree;
        }
        WideFloats log_ratio = -surrogate(layout, moves.x, moves.gradient);
        for (int i = 0; i < n; ++i) moves.gradient[i] += chain.kappa * rise;

        Prefetcher slices{model, pixel, chain.aod, chain.is_first ? n_used : 0};
        if (aod_first) moves.move_aod(random);
        moves.move_mixing(random, slices);
        while (slices.done < slices.n_lanes) slices.fetch_some();
        if (!aod_first) moves.move_aod(random);

        log_ratio += surrogate(layout, moves.x, moves.gradient);
        WideFloats new_aod = {}, new_mixing[CAPACITY];
        for (int i = 0; i < n; ++i) new_aod += moves.x[i];
        const WideFloats inverse_aod = 1.0f / new_aod, new_log_aod = log(new_aod);
        for (int i = 0; i < n; ++i) new_mixing[order[i]] = moves.x[i] * inverse_aod;

        Lanes mixing[CAPACITY];
        for (int m = 0; m < n; ++m) mixing[m] = lanes_of(new_mixing[m]);
        const WideFloats exact_change = try_block<FIXED>(model, block, chain, new_aod, mixing, scratch);
        const WideMask used = first_lanes(n_used);
        const WideMask accepted =
            used & (new_aod < moves.max_aod) & (log(random.uniform()) < log_ratio - exact_change);

        const WideFloats aod = choose(accepted, new_aod, old_aod), step = aod - old_aod;
        const Lanes kept_aod = lanes_of(aod), is_new = lanes_of(where(accepted, wide(1.0f)));
        float *current[LANES];
        const float *kept[LANES];
        for (int lane = 0; lane < n_used; ++lane) {
            const float *either[] = {current[lane] = chain.residual + pixel[lane] * n_channels,
                                     scratch + lane * n_channels};
            kept[lane] = either[static_cast<int>(is_new.lane[lane])];
            chain.aod[pixel[lane]] = kept_aod.lane[lane];
        }
        keep_residuals(kept, current, n_used, n_channels, sums + N_FIXED_SUMS + n);
#pragma GCC unroll 1
        for (int i = 0; i < n; ++i) {
            const int m = order[i];
            const WideFloats log_mixing =
                choose(accepted, moves.log_x[i] - new_log_aod, field(layout.log_mixing + m));
            set(layout.log_mixing + m, log_mixing);
            set(layout.mixing_sum + m,
                field(layout.mixing_sum + m) + choose(accepted, new_mixing[m], old_mixing[i]));
            sums[N_FIXED_SUMS + m] += sum_lanes(where(used, log_mixing));
        }
        const WideFloats departure = aod - field(layout.aod_origin);
        set(layout.aod_sum, field(layout.aod_sum) + departure);
        set(layout.aod_square_sum, field(layout.aod_square_sum) + departure * departure);
        const WideFloats roughness = max(squared_rise + step * (2.0f * rise + degree * step), WideFloats{});
        sums[ROUGHNESS] += sum_lanes(where(used, roughness));
        sums[MOVES_ACCEPTED] += sum_lanes(where(used, moves.n_accepted)) / static_cast<float>(moves.n_made);
        sums[VISITS_ACCEPTED] += sum_lanes(where(accepted, wide(1.0f)));
    }
};

template <int FIXED>
void visit_block(const Model &model, const Block &block, const Chain &chain, Lanes *fields, float *sums,
                 float *scratch) {
    // The lanes share the order of components and of moves, so that they run the same instructions.
    std::uint32_t bits = scramble(static_cast<std::uint32_t>(block.pixel[0]) ^ chain.key[0]) + chain.key[1];
    int order[MAX_COMPONENTS] = {};
    for (int i = 1; i < model.n_components; ++i) {
        bits = scramble(bits + chain.key[2]);
        const auto j = (std::uint64_t{bits} * (i + 1)) >> 32;
        order[i] = order[j];
        order[j] = i;
    }
    const bool aod_first = scramble(bits + chain.key[3]) >> 31;
    Visit<FIXED>{model, block, chain, fields, order}.run(aod_first, sums, scratch);
}

// sums is indexed by Sum; scratch holds LANES * n_channels floats.
void sweep_block(const Model &model, const Block &block, const Chain &chain, Lanes *fields, float *sums,
                 float *scratch) {
    switch (model.n_components) {
        case 2: return visit_block<2>(model, block, chain, fields, sums, scratch);
        case 4: return visit_block<4>(model, block, chain, fields, sums, scratch);
        case 8: return visit_block<8>(model, block, chain, fields, sums, scratch);
        default: return visit_block<0>(model, block, chain, fields, sums, scratch);
    }
}
