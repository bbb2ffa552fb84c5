"""The cells of an XLSX workbook, as a spreadsheet would show them."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Any

from twoechelon.files import numbers
from twoechelon.files.table import Row, Scorer, Table, best_header, find_header
from twoechelon.model import limits
from twoechelon.model.errors import InputError, listed, option, quoted
from twoechelon.model.remarks import Log

UNCALCULATED = (
    "a formula that was never calculated. Open the workbook in a spreadsheet and save it."
)

# openpyxl's reader for large sheets passes over these, so they are looked for in the XML.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_HIDDEN = re.compile(rb'<(?:\w+:)?row (?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_ERROR = re.compile(rb' t="e"')
_RECALCULATE = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_PADDED = re.compile(rb'formatCode="00+"')
_ENOUGH_KEYS = 3  # the first sheet with so many is read, even if a later one has more
_SAMPLED_ROWS = 100
_LARGE = 5_000_000  # bytes of XML: past this, calamine's tenfold speed matters


class Uncalculated(str):
    """The text of a formula whose value was never saved."""


def is_workbook(data: bytes) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or password-protected workbook. Save it as plain XLSX.")
    return data.startswith(b"PK\3\4")


def read(data: bytes, score: Scorer, names: Sequence[str], log: Log) -> Table:
    """Return the sheet that --sheet names, or else the first with the columns."""
    try:
        with warnings.catch_warnings(action="ignore"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.WORKBOOK_BYTES:
                raise InputError("it is too large once unpacked. Split it, or save it as CSV.")
            return _Book(data, archive).table(score, names, log)
    except (InputError, MemoryError):
        raise
    except Exception:  # openpyxl has no error class of its own for a damaged file
        raise InputError("it cannot be opened as a workbook. Save it again as XLSX.") from None


class _Book:
    def __init__(self, data: bytes, archive: zipfile.ZipFile) -> None:
        self.data, self.archive = data, archive
        self.saved = self._load(values=True)
        self.stale = self._has(_RECALCULATE, "workbook.xml")  # its writer calculated nothing

    def _load(self, values: bool) -> Any:
        from openpyxl import load_workbook

        return load_workbook(io.BytesIO(self.data), read_only=True, data_only=values)

    def _has(self, pattern: re.Pattern[bytes], part: str) -> bool:
        names = (name for name in self.archive.namelist() if name.endswith(part))
        return any(pattern.search(self.archive.read(name)) for name in names)

    def table(self, score: Scorer, names: Sequence[str], log: Log) -> Table:
        shown = sorted(self.saved.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
        titles = [sheet.title for sheet in shown]
        wanted = {name.strip().casefold(): name for name in names}
        named = [title for title in titles if title.strip().casefold() in wanted]
        if wanted and not named and len(titles) > 1:
            sheet, others = quoted(names[0]), listed(list(map(quoted, titles)), 12)
            raise InputError(f"it has no sheet {sheet}. Give {option('sheet')} one of {others}.")
        found = {title: find_header(self._rows(title), score) for title in named or titles}
        best = best_header(found.values()).score
        title = next(t for t, header in found.items() if header.score >= min(best, _ENOUGH_KEYS))
        log.use("sheet", wanted.get(title.strip().casefold()))
        if others := listed([quoted(other) for other in found if other != title]):
            log.note(
                f"read the sheet {quoted(title)}, and not {others}. {option('sheet')} chooses."
            )
        xml = self.archive.read(self.saved[title]._worksheet_path)
        rows, header = self._all_rows(title, xml), found[title].position
        for span in _MERGED.findall(xml):
            _fill_merged(rows, span.decode(), header)
        hidden = (int(number) for number in _HIDDEN.findall(xml))
        if read := [str(n) for n in hidden if header + 1 < n <= len(rows) and any(rows[n - 1])]:
            log.note(f"hidden rows were read like the others: {listed(read)}.")
        return Table(rows[header], header, rows, sheet=title)

    def _all_rows(self, title: str, xml: bytes) -> list[Row]:
        if _FORMULA.search(xml):
            return list(self._rows(title, self._load(values=False)))
        # Calamine knows no number formats, and gives an error such as #N/A as an empty cell.
        needs_detail = _ERROR.search(xml) or self._has(_PADDED, "styles.xml")
        if len(xml) < _LARGE or needs_detail or self._has_percentages(title):
            return list(self._rows(title))
        from python_calamine import CalamineWorkbook

        sheet = CalamineWorkbook.from_filelike(io.BytesIO(self.data)).get_sheet_by_name(title)
        return [list(map(_plain, row)) for row in sheet.to_python(skip_empty_area=False)]

    def _has_percentages(self, title: str) -> bool:
        first = zip(range(_SAMPLED_ROWS), self._rows(title), strict=False)
        return any(isinstance(cell, numbers.Percentage) for _, row in first for cell in row)

    def _rows(self, title: str, formulas: Any = None) -> Iterator[Row]:
        pages = [book[title] for book in (self.saved, formulas) if book]
        for page in pages:
            page.reset_dimensions()
        for cells in zip(*(page.iter_rows() for page in pages), strict=True):
            row = list(map(self._value, cells[0], cells[-1]))
            while row and row[-1] == "":
                row.pop()
            yield row

    def _value(self, saved: Any, typed: Any) -> Any:
        value = saved.value
        unsaved = value is None and saved.data_type not in ("s", "str")
        if typed.data_type == "f" and (unsaved or (self.stale and value == 0)):
            return Uncalculated(typed.value if isinstance(typed.value, str) else "=...")
        if type(value) is int and re.fullmatch("00+", saved.number_format):
            return f"{value:0{len(saved.number_format)}d}"
        if type(value) in (int, float) and re.fullmatch(r"[0#.,]+ ?%", saved.number_format):
            return numbers.Percentage(value)
        return _plain(value)


def _plain(value: object) -> object:
    if isinstance(value, timedelta):
        return f"{value / timedelta(days=1)} days"
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return "" if value is None else value if type(value) in (int, float) else str(value)


def _fill_merged(rows: list[Row], span: str, header: int) -> None:
    """Copy a merged value into each cell that it covers under the header, unless it is a title."""
    from openpyxl.worksheet.cell_range import CellRange

    cells = CellRange(span)
    top, left, right = cells.min_row - 1, cells.min_col - 1, cells.max_col
    value = rows[top][left] if top < len(rows) and left < len(rows[top]) else ""
    if top <= header or (isinstance(value, str) and not numbers.is_number(value)):
        right = left + 1  # words that run across columns are a heading or a remark
    for row in rows[max(top, header) : cells.max_row if top > header else header + 1]:
        if value != "" and cells.max_row > header:
            row += [""] * (right - len(row))
            row[left:right] = [value] * (right - left)
