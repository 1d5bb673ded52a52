import pytest

pytest.importorskip("torch", reason="needs the impute extra")


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run a command in this process, which spares each one the import of PyTorch."""
    from pyaod.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main(list(map(str, arguments)))
        return status, "".join(capsys.readouterr())

    return run
