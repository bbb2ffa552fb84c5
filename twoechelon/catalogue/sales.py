"""From an export's rows to each item's history: the rules, in the order in which they run."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twoechelon.catalogue import availability, cancelling, coverage, names, sales_rows
from twoechelon.catalogue.availability import EVERY, Readings
from twoechelon.catalogue.history import Calendar, History
from twoechelon.files import lines as all_lines
from twoechelon.files.lines import DAY_SECONDS, NO_DAY, Lines, Reason, day_of, form
from twoechelon.files.options import Told
from twoechelon.model import limits
from twoechelon.model.errors import InputError, listed, quoted


class Series(NamedTuple):
    """Which of an export's items and sites are one item's of a network."""

    items: Sequence[int]  # its own, and then those that it replaces
    sites: Sequence[Sequence[int]]  # every spelling of each row of its history


class Ledger:
    """`period` has each line's. Only the lines that are used and have units are history."""

    def __init__(
        self,
        lines: Lines,
        calendar: Calendar,
        period: np.ndarray,
        timed: bool,
        trading: np.ndarray,
        stock: list[Readings],
        opening: list[Readings],
    ) -> None:
        self.lines, self.calendar, self.timed = lines, calendar, timed
        self._trading, self._stock, self._opening = trading, stock, opening
        self._sales = _by_item(lines, period)

    def lines_of(self, series: Series) -> np.ndarray:
        """Return the lines of a series, in the order of its history."""
        return np.asarray(self._of(series)[0]["line"])

    def _of(self, series: Series) -> tuple[np.ndarray, np.ndarray]:
        """Return the sales of a series, and the row of its history that each belongs to."""
        own = np.concatenate([self._sales[0][:0], *(self._sales[item] for item in series.items)])
        row = self._rows(series)[own["site"]]
        return (own, row) if (kept := row >= 0).all() else (own[kept], row[kept])

    def _rows(self, series: Series) -> np.ndarray:
        rows = np.full(len(self.lines.site.values), -1, np.int32)
        for row, spellings in enumerate(series.sites):
            rows[list(spellings)] = row
        return rows

    def history(self, series: Series) -> History:
        (own, site), rows = self._of(series), self._rows(series)
        period, shape = own["period"], (len(series.sites), self.calendar.periods)
        trading = np.array([self._trading[list(s)].any(axis=0) for s in series.sites])
        censored = np.zeros(shape, bool)
        if self._stock or self._opening:
            selling = np.zeros(shape, bool)
            selling[site, period] = True
            for item in series.items[::-1]:  # a newer item's stock counts from its first sale
                start = self._sales[item]["period"].min(initial=shape[1]) * (
                    item != series.items[-1]
                )
                none = availability.unavailable(
                    [x.of_item(item) for x in self._stock], rows, selling
                )
                censored[:, start:] = none[:, start:]
            censored |= availability.unavailable(self._opening, rows, trading)
            censored[[not spellings for spellings in series.sites]] = False
        return History(
            self.calendar,
            period,
            site,
            own["seconds"] / DAY_SECONDS if self.timed else None,
            own["units"],
            np.packbits(censored, axis=1),
            np.packbits(trading, axis=1),
        )

    def leave_out(self, series: Series) -> None:
        """Note in the account that a series gave no demand."""
        self.lines.leave_out(self.lines_of(series), Reason.ITEMS_THAT_COULD_NOT_BE_FITTED)


def _by_item(lines: Lines, period: np.ndarray) -> list[np.ndarray]:
    """Return each item's sales. A sale's figures are moved together, which spares the cache."""
    count = len(lines.item.values)
    columns = {"line": np.arange(len(period)), "site": lines.site.codes, "period": period}
    columns |= {"seconds": lines.seconds, "units": np.where(lines.used, lines.units, 0).round()}
    sales = np.empty(len(period), [(name, np.int32) for name in columns])
    for name in sales.dtype.names or ():
        sales[name] = columns.pop(name)
    # NumPy sorts 16 bits in linear time. What is no sale comes after the last item.
    items = np.where(sales["units"] > 0, lines.item.codes, count).astype(np.min_scalar_type(count))
    ends = np.cumsum(np.bincount(items, minlength=count)[:count])
    return np.split(sales.take(np.argsort(items, kind="stable")), ends)[:count]


_ROUNDING = 1e-9
_LISTED = 12  # values in a refusal


def sales_of(files: Sequence[Lines], told: Told) -> Lines:
    """Run the rules that each file has its own columns and signs for, and join the files."""
    require_conditions_apply(files, told)
    for lines in files:
        sales_rows.filters(lines, told)
        sales_rows.cancelled(lines, told)
        sales_rows.signs(lines, told, sales_rows.movement_types(lines, told))
        sales_rows.undated(lines)
        sales_rows.units_of_measure(lines, told)
    return all_lines.joined(files)


