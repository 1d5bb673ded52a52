"""Imports run one way, and only sensors/ and products/ know sensors."""

import ast
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from pyaod.sensors._registry import builtin_instruments

ROOT = Path(__file__).parents[1]
# Each may import from those after it. A module belongs to the longest name that it starts with.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"_batch", "_c_library", "_info", "plot"},
    {"_describe"},
    {"calibration", "validation", "simulation", "fusion", "imputation", "extraction"},
    {"retrieval"},
    {"retrieval.methods"},
    {"retrieval.surfaces", "retrieval.result"},
    {"retrieval.problem"},
    {"retrieval._options", "retrieval._calibration", "products"},
    {"sensors"},
    {"_mixture"},
    {"_forward"},
    {"optics"},
    {"grids"},
    {"io"},
]
PUBLIC = [
    *("", ".retrieval", ".sensors", ".simulation", ".io", ".optics"),
    *(".validation", ".fusion", ".imputation", ".plot"),
]
SENSORS = [instrument.name.lower() for instrument in builtin_instruments()]
KNOWING = ("sensors", "products")


def modules():
    """Each module's name within the package, and its syntax tree."""
    for path in sorted((ROOT / "pyaod").rglob("*.py")):
        yield ".".join(path.relative_to(ROOT / "pyaod").with_suffix("").parts), ast.parse(path.read_text())


def imports(node):
    """What a tree imports from the package when it runs, within functions too."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.ImportFrom | ast.Import):
        assert getattr(node, "level", 0) == 0
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        names = [prefix + alias.name for alias in node.names]
        yield from (name.removeprefix("pyaod.") for name in names if name.startswith("pyaod."))
    for child in ast.iter_child_nodes(node):
        yield from imports(child)


def home(name):
    """Where a name lives, if it is one that `pyaod.io` or `pyaod.optics` only passes on."""
    package, _, last = name.rpartition(".")
    if package in ("io", "optics") and last in import_module(f"pyaod.{package}").__all__:
        return getattr(import_module(f"pyaod.{package}"), last).__module__.removeprefix("pyaod.")
    return name


def place(name):
    """The depth and the part of a module."""
    parts = [(depth, part) for depth, layer in enumerate(LAYERS) for part in layer]
    found = [(depth, part) for depth, part in parts if f"{name}.".startswith(f"{part}.")]
    return max(found, key=lambda each: len(each[1]), default=(len(LAYERS), "base"))


def test_imports_run_one_way():
    upwards = []
    for name, tree in modules():
        depth, part = place(name)
        for other in imports(tree):
            other_depth, other_part = place(home(other))
            if other_part != part and other_depth <= depth:
                upwards.append(f"{name}: {other}")
    assert upwards == []


def test_the_layers_name_every_folder():
    named = {part for layer in LAYERS for part in layer} | {"_kernels"}
    folders = [*(ROOT / "pyaod").glob("*/__init__.py"), *(ROOT / "pyaod").glob("retrieval/*/__init__.py")]
    assert {".".join(path.parent.relative_to(ROOT / "pyaod").parts) for path in folders} <= named


def test_a_sensors_folder_is_reached_through_the_registry():
    # One passes on a released name. The other simulates the papers' study, which is of one instrument.
    allowed = {"retrieval.__init__": "modis", "simulation._overpass": "misr"}
    reaching = [
        f"{name}: {other}"
        for name, tree in modules()
        for other in imports(tree)
        for sensor in SENSORS
        if other.startswith(f"sensors.{sensor}.")
        and not name.startswith((f"sensors.{sensor}.", "products."))
        and allowed.get(name) != sensor
    ]
    assert reaching == []


def knowledge_of_sensors(tree):
    """Code that uses a sensor's name or a band's centre, or tests a name. Prose and defaults may name one."""
    centres = {band for instrument in builtin_instruments() for band in instrument.wavelength}
    arguments = [node for node in ast.walk(tree) if isinstance(node, ast.arguments)]
    defaults = {id(default) for each in arguments for default in (*each.defaults, *each.kw_defaults)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and id(node) not in defaults:
            if str(node.value).lower() in SENSORS or node.value in centres:
                yield repr(node.value)
        elif isinstance(node, ast.Name | ast.FunctionDef | ast.ClassDef | ast.Attribute):
            word = getattr(node, "id", None) or getattr(node, "name", None) or node.attr
            if any(sensor in word.lower() for sensor in SENSORS):
                yield word
        elif isinstance(node, ast.Compare | ast.Match):
            tested = [node.subject] if isinstance(node, ast.Match) else [node.left, *node.comparators]
            pattern = r".*(\.sensor|\['sensor'\]|get\('sensor'\)|instrument\.name)(\.\w+\(\))*"
            if any(re.fullmatch(pattern, ast.unparse(each)) for each in tested):
                yield ast.unparse(tested[0])


def test_no_other_code_branches_on_a_sensor_or_guesses_it_from_wavelengths():
    knowing = {
        name: found
        for name, tree in modules()
        if not name.startswith(KNOWING) and (found := list(knowledge_of_sensors(tree)))
    }
    assert knowing == {}


@pytest.mark.parametrize(
    "code",
    [
        'if scene.sensor.upper() != "MISR": pass',
        "if result.attrs['sensor'] in names: pass",
        "if pixels.instrument.name == other: pass",
        "is_near = abs(wavelength / 2113 - 1) < 0.05",
        "size = {'modis': 10}[name]",
        "cell = MISR_RESOLUTION / size",
    ],
)
def test_such_code_would_be_found(code):
    assert list(knowledge_of_sensors(ast.parse(code)))


def test_the_public_subpackages_need_no_import_of_their_own():
    program = "import pyaod; " + "; ".join(f"pyaod{suffix}.__all__" for suffix in PUBLIC)
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT).returncode == 0


def test_a_retrieval_does_not_wait_for_libraries_that_it_does_not_use():
    slow = {"scipy.ndimage", "scipy.spatial", "scipy.interpolate", "matplotlib", "torch", "dask"}
    program = "import sys, pyaod; pyaod.retrieve; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert slow & set(loaded.stdout.split()) == set()
