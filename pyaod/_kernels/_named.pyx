# cython: language_level=3, auto_pickle=False
"""Calls the kernels of csrc/binding by name. They check their arguments' types and shapes themselves."""

from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uintptr_t
from libcpp.map cimport map
from libcpp.memory cimport shared_ptr
from libcpp.string cimport string
from libcpp.vector cimport vector

from pyaod._kernels.c_interface cimport (
    PYAOD_OK, pyaod_execution, pyaod_status, pyaod_status_message, raise_if_stopped)

from time import perf_counter

import numpy as np

from pyaod._kernels.execution import choose_execution
from pyaod._profile import count_kernel


cdef extern from "binding/kernels.hpp" namespace "pyaod" nogil:
    cdef cppclass Value:
        char type
        vector[int64_t] shape
        void *data
        shared_ptr[void] owner

    const char OBJECT
    pyaod_status call_kernel(
        const string &, const map[string, Value] &, pyaod_execution, map[string, Value] &, string &)


cdef extern from *:
    """
    // A kernel may keep an array, in an object that it returns.
    static std::shared_ptr<void> hold(PyObject *object) {
        Py_INCREF(object);
        return {object, [](void *held) {
                    const PyGILState_STATE state = PyGILState_Ensure();
                    Py_DECREF(static_cast<PyObject *>(held));
                    PyGILState_Release(state);
                }};
    }
    """
    shared_ptr[void] hold(PyObject *) except +

# A profile counts the size of the first of these that a kernel is given: its pixels, or its samples.
_COUNTED = (
    *("pixels/row", "model/row", "mode/aod", "problem/model/row", "row", "aod", "chi_square", "latitude"),
    *("scene/solar_zenith", "samples/solar_zenith"),
)
_TYPES = {"B": np.dtype(bool), "i": np.dtype("i4"), "q": np.dtype("i8"), "f": np.dtype("f4"), "d": np.dtype("f8")}
_CODES = {dtype: ord(code) for code, dtype in _TYPES.items()}


cdef class Handle:
    """Keeps a C++ object or array alive."""

    cdef Value value

    @property
    def __array_interface__(self):
        return {
            "version": 3,
            "shape": tuple(self.value.shape),
            "typestr": _TYPES[chr(self.value.type)].str,
            "data": (<uintptr_t>self.value.data, False),
        }


cdef int _put(map[string, Value] &record, str name, given) except -1:
    cdef Value value
    if isinstance(given, Handle):
        record[name.encode()] = (<Handle>given).value
        return 0
    value.type = _CODES[given.dtype]
    value.shape = given.shape
    value.data = <void *><uintptr_t>given.ctypes.data
    value.owner = hold(<PyObject *>given)
    record[name.encode()] = value
    return 0


def flatten(parts, str prefix=""):
    """Nested dicts, named tuples and lists as one dict of arrays, whose names are "part/field". None is left out."""
    if hasattr(parts, "_asdict"):
        parts = parts._asdict()
    flat = {}
    for name, given in parts.items() if isinstance(parts, dict) else enumerate(parts):
        if isinstance(given, (dict, list, tuple)):
            flat.update(flatten(given, f"{prefix}{name}/"))
        elif isinstance(given, Handle):
            flat[f"{prefix}{name}"] = given
        elif given is not None:
            array = np.asarray(given)
            dtype = array.dtype if array.dtype in _CODES else np.int64 if array.dtype.kind in "iu" else np.float64
            array = array.astype(dtype, order="C", casting="same_kind", copy=False)
            flat[f"{prefix}{name}"] = array if array.flags.aligned else array.copy()
    return flat


def call(str name, execution=None, /, **arguments):
    """Return the results as nested dicts of arrays and numbers. Without an `execution` it takes one thread."""
    cdef map[string, Value] given, found
    cdef string kernel = name.encode(), fault
    cdef pyaod_status status
    cdef Handle handle
    execution = execution or choose_execution(1)
    cdef pyaod_execution how = pyaod_execution(execution.n_threads, execution.vector_path)
    flat = flatten(arguments)
    for key, array in flat.items():
        _put(given, key, array)
    began = perf_counter()
    with nogil:
        status = call_kernel(kernel, given, how, found, fault)
    raise_if_stopped(status)
    if status != PYAOD_OK:
        raise ValueError(f"{name}: {fault.decode() or pyaod_status_message(status).decode()}")
    count_kernel(name.replace("_", " "), began, next((flat[key].size for key in _COUNTED if key in flat), 1))

    results = {}
    for entry in found:
        handle = Handle.__new__(Handle)
        handle.value = entry.second
        *parts, last = entry.first.decode().split("/")
        place = results
        for part in parts:
            place = place.setdefault(part, {})
        if handle.value.type == OBJECT:
            place[last] = handle
        else:
            place[last] = np.asarray(handle) if handle.value.shape.size() else np.asarray(handle).item()
    return results
