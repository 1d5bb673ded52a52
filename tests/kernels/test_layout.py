"""Where things go in csrc/. docs/building.md describes the layout."""

import re
from pathlib import Path

import pytest

CSRC = Path(__file__).parents[2] / "csrc"
SOURCES = {
    path.relative_to(CSRC): re.sub(r"//[^\n]*|/\*.*?\*/", "", path.read_text(), flags=re.DOTALL)
    for path in sorted(CSRC.rglob("*"))
    if path.suffix in {".c", ".cpp", ".h", ".hpp"}
}
RETRIEVAL = {"table", "hierarchical", "problem", "surfaces", "scene_wide", "result"}
# The folders that each may include, besides itself, infra/ and include/.
MAY_INCLUDE = {
    "include": set(),
    "infra": set(),
    "table": set(),
    "hierarchical": {"table"},
    "bar": {"table"},
    "dark_target": set(),
    "geostatistics": set(),
    "problem": {"table"},
    "surfaces": {"table", "problem"},
    "scene_wide": {"table", "hierarchical", "problem", "surfaces"},
    "result": {"table", "hierarchical", "problem"},
    "driver": RETRIEVAL,
    "binding": RETRIEVAL,
    "capi": RETRIEVAL | {"driver"},
}
PROCESSOR_SPECIFIC = re.compile(
    r"\w*intrin\.h|arm_(neon|sve)|cpuid|\b_mm\d*_|\b__m\d+|__builtin_(cpu|ia32)_|\b(__)?asm(__)?\b"
    r"|\btarget(_clones)?\s*\(\s*\"|vector_size|__(x86_64|aarch64|AVX\w*|SSE\w*|ARM\w*)\b|PYAOD_BEGIN_TARGET"
)


def project_includes(text):
    """Vector code is included through a macro."""
    names = re.findall(r'#\s*(?:include|define PYAOD_VECTOR_CODE)\s*"(.+)"', text)
    return [Path("include/pyaod.h" if name == "pyaod.h" else name) for name in names]


def folders_with(pattern):
    return {path.parts[0] for path, text in SOURCES.items() if re.search(pattern, text)}


def test_every_source_is_in_a_known_folder():
    assert {path.parts[0] for path in SOURCES} == set(MAY_INCLUDE)


@pytest.mark.parametrize("pattern", [PROCESSOR_SPECIFIC, r"pragma omp parallel"], ids=["vectors", "threads"])
def test_only_infra_knows_the_processor(pattern):
    assert folders_with(pattern) == {"infra"}


def test_includes_run_one_way():
    for path, text in SOURCES.items():
        folder = path.parts[0]
        allowed = {folder, "include"} | ({"infra"} if folder != "include" else set()) | MAY_INCLUDE[folder]
        for included in project_includes(text):
            assert included in SOURCES, f"{path} must name {included} by its path from csrc/"
            assert included.parts[0] in allowed and included.suffix != ".cpp", f"{path} includes {included}"


def test_vector_code_includes_only_vector_code():
    """Any other header's inline functions could be compiled with instructions that a processor lacks."""
    for path, text in SOURCES.items():
        if "vector" in path.parts:
            assert not re.search(r"#\s*(include\s*<|pragma once)", text), path
            assert all("vector" in included.parts for included in project_includes(text)), path


def test_only_capi_defines_the_c_functions():
    assert folders_with(r"(?m)^\w[\w *]*\bpyaod_\w+\([^)]*\) \{") == {"capi"}


def test_no_python_header_is_included():
    assert not folders_with(r'(?i)#\s*include\s*[<"][^>"]*(python|numpy|pybind)')
