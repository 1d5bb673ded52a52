"""pyaod_retrieve through ctypes, with structures that are read from the installed header."""

import ctypes
import re
from functools import cache
from pathlib import Path

import numpy as np

import pyaod

HEADER = Path(pyaod.config()["cflags"][0].removeprefix("-I"), "pyaod.h").read_text()
NUMBERS = {name: int(number) for name, number in re.findall(r"PYAOD_(\w+) = (\d+)", HEADER)}
_TYPES = {
    "size_t": ctypes.c_size_t,
    "int8_t": ctypes.c_int8,
    "int32_t": ctypes.c_int32,
    "int64_t": ctypes.c_int64,
    "float": ctypes.c_float,
    "double": ctypes.c_double,
    "void": ctypes.c_char,
    "pyaod_progress": ctypes.c_void_p,
}


def fields_of(name):
    """The type of each field, and whether it is a pointer to that."""
    code = re.sub(r"/\*.*?\*/|const ", "", HEADER, flags=re.DOTALL)
    body = re.search(rf"\{{([^{{]*)\}} {name};", code)[1]
    return {
        field.strip(" *"): (kind, "*" in field)
        for kind, names in re.findall(r"(\w+) ([^;]+);", body)
        for field in names.split(",")
    }


@cache
def structure(name):
    types = {
        field: (_TYPES.get(kind) or structure(kind), star) for field, (kind, star) in fields_of(name).items()
    }
    fields = [(field, ctypes.POINTER(kind) if star else kind) for field, (kind, star) in types.items()]
    return type(name, (ctypes.Structure,), {"_fields_": fields})


@cache
def library():
    loaded = ctypes.CDLL(next(Path(pyaod.config()["libs"][0].removeprefix("-L")).glob("libpyaod.*")))
    loaded.pyaod_version.restype = loaded.pyaod_status_message.restype = ctypes.c_char_p
    return loaded


class Refused(Exception):
    pass


def _check(status):
    if status:
        raise Refused(library().pyaod_status_message(status).decode())


def retrieve(folder, method="mcmc", threads=2, **settings):
    """Every field of the result, for the folder's table.bin and scene.bin."""
    c, table, scene = library(), ctypes.c_void_p(), ctypes.POINTER(structure("pyaod_scene"))()
    options, result = structure("pyaod_options")(), structure("pyaod_result")()
    try:
        _check(c.pyaod_table_open(bytes(folder / "table.bin"), ctypes.byref(table)))
        _check(c.pyaod_scene_open(bytes(folder / "scene.bin"), ctypes.byref(scene)))
        _check(c.pyaod_options_init(ctypes.byref(options), ctypes.c_size_t(ctypes.sizeof(options))))
        options.method, options.execution.n_threads = NUMBERS[method.upper()], threads
        for name, value in settings.items():
            getattr(options, name)
            setattr(options, name, value)
        result.size = ctypes.sizeof(result)
        arguments = table, scene, ctypes.byref(options), ctypes.byref(result)
        _check(c.pyaod_result_sizes(*arguments))
        arrays = _make_room(result, (scene[0].n_bands, scene[0].n_views))
        _check(c.pyaod_retrieve(*arguments))
        numbers = {
            name: getattr(result, name) for name, (_, star) in fields_of("pyaod_result").items() if not star
        }
        return arrays | numbers | {"components": result.components[: result.n_components]}
    finally:
        c.pyaod_scene_destroy(scene)
        c.pyaod_table_destroy(table)


def _make_room(result, channels):
    on_map, arrays = (result.n_rows, result.n_columns), {}
    shapes = {"mixing": (*on_map, result.n_components), "alpha": result.n_components}
    shapes |= dict.fromkeys(("aod_quantile", "scene_wide", "scene_wide_sd"), (5, *on_map))
    shapes |= dict.fromkeys(("noise_sd", "gain", "gain_sd"), channels)
    for name, (kind, is_pointer) in fields_of("pyaod_result").items():
        if is_pointer and name != "components":
            arrays[name] = np.full(shapes.get(name, on_map), 99, _TYPES[kind])
            setattr(result, name, arrays[name].ctypes.data_as(ctypes.POINTER(_TYPES[kind])))
    return arrays
