"""Finished items, saved as they come so that an interrupted run can go on.

Each line holds a key and an item's outcome as JSON. The key is a hash of the item, the options and
this program's source, so a change to any of them makes the item be computed again.
"""

import hashlib
import json
import tempfile
import weakref
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO, Any

import numpy as np

from twoechelon.runtime.installation import PACKAGES, ROOT

_PLAIN = {str, int, float, bool, type(None)}


@cache
def _program() -> bytes:
    paths = (path for package in PACKAGES for path in sorted((ROOT / package).rglob("*.py")))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()


def key_of(*parts: object) -> str:
    return hashlib.sha256(_program() + _content(parts)).hexdigest()


def _content(value: object) -> bytes:
    """Spell out all of a value: an array's `repr` would leave most of it out."""
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}".encode() + value.tobytes()
    if isinstance(value, dict):
        return ascii(list(value)).encode() + _content(list(value.values()))
    if isinstance(value, tuple | list):
        parts = [ascii(x).encode() if type(x) in _PLAIN else _content(x) for x in value]
        return b"(" + b",".join(parts) + b")"
    return ascii(value).encode()


class Journal:
    """The journal at `path`, or one that is thrown away. Only lines' positions are in memory."""

    def __init__(self, path: Path | None = None) -> None:
        self.file = file = path.open("a+b") if path else tempfile.TemporaryFile()  # noqa: SIM115
        self.path, self.positions, end = path or Path(tempfile.gettempdir()), {}, 0
        weakref.finalize(self, _close, file)
        file.seek(0)
        for line in file:
            with suppress(ValueError, KeyError, TypeError):  # cut short by a crash or a full disk
                self.positions[json.loads(line)["key"]] = end
            end += len(line)
        if end and not line.endswith(b"\n"):
            file.write(b"\n")

    def __contains__(self, key: str) -> bool:
        return key in self.positions

    def __getitem__(self, key: str) -> Any:
        self.file.seek(self.positions[key])
        return json.loads(self.file.readline())["outcome"]

    def __setitem__(self, key: str, outcome: object) -> None:
        line = json.dumps({"key": key, "outcome": outcome}).encode() + b"\n"
        self.positions[key] = self.append(line)

    def append(self, data: bytes) -> int:
        """Write at the end of the file, and return the position."""
        try:
            position = self.file.seek(0, 2)
            self.file.write(data)
            self.file.flush()
        except OSError as error:  # that of a full disk names no file
            raise OSError(error.errno, error.strerror, str(self.path)) from None
        return position


def _close(file: IO[bytes]) -> None:
    with suppress(OSError):  # it would only repeat a failed write, without the file's name
        file.close()
