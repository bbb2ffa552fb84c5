"""The one reader of tables, for every format and every kind of file."""

import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from twoechelon.files import delimited, encodings, markup, sources, workbooks
from twoechelon.files.options import ReadingOptions
from twoechelon.files.sources import File
from twoechelon.files.table import Scorer, Table
from twoechelon.model.errors import InputError
from twoechelon.model.remarks import Log


class Source(NamedTuple):
    """What a user gave. With a `content` of bytes or a DataFrame, the path only names it."""

    path: Path
    content: Any = None


def sources_of(given: Any, name: str) -> list[Source]:
    """Return each file and each DataFrame that the argument of this name stands for."""
    if given is None:
        return []
    each = list(given) if isinstance(given, list | tuple) else [given]
    if not each:
        raise InputError(f"{name} is an empty list. Give a file or a DataFrame.")
    found: dict[Path, Any] = {}
    for number, table in enumerate(each, start=1):
        if isinstance(table, str | os.PathLike):
            found |= dict.fromkeys(_expanded(Path(table)))
        elif hasattr(table, "itertuples"):
            found[Path(f"{name} {number}" if len(each) > 1 else name)] = table
        else:
            raise InputError(f"{name} is a {type(table).__name__}. Give a file or a DataFrame.")
    return [Source(path, content) for path, content in found.items()]


def _expanded(pattern: Path) -> list[Path]:
    """Expand wildcards, as not every shell does. A file that has such a name is itself."""
    if pattern.is_dir() and (parts := sorted(pattern.rglob("*.parquet"))):  # one table, partitioned
        return parts
    matches = [] if pattern.exists() else glob.glob(str(pattern), recursive=True)  # noqa: PTH207
    paths = sorted(path for path in map(Path, matches) if not path.name.startswith("~$"))
    return paths or [pattern]


@contextmanager
def at(place: object) -> Iterator[None]:
    """Give this place to any fault that names none."""
    try:
        yield
    except InputError as error:
        faults = (fault._replace(place=fault.place or str(place)) for fault in error.faults)
        raise InputError(*faults) from None


def tables(
    source: Source, score: Scorer, options: ReadingOptions, log: Log, whole: bool = False
) -> Iterator[Table]:
    """Yield a source's table, or each of a zip's. Its header is the row with the best `score`.

    A table that is wanted `whole` has all its `rows` in memory, and needs no pandas if it is text.
    Any other may be of any size, and has only `lots`, which last until the next is yielded.
    """
    with at(source.path):
        if hasattr(source.content, "itertuples"):
            from twoechelon.files import frames

            table = frames.of_frame(source.content)
            yield (frames.loaded(table) if whole else table)._replace(name=str(source.path))
            return
        with sources.files_of(source.path, source.content) as files:
            for file in files:
                with at(file.name):
                    table = _read(file, score, options, log.about(file.name), whole)
                yield table._replace(name=file.name)


def _read(file: File, score: Scorer, options: ReadingOptions, log: Log, whole: bool) -> Table:
    """The content shows the format, whatever the file's name."""
    start = file.start()
    if not start.strip():
        raise InputError("it is empty. Give a file with a header, and rows under it.")
    if workbooks.is_workbook(start):
        return workbooks.read(file.content(), score, options.sheets, log)
    is_parquet = start.startswith(b"PAR1") and not start[:100].isascii()
    if not is_parquet and (whole or markup.is_markup(start.decode("utf-8-sig", "replace"))):
        content, encoding = encodings.decode(file.content(), options.encoding, log)
        parse = markup.read if markup.is_markup(content) else delimited.read
        return parse(content, score)._replace(encoding=encoding)

    from twoechelon.files import frames

    if not is_parquet:
        return frames.of_text(file, score, options.encoding, log)
    table = frames.of_parquet(file)
    return frames.loaded(table) if whole else table
