"""A cache of machine code that cannot be stale.

Numba notices a change only in a function's own file, although the code and constants that it uses
from other files are compiled into it. Here a cached file is named after a hash of the function's
module and of all that this imports from the project, however indirectly.
"""

import ast
import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

_DIGITS = 16  # of the hash in a file's name: 64 bits do not collide by chance


class SourceCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, keyed on all compiled source. A damaged file is compiled again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._digest = _digest(Path(function.__code__.co_filename), function.__module__)
        self._stem = self._impl.filename_base.rpartition("-")[0]  # without the line number
        name = f"{self._impl.filename_base}.{self._digest}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, self._digest)
        self._index = Path(self.cache_path, f"{name}.nbi")

    @property
    def is_filled(self) -> bool:
        return self._index.exists()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, code: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that cannot be replaced
            super().save_overload(signature, code)
            for path in Path(self.cache_path).glob(f"{self._stem}-*.nb[ic]"):
                if self._digest not in path.name:
                    path.unlink()


@cache
def _digest(file: Path, module: str) -> str:
    """Return a hash of a module's source, and of every module beside it that it relies on."""
    root = file.parents[module.count(".")]
    found, pending = set[Path](), [file]
    while pending:
        if (path := pending.pop()) not in found:
            found.add(path)
            pending += _imported_files(path, root)
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in found)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:_DIGITS]


@cache
def _imported_files(file: Path, root: Path) -> tuple[Path, ...]:
    """Return the files that one imports from its own package and from `twoechelon`."""
    folders = {"twoechelon": Path(__file__).parents[2]}
    if file.is_relative_to(root):
        folders[file.relative_to(root).parts[0]] = root
    paths = [
        folders[parts[0]].joinpath(*parts)
        for parts in (name.split(".") for name in _imported_names(file))
        if parts[0] in folders
    ]
    candidates = (form for p in paths for form in (p.with_suffix(".py"), p / "__init__.py"))
    return tuple(path for path in candidates if path.is_file())


def _imported_names(file: Path) -> Iterator[str]:
    """Yield every dotted name that may be an imported module. Lint bans relative imports."""
    for node in ast.parse(file.read_bytes()).body:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
