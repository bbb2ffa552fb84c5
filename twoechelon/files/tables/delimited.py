"""CSV and its kin: finding the separator, and refusing quotation marks that swallow rows."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator

from twoechelon.files.tables import numbers, sheets
from twoechelon.files.tables.sheets import Header, Row, Scorer, Sheet
from twoechelon.model.errors import InputError

_DELIMITERS = ",;\t|"
START = 1_000_000  # characters, in which the header is looked for


def read(content: str, score: Scorer) -> Sheet:
    delimiter, header = find_layout(content[:START], score)
    known: dict[str, str] = {}  # most cells repeat, and can share one string
    found = checked_rows(io.StringIO(content, newline=""), delimiter, header.position)
    rows = [[known.setdefault(cell, cell) for cell in row] for row in found]
    return Sheet(rows, header.position, [], delimiter)


def find_layout(start: str, score: Scorer) -> tuple[str, Header]:
    """Return the separator with which a row names the most keys, and that row."""
    found = {}
    for delimiter in _DELIMITERS:
        rows = csv.reader(io.StringIO(start, newline=""), _dialect(delimiter))
        found[delimiter] = sheets.find_header(_until_damage(rows), score)
    delimiter = max(found, key=lambda delimiter: found[delimiter].score)
    if found[delimiter].score < sheets.FEWEST_KEYS:
        raise sheets.no_header(found.values())
    return delimiter, found[delimiter]


def row_at(start: str, delimiter: str, position: int) -> Row:
    rows = csv.reader(io.StringIO(start, newline=""), _dialect(delimiter))
    return next(itertools.islice(rows, position, None))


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
    try:
        yield from rows
    except csv.Error:
        return


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    """Say whether a cell runs over a line's end, and has a row's worth of cells with numbers."""
    if "\n" not in cell and "\r" not in cell:
        return False
    pieces = [piece for line in cell.splitlines() for piece in line.split(delimiter)]
    return (
        delimiter in cell
        and 2 * len(pieces) > width + 2
        and any(map(numbers.is_number, pieces[1:]))
    )


def _stray_quote(row: int) -> InputError:
    return InputError(
        f'row {row} has a quotation mark (") that is never closed in that row, so it would '
        "swallow the rows below. Remove it."
    )
