"""The public interface as facts. `python -m tests.release.interface` records those of a new release.

A record has a line for each thing that a program can name: `thing :: fact | fact`. Later code is compatible
if it has every fact, and asks for nothing new. So facts say what is allowed, never what is forbidden.
"""

import dataclasses
import inspect
import io
import re
from collections.abc import Mapping
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path
from unittest import mock

import numpy as np
import typer.main

import pyaod
from pyaod.cli import main
from tests.release import HERE

PACKAGES = ("retrieval", "simulation", "io", "optics", "validation", "fusion", "imputation", "plot")
# The public names of a module; None for its __all__.
MODULES = {
    "pyaod": None,
    **{f"pyaod.{package}": None for package in PACKAGES},
    "pyaod.cli": ["main"],
    "pyaod.errors": ["InputError", "MissingExtraError"],
    "pyaod.interpolation": ["interpolate"],
    "pyaod.scene": ["Scene"],
}
PROTOCOL_METHODS = ("__call__", "__contains__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__")


def value_facts(label, value):
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        return [fact for name in names for fact in value_facts(f"{label}.{name}", getattr(value, name))]
    if inspect.isfunction(value):
        return []  # a callback that does nothing, whose name is private
    return [f"{label} {value.tolist() if isinstance(value, np.ndarray | np.generic) else value!r}"]


def describe_parameters(path, function, bound=False):
    fields = dataclasses.fields(function) if dataclasses.is_dataclass(function) else ()
    factories = {field.name: field.default_factory for field in fields}
    entries = {}
    for position, parameter in enumerate(list(inspect.signature(function).parameters.values())[bound:]):
        name, kind = parameter.name, parameter.kind
        if kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            entries[f"{path}({'*' if kind == parameter.VAR_POSITIONAL else '**'})"] = ["optional"]
        elif not name.startswith("_"):
            facts = entries[f"{path}({name})"] = []
            if kind != parameter.KEYWORD_ONLY:
                facts.append(f"position {position}")
            if kind != parameter.POSITIONAL_ONLY:
                facts.append("by name")
            if parameter.default is not parameter.empty:
                factory = factories.get(name, dataclasses.MISSING)
                default = parameter.default if factory is dataclasses.MISSING else factory()
                facts += ["optional", *value_facts("default", default)]
    return entries


def describe_members(path, cls, instance=None):
    own = [base for base in reversed(cls.__mro__) if base.__module__.partition(".")[0] != "builtins"]
    members = dict.fromkeys(getattr(instance, "__dict__", ()))
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    members |= dict.fromkeys(fields)
    for base in own:
        members |= vars(base)
    entries = {}
    for name, member in sorted(members.items()):
        if name.startswith("_") and name not in PROTOCOL_METHODS:
            continue
        key = f"{path}.{name}"
        if isinstance(member, classmethod | staticmethod):
            entries |= {key: ["method", "on the class"]} | describe_parameters(key, getattr(cls, name))
        elif inspect.isfunction(member) and name not in fields:
            entries |= {key: ["method"]} | describe_parameters(key, member, bound=True)
        else:
            entries[key] = ["attribute", *["field"] * (name in fields)]
            if name in getattr(cls, "_fields", ()):
                entries[key].append(f"item {cls._fields.index(name)} of {len(cls._fields)}")
    return entries


def describe_object(path, thing, instance=None):
    if inspect.isclass(thing):
        bases = [f"base {base.__name__}" for base in thing.__mro__[1:] if issubclass(base, Exception)]
        takes_own = inspect.isfunction(thing.__init__) or inspect.isfunction(thing.__new__)
        parameters = describe_parameters(path, thing) if takes_own else {}
        return {path: ["class", *bases]} | parameters | describe_members(path, thing, instance)
    if callable(thing):
        return {path: ["function"]} | describe_parameters(path, thing)
    if isinstance(thing, Mapping):
        return {path: ["mapping"]} | {f"{path}[{key}]": value_facts("value", thing[key]) for key in thing}
    return {path: [type(thing).__name__]}


def describe_python(compact=False):
    """If `compact`, an object that has several paths is described at the first alone."""
    from pyaod.fusion import Covariance, Kriging, krige_nearest

    stations = [0, 1, 2], [0, 1, 0], [0.1, 0.2, 0.4], Covariance(sill=1, range_parameter=100)
    kriging = Kriging(*stations)
    # These classes get their attributes in __init__.
    instances = {pyaod.Table: pyaod.open_table("modis"), Kriging: kriging, pyaod.Profile: pyaod.Profile()}
    entries, paths = {}, {}
    for module_name, names in MODULES.items():
        module = import_module(module_name)
        for name in sorted(names or module.__all__):
            if not hasattr(module, name):
                continue
            path, thing = f"{module_name}.{name}", getattr(module, name)
            earlier = paths.setdefault(id(thing), [])
            if not (compact and earlier):
                entries |= describe_object(path, thing, instances.get(thing) if callable(thing) else None)
            entries[path] = [*entries.get(path, ()), *(f"same as {other}" for other in earlier)]
            earlier.append(path)
    # What these return has no public class.
    entries |= describe_members("pyaod.fusion.Kriging.predict->", type(kriging.predict([1], [0])))
    entries |= describe_members("pyaod.fusion.krige_nearest->", type(krige_nearest(*stations, [1], [0])))
    return entries


