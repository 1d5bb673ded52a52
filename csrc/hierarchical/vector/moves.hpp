// Metropolis-Hastings moves of one pixel in each lane, on the surrogate posterior
//
//   exp(-quadratic(x)) * prod x_m^(alpha_m - 1) * aod^(1 - sum alpha),    aod = sum x.
//
// docs/methods.md explains the moves. Together they are reversible, so that sweep.hpp can correct
// them to the exact posterior with one evaluation of the table.

// The longest step, in conditional standard deviations.
constexpr float REACH = 3.3f;

// FIXED is the number of components where it is known when compiling, else 0.
template <int FIXED>
struct Moves {
    static constexpr int CAPACITY = FIXED ? FIXED : MAX_COMPONENTS;

    PYAOD_INLINE int size() const { return FIXED ? FIXED : n_components; }

    // Components stand in this visit's random order.
    int n_components;
    float alpha[CAPACITY], alpha_sum;
    WideFloats x[CAPACITY], log_x[CAPACITY], aod, log_aod, max_aod;
    WideFloats hessian[CAPACITY][CAPACITY], gradient[CAPACITY];  // of the quadratic, neighbours included
    WideFloats ridge[CAPACITY], log_threshold[CAPACITY];         // the threshold is 0 where there is no spike
    WideFloats n_accepted;
    int n_made;

    // Move i adds t * direction[i] to x: 1 for component i, and what earlier components give way.
    WideFloats direction[CAPACITY][CAPACITY], gradient_change[CAPACITY][CAPACITY];
    WideFloats curvature[CAPACITY], inverse_pivot[CAPACITY], aod_change[CAPACITY], reach[CAPACITY],
        log_reach[CAPACITY];
    WideMask gives_way[CAPACITY];

    // Gram-Schmidt against the earlier directions whose components give way, under hessian + ridge.
    PYAOD_INLINE void find_direction(int i) {
        WideFloats *d = direction[i];
        for (int j = 0; j < i; ++j) {
            const WideFloats share = where(gives_way[j], gradient_change[j][i] * inverse_pivot[j]);
            for (int k = 0; k < j; ++k) d[k] -= share * direction[j][k];
            d[j] = -share;
        }
        for (int m = 0; m < size(); ++m) {
            WideFloats change = hessian[m][i];
            for (int j = 0; j < i; ++j) change += hessian[m][j] * d[j];
            gradient_change[i][m] = change;
        }
        WideFloats along = gradient_change[i][i], prior = ridge[i], total = wide(1.0f);
        for (int j = 0; j < i; ++j) {
            along += gradient_change[i][j] * d[j];
            prior += ridge[j] * d[j] * d[j];
            total += d[j];
        }
        curvature[i] = along;
        aod_change[i] = total;
        inverse_pivot[i] = 1.0f / (max(along, WideFloats{}) + prior);
        reach[i] = REACH * sqrt(inverse_pivot[i]);
        log_reach[i] = log(reach[i]);
    }

    // A component gives way with probability min(1, x / threshold)^(1 - alpha). Given that it does,
    // its prior is flat below the threshold: the spike at zero cannot block the move.
    PYAOD_INLINE void choose_whether_to_give_way(int i, WideRandom &random) {
        gives_way[i] = ~WideMask{};
        if (alpha[i] < 1) gives_way[i] = log(random.uniform()) < (1 - alpha[i]) * (log_x[i] - log_threshold[i]);
    }

    PYAOD_INLINE void move_along_ridge(int i, WideRandom &random) {
        const WideBits bits = random.bits();
        const WideFloats u = WideRandom::to_uniform(bits), offset = 2.0f * u - 1.0f;
        // Short steps are wasted, so the walk takes half to all of its reach. It is reflected at zero.
        const WideFloats stride = with_sign(0.5f + 0.5f * abs(offset), offset);
        WideFloats new_x[CAPACITY], new_log_x[CAPACITY], log_ratio;
        new_x[i] = max(abs(x[i] + reach[i] * stride), wide(1e-17f));
        if (alpha[i] < 1) {
            // Within reach of zero, half of the moves draw from the spike x^(alpha - 1) itself.
            const WideMask near = x[i] < reach[i], in_spike = near & WideRandom::to_coin(bits);
            const WideFloats logarithm = log(choose(in_spike, u, new_x[i]));
            const WideFloats choice =
                where(near, wide(LOG_2<float>)) - where(new_x[i] < reach[i], wide(LOG_2<float>));
            new_log_x[i] = choose(in_spike, log_reach[i] + logarithm * (1 / alpha[i]), logarithm);
            new_x[i] = choose(in_spike, exp(new_log_x[i]), new_x[i]);
            log_ratio = where(~in_spike, (alpha[i] - 1) * (logarithm - log_x[i]) + choice);
        } else {
            new_log_x[i] = log(new_x[i]);
            log_ratio = (alpha[i] - 1) * (new_log_x[i] - log_x[i]);
        }

        const WideFloats step = new_x[i] - x[i], new_aod = aod + step * aod_change[i], new_log_aod = log(new_aod);
        WideMask allowed = (new_aod > MIN_AOD) & (new_aod < max_aod);
        WideFloats slope = gradient[i];
        for (int j = 0; j < i; ++j) {
            slope += gradient[j] * direction[i][j];
            new_x[j] = x[j] + step * direction[i][j];
            new_log_x[j] = choose(gives_way[j], log(new_x[j]), log_x[j]);
            allowed &= new_x[j] > 0.0f;
            log_ratio += (alpha[j] - 1) * (max(new_log_x[j], log_threshold[j]) - max(log_x[j], log_threshold[j]));
        }
        log_ratio += (1 - alpha_sum) * (new_log_aod - log_aod) - step * (slope + 0.5f * curvature[i] * step);

        const WideMask accepted = allowed & (log(random.uniform()) < log_ratio);
        for (int j = 0; j <= i; ++j) {
            x[j] = choose(accepted, new_x[j], x[j]);
            log_x[j] = choose(accepted, new_log_x[j], log_x[j]);
        }
        aod = choose(accepted, new_aod, aod);
        log_aod = choose(accepted, new_log_aod, log_aod);
        const WideFloats taken = where(accepted, step);
        for (int m = 0; m < size(); ++m) gradient[m] += taken * gradient_change[i][m];
        n_accepted += where(accepted, wide(1.0f));
    }

