// Distances and correlations, in place. Short loops over arrays keep many independent vectors in flight.

PYAOD_INLINE Doubles chord(Doubles dx, Doubles dy, Doubles dz) { return sqrt(dx * dx + dy * dy + dz * dz); }

void bend_chords(double radius, Doubles *distance, Index n) {
    if (radius == 0) return;
    const double diameter = 2 * radius, inverse = 1 / diameter;
    auto far = Doubles{} > 0;
    for (Index i = 0; i < n; ++i) far |= distance[i] > radius;
    bool any_far = false;
    for (int lane = 0; lane < WIDTH; ++lane) any_far |= far[lane] != 0;
    if (any_far)
        for (Index i = 0; i < n; ++i) distance[i] = diameter * arcsine(distance[i] * inverse);
    else
        for (Index i = 0; i < n; ++i) distance[i] = diameter * small_arcsine(distance[i] * inverse);
}

template <int SHAPE>
PYAOD_INLINE void correlate_as(const Correlation correlation, Doubles *values, Index n) {
    const double inverse_range = 1 / correlation.range;
    for (Index i = 0; i < n; ++i) {
        Doubles scaled = values[i] * inverse_range, shape;
        if constexpr (SHAPE == SPHERICAL) {
            scaled = at_most(scaled, 1);
            shape = 1 - scaled * (1.5 - 0.5 * scaled * scaled);
        } else if constexpr (SHAPE == POWERED_EXPONENTIAL) {
            shape = exp(-exp(at_most(correlation.power * log(scaled), 100)));
        } else {
            shape = exp(-scaled);
        }
        values[i] = values[i] <= correlation.same_place ? broadcast(1) : correlation.structured * shape;
    }
}

void correlate_chords(const Correlation &correlation, Doubles *values, Index n) {
    bend_chords(correlation.radius, values, n);
    if (correlation.shape == SPHERICAL)
        correlate_as<SPHERICAL>(correlation, values, n);
    else if (correlation.shape == POWERED_EXPONENTIAL)
        correlate_as<POWERED_EXPONENTIAL>(correlation, values, n);
    else
        correlate_as<EXPONENTIAL>(correlation, values, n);
}
