"""One export's rows as `Lines`: a row for each sale, or a column for each day, week or month."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from twoechelon.files import (
    coding,
    columns,
    dates,
    export_columns,
    frames,
    headers,
    numbers,
    sheets,
    sources,
    tidying,
)
from twoechelon.files.coding import Cells, Dates
from twoechelon.files.export_columns import FLAGS, Known
from twoechelon.files.frames import Rows
from twoechelon.files.headers import Rules
from twoechelon.files.lines import NO_DAY, Labels, Lines
from twoechelon.files.options import Hints
from twoechelon.files.sources import too_large
from twoechelon.model import limits
from twoechelon.model.errors import InputError, listed, quoted

_HASHED = ("line_id", "reference")
_NAMES = ("item", "site")
_QUANTITIES = ("on_order", "backorders", "received")  # that stock and orders may have besides
_REPEATING = 0.1  # different dates for each row, under which it is quicker to read each once


class Reader:
    """Reads one file. Its lines have the numbers of `Dates` as their days, until those are settled.

    `figure` is the key of the numbers that it must have, and that a wide table's cells hold.
    """

    def __init__(
        self, name: str, rows: Rows, rules: Rules, figure: str, hints: Hints, known: Known
    ) -> None:
        first = next(rows.lots, None)
        if first is None or first.empty:
            raise InputError("there are no rows under its header. Add some.")
        self.name, self.rows, self.figure, self.hints = name, rows, figure, hints
        self.first = first
        self.layout, self.marks, self.periods = export_columns.choose(
            rows.head, first, rules, hints, known
        )
        self.named = columns.named_in(rows.head, hints)
        self.at = at = self.layout.columns
        for key in ("date", "time", "year", "month", "units", *FLAGS) if self.periods else ():
            self.layout.drop(key)
        if "time" in at and "date" not in at:
            at["date"] = at.pop("time")
        if "date" in at and (
            "year" not in at
            or dates.looks_like_one(
                coding.name_of(frames.plain(first[at["date"].position].iloc[0]))
            )
        ):
            self.layout.drop("year")
            self.layout.drop("month")
        if figure == "in_stock" and "units" in at and not set(FLAGS) & set(at):
            at["on_hand"] = at.pop("units")
        if figure == "forecast":
            export_columns.as_forecast(self.layout, first, bool(self.periods))
        label = (
            str(rows.head[self.periods[0]])
            if self.periods
            else at["date"].header
            if "date" in at
            else ""
        )
        self.are_weeks = headers.unit_of(label) == 7 and not self.periods
        self.ending = bool({"end", "ending", "we", "e"} & set(headers.words(label)))

    def require(self, *keys: str) -> None:
        missing = [key for key in keys if key not in self.at and not self.periods]
        if faults := [
            *self.layout.faults,
            *(self.layout.missing(key, settable=False) for key in missing),
        ]:
            raise InputError(*faults)

    def lines(self, all_dates: Dates, where: str = "") -> Lines:
        """`where` names the file after a row's number, if there are others."""
        wanted = {
            key: [column] for key, column in self.at.items() if key not in ("date", "year", "month")
        }
        wanted |= {key: found for key, found in self.marks.items() if key not in _HASHED}
        cells = {
            (key, column.position): Cells(column.header, key in _NAMES or key in self.marks)
            for key, found in wanted.items()
            for column in found
        }
        for condition in self.hints.told.where:
            if (position := self._position(condition.header)) is not None:
                cells[f"where {condition.header}", position] = Cells(
                    headers.shown(self.rows.head[position])
                )
        parts: dict[str, list[np.ndarray]] = {
            key: [] for key in ("row", "day", "seconds", *_HASHED, "order")
        }
        wide, undated = _Wide(self, all_dates, where) if self.periods else None, dict[int, str]()
        for lot in self._lots({position for _, position in cells}):
            if wide:
                wide.add(lot)
            elif "date" in self.at:
                lot = self._dated(lot, all_dates, where, parts, undated)
            parts["row"].append(lot.index.to_numpy(np.int32))
            for (_, position), column in cells.items():
                column.add(lot[position])
            for key in _HASHED:
                if each := [
                    coding.hashes(lot[column.position]) for column in self.marks.get(key, ())
                ]:
                    parts[key].append(sum(h * np.uint64(2 * k + 1) for k, h in enumerate(each)))  # type: ignore[arg-type]
                    parts["order"] += each[:1] * (key == "reference")
        found: dict[str, list[Labels]] = {}
        for (key, _), column in cells.items():
            found.setdefault(key, []).append(column.labels())
        lines = self._assembled(
            found, {key: coding.joined(each) for key, each in parts.items()}, undated
        )
        return self._with_figures(wide.spread(lines) if wide else lines)

    def _lots(self, as_text: set[int]) -> Iterable[pd.DataFrame]:
        """Timestamps hardly repeat, so those of a large file are read as bytes."""
        first, date, again = self.first, self.at.get("date"), self.rows.with_bytes_at
        del self.first
        if again and date and not (date.position in as_text or self.are_weeks or "year" in self.at):
            cells = first[date.position]
            if cells.nunique() > _REPEATING * len(cells):
                return again(date.position)
        return itertools.chain([first], self.rows.lots)

    def _position(self, header: str) -> int | None:
        """Find the column that `--where` names, by its header or else by its key."""
        same = (
            k
            for k, cell in enumerate(self.rows.head)
            if headers.plain(cell) == headers.plain(header)
        )
        by_key = self.at.get(header.lower()) or next(iter(self.marks.get(header.lower(), ())), None)
        return next(same, by_key and by_key.position)

    def _dated(
        self,
        lot: pd.DataFrame,
        all_dates: Dates,
        where: str,
        parts: dict[str, list[np.ndarray]],
        undated: dict[int, str],
    ) -> pd.DataFrame:
        """Add a lot's dates to the `parts`. Return it without its empty rows."""
        written = lot[self.at["date"].position]
        is_bytes = isinstance(written.iloc[0], bytes)
        if is_bytes and not (written.dtype.kind == "S" and written.to_numpy().tobytes().isascii()):
            lot[written.name], is_bytes = coding.decoded(written), False
        day, seconds = all_dates.of_cells(self._whole_dates(lot), self.are_weeks, where)
        if (unread := day == dates.UNREADABLE).any():
            lot[written.name] = coding.decoded(written) if is_bytes else lot[written.name]
            texts = (
                lot[unread]
                .astype(object)
                .map(lambda cell: sheets.text_of(frames.plain(cell)).strip("\0\x1a"))
            )
            kept = ~unread
            kept[unread] = (texts != "").any(axis=1).to_numpy()
            for row, date, first in zip(texts.index, texts[written.name], texts[0], strict=True):
                undated[row] = "Total" if headers.is_total(first) else date
            lot, day, seconds = lot[kept], day[kept], seconds[kept]
        parts["day"].append(day)
        parts["seconds"].append(seconds)
        return lot

    def _whole_dates(self, lot: pd.DataFrame) -> "pd.Series[Any]":
        """Put a week, a month or a quarter together with the year that stands beside it."""
        if "year" not in self.at:
            return lot[self.at["date"].position]
        year, *rest = (
            lot[self.at[key].position]
            .astype(object)
            .map(lambda cell: sheets.text_of(frames.plain(cell)))
            for key in ("year", "month", "date")
            if key in self.at
        )
        days = self.at["date"].meaning.days or 0
        sign = "W" if days == 7 else "Q" if days > 80 else ""
        rest[-1] = sign + rest[-1].str.replace(
            r"(?i)^(?:w|wk|cw|week|q|qtr) ?(?=\d)", "", regex=True
        )
        return year.str.cat(pd.concat(rest, axis=1), sep="-").where(year != "", "")

    def _assembled(
        self, found: dict[str, list[Labels]], parts: dict[str, np.ndarray], undated: dict[int, str]
    ) -> Lines:
        row = parts["row"]
        item, site = (
            found.pop(key, [Labels("", np.zeros(len(row), np.int32), [""])])[0] for key in _NAMES
        )
        lines = Lines(
            files=[self.name],
            file=np.broadcast_to(np.int32(0), len(row)),
            row=row,
            item=item,
            site=site,
            day=parts["day"]
            if len(parts["day"])
            else np.full(len(row), dates.UNREADABLE, np.int32),
            seconds=parts["seconds"] if len(parts["seconds"]) else np.zeros(len(row), np.int32),
            units=np.zeros(len(row)),
            reason=np.zeros(len(row), np.uint8),
            marks=found,
            line_id=parts["line_id"] if len(parts["line_id"]) else None,
            reference=parts["reference"] if len(parts["reference"]) else None,
            ending=self.ending,
            notes=[*self.rows.notes, *self.layout.reading(), *self._marks_note()],
            warnings=list(self.layout.warnings),
        )
        at = dict(zip(np.searchsorted(row, list(undated)).tolist(), undated, strict=True))
        texts = {
            line: undated[number]
            for line, number in at.items()
            if line < len(row) and row[line] == number
        }
        if len(parts["order"]):
            tidying.fill_orders(lines, parts["order"], texts)
        tidying.totals(lines, texts, found.get(self.figure, [None])[0])
        if self.periods or (
            (self.at.get("item") or self.at["site"] if set(_NAMES) & set(self.at) else None)
            and not len(parts["order"])
        ):
            tidying.fill_down(
                lines,
                [self.at[key].position if key in self.at else -1 for key in _NAMES],
                bool(self.periods),
            )
        lines.problems = {
            k: f": {quoted(text)} is no date"
            for k, text in texts.items()
            if text and lines.day[k] == dates.UNREADABLE
        }
        return lines

    def _marks_note(self) -> list[str]:
        named = [f"{quoted(c.header)} as {key}" for key, found in self.marks.items() for c in found]
        return [f"also read {', '.join(named)}."] if named else []

    def _with_figures(self, lines: Lines) -> Lines:
        if "time" in lines.marks and not lines.seconds.any():
            lines.seconds = coding.times(lines, lines.marks["time"][0])
        cells = [
            cell
            for key in (self.figure, "on_hand", *_QUANTITIES)
            for column in lines.marks.get(key, ())
            for cell in column.values
        ]
        mark = self.hints.decimal or numbers.decimal_mark(
            cells, "" if self.rows.delimiter == ";" else "?"
        )
        lines.warnings += numbers.warning_on_dots(cells) if mark == "?" else []
        for key in _QUANTITIES:
            for column in lines.marks.get(key, ()):
                lines.quantities[key], problems = coding.numbers_in(column, key, mark)
                lines.problems |= problems
        if self.figure != "in_stock" and self.figure in lines.marks:
            lines.units, problems = coding.numbers_in(
                lines.marks[self.figure][0], self.figure, mark
            )
            lines.problems = problems | lines.problems
        if self.figure != "on_hand":
            lines.in_stock, lines.is_open = coding.availability(lines, mark)
        return lines


