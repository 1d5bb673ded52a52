// Sorts each lane of n vectors by Batcher's merge exchange (Knuth's algorithm 5.2.2 M), which has no branch on a
// value.
void sort_lanes(Lanes *values, Index n) {
    Index top = 1;
    while (2 * top < n) top *= 2;
    for (Index p = top; p > 0; p /= 2)
        for (Index q = top, r = 0, d = p; d > 0; d = q - p, q /= 2, r = p)
            for (Index run = r; run + d < n; run += 2 * p)
                for (Index i = run; i < std::min(run + p, n - d); ++i)
                    for (int lane = 0; lane < LANES; lane += WIDTH) {
                        const Floats a = load<Floats>(values[i].lane + lane),
                                     b = load<Floats>(values[i + d].lane + lane);
                        store(values[i].lane + lane, min(a, b));
                        store(values[i + d].lane + lane, max(a, b));
                    }
}
