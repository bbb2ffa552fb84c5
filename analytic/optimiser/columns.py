"""Every plausible R of every retailer, side by side, priced at each solved R_W."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analytic.optimiser.trials import Trial
from twoechelon.model.arrays import Floats, Ints
from twoechelon.model.system import System

MOST_COLUMNS = 200_000  # each trial keeps three numbers for each, and an estimate makes hundreds


class Prices(NamedTuple):
    """One entry for each column."""

    holding: Floats
    backorder: Floats  # or the cost of lost sales
    service_level: Floats


class Selection(NamedTuple):
    """Some of the columns, with each retailer's together."""

    columns: Ints
    starts: Ints
    targets: Floats
    ordering: float  # the cost of all retailers' orders, which no R changes

    def cheapest(self, cost: Floats, service_level: Floats) -> Floats:
        """Return the sum over retailers of the least cost that meets the target [..., column]."""
        allowed = np.where(service_level >= self.targets, cost, np.inf)
        least = np.minimum.reduceat(allowed, self.starts, axis=-1)
        return np.asarray(least.sum(axis=-1) + self.ordering)


class Columns:
    """Each retailer's R, from one below its lowest best in these trials to one over its highest."""

    def __init__(self, system: System, trials: Sequence[Trial]) -> None:
        self._retailers = retailers = system.retailers
        best = np.array([trial.best for trial in trials])
        margins = [0 if retailer.keeps_reorder_point else 1 for retailer in retailers]
        ranges = zip(best.min(axis=0) - margins, best.max(axis=0) + margins, strict=True)
        self._ranges = [np.arange(low, high + 1) for low, high in ranges]
        self._points = np.concatenate(self._ranges)
        self._owner = np.repeat(np.arange(len(retailers)), list(map(len, self._ranges)))
        self._targets = np.array([r.service_target or -1 for r in retailers])[self._owner]
        rates = [[r.count * r.holding_cost, r.count * r.backorder_cost, 1] for r in retailers]
        self._rates = np.array(rates)[self._owner].T
        self._ordering = sum(r.count * r.cost(0, 0, r.demand_rate) for r in retailers)
        extra = [
            r.count
            * (r.cost(0, 0, r.demand_rate, lost=r.units_lost(0)) - r.cost(0, 0, r.demand_rate))
            for r in retailers
        ]
        self._if_all_lost = np.array(extra)[self._owner]
        self._tables: dict[int, Floats] = {}

    def between(self, low: Trial, high: Trial) -> Selection:
        """Return the columns that may be best somewhere between two trials."""
        fewest = np.minimum(low.best, high.best)[self._owner] - 1
        most = np.maximum(low.best, high.best)[self._owner] + 1
        columns = np.flatnonzero((fewest <= self._points) & (self._points <= most))
        starts = np.flatnonzero(np.diff(self._owner[columns], prepend=-1))
        return Selection(columns, starts, self._targets[columns], self._ordering)

    def prices(self, trial: Trial, selection: Selection) -> Prices:
        if trial.point not in self._tables:
            each = zip(self._retailers, trial.demands, self._ranges, strict=True)
            metrics = [demand.metrics(points, r.order_quantity) for r, demand, points in each]
            table = np.hstack(metrics) * self._rates
            table[1] += self._if_all_lost * (1 - table[2])
            self._tables[trial.point] = table
        return Prices(*self._tables[trial.point][:, selection.columns])


def affordable(trials: Sequence[Trial]) -> bool:
    """Say whether these trials' columns are few enough to bound costs with."""
    spread = np.ptp([trial.best for trial in trials], axis=0).sum()
    return bool(spread <= MOST_COLUMNS)
