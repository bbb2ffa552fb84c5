"""Where to start a search among many reorder points of the warehouse.

Without what whole-number reorder points overshoot their targets by, the cost is continuous. As a
rule it has one minimum, in the logarithm of the warehouse's backorders, and Brent's method finds
it. But where retailers order at nearly fixed intervals, the warehouse's demand comes in steps, and
the cost has a local minimum at each. It takes a scan to tell those apart.
"""

import math

import numpy as np
import scipy  # its optimize, which is slow to load, comes on first use

from analytic.optimiser import trials
from analytic.optimiser.trials import Trial
from analytic.refined.network import Network
from analytic.refined.solution import solve

_TABULATED = 2000  # reorder points, between which the backorders are interpolated
_RANGE = 12  # of the logarithm: a warehouse that is short e¹² times less than a cross-dock is full
_CLOSE = 0.04  # in the logarithm. The minimum is flat, so this costs about 0.002%
_TARGET_STEPS = 20_000  # in the range, to which the R_W that just meets a target is found
_PERIODIC = 0.5  # batches must give this share of lead-time demand's variance, for steps to show
_LAST_MINIMUM = (-3, 2)  # deviations of that demand, around the R_W at which the mean level is 0
_SCANNED = 14  # points in a stretch: under half a deviation apart, which is a step's width
_POLISHED, _RIVAL = 2, 1.02  # the lowest minima of a scan, if they cost under this times the best
_POLISH = 50  # parts of a scan's step, to which a minimum is found: it may be a sharp kink


class SmoothSearch:
    """The trials so far. It starts from one at each end of the range."""

    def __init__(self, network: Network, lowest: Trial, highest: Trial) -> None:
        self.network, self.lowest, self.highest = network, lowest, highest
        self.solved = {lowest.point: lowest, highest.point: highest}
        demand, distribution = network.demand, network.warehouse_demand.lattice
        self.deviation = math.sqrt(
            abs(float(distribution.pmf @ (distribution.points - distribution.mean) ** 2))
        )
        batches = demand.batching_variance(np.array([network.supply.lead_time.mean]))[0]
        self.has_steps = batches * (demand.rate / demand.unit) ** 2 > _PERIODIC * self.deviation**2

    @property
    def trials(self) -> list[Trial]:
        return [self.solved[point] for point in sorted(self.solved)]

    def descend(self) -> None:
        """Find the main minimum, or the least R_W that meets the warehouse's target."""
        network, top = self.network, self.highest.point
        points = np.linspace(top, self.lowest.point, _TABULATED).round()
        backorders = network.warehouse_demand.metrics(points, network.quantity).backorders
        most = np.log(backorders[-1])
        logarithms = np.log(np.maximum.accumulate(backorders).clip(np.exp(most - _RANGE)))
        scipy.optimize.minimize_scalar(
            lambda x: self._smooth_cost(np.interp(x, logarithms, points)),
            bounds=(most - _RANGE, most),
            options={"xatol": _CLOSE},
        )
        balanced = network.warehouse_demand.mean - network.quantity / 2
        self.scan(
            *(balanced + self.deviation * np.array(_LAST_MINIMUM)).clip(self.lowest.point, top)
        )
        floor = min(self.trials, key=lambda trial: trial.cost)
        if (
            (target := network.warehouse.service_target)
            and self.highest.feasible
            and not floor.feasible
        ):
            close = max((top - self.lowest.point) / _TARGET_STEPS, 0.5)
            scipy.optimize.brentq(
                lambda x: self._trial(x).served - target, floor.point, top, xtol=close
            )

    def scan(self, first: float, last: float) -> None:
        """Find the lowest local minima between two points, if demand comes in steps."""
        if not self.has_steps or last <= first:
            return
        points, step = np.linspace(first, last, _SCANNED, retstep=True)
        costs = np.array([np.inf, *map(self._smooth_cost, points), np.inf])
        floors = np.flatnonzero((costs[1:-1] <= costs[:-2]) & (costs[1:-1] < costs[2:]))
        for index in sorted(floors, key=lambda index: costs[index + 1])[:_POLISHED]:
            if costs[index + 1] < _RIVAL * min(trial.cost for trial in self.trials):
                bounds = max(points[index] - step, first), min(points[index] + step, last)
                options = {"xatol": max(step / _POLISH, 1)}
                scipy.optimize.minimize_scalar(self._smooth_cost, bounds=bounds, options=options)

    def _trial(self, point: float) -> Trial:
        if (point := round(point)) not in self.solved:
            self.solved[point] = trials.best_retailers(solve(self.network, point))
        return self.solved[point]

    def _smooth_cost(self, point: float) -> float:
        trial = self._trial(point)
        return trial.cost - trial.overshoot
