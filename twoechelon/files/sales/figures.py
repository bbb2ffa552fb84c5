"""The numbers, times and flags in an export's columns."""

import numpy as np

from twoechelon.files.sales import dates
from twoechelon.files.tables import numbers, sheets
from twoechelon.files.tables.workbooks import UNCALCULATED, Uncalculated
from twoechelon.forecasting.rules.lines import Labels, Lines, form
from twoechelon.model.arrays import Floats
from twoechelon.model.errors import InputError, quoted

_YES = ("true", "yes", "y", "t", "x", "open", "in stock", "instock", "available", "low stock")
_NO = ("false", "no", "n", "f", "closed", "out of stock", "out", "oos", "sold out", "unavailable")


def numbers_in(column: Labels, key: str, mark: str) -> tuple[Floats, dict[int, str]]:
    """Return each row's number, and what is wrong with the rows that have NaN for it.

    An empty cell is 0 units sold, but says nothing of any other figure.
    """
    values, problems = np.full(len(column.values), np.nan), {}
    for code, cell in enumerate(column.values):
        try:
            values[code] = (
                _number(cell, mark)
                if not numbers.is_blank(cell)
                else 0
                if key == "units"
                else np.nan
            )
        except ValueError as error:
            problems[code] = f"{key} is {quoted(cell)}, {error}"
    bad = np.flatnonzero(np.isin(column.codes, list(problems))).tolist() if problems else []
    return values[column.codes], {line: problems[column.codes[line]] for line in bad}


def _number(cell: object, mark: str) -> float:
    if isinstance(cell, Uncalculated):
        raise ValueError(UNCALCULATED)
    number = numbers.read(cell, "units", mark)
    if (
        type(number) is bool
        or not isinstance(number, int | float)
        or not np.isfinite(float(number))
    ):
        raise ValueError("which is no number. Correct it.")
    return float(number)


def times(lines: Lines, column: Labels) -> np.ndarray:
    code, seconds = dates.times([sheets.text_of(cell) for cell in column.values])
    if len(bad := np.flatnonzero((code == dates.UNREADABLE)[column.codes] & lines.used)):
        raise InputError(
            f"{quoted(column.cell(bad[0]))} in row {lines.row[bad[0]]} is no time of day. Write "
            f'it as 14:30, or ignore the column with --column "{column.header}=".'
        )
    return np.asarray(seconds.astype(np.int32)[column.codes])


def availability(lines: Lines, mark: str) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Return what each row says of stock and of opening: 1, 0, or −1 for nothing."""

    def said(*keys: str) -> np.ndarray | None:
        """The last key's flag means the opposite. A row has none if any column says so."""
        each = [
            _flags(lines, column, mark, key == keys[-1])
            for key in keys
            for column in lines.marks.get(key, ())
        ]
        return (
            np.where(np.any(np.equal(each, 0), axis=0), 0, np.max(each, axis=0)).astype(np.int8)
            if each
            else None
        )

    return said("on_hand", "in_stock", "out_of_stock"), said("open", "closed")


def _flags(lines: Lines, column: Labels, mark: str, is_opposite: bool) -> np.ndarray:
    def flag(cell: object) -> int:
        if numbers.is_blank(cell):
            return -1
        if form(cell) in _YES + _NO:
            says_it_all = len(form(cell)) > 3 and form(cell) not in ("true", "false")
            return int((form(cell) in _YES) != (is_opposite and not says_it_all))
        try:
            return int((_number(cell, mark or ".") > 0) != is_opposite)
        except ValueError:
            return -2

    flags = column.mapped(flag, np.int8)
    if len(bad := np.flatnonzero((flags == -2) & lines.used)):
        raise InputError(
            f"{quoted(column.cell(bad[0]))} in row {lines.row[bad[0]]} is no number, and neither "
            f'yes nor no. Correct it, or ignore the column with --column "{column.header}=".'
        )
    return flags
