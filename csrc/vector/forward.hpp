// The forward model of one pixel.

// rho = path + T surface / (1 - s surface)
void add_surface(const pyaod_atmosphere &atmosphere, const float *surface, float *out, Index pixel) {
    using Quad = Vector<float, 4>;
    const Index n_views = atmosphere.n_views, n_states = atmosphere.n_states, n_bands = atmosphere.n_bands;
    const Index view_size = n_states * n_bands, first = pixel * n_views * view_size;
    surface += pixel * n_bands;
    for (Index state = 0; state < n_states; ++state) {
        const float *albedo = atmosphere.spherical_albedo + pixel * view_size + state * n_bands;
        const float *path = atmosphere.path_reflectance + first + state * n_bands;
        const float *transmittance = atmosphere.transmittance + first + state * n_bands;
        float *result = out + first + state * n_views * n_bands;
        Index band = 0;
        for (; band + 4 <= n_bands; band += 4) {
            const Quad ground = load<Quad>(surface + band),
                       gain = ground / (1.0f - load<Quad>(albedo + band) * ground);
            for (Index view = 0, at = band; view < n_views; ++view, at += view_size)
                store(result + view * n_bands + band,
                      load<Quad>(path + at) + load<Quad>(transmittance + at) * gain);
        }
        for (; band < n_bands; ++band) {
            const float gain = surface[band] / (1 - albedo[band] * surface[band]);
            for (Index view = 0, at = band; view < n_views; ++view, at += view_size)
                result[view * n_bands + band] = path[at] + transmittance[at] * gain;
        }
    }
}

// Channels [done, done + COUNT * N) of the mixture. Each node has its own sums, to overlap latencies.
template <int N, int COUNT>
PYAOD_INLINE void mix_channels(const Slices &slices, const float *const *node, const float *weight,
                               const float *mixing, Index done, float *out) {
    using V = Vector<float, N>;
    V sum[STENCIL][COUNT] = {};
    for (Index m = 0, at = done; m < slices.n_components; ++m, at += slices.n_channels)
        for (int j = 0; j < STENCIL; ++j)
            for (int k = 0; k < COUNT; ++k) sum[j][k] += mixing[m] * load<V>(node[j] + at + k * N);
    for (int k = 0; k < COUNT; ++k)
        store(out + done + k * N,
              (weight[0] * sum[0][k] + weight[1] * sum[1][k]) + (weight[2] * sum[2][k] + weight[3] * sum[3][k]));
}

PYAOD_INLINE void mix_inline(const Slices &slices, Index pixel, float aod, const float *mixing, float *out) {
    const AodAxis::Segment &segment = slices.axis.segment(aod);
    double exact_weight[STENCIL];
    AodAxis::weights(segment, aod, exact_weight);
    const float *node[STENCIL];
    float weight[STENCIL];
    for (int j = 0; j < STENCIL; ++j) {
        node[j] = slices.at(pixel, segment.node[j]);
        weight[j] = static_cast<float>(exact_weight[j]);
    }
    const Index n = slices.n_channels;
    Index done = 0;
    for (; done + 2 * WIDTH <= n; done += 2 * WIDTH)
        mix_channels<WIDTH, 2>(slices, node, weight, mixing, done, out);
    for (; done + 4 <= n; done += 4) mix_channels<4, 1>(slices, node, weight, mixing, done, out);
    for (; done < n; ++done) mix_channels<1, 1>(slices, node, weight, mixing, done, out);
}

void mix(const Slices &slices, Index pixel, float aod, const float *mixing, float *out) {
    mix_inline(slices, pixel, aod, mixing, out);
}
