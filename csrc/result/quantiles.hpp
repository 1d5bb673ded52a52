// The spread and the quantiles of each pixel's AOD.
#pragma once

#include "infra/dispatch.hpp"
#include "infra/record.hpp"

namespace pyaod {

constexpr double QUANTILES[PYAOD_N_QUANTILES] = {0.05, 0.25, 0.5, 0.75, 0.95};

struct Spread {
    Numbers aod_sd, aod_quantile;
    PYAOD_FIELDS(PYAOD_FIELD(aod_sd, "pixel"), PYAOD_FIELD(aod_quantile, "5 pixel"))
};

// Of a Gaussian that is cut at 0 and at max_aod.
Spread laplace_spread(const Numbers &aod, const Numbers &variance, const Numbers &max_aod,
                      const Execution &execution);

// [quantile, pixel] from draws [draw, pixel], linear between the ordered draws as NumPy's.
Numbers quantiles_of_draws(const Array<float> &draws, const Execution &execution);

}  // namespace pyaod
