"""From a user's description to a table, in Python and on the command line."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

from pyaod.cli import main
from pyaod.errors import InputError, MissingExtraError
from pyaod.optics import (
    BulkOptics,
    Layer,
    Spectrum,
    _sasktran,
    build_table,
    builtin_sensor,
    open_table,
    read_sensor,
)
from tests.optics import references

TINY = """
name = "tiny"
wavelength = [490, 865]

[grid]
aod = [0, 0.1, 0.2, 0.4]
zenith = [20, 30, 40]
relative_azimuth = [60, 80, 100]
surface_pressure = [900, 1050]

[[component]]
id = 40
name = "smoke"
layer = { base = 1, top = 4 }

[[component.mode]]
median_radius = 0.08
geometric_sd = 1.6
wavelength = [440, 870]
real_index = 1.5
imaginary_index = [0.03, 0.02]

[[component]]
builtin = "misr:19"
"""


@pytest.fixture
def description(tmp_path):
    path = tmp_path / "tiny.toml"
    path.write_text(TINY)
    return path


def test_a_described_table_is_built_end_to_end(description, tmp_path, capsys):
    pytest.importorskip("sasktran2")
    output = tmp_path / "tiny.nc"
    assert main(["table", "build", "--sensor", str(description), "-o", str(output)]) == 0
    table, sensor = open_table(output), read_sensor(description)
    assert (table.sensor, table.components, table.reference_wavelength) == ("tiny", (40, 19), 550)
    assert sensor.components[0].layer == Layer(1, 4, 2)
    assert references.rms(references.table_errors(table, sensor, 12).error.to_numpy()) < 0.005

    assert main(["table", "info", str(output)]) == 0
    assert re.search(r"solar zenith +20 to 40.* 40 .*smoke", capsys.readouterr().out, re.DOTALL)

    steps = []
    threaded = build_table(sensor, workers=2, progress=lambda *step: steps.append(step))
    assert steps[-1] == ("Radiative transfer", 6, 6)
    geometry = [25], [[35]], [[70]], [1000]
    np.testing.assert_allclose(
        threaded.at(*geometry).path_reflectance, table.at(*geometry).path_reflectance, 1e-6
    )


def test_the_examples_in_the_manual_are_valid(tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "tables.md").read_text()
    examples = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    assert examples
    for example in examples:
        (tmp_path / "example.toml").write_text(example)
        read_sensor(tmp_path / "example.toml")


def test_a_description_inherits_from_a_built_in_sensor(description):
    description.write_text('based_on = "misr"')
    assert read_sensor(description) == builtin_sensor("misr")


def test_bulk_optics_are_read(description):
    bulk = "[component.bulk]\nextinction = 3\nsingle_scattering_albedo = 0.9\nasymmetry = 0.7\n"
    description.write_text(TINY.replace("0.02]\n", f"0.02]\nspherical = false\n{bulk}"))
    expected = BulkOptics(Spectrum((3,)), Spectrum((0.9,)), Spectrum((0.7,)))
    assert read_sensor(description).components[0].bulk == expected


def test_any_misr_component_can_be_chosen():
    sensor = builtin_sensor("MISR").with_components(range(21, 0, -1))
    assert [component.id for component in sensor.components] == list(range(21, 0, -1))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (TINY, "", "empty"),
        (TINY, "<html>", "not valid TOML"),
        ('name = "tiny"', "", "name is missing"),
        ('name = "tiny"', 'based_on = "avhrr"', "unknown sensor 'avhrr'"),
        ('name = "tiny"', 'name = "tiny"\nrayleigh_depth = [0.1]', "a value for each band"),
        ('name = "tiny"', 'name = "tiny"\ndefault_components = [3]', "unknown component 3"),
        ("[490, 865]", "[0.49, 0.865]", "250-4000 nm"),
        ("[490, 865]", "490", "wavelength must be a list of numbers"),
        ("aod = [0, ", "aod = [", r"\[grid\]: aod .* starting at 0"),
        ("[20, 30, 40]", "[20, 40, 30]", "zenith needs"),
        ("[20, 30, 40]", "[]", "zenith needs"),
        ("[900, 1050]", "[900, nan]", "surface_pressure needs"),
        ("id = 40", "id = 19", "repeated"),
        ("id = 40", "id = true", "id must be a whole number"),
        ("top = 4", "top = 4000", "layer: .* km"),
        ("median_radius", "radius", r"\[\[component\]\] 1: mode 1: unknown key 'radius'"),
        ("geometric_sd = 1.6", "geometric_sd = 0.47", "not a logarithm"),
        ("[0.03, 0.02]", "[-0.03, -0.02]", "imaginary_index must lie"),
        ("[0.03, 0.02]", "[0.03]", "imaginary_index: 1 values for 2"),
        ("wavelength = [440, 870]", "", "list of wavelength"),
        ("misr:19", "misr:22", r"\[\[component\]\] 2: unknown component 22"),
        ("misr:19", "dust", "builtin must be like"),
    ],
)
def test_bad_description(description, old, new, cause):
    description.write_text(TINY.replace(old, new))
    with pytest.raises(InputError, match=f"tiny.toml: .*{cause}"):
        read_sensor(description)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--sensor", "avhrr"], "unknown sensor"),
        (["--sensor", "absent.toml"], "absent.toml: no such file"),
        (["--sensor", "misr", "--components", "2,99"], "unknown component 99"),
        (["--sensor", "misr", "--components", "dust"], "whole numbers"),
        (["--sensor", "misr", "--streams", "9"], "even"),
        (["--sensor", "misr", "--workers", "0"], "at least 1"),
    ],
)
def test_bad_command_leaves_the_old_output(tmp_path, capsys, arguments, cause):
    output = tmp_path / "old.nc"
    output.write_text("old")
    assert main(["table", "build", *arguments, "-o", str(output)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert output.read_text() == "old"


def test_a_missing_solver_names_its_extra(description, monkeypatch):
    monkeypatch.setitem(sys.modules, "sasktran2", None)
    _sasktran._library.cache_clear()
    # A new size, so that no cached optics stand in for the solver.
    description.write_text(TINY.replace("0.08", "0.081"))
    with pytest.raises(MissingExtraError, match="'tables' extra"):
        build_table(read_sensor(description))
