import pytest

from pyaod._kernels.execution import available_paths


@pytest.fixture(params=available_paths())
def vector_path(request, monkeypatch):
    monkeypatch.setenv("PYAOD_VECTOR_PATH", request.param)
