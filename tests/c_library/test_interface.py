"""The shared library, called without the Cython layer."""

import ctypes
import re

import numpy as np
import pytest

import pyaod
from tests.c_library import whole_call
from tests.c_library.whole_call import HEADER
from tests.c_library.whole_call import NUMBERS as STATUS


class Execution(ctypes.Structure):
    _fields_ = (("n_threads", ctypes.c_int32), ("vector_path", ctypes.c_int32))


def pointer(array):
    return ctypes.c_void_p(array.ctypes.data)


@pytest.fixture(scope="module")
def library():
    return whole_call.library()


@pytest.fixture(scope="module")
def table_file(tmp_path_factory):
    scene, _ = pyaod.simulate(shape=(2, 2))
    return pyaod.export_c(scene, tmp_path_factory.mktemp("exported"), components=(19, 2))[0]


def test_the_library_has_the_version_of_the_package_and_no_python(library):
    assert library.pyaod_version().decode() == pyaod.__version__
    assert f"#define PYAOD_INTERFACE_VERSION {library.pyaod_interface_version()}\n" in HEADER
    assert not hasattr(library, "Py_IsInitialized") and not hasattr(library, "pyaod_search")


def test_each_status_has_a_message_of_its_own(library):
    numbers = range(STATUS["UNSUITABLE_TABLE"] + 2)
    assert len({library.pyaod_status_message(number) for number in numbers}) == len(numbers)


@pytest.mark.parametrize(
    ("returned", "name", "parameters"), re.findall(r"PYAOD_API (pyaod_status|void) (\w+)\(([^)]*)\)", HEADER)
)
def test_null_pointers_are_refused(library, returned, name, parameters):
    arguments = [Execution(1, 0) if "execution" in each else None for each in parameters.split(",")]
    assert getattr(library, name)(*arguments) == STATUS["NULL_POINTER"] or returned == "void"


def test_a_table_reads_as_in_python(library, table_file):
    rng = np.random.default_rng(0)
    geometry = [rng.uniform(0, 90, 200), rng.uniform(0, 85, (200, 3)), rng.uniform(-400, 400, (200, 3))]
    geometry.append(rng.uniform(400, 1100, 200))
    geometry[0][0] = geometry[1][1] = geometry[2][2] = geometry[3][3] = np.nan
    geometry[2][4] = np.inf
    expected = pyaod.open_table("misr").select((19, 2)).at(*geometry)
    assert 0.3 < expected.inside.mean() < 0.9

    table = ctypes.c_void_p()
    assert library.pyaod_table_open(bytes(table_file), ctypes.byref(table)) == 0
    description = np.array([200, 3, *(values.ctypes.data for values in geometry)], np.int64)
    wanted = expected.path_reflectance, expected.transmittance, expected.spherical_albedo
    found = [np.empty_like(values) for values in wanted]
    for path in range(library.pyaod_widest_vector_path() + 1):
        assert (
            library.pyaod_table_at(table, pointer(description), *map(pointer, found), Execution(2, path)) == 0
        )
        for ours, theirs in zip(found, wanted, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-5)
    library.pyaod_table_destroy(table)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda content: b"",
        lambda content: content[:-1],
        lambda content: content + b"\0",
        lambda content: content.replace(b"table/1", b"table/2", 1),
        lambda content: content.replace(b"table/1", b"table/3", 1),
        lambda content: content[:16] + (2**61).to_bytes(8, "little") + content[24:],
        lambda content: content[:24] + b"\xff" * 8 + content[32:],
    ],
)
def test_a_spoilt_table_is_refused(library, table_file, tmp_path, spoil):
    path, table = tmp_path / "table.bin", ctypes.c_void_p(1)
    assert library.pyaod_table_open(bytes(path), ctypes.byref(table)) == STATUS["CANNOT_READ"]
    path.write_bytes(spoil(table_file.read_bytes()))
    assert library.pyaod_table_open(bytes(path), ctypes.byref(table)) == STATUS["BAD_FILE"]
    assert table.value is None
