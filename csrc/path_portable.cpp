// 128-bit vectors, which every 64-bit processor has: SSE2 on x86, NEON on ARM.
#include "kernels.hpp"

// Overriding the width lets any machine run the logic of a wider path.
#ifndef PYAOD_PORTABLE_WIDTH
#define PYAOD_PORTABLE_WIDTH 4
#endif

#define PYAOD_WIDTH PYAOD_PORTABLE_WIDTH
#define PYAOD_KERNELS portable_kernels
#include "vector/path.hpp"
