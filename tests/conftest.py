import os
from pathlib import Path

import pytest

# Tests run side by side, so idle threads must not spin and libraries must not take every core.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def data_folder():
    folder = os.environ.get("PYAOD_TEST_DATA")
    if not folder:
        pytest.skip("PYAOD_TEST_DATA does not name the folder of real and reference data")
    return Path(folder)
