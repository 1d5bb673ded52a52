"""The examples of the whole call, built as their headers say, and a program that misuses it."""

import io
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyaod
from pyaod.cli import main
from tests.c_library.test_steps import build
from tests.c_library.whole_call import HEADER, NUMBERS, fields_of
from tests.retrieval.sea_examples import coast, many_views_of_a_coast

EXAMPLES = Path(__file__).parents[2] / "examples"
MODULE = Path(pyaod.config()["cflags"][0].removeprefix("-I"), "pyaod.f90")


@pytest.mark.parametrize("language", ["c", "f90"])
def test_the_example_gives_pythons_answer(language, tmp_path, capsys):
    source = EXAMPLES / f"retrieve.{language}"
    assert len(source.read_text().splitlines()) <= 90
    if language == "c":
        program = build(tmp_path, "cc", "-std=c99", source)
    elif shutil.which("gfortran"):
        assert main(["config", "--fortran-module"]) == 0
        program = build(tmp_path, "gfortran", "-std=f2008", capsys.readouterr().out.strip(), source)
    else:
        pytest.skip("gfortran is not installed")
    coast().save(tmp_path / "coast.nc")
    assert main(["export-c", str(tmp_path / "coast.nc"), "--whole", "-o", str(tmp_path)]) == 0

    def run(*arguments):
        return subprocess.run([program, *arguments], cwd=tmp_path, capture_output=True, text=True)

    for method, tolerance in ("map", 1e-4), ("mcmc", 0.005):
        found = pd.read_csv(io.StringIO(run("table.bin", "scene.bin", method).stdout))
        expected = pyaod.retrieve(coast(), method=method)
        assert len(found) == expected["aod"].count()
        for name in "aod", "aod_sd", "quality_flag":
            np.testing.assert_allclose(found[name], expected[name].data[found.y, found.x], atol=tolerance)
    refused = run("coast.nc", "scene.bin")
    assert refused.returncode == 1 and "coast.nc: the file is damaged" in refused.stderr


def test_the_fortran_module_has_the_headers_fields_and_numbers():
    text = re.sub(r"&\s+", "", MODULE.read_text())
    kinds = {
        "integer(c_": "",
        "real(c_": "",
        "type(c_ptr": "*",
        "type(c_funptr": "pyaod_progress",
        "type(": "",
    }
    for name, body in re.findall(r"type, bind\(c\) :: (\w+)\n(.*?)end type", text, re.DOTALL):
        declared = [
            (field.split("=")[0].strip(), next(kind.replace(a, b) for a, b in kinds.items() if a in kind))
            for kind, fields in re.findall(r"(\S+)\) :: (.*)", body)
            for field in fields.split(",")
        ]
        assert declared == [(field, "*" if star else kind) for field, (kind, star) in fields_of(name).items()]
    for name, number in re.findall(r"PYAOD_(\w+) = (\d+)", text):
        assert NUMBERS.get(name) == int(number) or f"#define PYAOD_{name} {number} " in HEADER


@pytest.mark.parametrize("scene", [coast, many_views_of_a_coast])
def test_misuse_and_cancelling_each_return_a_status(scene, tmp_path):
    program = build(tmp_path, "cc", "-std=c99", Path(__file__).with_name("misuse.c"))
    done = subprocess.run(
        [program, *pyaod.export_c(scene(), tmp_path, whole=True)], capture_output=True, text=True
    )
    assert done.returncode == 0 and re.fullmatch(r"\d\d checks, 0 wrong\n", done.stdout), done.stdout