class _Wide:
    """Turns each figure of a wide table into a line. Of sales, the zeros are only noted."""

    def __init__(self, reader: Reader, all_dates: Dates, where: str) -> None:
        texts = [sheets.text_of(reader.rows.head[position]) for position in reader.periods]
        are_weeks = any(
            text.isdecimal() and len(text) == 6 and int(text[4:]) > 12 for text in texts
        )
        self.days = all_dates.of_texts(
            texts, are_weeks, lambda k: f"the column {quoted(texts[k])}{where}"
        )[0]
        self.reader, self.cells, self.count = reader, Cells(reader.figure, are_names=False), 0
        self.places: list[np.ndarray] = []
        self.has_figures = np.zeros(len(texts), bool)

    def add(self, lot: pd.DataFrame) -> None:
        codes = self.cells.coded(lot[self.reader.periods].to_numpy(object).ravel())
        is_blank = np.array([numbers.is_blank(cell) for cell in self.cells.known])[codes]
        self.has_figures |= ~is_blank.reshape(len(lot), -1).all(axis=0)
        if self.reader.figure == "units":
            is_blank |= np.array([cell in (0, "0", "0.0") for cell in self.cells.known])[codes]
        self.places.append(np.flatnonzero(~is_blank) + self.count)
        self.cells.parts.append(codes[~is_blank])
        self.count += len(codes)
        if sum(map(len, self.places)) > limits.SALES_ROWS:
            raise too_large()

    def spread(self, rows: Lines) -> Lines:
        row, column = np.divmod(coding.joined(self.places), len(self.days))
        lines = rows.taken(row)
        lines.day, figure = self.days[column], self.cells.labels()
        lines.marks[self.reader.figure] = [figure]
        for condition in self.reader.hints.told.where:
            if condition.header.lower() == self.reader.figure:
                lines.marks[f"where {condition.header}"] = [figure]
        lines.empty_days = self.days[self.has_figures].tolist()
        lines.line_id = lines.reference = None
        lines.notes += [
            "it has a column for each period, so each figure that is not 0 counts as a row."
        ] * (self.reader.figure != "forecast")
        return lines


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
            kind.rules is headers.SALES and export_columns.periods_in(row)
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
                add(str(path), frames.of_frames(flat.columns, [flat]), len(tables) == 1)
                continue
            with sources.files_of(path) as files:
                for file in files:
                    with _at(file.name):
                        add(
                            file.name,
                            frames.rows_of(file, score, hints),
                            len(tables) == len(files) == 1,
                        )
    with _at(listed([lines.files[0] for lines in found.files])):
        _settle_dates(found.files, all_dates, hints)
    return found


def _settle_dates(files: Sequence[Lines], all_dates: Dates, hints: Hints) -> None:
    codes, place = list(all_dates.codes), all_dates.places.__getitem__
    labelled = dates.labelled(codes, place)
    read, notes = dates.days(codes, hints.dates, place) if codes else ([], [])
    # The last day stands for a date that could not be read, whose code is −1.
    days = np.append(np.array(read, "datetime64[D]").astype(np.int32), np.int32(NO_DAY))
    for lines in files:
        lines.day, lines.labelled = days[lines.day], labelled
        lines.empty_days = days[list(lines.empty_days)].tolist()
        lines.notes += notes
