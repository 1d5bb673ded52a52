import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyaod
from pyaod.cli import main
from pyaod.optics import builtin_sensor
from pyaod.validation import compare_sizes
from pyaod.validation._sizes import size_cells
from tests.validation.test_collocate import swath

RADII = np.geomspace(0.05, 15, 22)


@pytest.fixture
def result():
    names = [part.name for part in builtin_sensor("misr").with_components([2, 6]).components]
    result = swath((4, 4)).assign_coords(component=[2, 6], component_name=("component", names))
    result["aod"].attrs["wavelength_nm"] = 557.54
    return result.assign(mixing=(("y", "x", "component"), np.ones((4, 4, 1)) * [0.7, 0.3])).assign_attrs(
        sensor="MISR"
    )


def write_inversions(path, curves):
    """Simulated inversions at the pixel in row 1, column 2, by time of day."""
    header = "Site,Date(dd:mm:yyyy),Time(hh:mm:ss),Latitude(Degrees),Longitude(Degrees),"
    lines = [header + ",".join(f"{radius:.6f}" for radius in RADII)]
    lines += [
        f"A,01:06:2020,{time},40.026,10.13," + ",".join(map(str, curve)) for time, curve in curves.items()
    ]
    path.write_text("\n".join(lines))
    return path


def test_the_pixel_is_compared_with_the_mean_of_the_near_inversions(tmp_path, result):
    own = pyaod.size_distribution(result).values[1, 2]
    path = write_inversions(tmp_path / "a.siz", {"10:00:00": own, "14:30:00": 3 * own, "18:00:00": own + 1})
    sizes = compare_sizes(result, path)
    assert_allclose(sizes["radius"], RADII, rtol=1e-3)
    assert_allclose(sizes["retrieved"], own, atol=0.005 * own.max())
    assert_allclose(sizes["measured"], 2 * own, rtol=1e-6)
    assert size_cells(sizes)["overlap"][0] == "1.00"


def test_the_moments_of_a_log_normal_reach_the_terminal(tmp_path, result, capsys):
    curve = 0.1 * np.exp(-(np.log(RADII / 2) ** 2) / (2 * 0.5**2)) / (0.5 * np.sqrt(2 * np.pi))
    path = write_inversions(tmp_path / "a.siz", {"12:00:00": curve})
    pyaod.save_result(result, tmp_path / "result.nc")
    assert main(["validate", str(tmp_path / "result.nc"), "--aeronet", str(path), "--sizes"]) == 0
    printed = capsys.readouterr().out
    assert "/ 0.100" in printed
    assert f"/ {2 * np.exp(-(0.5**2) / 2):.3f}" in printed
