"""The manual's code runs as written, its links lead somewhere, and its reference leaves nothing out."""

import ast
import inspect
import os
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
from functools import cache
from importlib import import_module
from itertools import pairwise
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

import pyaod
from docs import _reference as reference
from tests.test_structure import PUBLIC

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
GRANULE = "MOD04_L2.A2017215.1935.061.2017317023910.hdf"
# tests/test_recipes.py and tests/sensors/test_added_sensor.py run these.
TESTED_ELSEWHERE = "recipes.md", "sensors.md"
LONGEST = "tutorial.md", "batch.md", "pictures.md"


def each_page(pages=PAGES):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@cache
def tokens(page):
    text = page.read_text()
    if page.parent == DOCS and page.stem in reference.GENERATED:
        text += f"\n{reference.GENERATED[page.stem]()}"
    return MarkdownIt("commonmark").enable("table").parse(text)


def blocks(page):
    """The language and code of each block. Blank lines come first, so that errors give the page's line."""
    return [
        (token.info, "\n" * (token.map[0] + 1) + token.content)
        for token in tokens(page)
        if token.type == "fence" and token.info in ("sh", "python")
    ]


def runnable(page):
    found = [
        # The README's two lines that install pyaod would rebuild it, and run these tests again.
        (language, re.sub(r"(?m)^python3 -m venv .*", "", code) if page.name == "README.md" else code)
        for language, code in blocks(page)
        if not code.lstrip().startswith("# Needs:")
    ]
    return [(language, code) for language, code in found if re.search(r"(?m)^\s*[^#\s]", code)]


@pytest.fixture
def run_blocks(tmp_path, monkeypatch):
    """Runs blocks in one folder. Each inherits Python's names, or the shell's variables and folder."""
    folder, programs, state = tmp_path / "page", tmp_path / "bin", shlex.quote(str(tmp_path / "state"))
    shutil.copytree(ROOT / "examples", folder / "examples")
    programs.mkdir()
    python = shlex.join(["env", f"PYTHONPATH={Path(pyaod.__file__).parents[1]}", sys.executable])
    for name, line in {"pyaod": f"{python} -m pyaod", "python": python, "python3": python}.items():
        (programs / name).write_text(f'#!/bin/sh\nexec {line} "$@"\n')
        (programs / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{programs}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(folder)
    (tmp_path / "state").touch()

    def run(found, name="page"):
        names = {"__name__": "__main__"}
        for language, code in found:
            if language == "python":
                exec(compile(code, name, "exec"), names)
            else:
                script = f'set -ae -o pipefail; . {state}; cd "$PWD"; {code}\nexport -p > {state}'
                status = subprocess.run(["bash", "-c", script, name], stdin=subprocess.DEVNULL).returncode
                assert status == 0, code.strip()

    return run


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(
            page, id=page.name, marks=pytest.mark.exhaustive if page.name in LONGEST else pytest.mark.slow
        )
        for page in PAGES
        if page.name not in TESTED_ELSEWHERE and runnable(page)
    ],
)
def test_the_code_runs_as_written(page, run_blocks, request):
    if any(re.search(r"MOD04|\.hdf", code) for _, code in runnable(page)):
        shutil.copy(request.getfixturevalue("data_folder") / "modis" / GRANULE, GRANULE)
    run_blocks(runnable(page), str(page))


def test_blocks_share_their_state_and_stop_at_a_failure(run_blocks):
    shell = [("sh", "NAME=kept; mkdir sub; cd sub"), ("sh", 'touch "$NAME"; false | true; touch late')]
    with pytest.raises(AssertionError, match="false"):
        run_blocks([("python", "name = 'shared'"), ("python", "open(name, 'w').close()"), *shell])
    assert Path("shared").exists() and os.listdir("sub") == ["kept"]


def command_lines(code):
    """The words that follow `pyaod`, wherever a shell would run it."""
    for line in code.replace("\\\n", " ").splitlines():
        if "pyaod" not in line:
            continue
        lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
        lexer.whitespace_split = True
        words = list(lexer)
        for start, word in enumerate(words):
            is_named = start > 0 and words[start - 1] in ("cd", "install", "--libs", "--cflags", "-name")
            if (word == "pyaod" or word.endswith("bin/pyaod")) and not is_named:
                ends = (at for at in range(start, len(words)) if not words[at].strip(lexer.punctuation_chars))
                yield words[start + 1 : next(ends, None)]


def unknown_words(words):
    command, remaining = reference.PROGRAM, iter(words)
    for word in remaining:
        if word.startswith("-") and word not in ("-h", "--help"):
            flag, equals, _ = word.partition("=")
            option = next((each for each in command.params if flag in each.opts + each.secondary_opts), None)
            if option is None:
                yield flag
            elif not (option.is_flag or equals) and next(remaining, None) is None:
                yield f"{flag} without a value"
        elif word in getattr(command, "commands", {}):
            command = command.commands[word]
        elif not word.startswith("-") and all(each.param_type_name != "argument" for each in command.params):
            yield word


