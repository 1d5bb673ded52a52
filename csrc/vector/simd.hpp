// Vector types and elementary functions, on the vector extensions of GCC and Clang.

#define PYAOD_INLINE inline __attribute__((always_inline))

constexpr int WIDTH = PYAOD_WIDTH;

template <class T, int N>
struct VectorOf {
    typedef T type __attribute__((vector_size(sizeof(T) * N)));
};
template <class T, int N>
using Vector = typename VectorOf<T, N>::type;

using Floats = Vector<float, WIDTH>;
using Mask = Vector<std::int32_t, WIDTH>;
using Bits = Vector<std::uint32_t, WIDTH>;

template <class V, class T>
PYAOD_INLINE V load(const T *from) {
    V value;
    std::memcpy(&value, from, sizeof value);
    return value;
}

template <class V, class T>
PYAOD_INLINE void store(T *to, V value) {
    std::memcpy(to, &value, sizeof value);
}

PYAOD_INLINE Floats broadcast(float value) { return value - Floats{}; }
PYAOD_INLINE Floats max(Floats a, Floats b) { return a > b ? a : b; }
PYAOD_INLINE Floats min(Floats a, Floats b) { return a < b ? a : b; }
PYAOD_INLINE Floats where(Mask mask, Floats value) { return (Floats)(mask & (Mask)value); }
PYAOD_INLINE Floats abs(Floats value) { return (Floats)((Bits)value & 0x7fffffffu); }

PYAOD_INLINE Floats sqrt(Floats value) {
    Floats root;
    for (int lane = 0; lane < WIDTH; ++lane) root[lane] = __builtin_sqrtf(value[lane]);
    return root;
}

template <class V>
PYAOD_INLINE auto sum_lanes(V value) {
    constexpr int N = sizeof(V) / sizeof(value[0]);
    if constexpr (N == 2) {
        return value[0] + value[1];
    } else {
        Vector<decltype(value[0] + 0), N / 2> halves[2];
        std::memcpy(halves, &value, sizeof value);
        return sum_lanes(halves[0] + halves[1]);
    }
}

constexpr float LOG_2 = 0.69314718f;

// For positive normal numbers, by the series of 2 artanh((m - 1) / (m + 1)) with m near 1.
PYAOD_INLINE Floats log(Floats value) {
    constexpr std::uint32_t SQRT_HALF_BITS = 0x3f3504f3u;
    const Mask exponent = (Mask)((Bits)value - SQRT_HALF_BITS) >> 23;
    const Floats mantissa = (Floats)((Bits)value - ((Bits)exponent << 23));
    const Floats s = (mantissa - 1.0f) / (mantissa + 1.0f), s2 = s * s;
    const Floats series = (2.0f + s2 * (2.0f / 3)) + (s2 * s2) * (2.0f / 5 + s2 * (2.0f / 7));
    return __builtin_convertvector(exponent, Floats) * LOG_2 + s * series;
}

// Never below exp(-40): products of the result stay clear of slow subnormal numbers.
PYAOD_INLINE Floats exp(Floats value) {
    constexpr float ROUNDER = 12582912.0f;  // 1.5 * 2^23 leaves the nearest integer in the low bits
    value = max(value, broadcast(-40.0f));
    const Floats rounded = value * (1 / LOG_2) + ROUNDER;
    const Floats r = value - (rounded - ROUNDER) * LOG_2, r2 = r * r;
    const Floats tail = (1.0f / 24 + r * (1.0f / 120)) + r2 * (1.0f / 720);
    const Floats series = (1.0f + r) + r2 * ((0.5f + r * (1.0f / 6)) + r2 * tail);
    return (Floats)((Bits)series + ((Bits)rounded << 23));
}

// out = sum of weight[i] * rows[i], from element `done` on, with narrower vectors for the remainder.
template <class T, int N = WIDTH * sizeof(float) / sizeof(T)>
PYAOD_INLINE void combine_rows(const T *const *rows, const T *weight, int n_rows, Index length, T *out,
                               Index done = 0) {
    using V = Vector<T, N>;
    for (; done + 4 * N <= length; done += 4 * N) {
        V sum[4] = {};
        for (int i = 0; i < n_rows; ++i)
            for (int k = 0; k < 4; ++k) sum[k] += weight[i] * load<V>(rows[i] + done + k * N);
        for (int k = 0; k < 4; ++k) store(out + done + k * N, sum[k]);
    }
    for (; done + N <= length; done += N) {
        V sum = {};
        for (int i = 0; i < n_rows; ++i) sum += weight[i] * load<V>(rows[i] + done);
        store(out + done, sum);
    }
    if constexpr (N > 1)
        if (done < length) combine_rows<T, N / 2>(rows, weight, n_rows, length, out, done);
}
