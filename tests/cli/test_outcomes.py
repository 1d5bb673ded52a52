"""Failures that are not the input's fault, interruptions, warnings and progress."""

import errno
import io
import os
import signal
import sys
import warnings

import pytest

import pyaod
from pyaod.cli import main
from pyaod.cli._progress import progress_bar
from tests.io.examples import example_result


@pytest.fixture
def plot_while(tmp_path, monkeypatch):
    """Run `pyaod plot` over an older picture, with something happening just before the new one lands."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYAOD_TRACEBACK", raising=False)
    pyaod.save_result(example_result(), "result.nc")
    (tmp_path / "map.png").write_text("older")

    def run(event):
        monkeypatch.setattr(os, "fsync", lambda descriptor: event())
        return main(["plot", "result.nc", "-o", "map.png"])

    return run


def raising(error):
    def event():
        raise error

    return event


@pytest.mark.parametrize(
    ("event", "status", "message"),
    [
        (lambda: signal.default_int_handler(signal.SIGINT, None), 130, ""),
        (raising(OSError(errno.ENOSPC, "No space left")), 1, "pyaod: error: map.png: No space left\n"),
        (
            raising(RuntimeError("two\nlines")),
            1,
            "pyaod: error: RuntimeError: two lines (set PYAOD_TRACEBACK=1 to see where)\n",
        ),
    ],
)
def test_a_stopped_run_leaves_the_older_output(plot_while, tmp_path, capsys, event, status, message):
    assert plot_while(event) == status
    assert capsys.readouterr() == ("", message)
    assert (tmp_path / "map.png").read_text() == "older"
    assert sorted(os.listdir(tmp_path)) == ["map.png", "result.nc"]


def test_a_traceback_can_be_asked_for(plot_while, monkeypatch):
    monkeypatch.setenv("PYAOD_TRACEBACK", "1")
    with pytest.raises(RuntimeError, match="a bug"):
        plot_while(raising(RuntimeError("a bug")))


@pytest.mark.filterwarnings("default::UserWarning")
def test_a_warning_is_one_plain_line(plot_while, capsys):
    assert plot_while(lambda: warnings.warn("take care", stacklevel=1)) == 0
    assert capsys.readouterr().err == "pyaod: warning: take care\n"


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_is_drawn_only_on_a_terminal(monkeypatch, capsys, terminal):
    class Stream(io.StringIO):
        def isatty(self):
            return terminal

    stream = Stream()
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream)
    with progress_bar() as report:
        report("warm-up", 10, 10)
        report("sampling", 3, 20)
    assert "sampling" in stream.getvalue() if terminal else stream.getvalue() == ""
    assert capsys.readouterr().out == ""
