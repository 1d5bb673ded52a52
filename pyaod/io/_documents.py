"""TOML and JSON files, within limits."""

import json
import re
import tomllib
from typing import Any

from pyaod import _limits as limits
from pyaod._files import PathLike
from pyaod.errors import InputError
from pyaod.io._text import is_text, read_document

# tomllib takes time as the square of a key's parts.
_DOTTED_KEY = re.compile(
    rf"^(?:[^.=#\n]*\.){{{limits.NESTING.most + 1}}}[^=\n]*=|^\s*\[(?:[^.,\n]*\.){{99}}", re.M
)


def read_toml(path: PathLike) -> dict[str, Any]:
    if not is_text(path):
        raise InputError(f"{path}: is not valid TOML (it is not text)")
    text = read_document(path, limits.OPTIONS_LENGTH)
    try:
        if _DOTTED_KEY.search(text):
            raise RecursionError
        return _checked(tomllib.loads(text), path)
    except RecursionError:
        limits.NESTING.check(float("inf"), path)
        raise
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: is not valid TOML ({error})") from None


def read_json(path: PathLike) -> Any:
    """None for a file that is not text."""
    if not is_text(path):
        return None
    text = read_document(path)
    try:
        content = json.loads(text)
    except RecursionError:
        limits.NESTING.check(float("inf"), path)
        raise
    except ValueError as error:
        raise InputError(f"{path}: is not valid JSON ({error})") from None
    return _checked(content, path)


def _checked(content: Any, path: PathLike) -> Any:
    level, depth = [content], 0
    while level := [each for each in level if isinstance(each, dict | list)]:
        depth += 1
        limits.NESTING.check(depth, path)
        level = [inner for each in level for inner in (each.values() if isinstance(each, dict) else each)]
    return content
