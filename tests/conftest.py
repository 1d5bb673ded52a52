import importlib
import os
import warnings
from pathlib import Path

import pytest

# Tests run side by side, so idle threads must not spin and libraries must not take every core.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    # ArviZ's first import of the day writes a file, and fails if two workers do so at once.
    with warnings.catch_warnings(action="ignore"):
        importlib.import_module("arviz")


@pytest.fixture(scope="session")
def data_folder():
    folder = os.environ.get("PYAOD_TEST_DATA")
    if not folder:
        pytest.skip("PYAOD_TEST_DATA does not name the folder of real and reference data")
    return Path(folder)
