"""A sales export as a ledger: a row for each sale, or a column for each day, week or month."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from twoechelon.files.sales import calendars, dates, opening
from twoechelon.files.sales.coding import Coded, Coder
from twoechelon.files.sales.opening import Rows
from twoechelon.files.tables import columns, frames, headers, numbers, sheets
from twoechelon.files.tables.hints import Hints
from twoechelon.files.tables.workbooks import UNCALCULATED, Uncalculated
from twoechelon.forecasting.history import History, Ledger
from twoechelon.model import limits
from twoechelon.model.errors import Fault, InputError, listed, quoted

_FEWEST_PERIODS = 3  # columns with dates as headers, in a table that is laid out wide
_ROUNDING = 1e-9


class Export(NamedTuple):
    """`faults` has the first row of each item whose units cannot be used."""

    path: Path
    ledger: Ledger
    has_items: bool
    has_sites: bool
    returns: int  # rows with negative units, which the ledger lacks
    faults: dict[int, Fault]
    notes: list[str]
    warnings: list[str]
    headers: set[str]  # those of --column that it has


def read(tables: Sequence[tuple[Path, Any]], hints: Hints) -> Export:
    """Read a file, or the DataFrame that its path stands for."""
    (path, frame), *others = tables
    if others:
        raise InputError(f"--sales has {len(tables)} files. Join them into one.")
    rows = None
    if frame is not None:
        frame = frames.flat(frame)
        lot = frame.set_axis(range(frame.shape[1]), axis=1).set_axis(frame.index + 2)
        rows = Rows(list(map(str, frame.columns)), iter([lot]), [])

    def score(row: Sequence[object]) -> int:
        return columns.score(row, headers.SALES, hints) + sheets.FEWEST_KEYS * bool(_periods(row))

    try:
        return _read(path, rows or opening.read(path, score, hints), hints)
    except InputError as error:
        raise InputError(*(fault._replace(place=str(path)) for fault in error.faults)) from None


def _periods(head: Sequence[object]) -> list[int]:
    """Return the columns that are headed by dates, if the table has its periods across."""
    texts = [sheets.text_of(cell) for cell in head]
    found = [position for position, text in enumerate(texts) if dates.looks_like_one(text)]
    return found if len(found) >= max(_FEWEST_PERIODS, sum(map(bool, texts)) / 4) else []


def _read(path: Path, rows: Rows, hints: Hints) -> Export:
    periods = _periods(rows.head)
    labels = ["" if position in periods else cell for position, cell in enumerate(rows.head)]
    layout = columns.choose(labels, headers.SALES, hints)
    for key in ("date", "time", "units") if periods else ():
        layout.drop(key)
    if "time" in layout.columns and "date" not in layout.columns:
        layout.columns["date"] = layout.columns.pop("time")
    missing = [] if periods else [key for key in ("date", "units") if key not in layout.columns]
    if faults := [*layout.faults, *(layout.missing(key, settable=False) for key in missing)]:
        raise InputError(*faults)
    coder = Coder(rows.head, {key: column.position for key, column in layout.columns.items()})
    coded = coder.wide(rows.lots, periods) if periods else coder.long(rows.lots)
    if not len(coded.row):
        raise InputError("there are no sales under its header. Add a row for each.")
    timed = bool(coded.seconds.min() < coded.seconds.max())  # totals all bear the same time
    label = str(rows.head[periods[0]]) if periods else layout.columns["date"].header
    ending = bool({"end", "ending", "we", "e"} & set(headers.words(label)))
    settled = calendars.settle(
        list(coder.date_codes), hints.dates, timed, ending, coder.date_cells.__getitem__
    )
    cells = list(coder.values["units"])
    mark = hints.decimal or numbers.decimal_mark(cells, "" if rows.delimiter == ";" else "?")
    units, unusable = _units(cells, mark, coded, path)
    sold, period = units > 0, settled.period.astype(np.int32)
    time_of_day = coded.seconds[sold] / dates.DAY_SECONDS if timed else None
    items, sites = list(coder.values["item"]), list(coder.values["site"])
    history = History(
        settled.calendar,
        len(sites),
        period[coded.date[sold]],
        coded.site[sold],
        time_of_day,
        units[sold],
    )
    notes = [*rows.notes, *layout.reading(), *settled.notes]
    if coder.skipped:
        notes.append(
            f"rows that are no sales were skipped: {listed(list(map(str, coder.skipped)))}."
        )
    return Export(
        path=path,
        ledger=Ledger(items, sites, coded.item[sold], history),
        has_items="item" in layout.columns,
        has_sites="site" in layout.columns,
        returns=int(np.count_nonzero(units < 0)),
        faults=unusable,
        notes=notes,
        warnings=[*layout.warnings, *(numbers.warning_on_dots(cells) if mark == "?" else [])],
        headers=columns.named_in(rows.head, hints),
    )


def _units(
    cells: Sequence[object], mark: str, coded: Coded, path: Path
) -> tuple[np.ndarray, dict[int, Fault]]:
    """Return each row's units, and a fault for each item with a cell that holds no such number."""
    values, problems = np.zeros(len(cells), np.int32), {}
    for position, cell in enumerate(cells):
        try:
            values[position] = _whole(cell, mark)
        except ValueError as error:
            problems[position] = f"units is {quoted(cell)}, {error}"
    bad = np.flatnonzero(np.isin(coded.units, list(problems))) if problems else np.zeros(0, int)
    items, first = np.unique(coded.item[bad], return_index=True)
    return values[coded.units], {
        item: Fault(f"{path}, row {coded.row[row]}", problems[coded.units[row]])
        for item, row in zip(items.tolist(), bad[first].tolist(), strict=True)
    }


def _whole(cell: object, mark: str) -> int:
    """Return a cell's units: 0 if it is empty, and −1 for any return."""
    if isinstance(cell, Uncalculated):
        raise ValueError(UNCALCULATED)
    number = 0 if numbers.is_blank(cell) else numbers.read(cell, "units", mark)
    if type(number) is bool or not isinstance(number, int | float):
        raise ValueError("which is no number. Correct it.")
    if number < 0:
        return -1
    if number > limits.SALE_UNITS:
        raise ValueError(
            f"over the limit of {limits.SALE_UNITS:,}. Count the item in larger units."
        )
    if abs(number - round(number)) > _ROUNDING * max(number, 1):
        raise ValueError(
            "and stock is counted in whole units. Count the item in a smaller unit, such as grams, "
            "in the sales and the network alike."
        )
    return round(number)
