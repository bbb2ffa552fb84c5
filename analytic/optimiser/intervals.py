"""What is known of the least cost between two solved reorder points a < b of the warehouse.

**A bound.** Raising R_W delays no unit. So between a and b a retailer has at least the inventory of
a, at least the backorders of b, and at most the service level of b.

**An estimate.** Whatever the wait does to a site is a smooth function of the warehouse's
backorders, which are known at every R_W. So each figure is interpolated in those.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analytic.numerics import interpolation
from analytic.optimiser import scans
from analytic.optimiser.columns import Columns
from analytic.optimiser.trials import Trial
from analytic.refined.network import Network
from twoechelon.model.arrays import Floats, Ints

_SAMPLES = 32  # points of an interval at which the cost is estimated
_CLOSER_LOOK = 2  # samples each side of the lowest, since the cost may dip lower between them
_KNOTS_EACH_SIDE = 3  # more would reach past the stretch on which a figure is smooth
_MOST_POINTS = 4096  # of an interval whose bound is no proof anyway
_MOST_OVERSHOOT = 2  # times the largest that was seen nearby


class Interval(NamedTuple):
    bound: float  # the cost is surely no less
    optimistic_cost: float  # the least that interpolation allows
    likely_cost: float  # what it predicts
    point: int  # where to solve next


class _Stock(NamedTuple):
    """The warehouse at some of its reorder points, in units."""

    points: Ints
    inventory: Floats
    backorders: Floats


class _Figures(NamedTuple):
    """What is interpolated, as [point] or [point, column]."""

    reserved: Floats
    served: Floats
    retailers_floor: Floats
    cost: Floats
    service_level: Floats

    @classmethod
    def split(cls, table: Floats) -> "_Figures":
        (reserved, served, floor), per_column = table[:, :3].T, table[:, 3:]
        return cls(reserved, served, floor, *np.hsplit(per_column, 2))


def least_overshoot(network: Network, trials: Sequence[Trial]) -> float:
    """Guess how low the overshoot can be: n uniform parts sum to within 2/√n of their mean."""
    parts = sum(bool(retailer.service_target) for retailer in network.system.retailers)
    return min(trial.overshoot for trial in trials) * max(1 - 2 / math.sqrt(parts or 1), 0)


class Assessor(NamedTuple):
    """The solved `trials` in rising order. Without `columns`, the bound is only a good guess."""

    network: Network
    trials: list[Trial]
    columns: Columns | None
    proving: bool  # so that every point of an interval must be bounded

    def assess(self, index: int, enough: float) -> Interval:
        """Return the interval after trials[index]. Only costs under `enough` are of interest."""
        low, high = self.trials[index : index + 2]
        middle = (low.point + high.point) // 2
        stride = 1 if self.proving else math.ceil((high.point - low.point) / _MOST_POINTS)
        stock = self._stock(np.arange(low.point + 1, high.point, stride))
        bounds = self._bounds(low, high, stock)
        if (bound := float(bounds.min())) >= enough:
            return Interval(bound, bound, bound, middle)
        tried = scans.spread(0, len(bounds) - 1, _SAMPLES)
        likely, optimistic = self._estimates(index, stock, bounds, tried)
        if not self.proving and self.columns and len(tried) < len(bounds):
            # The cost jumps where a retailer's R changes, and a dip can fit between two samples.
            first, last = scans.around(tried, int(np.argmin(likely)), _CLOSER_LOOK)
            tried = np.union1d(tried, scans.spread(first, last, _SAMPLES))
            likely, optimistic = self._estimates(index, stock, bounds, tried)
        point = stock.points[tried[np.argmin(likely if likely.min() < enough else optimistic)]]
        point = point if optimistic.min() < enough else middle
        return Interval(bound, optimistic.min(), likely.min(), int(point))

    def _stock(self, points: Ints) -> _Stock:
        network, unit = self.network, self.network.system.unit
        metrics = network.warehouse_demand.metrics(points, network.quantity)
        return _Stock(points, unit * metrics.inventory, unit * metrics.backorders)

    def _bounds(self, low: Trial, high: Trial, stock: _Stock) -> Floats:
        """Bound the cost at each point. A step down in R_W takes at most q off the shelf."""
        system = self.network.system
        shelf = np.maximum(stock.inventory, high.shelf - system.unit * (high.point - stock.points))
        own = self.network.warehouse.cost(shelf, stock.backorders, self.network.demand.rate)
        if not self.columns:
            return np.asarray(own + min(trial.retailers_floor for trial in self.trials))
        selection = self.columns.between(low, high)
        at_low, at_high = (self.columns.prices(trial, selection) for trial in (low, high))
        cost = at_low.holding + at_high.backorder
        return np.asarray(own + selection.cheapest(cost, at_high.service_level))

    def _estimates(
        self, index: int, stock: _Stock, bounds: Floats, tried: Ints
    ) -> tuple[Floats, Floats]:
        """Return the likely cost at the `tried` points, and that less interpolation's error."""
        stock = _Stock(stock.points[tried], stock.inventory[tried], stock.backorders[tried])
        network, warehouse = self.network, self.network.warehouse
        first = max(index + 1 - _KNOTS_EACH_SIDE, 0)
        near = self.trials[first : index + 1 + _KNOTS_EACH_SIDE]
        rows = np.array([[t.warehouse.reserved, t.served, t.retailers_floor] for t in near])
        selection = None
        if self.columns:
            selection = self.columns.between(*self.trials[index : index + 2])
            prices = [self.columns.prices(trial, selection) for trial in near]
            costs = [price.holding + price.backorder for price in prices]
            rows = np.hstack([rows, costs, [price.service_level for price in prices]])
        knots = self._stock(np.array([trial.point for trial in near])).backorders
        values, errors = interpolation.between(knots, rows, index - first, stock.backorders)
        least = least_overshoot(network, near)
        most = _MOST_OVERSHOOT * max(trial.overshoot for trial in near)

        def cost(lower: _Figures, upper: _Figures) -> Floats:
            """Take what costs money from `lower`, and what meets a target from `upper`."""
            floor = lower.retailers_floor
            shops = selection.cheapest(lower.cost, upper.service_level) if selection else floor
            shelf, rate = stock.inventory + lower.reserved, network.demand.rate
            own = warehouse.cost(shelf, stock.backorders, rate)
            total = shops.clip(floor + least, floor + most) + own
            unmet = upper.served < (warehouse.service_target or -1)
            return np.where(unmet, np.inf, np.maximum(total, bounds[tried]))

        likely = _Figures.split(values)
        optimistic = _Figures.split(values - errors), _Figures.split(values + errors)
        return cost(likely, likely), cost(*optimistic)
