import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_folder():
    folder = os.environ.get("PYAOD_TEST_DATA")
    if not folder:
        pytest.skip("PYAOD_TEST_DATA does not name the folder of real and reference data")
    return Path(folder)
