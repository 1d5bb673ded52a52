// A whole Lanes, as several vectors that go through each operation together. Where each step of a kernel waits for
// the one before, the processor then has the other vectors' steps to get on with.

constexpr int N_PARTS = LANES / WIDTH;

template <class V>
struct Wide {
    PYAOD_INLINE auto operator[](int lane) const { return part[lane / WIDTH][lane % WIDTH]; }

    V part[N_PARTS];
};

using WideFloats = Wide<Floats>;
using WideMask = Wide<Mask>;
using WideBits = Wide<Bits>;

// A number stands for itself in every lane.
template <class V>
PYAOD_INLINE V part_of(const Wide<V> &value, int k) {
    return value.part[k];
}
template <class T, class = std::enable_if_t<std::is_arithmetic_v<T>>>
PYAOD_INLINE T part_of(T value, int) {
    return value;
}

// Returns the expression for each part k.
#define PYAOD_BY_PART(Part, expression)                                                    \
    Wide<Part> result;                                                                     \
    _Pragma("GCC unroll 4") for (int k = 0; k < N_PARTS; ++k) result.part[k] = expression; \
    return result

#define PYAOD_WIDE_OPERATOR(op, Part)                                              \
    template <class V, class B>                                                    \
    PYAOD_INLINE Wide<Part> operator op(const Wide<V> &a, const B &b) {            \
        PYAOD_BY_PART(Part, a.part[k] op part_of(b, k));                           \
    }                                                                              \
    template <class T, class V, class = std::enable_if_t<std::is_arithmetic_v<T>>> \
    PYAOD_INLINE Wide<Part> operator op(T a, const Wide<V> &b) {                   \
        PYAOD_BY_PART(Part, a op b.part[k]);                                       \
    }
#define PYAOD_WIDE_ARITHMETIC(op)                                     \
    PYAOD_WIDE_OPERATOR(op, V)                                        \
    template <class V, class B>                                       \
    PYAOD_INLINE Wide<V> &operator op## = (Wide<V> & a, const B &b) { \
        return a = a op b;                                            \
    }
#define PYAOD_WIDE_FUNCTION(name) \
    PYAOD_INLINE WideFloats name(const WideFloats &x) { PYAOD_BY_PART(Floats, name(x.part[k])); }

// clang-format off
PYAOD_WIDE_ARITHMETIC(+) PYAOD_WIDE_ARITHMETIC(-) PYAOD_WIDE_ARITHMETIC(*) PYAOD_WIDE_ARITHMETIC(/)
PYAOD_WIDE_ARITHMETIC(&) PYAOD_WIDE_ARITHMETIC(|)
PYAOD_WIDE_OPERATOR(<, Mask) PYAOD_WIDE_OPERATOR(>, Mask)
PYAOD_WIDE_FUNCTION(abs) PYAOD_WIDE_FUNCTION(sqrt) PYAOD_WIDE_FUNCTION(log) PYAOD_WIDE_FUNCTION(exp)

PYAOD_INLINE WideFloats operator-(const WideFloats &x) { PYAOD_BY_PART(Floats, -x.part[k]); }
// clang-format on
PYAOD_INLINE WideMask operator~(const WideMask &x) { PYAOD_BY_PART(Mask, ~x.part[k]); }
PYAOD_INLINE WideFloats wide(float value) { PYAOD_BY_PART(Floats, broadcast(value)); }
PYAOD_INLINE WideFloats wide(const Lanes &lanes) { PYAOD_BY_PART(Floats, load<Floats>(lanes.lane + k * WIDTH)); }

PYAOD_INLINE Lanes lanes_of(const WideFloats &value) {
    Lanes lanes;
    for (int k = 0; k < N_PARTS; ++k) store(lanes.lane + k * WIDTH, value.part[k]);
    return lanes;
}

PYAOD_INLINE WideFloats gather_wide(const float *values, const std::int32_t *index) {
    PYAOD_BY_PART(Floats, gather(values, index + k * WIDTH));
}
PYAOD_INLINE WideFloats max(const WideFloats &a, const WideFloats &b) {
    PYAOD_BY_PART(Floats, max(a.part[k], b.part[k]));
}
PYAOD_INLINE WideFloats min(const WideFloats &a, const WideFloats &b) {
    PYAOD_BY_PART(Floats, min(a.part[k], b.part[k]));
}
PYAOD_INLINE WideFloats where(const WideMask &mask, const WideFloats &value) {
    PYAOD_BY_PART(Floats, where(mask.part[k], value.part[k]));
}
// mask ? a : b
PYAOD_INLINE WideFloats choose(const WideMask &mask, const WideFloats &a, const WideFloats &b) {
    PYAOD_BY_PART(Floats, mask.part[k] < 0 ? a.part[k] : b.part[k]);
}
// The size, which is not negative, with the sign of the other.
PYAOD_INLINE WideFloats with_sign(const WideFloats &size, const WideFloats &other) {
    PYAOD_BY_PART(Floats, (Floats)((Bits)size.part[k] | ((Bits)other.part[k] & 0x80000000u)));
}
// Set in the first n lanes.
PYAOD_INLINE WideMask first_lanes(int n) {
    Mask number;
    for (int lane = 0; lane < WIDTH; ++lane) number[lane] = lane;
    PYAOD_BY_PART(Mask, number < n - k * WIDTH);
}

PYAOD_INLINE float sum_lanes(const WideFloats &value) {
    Floats total = value.part[0];
    for (int k = 1; k < N_PARTS; ++k) total += value.part[k];
    return sum_lanes(total);
}

// A Random for each part. task [LANES]
class WideRandom {
public:
    PYAOD_INLINE WideRandom(const std::uint32_t *key, const std::int32_t *task) {
        for (int k = 0; k < N_PARTS; ++k) parts_[k] = Random(key, load<Bits>(task + k * WIDTH));
    }

    PYAOD_INLINE WideBits bits() { PYAOD_BY_PART(Bits, parts_[k].bits()); }
    PYAOD_INLINE WideFloats uniform() { PYAOD_BY_PART(Floats, parts_[k].uniform()); }
    PYAOD_INLINE WideFloats normal() { PYAOD_BY_PART(Floats, parts_[k].normal()); }
    static PYAOD_INLINE WideFloats to_uniform(const WideBits &bits) {
        PYAOD_BY_PART(Floats, Random::to_uniform(bits.part[k]));
    }
    static PYAOD_INLINE WideMask to_coin(const WideBits &bits) {
        PYAOD_BY_PART(Mask, Random::to_coin(bits.part[k]));
    }

private:
    Random parts_[N_PARTS];
};
