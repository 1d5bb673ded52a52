// What shifts and carries need of each pixel: its surrogate along the line of fixed mixing, and the exact
// change and slopes of its chi-square.

void describe_lines(const Model &model, const Block &block, const Chain &chain, const Lanes *fields, float *lines) {
    const int n = static_cast<int>(model.n_components);
    const BlockLayout layout(n);
    for (int first = 0; first < block.n_used; first += WIDTH) {
        const auto field = [&](int index) { return fields[index].lane + first; };
        Floats mixing[MAX_COMPONENTS], slope = {}, precision = {};
        for (int m = 0; m < n; ++m) mixing[m] = exp(load<Floats>(field(layout.log_mixing + m)));
        const Floats aod = gather(chain.aod, block.pixel + first);
        for (int m = 0; m < n; ++m) {
            Floats change = {};
            for (int j = 0; j < n; ++j) change += load<Floats>(field(layout.hessian_at(m, j))) * mixing[j];
            precision += change * mixing[m];
            slope += change * (aod * mixing[m] - load<Floats>(field(layout.centre + m))) +
                     mixing[m] * load<Floats>(field(layout.gradient + m));
        }
        for (int lane = 0; lane < std::min(WIDTH, block.n_used - first); ++lane) {
            float *line = lines + block.pixel[first + lane] * line_size(model);
            line[LINE_SLOPE] = slope[lane];
            line[LINE_PRECISION] = precision[lane];
            for (int m = 0; m < n; ++m) line[LINE_MIXING + m] = mixing[m][lane];
        }
    }
}

// Writes the residual at a new AOD and mixing, and returns half the change in chi-square.
float try_aod(const Model &model, const Chain &chain, Index pixel, float aod, const float *mixing,
              float *residual) {
    mix_inline(model, pixel, aod, mixing, residual);
    return misfit_change(chain.residual + pixel * model.n_channels, residual, chain.precision, model.n_channels);
}

// The slopes of half the chi-square by each fraction, and the one by AOD, which it returns.
PYAOD_INLINE float misfit_slopes(const Slices &slices, int n_components, Index pixel, float aod,
                                 const float *mixing, const float *precision, const float *residual,
                                 float *by_mixing) {
    const AodAxis::Segment &segment = slices.axis.segment(aod);
    double weight[STENCIL], rate[STENCIL];
    AodAxis::weights(segment, aod, weight);
    AodAxis::slopes(segment, aod, rate);
    const Index n = slices.n_channels;
    float by_aod = 0;
    const auto add_channels = [&](auto zero, Index begin, Index end) __attribute__((always_inline)) {
        using V = decltype(zero);
        V all = {};
        for (int m = 0; m < n_components; ++m) {
            V sum[STENCIL] = {}, value = {}, slope = {};
            for (Index c = begin; c < end; c += sizeof(V) / sizeof(float)) {
                const V pull = load<V>(precision + c) * load<V>(residual + c);
                for (int j = 0; j < STENCIL; ++j)
                    sum[j] += pull * load<V>(slices.at(pixel, segment.node[j]) + m * n + c);
            }
            for (int j = 0; j < STENCIL; ++j) {
                value += static_cast<float>(weight[j]) * sum[j];
                slope += static_cast<float>(rate[j]) * sum[j];
            }
            by_mixing[m] += sum_lanes(value);
            all += mixing[m] * slope;
        }
        by_aod += sum_lanes(all);
    };
    std::fill_n(by_mixing, n_components, 0.0f);
    const Index n_wide = n / WIDTH * WIDTH;
    if (n_wide > 0) add_channels(Floats{}, 0, n_wide);
    if (n_wide < n) add_channels(Vector<float, 4>{}, n_wide, n);
    return by_aod;
}
