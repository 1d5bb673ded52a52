// One vector path. The including file sets PYAOD_WIDTH (floats in a vector) and PYAOD_KERNELS.
namespace pyaod {
namespace {

// In order of dependence.
#include "simd.hpp"
#include "random.hpp"
#include "interpolate.hpp"
#include "forward.hpp"
#include "linearise.hpp"
#include "adapt.hpp"
#include "moves.hpp"
#include "sweep.hpp"
#include "lines.hpp"
#include "carry.hpp"
#include "profile.hpp"
#include "search.hpp"
#include "diagnose.hpp"

}  // namespace

const Kernels PYAOD_KERNELS = {
    interpolate<float>,
    interpolate<double>,
    add_surface,
    mix,
    adapt_block,
    sweep_block,
    describe_lines,
    try_aod,
    carry_block,
    profile,
    search,
    diagnose,
};

}  // namespace pyaod