def ledger_of(
    lines: Lines, wanted: dict[int, set[int]], told: Told, in_stock: Sequence[Lines]
) -> Ledger | None:
    """Run the other rules, for the `wanted` sites of each item.

    Return None if they have no rows.
    """
    other_items = names.outside_the_network(lines, wanted)
    whole_units(lines)
    cancelling.repeated_ids(lines, told)
    cancelling.overlapping_files(lines, told)
    cancelling.doubled_stretches(lines, told)
    cancelling.reversals(lines)
    cancelling.returns(lines)
    if not lines.used.any():
        return None
    timed = coverage.times_of_day(lines)
    coverage.stray_dates(lines, told)
    other_items &= lines.units >= 0
    calendar, period = coverage.calendar(lines, told, timed, other_items)
    trading = np.zeros((len(lines.site.values), calendar.periods + 1), bool)  # the last is for −1
    trading[
        lines.site.codes, np.where((lines.used | other_items) & (lines.units > 0), period, -1)
    ] = True
    stock, opening = _readings(lines, period, calendar, in_stock)
    return Ledger(
        lines, calendar, period, timed and calendar.period == "day", trading[:, :-1], stock, opening
    )


def require_conditions_apply(files: Sequence[Lines], told: Told) -> None:
    """Refuse a `--where` that names no column, or keeps a value that no row has."""
    for condition in told.where:
        columns = [
            column for lines in files for column in lines.marks.get(f"where {condition.header}", ())
        ]
        if not columns:
            raise InputError(
                f"--where names {quoted(condition.header)}, which is no header. Check its spelling."
            )
        if not any(sales_rows.matching(column, condition).any() for column in columns):
            values = list(
                dict.fromkeys(quoted(value) for column in columns for value in column.values)
            )
            text = (
                f"--where: no row has {quoted(condition.values[0])} as its "
                f"{quoted(condition.header)}. The values are {listed(values, _LISTED)}."
            )
            if condition.keeps:
                raise InputError(text)
            files[0].warnings.append(text)


def whole_units(lines: Lines) -> None:
    """An item is refused if one of its sales is no whole number of units."""
    units = lines.units
    suspect = np.flatnonzero(
        lines.used & ((units != np.floor(units)) | (units > limits.SALE_UNITS))
    )
    is_fine = (
        np.abs(units[suspect] - units[suspect].round()) <= _ROUNDING * units[suspect].clip(1)
    ) & (units[suspect] <= limits.SALE_UNITS)

    def problem(line: int) -> str:
        if units[line] > limits.SALE_UNITS:
            return (
                f"units is {units[line]:g}, over the limit of {limits.SALE_UNITS:,}. Count the "
                "item in larger units."
            )
        return lines.problems.get(line) or (
            f"units is {units[line]:g}, and stock is counted in whole units. Count the item in a "
            "smaller unit, such as grams, in the sales and the network alike."
        )

    lines.refuse_items(suspect[~is_fine & ~(units[suspect] < 0)], problem)
    if lines.faults:
        at_fault = lines.item.rows_where(lambda name: name in lines.faults)
        lines.leave_out(at_fault, Reason.ITEMS_THAT_COULD_NOT_BE_FITTED)


def _readings(
    lines: Lines, period: np.ndarray, calendar: Calendar, files: Sequence[Lines]
) -> tuple[list[Readings], list[Readings]]:
    """Return what the sales' own columns, and any `--in-stock` files, say of stock and opening."""
    sources = [
        (
            lines,
            lines.item.codes,
            lines.site.codes,
            np.where(lines.reason == Reason.TOTALS_AND_REMARKS, -1, period),
        )
    ]
    for file in files:
        item, site = (
            names.Names(ours, same).codes_of(theirs)
            if ours.header and theirs.header
            else np.full(len(file.row), EVERY)
            for ours, theirs, same in (
                (lines.item, file.item, names.code_form),
                (lines.site, file.site, form),
            )
        )
        day = np.where(file.day == NO_DAY, -1, file.day.astype(np.int64) - day_of(calendar.first))
        within = np.where(
            day < calendar.days, np.searchsorted(calendar.edges, day, "right") - 1, -1
        )
        if not ((item != -1) & (site != -1) & (within >= 0)).any():
            raise file.refusal(
                "none of its rows has an item, a site and a date of the sales. Check its names "
                "and dates."
            )
        sources.append((file, item, site, within))
    stock = [
        availability.readings(item, site, when, x.in_stock)
        for x, item, site, when in sources
        if x.in_stock is not None
    ]
    opening = [
        availability.readings(0 * site, site, when, x.is_open)
        for x, _, site, when in sources
        if x.is_open is not None
    ]
    return stock, opening