def unknown_names(code):
    """What Python code takes from pyaod that does not exist: names, and keywords of calls."""
    tree = ast.parse(code)
    paths = {"pyaod": "pyaod"} | {
        alias.asname or alias.name: f"{node.module}.{alias.name}"
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "pyaod"
        for alias in node.names
    }
    for node in ast.walk(tree):
        used = node.func if isinstance(node, ast.Call) else node
        if not isinstance(used, ast.Name | ast.Attribute):
            continue
        first, *rest = ast.unparse(used).split(".")
        if first in paths and all(part.isidentifier() for part in rest):
            try:
                thing = pkgutil.resolve_name(".".join([paths[first], *rest]))
                if isinstance(node, ast.Call):
                    inspect.signature(thing).bind_partial(**{k.arg: None for k in node.keywords if k.arg})
            except (AttributeError, TypeError) as error:
                yield str(error)


def unknown(language, code):
    if language == "python":
        return set(unknown_names(code))
    return {word for words in command_lines(code) for word in unknown_words(words)}


@each_page()
def test_the_commands_options_and_names_exist(page):
    assert [fault for language, code in blocks(page) for fault in unknown(language, code)] == []


@pytest.mark.parametrize(
    "language, code, faults",
    [
        ("sh", "srun pyaod -v batch in/ \\\n  --method=map --wind -30 -o out/ > log  # --none", []),
        ("sh", "cc a.c $(.venv/bin/pyaod config --flags) -lm", ["--flags"]),
        ("sh", "pyaod table make && pyaod retrieve a.nc -o", ["make", "-o without a value"]),
        ("python", "pyaod.fetch()", ["fetch"]),
        ("python", "from pyaod.io import read_aod\nread_aod('a.nc', colour=1).head()", ["colour"]),
    ],
)
def test_a_wrong_one_would_be_found(language, code, faults):
    found = unknown(language, code)
    assert len(found) == len(faults) and all(fault in " ".join(found) for fault in faults)


@each_page()
def test_no_block_escapes_these_tests_by_its_label(page):
    labels = {token.info for token in tokens(page) if token.type in ("fence", "code_block")}
    assert labels & {"", "bash", "shell", "console", "py", "python3", "pycon"} == set()


def anchors(page):
    """As GitHub and MyST make them."""
    found = []
    for opening, heading in pairwise(tokens(page)):
        if opening.type == "heading_open":
            text = "".join(each.content for each in heading.children if each.type in ("text", "code_inline"))
            found.append(re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-"))
    return found


@each_page([*PAGES, *ROOT.glob("CONTRIBUTING.md")])
def test_the_links_lead_somewhere(page):
    inline = [child for token in tokens(page) for child in token.children or ()]
    links = [each.attrs.get("href", each.attrs.get("src")) for each in inline if each.attrs]
    broken = []
    for link in (link for link in links if link and not link.startswith("http")):
        target, _, anchor = link.partition("#")
        linked = (page.parent / target).resolve() if target else page
        # The site holds nothing from outside docs/.
        is_there = linked.exists() and linked.is_relative_to(page.parent.resolve())
        if not is_there or (anchor and anchor not in anchors(linked)):
            broken.append(link)
    assert broken == []


def test_every_page_is_in_one_toctree_and_linked_from_the_index():
    index = DOCS / "index.md"
    trees = "".join(token.content for token in tokens(index) if token.info == "{toctree}")
    pages = sorted(page.stem for page in DOCS.glob("*.md") if page != index)
    assert sorted(re.findall(r"(?m)^[\w-]+$", trees)) == pages
    # GitHub does not draw a toctree.
    assert [page for page in pages if f"]({page}.md)" not in index.read_text()] == []


def test_every_command_and_option_has_help():
    silent = [
        " ".join(["pyaod", *words, each.name or ""])
        for words, command in reference.commands()
        for each in (command, *command.params)
        if not each.help
    ]
    assert silent == []


def test_every_command_has_one_heading_in_the_reference():
    headings = anchors(DOCS / "commands.md")
    assert {headings.count("-".join(words)) for words, _ in reference.commands() if words} == {1}


def test_every_public_name_is_in_the_reference_once():
    text = reference.python_reference()
    listed = re.findall(r"currentmodule:: (\S+)\n\n\.\. \S+ (\w+)", text)
    things = [id(getattr(import_module(module), name)) for module, name in listed]
    modules = [import_module(f"pyaod{suffix}") for suffix in PUBLIC]
    assert sorted(things) == sorted({id(getattr(each, name)) for each in modules for name in each.__all__})
