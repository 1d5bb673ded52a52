// The inner loops of table/mixture.hpp. Every length is a whole number of Lanes.

void take_log_ratios(float *values, const float *unchanged, Index n) {
    for (Index i = 0; i < n; i += WIDTH)
        store(values + i, log(load<Floats>(values + i) / load<Floats>(unchanged + i)));
}

void combine(const float *const *rows, const float *weight, int n_rows, Index n, float *out) {
    combine_rows(rows, weight, n_rows, n, out);
}

PYAOD_INLINE Floats read_stencil(const Stencil &stencil, Index i) {
    Floats total = {};
    for (int j = 0; j < STENCIL; ++j) total += stencil.weight[j] * load<Floats>(stencil.row[j] + i);
    return total;
}

// out = terms exp(effect)
void apply_effect(const float *terms, const Stencil &effect, Index n, float *out) {
    for (Index i = 0; i < n; i += WIDTH) store(out + i, load<Floats>(terms + i) * exp(read_stencil(effect, i)));
}

// One band. The first n_linear terms have the power 1, and the others POWER.
void mix_terms(const Stencil *components, const float *weight, Index n_components, const float *clean,
               Index n_linear, Index n, float *out) {
    const Floats tiny = broadcast(TINY);
    for (Index i = 0; i < n; i += WIDTH) {
        Mask is_linear;
        for (int lane = 0; lane < WIDTH; ++lane) is_linear[lane] = -(i + lane < n_linear);
        const Floats unit = load<Floats>(clean + i), inverse = 1.0f / unit;
        Floats change = {};
        for (Index m = 0; m < n_components; ++m) {
            Floats ratio = max(read_stencil(components[m], i) * inverse, tiny);
            if (i + WIDTH > n_linear) ratio = is_linear ? ratio : exp(POWER * log(ratio));
            change += weight[m] * (ratio - 1.0f);
        }
        const Floats mean = max(1.0f + change, broadcast(1e-6f)), squared = mean * mean;
        static_assert(POWER == 0.2f);
        store(out + i, unit * (is_linear ? mean : squared * squared * mean));
    }
}
