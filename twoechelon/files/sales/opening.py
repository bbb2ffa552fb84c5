"""A file of sales as its header and lots of rows. Large text files go to pandas' parser."""

import codecs
import gzip
import io
import re
import warnings
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple, cast

import pandas as pd

from twoechelon.files.tables import delimited, loading, markup, text, workbooks
from twoechelon.files.tables.hints import Hints
from twoechelon.files.tables.sheets import Row, Scorer
from twoechelon.model import limits
from twoechelon.model.errors import InputError

_BLOCK = 2**22  # bytes read at a time
_CELLS = 2_000_000  # in one lot of rows: about 100 MB while it is parsed


class Rows(NamedTuple):
    """Each lot has a column for each position in `head`, and its rows' numbers as its index."""

    head: Row
    lots: Iterator[pd.DataFrame]
    notes: list[str]
    delimiter: str = ""


class _Survey(NamedTuple):
    start: bytes
    sample: bytes  # the start, and the first block that is not UTF-8
    lines: int


def read(path: Path, score: Scorer, hints: Hints) -> Rows:
    with _opened(path) as file:
        start = file.read(_BLOCK)
    if not start.strip():
        raise InputError("it is empty. Give a file with a row for each sale or daily total.")
    if workbooks.is_workbook(start) or markup.is_markup(start.decode("utf-8-sig", "replace")):
        sheet = loading.sheet(text.load(path), score, hints)
        head, first = sheet.rows[sheet.header], sheet.header + 1
        cells = pd.DataFrame(
            sheet.rows[first:], range(first + 1, len(sheet.rows) + 1), dtype=object
        )
        return Rows(head, iter([cells.reindex(columns=range(len(head)))]), sheet.notes)
    survey = _survey(path)
    encoding = text.encoding_of(survey.sample, hints.encoding)
    content = survey.start[: delimited.START].decode(encoding, "replace").lstrip("\ufeff")
    if "\0" in content.rstrip("\0"):
        raise InputError("it is not a text file. Save it again as CSV, TSV or XLSX.")
    delimiter, header = delimited.find_layout(content, score)
    head = delimited.row_at(content, delimiter, header.position)
    lots = _lots(path, encoding, delimiter, header.position, len(head), survey.lines)
    return Rows(head, lots, text.encoding_notes(encoding, hints.encoding), delimiter)


@contextmanager
def _opened(path: Path) -> Iterator[IO[bytes]]:
    try:
        with path.open("rb") as file:
            packed = file.peek(2).startswith(b"\x1f\x8b")
            yield cast(IO[bytes], gzip.GzipFile(fileobj=file)) if packed else file
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError("it is a damaged or unfinished gzip file. Pack it again.") from None
    except OSError as error:
        raise text.unreadable(error) from None


def _survey(path: Path) -> _Survey:
    """Go through the bytes once, to refuse a file past the limits before any row is parsed."""
    start, foreign, size, lines, last = b"", b"", 0, 0, b""
    decoder = codecs.getincrementaldecoder("utf-8")()
    with _opened(path) as file:
        while block := file.read(_BLOCK):
            start, size, last = start or block, size + len(block), block
            lines += block.count(b"\n") or block.count(b"\r")
            if max(size, path.stat().st_size) > limits.SALES_BYTES or lines > limits.SALES_ROWS + 1:
                raise too_large()
            try:
                if not (foreign or block.isascii()):
                    decoder.decode(block)
            except UnicodeError:
                foreign = block
    whole_lines = start if size == len(start) else start[: start.rfind(b"\n") + 1]
    unfinished = not last.rstrip(b"\0").endswith((b"\n", b"\r"))
    return _Survey(start, whole_lines + foreign, lines + unfinished)


def too_large() -> InputError:
    return InputError(
        f"it is over the limit of {limits.SALES_ROWS:,} rows, or {limits.SALES_BYTES // 10**9} GB "
        "unpacked. Split it by item, or add it up by day."
    )


def _lots(
    path: Path, encoding: str, delimiter: str, header: int, width: int, lines: int
) -> Iterator[pd.DataFrame]:
    """Yield the rows under the header, and refuse any that a stray separator or quote has moved."""
    rows = header + 1
    try:
        with _opened(path) as file, warnings.catch_warnings(action="ignore"):
            for lot in pd.read_csv(
                file,
                sep=delimiter,
                encoding=encoding,
                skiprows=rows,
                names=range(width + 1),
                index_col=False,
                dtype=object,  # categories would be quicker, but pandas makes 007 a 7 in them
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                chunksize=_CELLS // width + 1,
                low_memory=False,
            ):
                lot.index, rows = pd.RangeIndex(rows + 1, rows + 1 + len(lot)), rows + len(lot)
                if any(extra := lot[width].to_numpy()):
                    raise _too_wide(lot.index[int(extra.astype(bool).argmax())])
                yield lot
        if rows < lines:  # some cell has several lines
            _check_quotes(path, encoding, delimiter, header)
    except UnicodeError:
        raise text.undecodable(encoding) from None
    except pd.errors.ParserError as error:
        _check_quotes(path, encoding, delimiter, header)
        if line := re.search(r"fields in line (\d+)", str(error)):
            raise _too_wide(int(line[1])) from None
        raise InputError(
            f'a quotation mark (") after row {rows} is never closed. Remove it.'
        ) from None


def _too_wide(row: int) -> InputError:
    return InputError(
        f"row {row} has more cells than the header. Put quotation marks around any value that "
        "holds the separator."
    )


def _check_quotes(path: Path, encoding: str, delimiter: str, header: int) -> None:
    with _opened(path) as file:
        lines = io.TextIOWrapper(file, encoding, "replace", newline="")
        deque(delimited.checked_rows(lines, delimiter, header), maxlen=0)
