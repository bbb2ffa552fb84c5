"""What was sold: when, of which item, at which site, and how much."""

import hashlib
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from simulation.history import Sales
from twoechelon.model.arrays import Bools, Floats, Ints


class Calendar(NamedTuple):
    """The periods that sales are recorded in. Period k has the days edges[k] to edges[k + 1]."""

    first: date
    edges: Ints
    period: str = "day"  # or "week" or "month"

    @property
    def days(self) -> int:
        return int(self.edges[-1])

    def date_of(self, day: int) -> date:
        return self.first + timedelta(int(day))

    def complete(self, day: int) -> int:
        """Count the periods that have ended by the start of this day."""
        return int(np.searchsorted(self.edges, day, "right")) - 1


class History(NamedTuple):
    """One item's rows of sales, in no order."""

    calendar: Calendar
    sites: int
    period: Ints
    site: Ints
    time_of_day: Floats | None  # None for a period's totals
    units: Ints

    def take(self, rows: Ints | Bools | slice) -> "History":
        times = None if self.time_of_day is None else self.time_of_day[rows]
        period, site, units = self.period[rows], self.site[rows], self.units[rows]
        return self._replace(period=period, site=site, time_of_day=times, units=units)

    def totals(self) -> Floats:
        """Return the units as [site, period]."""
        periods = len(self.calendar.edges) - 1
        cells = self.site.astype(np.int64) * periods + self.period
        totals = np.bincount(cells, self.units, self.sites * periods).astype(float)
        return totals.reshape(self.sites, periods)

    def daily(self) -> Ints:
        """Return the units as [site, day]. A week's or a month's are spread evenly."""
        totals, edges = self.totals().astype(np.int64), self.calendar.edges
        if self.calendar.period == "day":
            return totals
        lengths = np.diff(edges)
        period = np.repeat(np.arange(len(lengths)), lengths)
        elapsed = (np.arange(1, edges[-1] + 1) - edges[period]) / lengths[period]
        so_far = totals.cumsum(axis=1)[:, period] - np.round(totals[:, period] * (1 - elapsed))
        return np.asarray(np.diff(so_far, prepend=0), np.int64)

    def for_replay(self) -> Sales:
        if self.time_of_day is None:
            return totals_for_replay(self.daily())
        return timed_for_replay(
            self.calendar.days, self.period, self.site, self.time_of_day, self.units
        )

    def digest(self) -> str:
        """Return a hash of all that a backtest depends on."""
        rows = (self.calendar.edges, self.period, self.site, self.time_of_day, self.units)
        content = b"".join(column.tobytes() for column in rows if column is not None)
        return f"{self.calendar.first} {hashlib.sha256(content).hexdigest()}"


def totals_for_replay(daily: Ints) -> Sales:
    day, site = np.nonzero(daily.T)
    return timed_for_replay(daily.shape[1], day, site, np.full(len(day), np.nan), daily[site, day])


def timed_for_replay(days: int, day: Ints, site: Ints, time_of_day: Floats, units: Ints) -> Sales:
    order = np.lexsort((time_of_day, site, day))
    first = np.searchsorted(day[order], np.arange(days + 1))
    return Sales(
        first, site[order].astype(np.int64), time_of_day[order], units[order].astype(np.int64)
    )


class Ledger:
    """A whole file's sales. Each row names its item and its site by a position in these lists."""

    def __init__(
        self, items: Sequence[str], sites: Sequence[str], item: Ints, rows: History
    ) -> None:
        self.items, self.sites, self.calendar = items, sites, rows.calendar
        self.counts = np.bincount(item, minlength=len(items))  # of each item's rows
        self._starts = np.append(0, np.cumsum(self.counts))
        narrow = item.astype(np.min_scalar_type(len(items)))  # NumPy sorts 16 bits in linear time
        self._rows = rows.take(np.argsort(narrow, kind="stable"))

    def _of(self, item: int) -> slice:
        return slice(self._starts[item], self._starts[item + 1])

    def sites_of(self, item: int) -> Ints:
        """Return the site of each of an item's rows."""
        return self._rows.site[self._of(item)]

    def history(self, item: int, sites: Sequence[int]) -> History:
        """Return an item's sales at these sites, numbered in this order. −1 is a site with none."""
        number = np.full(len(self.sites) + 1, -1)
        number[list(sites)] = range(len(sites))
        own = self._rows.take(self._of(item))
        own = own._replace(sites=len(sites), site=number[own.site])
        return own.take(own.site >= 0)
