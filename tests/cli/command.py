"""The command, as the body of a child process."""

import os
import runpy
import sys


def run(arguments, folder, environment, streams):
    os.chdir(folder)
    os.environ.update(environment)
    for number, path in enumerate(streams, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    sys.argv = ["pyaod", *arguments]
    runpy.run_module("pyaod", run_name="__main__")
