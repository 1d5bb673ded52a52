// The version, which vector path this processor can run, and what each status means.
#include "capi/release.hpp"
#include "infra/dispatch.hpp"

const char *pyaod_version(void) { return PYAOD_RELEASE; }

int pyaod_interface_version(void) { return PYAOD_INTERFACE_VERSION; }

int pyaod_can_run(int32_t vector_path) { return pyaod::can_run(vector_path); }

int32_t pyaod_widest_vector_path(void) {
    return pyaod_can_run(PYAOD_AVX512) ? PYAOD_AVX512 : pyaod_can_run(PYAOD_AVX2) ? PYAOD_AVX2 : PYAOD_PORTABLE;
}

int pyaod_has_openmp(void) {
#ifdef _OPENMP
    return 1;
#else
    return 0;
#endif
}

const char *pyaod_status_message(pyaod_status status) {
    switch (status) {
        case PYAOD_OK: return "no error";
        case PYAOD_BAD_SIZE: return "an array or a structure has a size that the call does not support";
        case PYAOD_BAD_AXIS: return "an axis is too short, or its nodes are not finite and increasing";
        case PYAOD_BAD_LATTICE: return "pixels are not distinct and in row-major order";
        case PYAOD_BAD_VALUE: return "a value or an option is out of range, or an array is in the wrong unit";
        case PYAOD_BAD_EXECUTION: return "the thread count or vector path is not available";
        case PYAOD_OUT_OF_MEMORY: return "out of memory";
        case PYAOD_NULL_POINTER: return "a pointer is NULL";
        case PYAOD_CANNOT_READ: return "the file cannot be opened";
        case PYAOD_BAD_FILE: return "the file is damaged, of another format, or was not exported for this call";
        case PYAOD_INTERRUPTED: return "interrupted";
        case PYAOD_INTERNAL_ERROR: return "an internal error in pyaod";
        case PYAOD_CANCELLED: return "cancelled by the caller";
        case PYAOD_UNSUITABLE_TABLE:
            return "the table was not exported with --whole, or lacks the sea, a component or a surface for this "
                   "scene";
    }
    return "unknown status";
}
