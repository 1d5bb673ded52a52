// Turns an estimate on the whitened problem into an answer in AOD, with its fit, its doubts and its common error.
#pragma once

#include "result/common_error.hpp"
#include "result/quantiles.hpp"

namespace pyaod {

struct Estimate : Spread {
    Numbers aod, mixing, noise_variance;
    PYAOD_FIELDS(Spread::visit(visitor), PYAOD_FIELD(aod, "pixel"), PYAOD_FIELD(mixing, "pixel slot"),
                 PYAOD_FIELD(noise_variance, "channel"))
};

struct Answer : Spread {
    Numbers aod, aod_common_sd;
    Numbers chi_square;  // a sum over the channels
    Array<Flag> at_bound, poor_fit;
    Numbers noise_sd;
    PYAOD_FIELDS(Spread::visit(visitor), PYAOD_FIELD(aod, "pixel"), PYAOD_FIELD(aod_common_sd, "pixel"),
                 PYAOD_FIELD(chi_square, "pixel"), PYAOD_FIELD(at_bound, "pixel"), PYAOD_FIELD(poor_fit, "pixel"),
                 PYAOD_FIELD(noise_sd, "channel"))
};

// `mode` is the most probable AOD, which may be rough.
Answer conclude(const Problem &problem, const Scale &scale, const Estimate &estimate, const CommonError &common,
                const Numbers &mode, const Execution &execution);

// Whether each chi-square, a sum over that many channels, is too large to be chance.
Array<Flag> misfits(const Numbers &chi_square, const Array<Index> &n_fitted);

}  // namespace pyaod
