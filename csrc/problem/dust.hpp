// Where and when dust is likely. One view says little of the mixing, so this prior largely decides it.
#pragma once

#include "infra/array.hpp"

namespace pyaod {

// Dust's expected share of the AOD. A month is 1 in mid-January; NaN gives the year's mean, or that of all places.
Numbers dust_share(const Numbers &latitude, const Numbers &longitude, const Numbers &month);

}  // namespace pyaod
