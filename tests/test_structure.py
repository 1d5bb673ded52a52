"""Imports run one way, and the manual keeps up with the package."""

import ast
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# Each may import from those after it. The modules not named come last.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"_batch", "_c_library", "plot"},
    {"validation", "simulation", "fusion", "imputation"},
    {"retrieval"},
    {"_forward"},
    {"optics"},
    {"io"},
]
PUBLIC = "", ".retrieval", ".simulation", ".io", ".optics", ".validation", ".fusion", ".imputation", ".plot"


def depth(part):
    return next((index for index, layer in enumerate(LAYERS) if part in layer), len(LAYERS))


def test_imports_run_one_way():
    upwards = []
    for path in (ROOT / "pyaod").rglob("*.py"):
        own = path.relative_to(ROOT / "pyaod").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("pyaod.") and own != "__init__":
                other = node.module.split(".")[1]
                if other != own and depth(other) < len(LAYERS) and depth(other) <= depth(own):
                    upwards.append(f"{path.name}: {node.module}")
    assert upwards == []


@pytest.mark.parametrize("suffix", PUBLIC)
def test_every_public_name_exists_and_is_in_the_reference(suffix):
    module, reference = import_module(f"pyaod{suffix}"), (ROOT / "docs" / "python.md").read_text()
    for name in module.__all__:
        assert getattr(module, name) is not None
        assert re.search(rf"`{name}\b", reference), name


def test_the_manuals_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
                assert anchor in anchors, f"{page.name}: {target}#{anchor}"


def test_a_retrieval_does_not_wait_for_libraries_that_it_does_not_use():
    slow = {"scipy.ndimage", "scipy.spatial", "scipy.interpolate", "matplotlib", "torch", "dask"}
    program = "import sys, pyaod; pyaod.retrieve; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert slow & set(loaded.stdout.split()) == set()
