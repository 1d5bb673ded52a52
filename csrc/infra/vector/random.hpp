// A stream of xoshiro128+ (Blackman and Vigna) in each lane, started from a hash of a key of five words
// and the lane's task, such as a pixel. No stream depends on which thread runs it.

template <class T>
PYAOD_INLINE T scramble(T bits) {
    bits = (bits ^ (bits >> 16)) * 0x7feb352du;
    bits = (bits ^ (bits >> 15)) * 0x846ca68bu;
    return bits ^ (bits >> 16);
}

class Random {
public:
    Random() = default;
    PYAOD_INLINE Random(const std::uint32_t *key, Bits task) {
        const Bits identity = scramble(task + key[4]);
        for (int i = 0; i < 4; ++i) state_[i] = scramble(identity ^ key[i]);
    }

    PYAOD_INLINE Bits bits() {
        const Bits result = state_[0] + state_[3], shifted = state_[1] << 9;
        state_[2] ^= state_[0];
        state_[3] ^= state_[1];
        state_[1] ^= state_[2];
        state_[0] ^= state_[3];
        state_[2] ^= shifted;
        state_[3] = (state_[3] << 11) | (state_[3] >> 21);
        return result;
    }

    // Strictly between 0 and 1, from the upper 23 bits.
    static PYAOD_INLINE Floats to_uniform(Bits bits) {
        return (Floats)((bits >> 9) | 0x3f800000u) - (1 - 0x1p-24f);
    }

    // A fair coin from a bit that to_uniform leaves unused.
    static PYAOD_INLINE Mask to_coin(Bits bits) { return (Mask)(bits << 23) >> 31; }

    PYAOD_INLINE Floats uniform() { return to_uniform(bits()); }

    // Box and Muller, with the sine of an angle within a quarter turn of zero.
    PYAOD_INLINE Floats normal() {
        const Floats radius = sqrt(-2.0f * log(uniform()));
        const Floats angle = (uniform() - 0.5f) * 3.14159265f, a2 = angle * angle;
        return radius * angle *
               (1.0f + a2 * (-1.0f / 6 + a2 * (1.0f / 120 + a2 * (-1.0f / 5040 + a2 / 362880.0f))));
    }

private:
    Bits state_[4];
};