def command_tree():
    """The commands that `main` hands to Typer, wherever they are defined."""
    built, build = [], typer.main.get_command

    def build_and_keep(app):
        built.append(build(app))
        return built[-1]

    with mock.patch("typer.main.get_command", build_and_keep), redirect_stdout(io.StringIO()):
        main(["--help"])
    return built[-1]


def describe_command(path, command):
    entries, position = {f"$ {path}": ["command"]}, 0
    for parameter in command.params:
        is_argument = parameter.param_type_name == "argument"
        is_switch = not is_argument and (parameter.is_flag or parameter.count)
        facts = ["switch" if is_switch else f"takes {max(parameter.nargs, 1)}"]
        if parameter.multiple or parameter.nargs == -1:
            facts.append("repeats")
        if not parameter.required:
            facts += ["optional", *value_facts("default", parameter.default)]
        if is_argument:
            position += 1
            entries[f"$ {path}(argument {position})"] = facts
            continue
        for flag in parameter.opts:
            others = [f"same as {other}" for other in parameter.opts if other != flag]
            entries[f"$ {path}({flag})"] = facts + others
        for flag in parameter.secondary_opts:
            entries[f"$ {path}({flag})"] = ["optional", *(f"undoes {other}" for other in parameter.opts)]
    if hasattr(command, "list_commands"):
        for name in command.list_commands(None):
            entries |= describe_command(f"{path} {name}", command.get_command(None, name))
    return entries


def installed_header():
    return Path(pyaod.config()["cflags"][0].removeprefix("-I"), "pyaod.h").read_text()


def describe_header(header):
    def tidy(text):
        return re.sub(r" ?(\*+) ?", r" \1", " ".join(text.split()))

    code = re.sub(r"/\*.*?\*/|//[^\n]*", " ", header, flags=re.DOTALL)
    entries = {}
    for name, value in re.findall(r"^#define (PYAOD_\w+) +(\S.*)", code, re.MULTILINE):
        if name == "PYAOD_INTERFACE_VERSION":
            entries[name] = [f"at least {version + 1}" for version in range(int(value))]
        elif name != "PYAOD_API":
            entries[name] = [f"constant {tidy(value)}"]
    code = re.sub(r"^#.*", "", code, flags=re.MULTILINE)
    for body, name in re.findall(r"typedef enum\s*\w*\s*\{(.*?)\}\s*(\w+);", code, re.DOTALL):
        entries[name] = ["enum"]
        for member, value in re.findall(r"(\w+)\s*=\s*([^,\s]+)", body):
            entries[member] = [f"constant {value}", f"in {name}"]
    for name in re.findall(r"typedef struct \w+ (\w+);", code):
        entries[name] = ["handle"]
    for body, name in re.findall(r"typedef struct\s*\w*\s*\{(.*?)\}\s*(\w+);", code, re.DOTALL):
        # One fact, since even a field at the end changes the size.
        entries[name] = [f"struct {{ {tidy(body)} }}"]
    for returns, name, parameters in re.findall(r"typedef (\w+) \(\*(\w+)\)\(([^;]*)\);", code):
        entries[name] = ["callback", f"returns {returns}", f"takes ({tidy(parameters)})"]
    for returns, name, parameters in re.findall(r"PYAOD_API\s([^;(]*?)(\w+)\(([^;]*)\);", code):
        entries[name] = ["function", f"returns {tidy(returns)}", f"takes ({tidy(parameters)})"]
    if missed := set(re.findall(r"\bpyaod_\w+", code, re.IGNORECASE)) - {"PYAOD_API", *entries}:
        raise ValueError(f"pyaod.h declares {', '.join(sorted(missed))} in a way that is not understood here")
    return {f"C {name}": facts for name, facts in entries.items()}


def describe(compact=False):
    commands = describe_command("pyaod", command_tree())
    return describe_python(compact) | commands | describe_header(installed_header())


def read(path):
    lines = (line.partition(" :: ") for line in path.read_text().splitlines())
    return {key: facts.split(" | ") for key, _, facts in lines}


def incompatibilities(promised, found):
    """A line for each way in which a program written for `promised` could fail with `found`."""
    faults = []
    for key, facts in promised.items():
        if key not in found:
            faults.append(f"{key} is gone")
        elif lost := [fact for fact in facts if fact not in found[key]]:
            faults.append(f"{key} was [{' | '.join(lost)}], and is [{' | '.join(found[key])}]")
    for key, facts in found.items():
        owner, is_parameter, _ = key.partition("(")
        is_described = owner in promised and not promised[owner][0].startswith("same as")
        if is_parameter and is_described and key not in promised and "optional" not in facts:
            faults.append(f"{key} is new, and required")
    return faults


if __name__ == "__main__":
    record = HERE / pyaod.__version__ / "interface.txt"
    text = "".join(f"{key} :: {' | '.join(facts)}\n" for key, facts in describe(compact=True).items())
    record.parent.mkdir(exist_ok=True)
    with record.open("x") as file:  # a release's record is never replaced
        file.write(text)
    print(f"Wrote {record}")
