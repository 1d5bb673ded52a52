"""From what a user names (files, folders, patterns, archives) to the files that readers take."""

import glob
import os
from collections.abc import Iterable

from pyaod._files import PathLike
from pyaod._guesses import report_guess
from pyaod.errors import InputError
from pyaod.io._archives import is_companion, unpack
from pyaod.io._joined import split_joined


def list_files(paths: PathLike | Iterable[PathLike]) -> list[PathLike]:
    """Each file once. A year of files is more than a command line holds, so a folder or pattern will do."""
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    found: dict[str, PathLike] = {}
    for path in given:
        for file in _matches(path):
            found.setdefault(os.path.realpath(file), file)
    return list(found.values())


def _matches(path: PathLike) -> list[PathLike]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a file is given by its path, not as {type(path).__name__}")
    # After NAME= or within quotes, the shell leaves patterns and ~ alone.
    text = os.fspath(path) if os.path.lexists(path) else os.path.expanduser(path)
    if os.path.exists(path) and not os.path.isdir(path):
        return [path]
    if os.path.isfile(text):
        return [text]
    if not os.path.isdir(text):
        # What does not exist is left for its reader to refuse.
        return _data_files(text) or [path]
    # Archives keep a folder for each year and day. A folder that has files may also hold unrelated folders.
    folder = glob.escape(text)
    if files := _data_files(os.path.join(folder, "*")):
        if next(glob.iglob(os.path.join(folder, "*", "*")), None):
            everything = os.path.join(text, "**")
            report_guess(path, f"the folders within it are not read; for them too, give '{everything}'")
        return files
    if files := _data_files(os.path.join(folder, "**")):
        return files
    raise InputError(f"{path}: is a folder that holds no data file")


def _data_files(pattern: str) -> list[PathLike]:
    found = sorted(glob.glob(pattern, recursive=True))
    return [file for file in found if os.path.isfile(file) and not is_companion(os.path.basename(file))]


def split_variable(source: PathLike) -> tuple[str, str | None]:
    """FILE or FILE:VARIABLE. A file's own name may hold a colon."""
    path, _, name = (text := os.fspath(source)).rpartition(":")
    return (text, None) if os.path.exists(text) or not path or os.sep in name else (path, name)


def unwrap(path: PathLike) -> list[PathLike]:
    """The members of an archive, and the parts of tables that were joined end to end."""
    return [part for member in unpack(path) for part in split_joined(member)]
