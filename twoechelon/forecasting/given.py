"""A forecast that a planner or another tool has made.

It takes the place of ours where it exists.
"""

from typing import NamedTuple

import numpy as np

from twoechelon.forecasting.averages import ahead, ratio, recency
from twoechelon.forecasting.past import Past
from twoechelon.model.arrays import Floats, Ints

ALWAYS = -(2**31)  # the day on which a forecast with no cutoff was made
_FEWEST_ERRORS, _FEWEST_PERIODS = 3, 6  # in stretches of H days, and in periods, to take an sd from


class Given(NamedTuple):
    """One item's entries. Each is a rate for the days from `start` to before `stop`."""

    row: Ints  # of its history
    start: Ints
    stop: Ints
    made: Ints  # the first day on which it could be used
    rate: Floats

    def before(self, day: int) -> "Given":
        """Return the entries that start before a day. Later ones have no place in a replay."""
        return Given._make(column[self.start < day] for column in self)

    def coming(self, rows: int, day: int, days: int) -> Floats:
        """Return the newest figure [row, day] that was made by this day, or NaN."""
        return self._daily(rows, day, day + days, day, self.made)

    def dispersion(self, past: Past) -> Floats:
        """Return the variance of its past errors over H days, over its mean. Too few give NaN.

        Each day has the figure that was made nearest to H/2 before it. Figures that equal the sales
        are history, and were no forecasts.
        """
        totals, year, found = past.totals, past.last_year, np.full(len(past.exposure), np.nan)
        edges, lead = (
            past.calendar.edges[year],
            np.abs(self.start - self.made - past.exposure[self.row] / 2),
        )
        daily = self._daily(len(found), int(edges[0]), int(edges[-1]), int(edges[-1]), -lead)
        forecast = np.add.reduceat(daily, edges[:-1] - edges[0], axis=1) if daily.size else daily
        counts = ~np.isnan(forecast) & ~totals.censored[:, year]
        errors = np.where(counts, totals.units[:, year] - forecast, 0)
        for row in np.flatnonzero(~np.isclose(errors, 0).all(axis=1)):
            horizon, periods = max(round(past.exposure[row] / past.length), 1), counts[row]
            if periods.sum() >= max(_FEWEST_ERRORS * horizon, _FEWEST_PERIODS):
                error, mean = (ahead(x[row, periods], horizon) for x in (errors, forecast))
                weights = recency(len(error), past.half_life)
                found[row] = ratio(error**2 @ weights, mean @ weights, otherwise=np.nan)
        return found

    def _daily(
        self, rows: int, first: int, stop: int, today: int, preference: np.ndarray
    ) -> Floats:
        usable = np.flatnonzero((self.made <= today) & (self.start < stop) & (self.stop > first))
        usable = usable[np.argsort(preference[usable], kind="stable")]
        start = self.start[usable].clip(first)
        lengths = self.stop[usable].clip(max=stop) - start
        entry = np.repeat(usable, lengths)
        day = np.arange(len(entry)) + np.repeat(
            start - first - (lengths.cumsum() - lengths), lengths
        )
        daily = np.full((rows, stop - first), np.nan)
        daily[self.row[entry], day] = self.rate[entry]  # of several, the last stays
        return daily
