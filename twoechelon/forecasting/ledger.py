"""A whole export once the rules have run: every item's history, and what became of each row."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twoechelon.forecasting.history import Calendar, History
from twoechelon.forecasting.rules import availability
from twoechelon.forecasting.rules.availability import Readings
from twoechelon.forecasting.rules.lines import DAY_SECONDS, Lines, Reason
from twoechelon.model.arrays import Ints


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
        self.lines, self.calendar, self.period, self.timed = lines, calendar, period, timed
        self._trading, self._stock, self._opening = trading, stock, opening
        self._sales = by_item(lines, np.flatnonzero(lines.used & (lines.units > 0)))

    def lines_of(self, series: Series) -> tuple[Ints, Ints]:
        """Return the lines of a series, and the row of its history that each belongs to."""
        own = np.concatenate([self._sales[item] for item in series.items])
        row = self._rows(series)[self.lines.site.codes[own]]
        return own[row >= 0], row[row >= 0]

    def _rows(self, series: Series) -> np.ndarray:
        rows = np.full(len(self.lines.site.values), -1, np.int32)
        for row, spellings in enumerate(series.sites):
            rows[list(spellings)] = row
        return rows

    def history(self, series: Series) -> History:
        (own, site), rows = self.lines_of(series), self._rows(series)
        period, shape = self.period[own], (len(series.sites), self.calendar.periods)
        trading = np.array([self._trading[list(s)].any(axis=0) for s in series.sites])
        censored = np.zeros(shape, bool)
        if self._stock or self._opening:
            selling = np.zeros(shape, bool)
            selling[site, period] = True
            for item in series.items[::-1]:  # a newer item's stock counts from its first sale
                start = self.period[self._sales[item]].min(initial=shape[1]) * (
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
            self.lines.seconds[own] / DAY_SECONDS if self.timed else None,
            self.lines.units[own].round().astype(np.int32),
            np.packbits(censored, axis=1),
            np.packbits(trading, axis=1),
        )

    def leave_out(self, series: Series) -> None:
        """Note in the account that a series gave no demand."""
        self.lines.leave_out(self.lines_of(series)[0], Reason.ITEMS_THAT_COULD_NOT_BE_FITTED)


def by_item(lines: Lines, which: np.ndarray) -> list[np.ndarray]:
    """Return these lines, split by their item."""
    count = len(lines.item.values)
    items = lines.item.codes[which].astype(
        np.min_scalar_type(count)
    )  # NumPy sorts 16 bits in linear time
    ends = np.cumsum(np.bincount(items, minlength=count))
    return np.split(which.astype(np.int32)[np.argsort(items, kind="stable")], ends[:-1])
