"""Any number of exports, as files or DataFrames, each as `Lines` with its dates settled."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from twoechelon.files.sales import date_order, layout, opening, sources
from twoechelon.files.sales.coding import Dates
from twoechelon.files.sales.layout import FLAGS, Known
from twoechelon.files.sales.opening import Rows
from twoechelon.files.sales.reader import Reader
from twoechelon.files.tables import columns, frames, headers, sheets
from twoechelon.files.tables.headers import Rules
from twoechelon.files.tables.hints import Hints
from twoechelon.forecasting.rules.lines import NO_DAY, Lines
from twoechelon.model import limits
from twoechelon.model.errors import InputError, listed

Tables = Sequence[tuple[Path, Any]]  # each path with None, or with the DataFrame that it stands for


class Kind(NamedTuple):
    """What a kind of export holds."""

    rules: Rules
    figure: str
    required: tuple[str, ...]


SALES = Kind(headers.SALES, "units", ("date", "units"))
IN_STOCK = Kind(headers.SALES, "in_stock", ("date",))
FORECAST = Kind(headers.SALES, "forecast", ("date",))
STOCK = Kind(headers.STOCK, "on_hand", ("on_hand",))
OPEN_ORDERS = Kind(headers.OPEN_ORDERS, "units", ("units",))


class Exports(NamedTuple):
    files: list[Lines]
    headers: set[str]  # those of --column that they have


@contextmanager
def _at(place: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(
            *(fault._replace(place=fault.place or str(place)) for fault in error.faults)
        ) from None


def read(tables: Tables, kind: Kind, hints: Hints, known: Known) -> Exports:
    """Read each table. The `known` names of the network help to choose between columns."""

    def score(row: Sequence[object]) -> int:
        return columns.score(row, kind.rules, hints) + sheets.FEWEST_KEYS * bool(
            kind.rules is headers.SALES and layout.periods_in(row)
        )

    found, all_dates = Exports([], set()), Dates()

    def add(name: str, rows: Rows, alone: bool) -> None:
        reader = Reader(name, rows, kind.rules, kind.figure, hints, known)
        reader.require(
            *kind.required, *[kind.figure] * (kind is IN_STOCK and not set(FLAGS) & set(reader.at))
        )
        found.files.append(reader.lines(all_dates, "" if alone else f" of {name}"))
        found.headers.update(reader.named)
        if sum(len(lines.row) for lines in found.files) > limits.SALES_ROWS:
            raise sources.too_large()

    for path, frame in tables:
        with _at(path):
            if frame is not None:
                flat = frames.flat(frame)
                add(str(path), opening.of_frames(flat.columns, [flat]), len(tables) == 1)
                continue
            with sources.files_of(path) as files:
                for file in files:
                    with _at(file.name):
                        add(
                            file.name,
                            opening.read(file, score, hints),
                            len(tables) == len(files) == 1,
                        )
    with _at(listed([lines.files[0] for lines in found.files])):
        _settle_dates(found.files, all_dates, hints)
    return found


def _settle_dates(files: Sequence[Lines], all_dates: Dates, hints: Hints) -> None:
    codes, place = list(all_dates.codes), all_dates.places.__getitem__
    labelled = date_order.labelled(codes, place)
    read, notes = date_order.days(codes, hints.dates, place) if codes else ([], [])
    # The last day stands for a date that could not be read, whose code is −1.
    days = np.append(np.array(read, "datetime64[D]").astype(np.int32), np.int32(NO_DAY))
    for lines in files:
        lines.day, lines.labelled = days[lines.day], labelled
        lines.empty_days = days[list(lines.empty_days)].tolist()
        lines.notes += notes
