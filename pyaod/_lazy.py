"""Public names that are imported on first use."""

import sys
from collections.abc import Callable, Collection, Mapping
from importlib import import_module


def lazy_names(
    package: str, homes: Mapping[str, str], subpackages: Collection[str] = ()
) -> Callable[[str], object]:
    """Return a `__getattr__` for `package` that fetches each name of `homes` from its module."""

    def fetch(name: str) -> object:
        if name in subpackages:
            return import_module(f"{package}.{name}")
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(import_module(homes[name]), name)
        setattr(sys.modules[package], name, value)
        return value

    return fetch
