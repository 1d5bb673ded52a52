// Vectors of doubles, and elementary functions that are good to a few units in the last place.

#define PYAOD_INLINE inline __attribute__((always_inline))

constexpr int WIDTH = PYAOD_DOUBLES;
typedef double Doubles __attribute__((vector_size(8 * WIDTH), may_alias));
typedef std::uint64_t Bits __attribute__((vector_size(8 * WIDTH)));

PYAOD_INLINE Doubles broadcast(double value) { return value - Doubles{}; }
PYAOD_INLINE Doubles at_least(Doubles value, double bound) { return value < bound ? broadcast(bound) : value; }
PYAOD_INLINE Doubles at_most(Doubles value, double bound) { return value > bound ? broadcast(bound) : value; }

PYAOD_INLINE Doubles sqrt(Doubles value) {
    Doubles root;
    for (int lane = 0; lane < WIDTH; ++lane) root[lane] = __builtin_sqrt(value[lane]);
    return root;
}

PYAOD_INLINE double sum_lanes(Doubles value) {
    double sum = 0;
    for (int lane = 0; lane < WIDTH; ++lane) sum += value[lane];
    return sum;
}

// Even and odd terms are summed apart, which halves the chain of dependent operations.
template <int N>
PYAOD_INLINE Doubles polynomial(Doubles x, const double (&coefficient)[N]) {
    static_assert(N % 2 == 0);
    const Doubles square = x * x;
    Doubles even = broadcast(coefficient[N - 2]), odd = broadcast(coefficient[N - 1]);
    for (int i = N - 4; i >= 0; i -= 2) {
        even = even * square + coefficient[i];
        odd = odd * square + coefficient[i + 1];
    }
    return even + odd * x;
}

constexpr double LOG_2 = 0.6931471805599453;
constexpr double ROUNDER = 6755399441055744.0;  // adding 1.5 * 2^52 leaves the nearest integer in the low bits

// Never below exp(-100): products of the result stay clear of slow subnormal numbers.
PYAOD_INLINE Doubles exp(Doubles value) {
    constexpr double SERIES[] = {
        1.,        1.,         1. / 2,      1. / 6,       1. / 24,       1. / 120,       1. / 720,
        1. / 5040, 1. / 40320, 1. / 362880, 1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800};
    value = at_least(value, -100);
    const Doubles rounded = value * (1 / LOG_2) + ROUNDER;
    return (Doubles)((Bits)polynomial(value - (rounded - ROUNDER) * LOG_2, SERIES) + ((Bits)rounded << 52));
}

// For positive normal numbers, by the series of 2 artanh((m - 1) / (m + 1)) with m near 1.
PYAOD_INLINE Doubles log(Doubles value) {
    constexpr double SERIES[] = {2., 2. / 3, 2. / 5, 2. / 7, 2. / 9, 2. / 11, 2. / 13, 2. / 15, 2. / 17, 2. / 19};
    constexpr std::uint64_t ONE = 0x3ff0000000000000, SQRT_HALF = 0x3fe6a09e667f3bcd;
    const Bits biased_exponent = ((Bits)value + (ONE - SQRT_HALF)) >> 52;
    const Doubles mantissa = (Doubles)((Bits)value + ONE - (biased_exponent << 52));
    const Doubles exponent = (Doubles)((Bits)broadcast(ROUNDER) + biased_exponent) - (ROUNDER + 1023);
    const Doubles s = (mantissa - 1) / (mantissa + 1);
    return exponent * LOG_2 + s * polynomial(s * s, SERIES);
}

// For 0 <= x <= 1/2: the Taylor series, economised with Chebyshev polynomials.
PYAOD_INLINE Doubles small_arcsine(Doubles x) {
    constexpr double SERIES[] = {0.16666666666666646,  0.07500000000021978,   0.04464285710146497,
                                 0.030381947490254527, 0.022372043664706378,  0.017355334434132383,
                                 0.013928781847841394, 0.011882032645784914,  0.00777143976454152,
                                 0.016129764409156585, -0.010908304348999965, 0.028285381520427928};
    const Doubles square = x * x;
    return x + x * square * polynomial(square, SERIES);
}

PYAOD_INLINE Doubles arcsine(Doubles x) {
    const auto large = x > 0.5;
    const Doubles angle = small_arcsine(large ? sqrt(at_least(0.5 - 0.5 * x, 0)) : x);
    return large ? 1.5707963267948966 - 2 * angle : angle;
}
