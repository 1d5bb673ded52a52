// Errors that a whole scene shares. Many pixels do not average them away, so they are added afterwards.
#pragma once

#include "hierarchical/mode.hpp"
#include "problem/whitening.hpp"

namespace pyaod {

// What must be added to each pixel's AOD, as far as it is known, and the spread of the rest.
struct CommonError {
    Numbers correction, sd;
    Numbers local_sd;  // a further spread that only nearby pixels share
    PYAOD_FIELDS(PYAOD_FIELD(correction, "pixel"), PYAOD_FIELD(sd, "pixel"), PYAOD_FIELD(local_sd, "? pixel"))
};

struct Responses {
    Numbers by_source;  // the change of AOD for one standard deviation of each independent source of error
    Numbers sd;         // of all together
    PYAOD_FIELDS(PYAOD_FIELD(by_source, "pixel source"), PYAOD_FIELD(sd, "pixel"))
};

// Smoothing does not resist a shared error, so each pixel answers to it as if it stood alone. `aod` is the
// estimate, and `gain_error` that of a band's calibration.
Responses respond_to_errors(const Problem &problem, const Surface &surface, double gain_error, const Aerosols &mode,
                            const Hyperparameters &hyperparameters, const Numbers &aod, const Execution &execution);

}  // namespace pyaod
