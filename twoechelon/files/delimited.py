"""CSV and its kin, in and out: the separator, and quotation marks that swallow rows."""

import csv
import io
from collections.abc import Iterable, Iterator
from contextlib import suppress

from twoechelon.files import numbers, table
from twoechelon.files.table import Header, Row, Scorer, Table, as_text, from_text
from twoechelon.model.errors import InputError

_DELIMITERS = ",;\t|"
START = 1_000_000  # characters, in which the header is looked for


def read(content: str, score: Scorer) -> Table:
    delimiter, header = find_layout(content[:START], score)
    known: dict[str, str] = {}  # most cells repeat, and can share one string
    found = checked_rows(io.StringIO(content, newline=""), delimiter, header.position)
    rows = [[known.setdefault(cell, cell) for cell in row] for row in found]
    return Table(rows[header.position], header.position, rows, delimiter=delimiter)


def find_layout(start: str, score: Scorer) -> tuple[str, Header]:
    """Return the separator with which a row names the most keys, and that row."""
    found = {}
    for delimiter in _DELIMITERS:
        rows = csv.reader(io.StringIO(start, newline=""), _dialect(delimiter))
        found[delimiter] = table.find_header(_until_damage(rows), score)
    best = table.best_header(found.values())
    return next(pair for pair in found.items() if pair[1] is best)


def checked_rows(lines: Iterable[str], delimiter: str, header: int) -> Iterator[Row]:
    """Yield the rows. A cell may have several lines, but not ones that are rows themselves."""
    number, width = 0, 0
    try:
        for number, row in enumerate(csv.reader(lines, _dialect(delimiter)), start=1):
            width = len(row) if number == header + 1 else width
            if width and any(_holds_rows(cell, delimiter, width) for cell in row):
                raise _stray_quote(number)
            yield row
    except csv.Error:
        raise _stray_quote(number + 1) from None


def _dialect(separator: str) -> type[csv.Dialect]:
    class Spaced(csv.excel):
        delimiter, skipinitialspace = separator, True

    return Spaced


def _until_damage(rows: Iterator[Row]) -> Iterator[Row]:
    with suppress(csv.Error):
        yield from rows


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    """Say whether a cell runs over a line's end, and has a row's worth of cells with numbers."""
    if "\n" not in cell and "\r" not in cell:
        return False
    pieces = [piece for line in cell.splitlines() for piece in line.split(delimiter)]
    is_wide = delimiter in cell and 2 * len(pieces) > width + 2
    return is_wide and any(map(numbers.is_number, pieces[1:]))


def _stray_quote(row: int) -> InputError:
    return InputError(
        f'row {row} has a quotation mark (") that is never closed in that row, so it would '
        "swallow the rows below. Remove it."
    )


def content(
    rows: Iterable[Row], delimiter: str = ",", encoding: str = "", mark: str = "."
) -> bytes:
    """Return the file. UTF-8 gets a byte-order mark where Excel needs one."""
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter).writerows([_text(c, mark) for c in row] for row in rows)
    text = buffer.getvalue()
    if encoding not in ("", "utf-8"):
        with suppress(UnicodeError):  # a name from another file may not fit this one's code page
            return text.encode(encoding)
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _text(cell: object, mark: str) -> str:
    if isinstance(cell, float):
        text = repr(cell)
        if len(text.partition(".")[2]) == 3:  # 1.250 could be read as 1250
            text += "0"
        return text.replace(".", mark)
    text = str(cell)
    return text if numbers.is_number(text) or text.strip() == "-" else as_text(from_text(text))
