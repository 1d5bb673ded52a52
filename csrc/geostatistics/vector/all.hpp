// One vector path. The including file sets PYAOD_DOUBLES (in a vector) and PYAOD_PATH.
namespace pyaod::geostatistics {
namespace {

// In order of dependence.
#include "doubles.hpp"
#include "correlation.hpp"
#include "pairs.hpp"
#include "panel.hpp"
#include "nearest.hpp"

}  // namespace

const Path PYAOD_PATH = {bin_tiles, project_panel, krige_targets};

}  // namespace pyaod::geostatistics
