"""Every public docstring is in numpydoc's form, agrees with its signature, and has examples that run."""

import ast
import doctest
import inspect
import re
import warnings
from functools import cached_property
from importlib import import_module

import matplotlib
import pytest
from numpydoc.docscrape import NumpyDocString

from tests.test_structure import PUBLIC

# A longer tuple does not fit on the line that gives its type, so it may be called "optional".
LONGEST_STATED_TUPLE = 6


def members(cls):
    """A class's public methods and properties, with those that it inherits within the package."""
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("pyaod."):
            for name, member in vars(base).items():
                if name.startswith("_"):
                    continue
                if isinstance(member, property | cached_property):
                    yield name, member
                elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
                    yield name, getattr(cls, name)


def public_objects():
    """The functions and classes, and the classes' members, each under the first name that reaches it."""
    exported, within = {}, {}
    for suffix in dict.fromkeys([*PUBLIC, ".cli"]):
        module = import_module(f"pyaod{suffix}")
        for name in module.__all__:
            thing = getattr(module, name)
            if callable(thing) and thing not in exported.values():
                qualified = f"{module.__name__}.{name}"
                exported[qualified] = thing
                if inspect.isclass(thing):
                    within |= {f"{qualified}.{key}": member for key, member in members(thing)}
    return exported, within


EXPORTED, MEMBERS = public_objects()
EVERYTHING = EXPORTED | MEMBERS


def parameters(thing):
    """The parameters that a caller may give, by their names as numpydoc writes them."""
    if not callable(thing) or (inspect.isclass(thing) and not inspect.isfunction(thing.__init__)):
        return {}
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return {
        stars.get(parameter.kind, "") + name: parameter
        for name, parameter in inspect.signature(thing).parameters.items()
        if name != "self" and not name.startswith("_")
    }


def is_simple(value):
    if type(value) is tuple:
        return len(value) <= LONGEST_STATED_TUPLE and all(map(is_simple, value))
    return value is None or type(value) in (bool, int, float, str)


def default_fault(type_line, default):
    """What is wrong with the default in a line such as "float, default 25", if anything."""
    stated = re.search(r", default (.+)$", type_line)
    optional = type_line.endswith(", optional")
    if default is inspect.Parameter.empty:
        return "has no default" if stated or optional else None
    if not stated:
        # "optional" is numpydoc's word for a default that means "not given".
        says_enough = optional and (not is_simple(default) or default is None or default == ())
        return None if says_enough else f'should end in ", default {default!r}" or, for None, ", optional"'
    try:
        value = ast.literal_eval(stated[1].strip("`"))
    except (ValueError, SyntaxError):
        agrees = not is_simple(default)
    else:
        agrees = value == default and isinstance(value, bool) == isinstance(default, bool)
    return None if agrees else f"has the default {default!r}, not {stated[1]}"


def returns_something(thing):
    if not inspect.isroutine(thing) or not callable(thing):
        return False
    return inspect.signature(thing).return_annotation not in (None, "None")


def faults(thing, *, needs_examples=True):
    """Each way in which a docstring falls short."""
    with warnings.catch_warnings(action="error"):  # numpydoc only warns of a misspelt section.
        parsed = NumpyDocString(inspect.cleandoc(thing.__doc__ or ""))
    if not "".join(parsed["Summary"]).strip():
        yield "no summary"

    expected, documented = parameters(thing), []
    for entry in [*parsed["Parameters"], *parsed["Other Parameters"]]:
        for name in entry.name.replace("\\", "").split(", "):
            documented.append(name)
            if name not in expected:
                yield f"{name} is not a parameter"
            elif not "".join(entry.desc).strip():
                yield f"{name} has no description"
            elif name.startswith("*"):
                continue
            elif not entry.type or entry.type.startswith(("optional", "default")):
                yield f"{name} has no type"
            elif fault := default_fault(entry.type, expected[name].default):
                yield f"{name} {fault}"
    yield from (f"{name} is not documented" for name in expected if name not in documented)
    yield from (f"{name} is documented twice" for name in expected if documented.count(name) > 1)

    returned = [*parsed["Returns"], *parsed["Yields"]]
    if returns_something(thing) and not returned:
        yield "no Returns or Yields"
    if not all("".join(entry.desc).strip() for entry in returned):
        yield "what is returned has no description"
    examples = doctest.DocTestParser().get_examples("\n".join(parsed["Examples"]))
    if needs_examples and not examples:
        yield "no Examples"


def failures_of_examples(thing, name):
    """doctest's report on a docstring's examples, which start with no names defined. Empty if they pass."""
    test = doctest.DocTestParser().get_doctest(inspect.cleandoc(thing.__doc__), {}, name, None, None)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    report = []
    doctest.DocTestRunner(verbose=False, optionflags=flags).run(test, out=report.append)
    return "".join(report)


@pytest.mark.parametrize("name", EVERYTHING)
def test_the_docstring_agrees_with_the_signature(name):
    assert list(faults(EVERYTHING[name], needs_examples=name in EXPORTED)) == []


@pytest.mark.parametrize("name", [name for name, each in EVERYTHING.items() if ">>>" in (each.__doc__ or "")])
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    report = failures_of_examples(EVERYTHING[name], name)
    if missing := re.search(r"^ +pyaod.errors.MissingExtraError: (.*)", report, re.MULTILINE):
        pytest.skip(missing[1])
    if report:
        pytest.fail(report, pytrace=False)


SOUND = """Double a distance.

Parameters
----------
radius_km : float, default 25
    The distance.
label : str, optional
    Its name.

Returns
-------
float
    Twice the distance, in km.

Examples
--------
>>> 2 * 25
50
"""


def function_with(docstring):
    def double(radius_km: float = 25.0, label: str | None = None) -> float: ...

    double.__doc__ = docstring
    return double


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("label : str, optional\n    Its name.\n", "", "label is not documented"),
        ("default 25", "default 30", "radius_km has the default 25.0, not 30"),
        ("default 25", "default a few", "radius_km has the default 25.0, not a few"),
        ("float, default 25", "float, optional", "radius_km should end in"),
        ("str, optional", "str", "label should end in"),
        ("label : str, optional", "label", "label has no type"),
        ("    Its name.\n", "", "label has no description"),
        ("Its name.\n", "Its name.\nunit : str\n    Its unit.\n", "unit is not a parameter"),
        ("Returns\n-------", "Notes\n-----", "no Returns"),
        (">>> 2 * 25\n", "", "no Examples"),
    ],
)
def test_a_fault_in_a_docstring_would_be_found(old, new, fault):
    assert list(faults(function_with(SOUND))) == []
    (found,) = faults(function_with(SOUND.replace(old, new)))
    assert found.startswith(fault)


def test_a_wrong_example_would_be_found():
    assert failures_of_examples(function_with(SOUND), "double") == ""
    assert "Expected:\n    51" in failures_of_examples(function_with(SOUND.replace("50", "51")), "double")


def test_methods_and_properties_are_checked():
    names = {"pyaod.Scene.save", "pyaod.Scene.from_dataset", "pyaod.Scene.shape", "pyaod.cli.main"}
    assert names <= set(EVERYTHING)
