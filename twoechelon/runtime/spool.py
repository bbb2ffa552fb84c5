"""Lists that wait on disk, so that memory does not grow with a catalogue."""

import pickle
from array import array
from collections.abc import Iterator, Sequence
from typing import Generic, TypeVar

from twoechelon.runtime.journal import Journal

Entry = TypeVar("Entry")


class Spool(Generic[Entry]):
    """It can be read again and again. Many share the file of one journal that is thrown away."""

    def __init__(self, scratch: Journal) -> None:
        self._scratch, self._starts, self._count = scratch, array("q"), 0

    def extend(self, entries: Sequence[Entry]) -> None:
        if entries:
            self._starts.append(self._scratch.append(pickle.dumps(entries)))
            self._count += len(entries)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Entry]:
        for start in self._starts:
            self._scratch.file.seek(start)
            yield from pickle.load(self._scratch.file)
