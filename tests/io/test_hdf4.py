"""The process that runs the HDF4 library is kept between files, and each file still gets its own answer."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pyhdf.SD import SD, SDC

from pyaod import InputError
from pyaod.io import _hdf4_process
from pyaod.io._hdf4 import read_fields_of, read_hdf4


def write(path, value):
    file = SD(str(path), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
    file.attr("note").set(SDC.CHAR8, f"n\xe9e {value}")
    for name in "ab":
        field = file.create(name, SDC.INT16, (40, 50))
        field.setcompress(SDC.COMP_DEFLATE, 1)
        field[:] = np.random.default_rng(ord(name)).integers(0, 999, (40, 50), np.int16) + np.int16(value)
        field.endaccess()
    file.end()
    return path


def least(path):
    return int(read_hdf4(path, "a").fields["a"].min())


def test_a_file_rewritten_under_its_name_is_read_anew(tmp_path):
    found = [least(write(tmp_path / "a.hdf", value)) for value in (0, 100)]
    assert found[1] - found[0] == 100
    assert read_hdf4(tmp_path / "a.hdf").file_attributes == SD(str(tmp_path / "a.hdf")).attributes()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_forks_and_a_dead_worker(tmp_path):
    paths = [write(tmp_path / f"{value}.hdf", value) for value in range(6)]
    expected = list(least(paths[0]) + np.arange(6))
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map(least, paths) == expected
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(least, paths)) == expected
    for worker in _hdf4_process._idle:
        worker.process.kill()
        worker.process.wait()
    assert list(map(least, paths)) == expected


def test_damage_is_found_in_the_fields_that_are_read(tmp_path):
    path = write(tmp_path / "a.hdf", 0)
    sound, content = read_hdf4(path, "ab"), bytearray(path.read_bytes())
    last = sound.elements[sound.elements.tag == 40][-1]
    content[last.offset + last.length - 40] ^= 1
    path.write_bytes(content)
    assert_array_equal(read_fields_of(path, read_hdf4(path), "a").fields["a"], sound.fields["a"])
    with pytest.raises(InputError, match="damaged"):
        read_fields_of(path, read_hdf4(path), "b")
