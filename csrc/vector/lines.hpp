// What a shift needs of each pixel: its surrogate along the line of fixed mixing, and the exact change.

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
