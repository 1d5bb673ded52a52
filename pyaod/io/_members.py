"""Files that were taken out of another, and last as long as something refers to them."""

import shutil
import tempfile
import weakref
from pathlib import Path


class Scratch:
    """A private temporary folder. Its files are numbered, so no name from an input becomes a path."""

    def __init__(self) -> None:
        self._folder, self._count = Path(tempfile.mkdtemp(prefix="pyaod-")), 0
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)

    def new_member(self, label: str, name: str) -> "Member":
        self._count += 1
        return Member(self._folder / str(self._count), label, name, self)


class Member:
    """Opens as its temporary file, and prints as `label`. `name` may hold a date or a product's name."""

    def __init__(self, path: Path, label: str, name: str, scratch: Scratch) -> None:
        self._path, self._scratch = path, scratch
        self._label, self.name = _printable(label), _printable(name)

    def __fspath__(self) -> str:
        return str(self._path)

    def __str__(self) -> str:
        return self._label


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text[-400:])
