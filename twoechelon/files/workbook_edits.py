"""Workbooks out: a new one from rows, or a user's with some cells changed."""

import io
import itertools
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from twoechelon.files import output
from twoechelon.files.table import Row, Table
from twoechelon.model.errors import listed, printable

Cells = Mapping[tuple[int, int], object]  # by row and column, from 0

_WIDTH = 16  # characters in a column: enough for the longest key
_WIDE = {"description": 36, "supplier": 24, "site": 24, "reason": 80, "action": 120}
_SHEET_ROWS = 2**20 - 1  # that Excel shows under a header
_CELLS_NAMED = 5
# What openpyxl may drop, and how it shows in the name or the XML of a workbook's parts.
_CONTENT = {
    "charts": rb"^xl/charts/chart(?:Ex)?\d",
    "pictures": rb"^xl/media/",
    "shapes and text boxes": rb"<(?:xdr:)?(?:sp|cxnSp)[ >]",
    "slicers and timelines": rb"^xl/(?:slicers|timelines)/",
    "sparklines": rb":sparklineGroup[ >]",
    "newer conditional formats": rb"x14:conditionalFormatting[ >]",
    "newer data validations": rb"x14:dataValidation[ >]",
    "threaded comments": rb"^xl/threadedComments/",
    "queries and data connections": rb"^xl/(?:connections|queryTables/|model/)",
    "pivot tables": rb"^xl/pivotTables/",
    "controls and embedded objects": rb"^xl/(?:ctrlProps|activeX|embeddings)/",
    "macros": rb"^xl/vbaProject\.bin",
}


def new(rows: Iterable[Row]) -> bytes:
    from openpyxl import Workbook

    book = Workbook()
    page: Any = book.worksheets[0]
    for row, cells in enumerate(rows):
        for column, value in enumerate(cells):
            _put(page.cell(row + 1, column + 1), value)
    for first, *_ in page.iter_cols(max_row=1):
        page.column_dimensions[first.column_letter].width = _WIDTH
    return _saved(book)


def save(path: Path, tables: Mapping[str, tuple[Sequence[str], Iterable[Row]]]) -> None:
    """Write a sheet for each table's header and rows, and more for a table that is too long."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(value: object) -> object:
        if not isinstance(value, str) or (value[:1].isalnum() and value.isprintable()):
            return value
        _put(text := WriteOnlyCell(page), printable(value))
        return text

    book = Workbook(write_only=True)
    for name, (header, rows) in tables.items():
        for count, row in enumerate(itertools.chain([header], rows)):
            if count == 0 or (count > _SHEET_ROWS and count % _SHEET_ROWS == 1):
                page = book.create_sheet(f"{name} {count // _SHEET_ROWS + 1}" if count else name)
                page.freeze_panes = "A2"
                for column, key in enumerate(header, start=1):
                    page.column_dimensions[get_column_letter(column)].width = _WIDE.get(key, _WIDTH)
                if count:
                    page.append(header)
            page.append(list(map(cell, row)))
    with output.naming(path):
        book.save(path)


def changed(
    data: bytes, table: Table, cells: Cells, used: Collection[int]
) -> tuple[bytes, list[str]]:
    """Return the workbook with these cells, and notes on what it lost.

    Saving drops the values that formulas gave, so in the `used` columns they replace the formulas.
    """
    from openpyxl import load_workbook

    before = _content(data)
    with warnings.catch_warnings(action="ignore"):
        book = load_workbook(io.BytesIO(data), keep_vba="macros" in before, rich_text=True)
    page: Any = book[table.sheet]
    _unmerge(page, table, cells)
    formulas = {
        (row, column): values[column]
        for row, values in enumerate(table.rows)
        for column in used
        if column < len(values) and page.cell(row + 1, column + 1).data_type == "f"
    }
    for (row, column), value in (formulas | dict(cells)).items():
        _put(page.cell(row + 1, column + 1), value)
    content, notes = _saved(book), []
    if names := [page.cell(row + 1, column + 1).coordinate for row, column in formulas]:
        notes.append(f"has values in place of the formulas in {listed(names, _CELLS_NAMED)}.")
    if lost := before - _content(content):
        notes.append(f"lacks some of the original's {', '.join(lost)}: they cannot be copied.")
    return content, notes


def _put(cell: Any, value: object) -> None:
    """Text stays text, even if it starts like a formula."""
    if isinstance(value, str) and value:
        cell.value = re.sub(r"[\0-\x08\x0b\x0c\x0e-\x1f]", lambda c: printable(c[0]), value)
        cell.data_type = "s"
    else:
        cell.value = None if value == "" else value


def _unmerge(page: Any, table: Table, cells: Cells) -> None:
    """Part the merged cells that are to change, and give each the value that it was read with."""
    for merged in list(page.merged_cells.ranges):
        covered = [(row - 1, column - 1) for row, column in merged.cells]
        if any(place in cells for place in covered):
            page.unmerge_cells(str(merged))
            for row, column in covered:
                if row < len(table.rows) and column < len(table.rows[row]):
                    _put(page.cell(row + 1, column + 1), table.rows[row][column])


def _saved(book: Any) -> bytes:
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _content(data: bytes) -> Counter[str]:
    """Count a workbook's parts that hold each kind of `_CONTENT`."""
    found = Counter[str]()
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            xml = archive.read(name) if name.startswith(("xl/drawings", "xl/worksheets")) else b""
            found.update(
                kind
                for kind, sign in _CONTENT.items()
                if re.search(sign, name.encode() if sign.startswith(b"^") else xml)
            )
    return found
