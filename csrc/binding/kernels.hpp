// The kernels that prepare a problem and conclude it, by name, for pyaod/_kernels/_named.pyx.
// Each reads its arguments from one Record and writes its results to another. They are no part of the C library.
#pragma once

#include "infra/dispatch.hpp"
#include "infra/record.hpp"

namespace pyaod {

using Kernel = void (*)(Reader &in, Writer &out, const Execution &execution);
using Kernels = std::map<std::string, Kernel>;

#define PYAOD_NAMED(name) \
    #name,                \
        []([[maybe_unused]] Reader &in, [[maybe_unused]] Writer &out, [[maybe_unused]] const Execution &execution)

// Writes the object, and what Python needs to know of it.
void describe(const std::shared_ptr<const class Surface> &surface, Writer &out);

extern const Kernels PROBLEM_KERNELS, SOLUTION_KERNELS, SCENE_WIDE_KERNELS;

// After PYAOD_BAD_VALUE, `fault` may say which argument is wrong.
inline pyaod_status call_kernel(const std::string &name, const Record &arguments, pyaod_execution execution,
                                Record &results, std::string &fault) {
    return guarded([&] {
        Reader in(arguments);
        Writer out(results);
        try {
            for (const Kernels *kernels : {&PROBLEM_KERNELS, &SOLUTION_KERNELS, &SCENE_WIDE_KERNELS})
                if (kernels->count(name)) return kernels->at(name)(in, out, Execution(execution));
            fault = "there is no such kernel";
        } catch (const BadRecord &error) {
            fault = error.what();
        }
        throw PYAOD_BAD_VALUE;
    });
}

}  // namespace pyaod
