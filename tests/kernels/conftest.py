import pytest

from pyaod._kernels.execution import available_paths, choose_execution


@pytest.fixture(params=available_paths())
def execution(request, monkeypatch):
    monkeypatch.setenv("PYAOD_VECTOR_PATH", request.param)
    return choose_execution()
