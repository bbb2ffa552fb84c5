"""Lots of sales rows, as arrays of small numbers. Each different text is read only once."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from twoechelon.files.sales import dates, opening
from twoechelon.files.tables import headers, numbers, sheets
from twoechelon.files.tables.sheets import Row
from twoechelon.model import limits
from twoechelon.model.errors import InputError, quoted

_DATE_ADVICE = "Write dates as 2026-01-31, 31/01/2026, 31 Jan 2026 or 20260131."


class Coded(NamedTuple):
    """An entry for each sale. Texts and dates are positions in a `Coder`'s lists."""

    row: np.ndarray
    item: np.ndarray
    site: np.ndarray
    units: np.ndarray
    date: np.ndarray
    seconds: np.ndarray


def _distinct(cells: Any) -> tuple[np.ndarray, list[Any]]:
    """Return each cell's position among the different values. A missing value is empty text."""
    positions, values = pd.factorize(cells)
    values = values.astype(str) if values.dtype.kind == "M" else values
    return positions, [*values.tolist(), *[""] * bool((positions < 0).any())]


class Coder:
    """Reads the lots of one file. `at` has the position of each key's column."""

    def __init__(self, head: Row, at: Mapping[str, int]) -> None:
        self.head, self.at = head, at
        self.values: dict[str, dict[Any, int]] = {key: {} for key in ("item", "site", "units")}
        self.date_codes: dict[int, int] = {}
        self.date_cells: list[str] = []  # where each code first stands
        self.skipped: list[int] = []  # rows that are totals or repeat the header

    def long(self, lots: Iterable[pd.DataFrame]) -> Coded:
        """Read a row for each sale."""
        return _joined(map(self._long, lots))

    def wide(self, lots: Iterable[pd.DataFrame], periods: Sequence[int]) -> Coded:
        """Read a row for each item and site, with units in the columns at `periods`."""
        texts = [sheets.text_of(self.head[position]) for position in periods]
        date = self._dates(dates.read(texts).code, lambda k: f"the column {quoted(texts[k])}")
        return _joined(self._wide(lots, periods, date))

    def _labels(self, lot: pd.DataFrame, key: str) -> np.ndarray:
        if key not in self.at:
            return np.full(len(lot), self.values[key].setdefault("", 0), np.int32)
        return self._coded(lot[self.at[key]], key)

    def _coded(self, cells: Any, key: str) -> np.ndarray:
        positions, values = _distinct(cells)
        if key != "units":
            values = [sheets.from_text(sheets.text_of(value)) for value in values]
        known = self.values[key]
        return np.array([known.setdefault(v, len(known)) for v in values], np.int32).take(positions)

    def _dates(self, codes: np.ndarray, place: Any) -> np.ndarray:
        distinct, first, positions = np.unique(codes, return_index=True, return_inverse=True)
        for code, index in zip(distinct.tolist(), first.tolist(), strict=True):
            if code != dates.UNREADABLE and code not in self.date_codes:
                self.date_codes[code] = len(self.date_codes)
                self.date_cells.append(place(index))
        known = [self.date_codes.get(code, dates.UNREADABLE) for code in distinct.tolist()]
        return np.array(known, np.int32)[positions]

    def _long(self, lot: pd.DataFrame) -> Coded:
        positions, values = _distinct(lot[self.at["date"]])
        texts = values if set(map(type, values)) <= {str} else list(map(sheets.text_of, values))
        stamps, first = dates.read(texts), np.empty(len(texts), np.int64)
        first[positions[::-1]] = lot.index[::-1]
        date = self._dates(stamps.code, lambda k: f"{quoted(texts[k])} in row {first[k]}")[
            positions
        ]
        seconds = stamps.seconds.astype(np.int32)[positions]
        if not (dated := date != dates.UNREADABLE).all():
            self._skip(lot[~dated].astype(object).fillna(""))
            lot, date, seconds = lot[dated], date[dated], seconds[dated]
        if "time" in self.at and not seconds.any():
            seconds = self._times(lot[self.at["time"]])
        labels = (self._labels(lot, key) for key in ("item", "site", "units"))
        return Coded(lot.index.to_numpy(np.int32), *labels, date, seconds)  # type: ignore[call-arg]

    def _times(self, cells: "pd.Series[Any]") -> np.ndarray:
        positions, values = _distinct(cells)
        stamps = dates.read(list(map(str, values)), times_only=True)
        if (bad := (stamps.code == dates.UNREADABLE)[positions]).any():
            header = headers.shown(self.head[self.at["time"]])
            raise InputError(
                f"{quoted(cells[bad].iloc[0])} in row {cells[bad].index[0]} is no time of day. "
                f'Write it as 14:30, or ignore the column with --column "{header}=".'
            )
        return stamps.seconds.astype(np.int32).take(positions)

    def _skip(self, undated: pd.DataFrame) -> None:
        """Pass over rows with no date that are no sales, and refuse any other."""
        for row, *cells in undated.itertuples():
            given = {key: sheets.text_of(cells[position]) for key, position in self.at.items()}
            labels = [given[key] for key in ("date", "item", "site") if key in given]
            if not any(str(cell).strip("\0\x1a \t") for cell in cells):
                continue
            remark = (
                numbers.is_blank(given["units"]) or given["units"] == self.head[self.at["units"]]
            )
            if not (remark or not any(labels) or any(map(headers.is_total, [*labels, cells[0]]))):
                what = f"{quoted(given['date'])} is no date" if given["date"] else "has no date"
                raise InputError(f"row {row}{':' * bool(given['date'])} {what}. {_DATE_ADVICE}")
            self.skipped.append(row)

    def _wide(
        self, lots: Iterable[pd.DataFrame], periods: Sequence[int], date: np.ndarray
    ) -> Iterator[Coded]:
        count = 0
        for lot in lots:
            units = self._coded(lot[list(periods)].to_numpy().ravel(), "units")
            nothing = [self.values["units"].get(value, -1) for value in ("", "0", 0)]
            row, column = np.divmod(sold := np.flatnonzero(~np.isin(units, nothing)), len(periods))
            if (count := count + len(sold)) > limits.SALES_ROWS:
                raise opening.too_large()
            item, site = (self._labels(lot, key)[row] for key in ("item", "site"))
            numbered = lot.index.to_numpy(np.int32)[row]
            yield Coded(numbered, item, site, units[sold], date[column], np.zeros_like(item))


def _joined(lots: Iterable[Coded]) -> Coded:
    """Join the lots a column at a time, so that no more than one column is held twice."""
    columns = [list(column) for column in zip(*lots, strict=True)]
    if not columns:
        return Coded(*[np.zeros(0, np.int32)] * len(Coded._fields))
    return Coded(*(np.concatenate(columns.pop(0)) for _ in Coded._fields))