    // Not inlined: one copy of a move for all directions stays in the processor's cache of decoded instructions.
    __attribute__((noinline)) void repeat(int i, int n_moves, WideRandom &random, Prefetcher &slices) {
        n_made += n_moves;
        for (int k = 0; k < n_moves; ++k) slices.fetch_some(), move_along_ridge(i, random);
    }

    // There and back again, which makes the sequence reversible. The last two directions are the longest ridges.
    // Where the prior drives components to zero, those are the slowest to cross, and so get more moves; the first,
    // in which nothing gives way, gets none.
    PYAOD_INLINE void move_mixing(WideRandom &random, Prefetcher &slices) {
        const int n = size();
        const bool is_sparse = n > 2 && alpha_sum < n;
        const auto n_moves = [&](int i) { return !is_sparse ? 1 : i == n - 1 ? 4 : i == n - 2 ? 2 : i > 0; };
#pragma GCC unroll 1
        for (int i = 0; i < n; ++i) {
            find_direction(i);
            repeat(i, n_moves(i), random, slices);
            if (i + 1 < n) choose_whether_to_give_way(i, random);
        }
#pragma GCC unroll 1
        for (int i = n - 2; i >= 0; --i) repeat(i, n_moves(i), random, slices);
    }

    // At fixed mixing the surrogate is a truncated Gaussian in AOD.
    __attribute__((noinline)) void move_aod(WideRandom &random) {
        const WideFloats inverse_aod = 1.0f / aod;
        WideFloats change[CAPACITY], slope = {}, precision = {};
        for (int m = 0; m < size(); ++m) {
            WideFloats sum = {};
            for (int j = 0; j < size(); ++j) sum += hessian[m][j] * x[j];
            change[m] = sum * inverse_aod;
            precision += change[m] * x[m];
            slope += gradient[m] * x[m];
        }
        precision = max(precision * inverse_aod, wide(1e-6f));
        slope *= inverse_aod;
        const WideFloats inverse_sd = sqrt(precision), sd = 1.0f / inverse_sd, mean = aod - slope * sd * sd;

        const WideFloats relaxed =
            mean + RELAXATION * (aod - mean) + std::sqrt(1 - RELAXATION * RELAXATION) * sd * random.normal();

        // Where a bound cuts off much of it, an exponential from that bound does better (Robert 1995).
        const WideMask from_below = mean < 0.5f * max_aod;
        const WideFloats margin = choose(from_below, mean, max_aod - mean) * inverse_sd;
        const WideFloats rate = max(0.5f * inverse_sd * (sqrt(margin * margin + 4.0f) - margin), 2.0f / max_aod);
        const WideFloats signed_rate = choose(from_below, rate, -rate);
        const WideFloats from_bound = where(~from_below, max_aod) - log(random.uniform()) / signed_rate;
        const WideMask truncated = (margin < 0.5f) | (sd > max_aod);

        const WideFloats new_aod = choose(truncated, from_bound, relaxed), step = new_aod - aod;
        const WideFloats log_ratio = step * (signed_rate - slope - 0.5f * precision * step);
        const WideMask accepted =
            (new_aod > MIN_AOD) & (new_aod < max_aod) & (~truncated | (log(random.uniform()) < log_ratio));
        const WideFloats factor = choose(accepted, new_aod * inverse_aod, wide(1.0f)), log_factor = log(factor);
        for (int m = 0; m < size(); ++m) {
            x[m] *= factor;
            log_x[m] += log_factor;
            gradient[m] += where(accepted, step) * change[m];
        }
        aod *= factor;
        log_aod += log_factor;
    }
};
