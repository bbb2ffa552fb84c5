"""A whole export once the rules have run: every item's history, and what became of each row."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twoechelon.forecasting.history import Calendar, History
from twoechelon.forecasting.rules import availability
from twoechelon.forecasting.rules.availability import Readings
from twoechelon.forecasting.rules.lines import DAY_SECONDS, Lines, Reason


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
