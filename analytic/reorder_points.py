"""The best reorder points for given order quantities: branch and bound on the warehouse's R.

One solve at R_W prices every R of every retailer. Raising R_W delays no unit, so between two
solved points a and b a retailer has at least the inventory of a, at least the backorders of b, and
at most the service level of b. That bounds the cost from below. Interpolation between the solved
points says where to solve next. docs/optimiser.md has the argument and the range.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from analytic.levels import LeadTimeDemand
from analytic.orders import Ints
from analytic.poisson import TAIL, TOLERANCE
from analytic.refined import Network, Solution, kind
from twoechelon import Retailer, System
from twoechelon.results import Floats
from twoechelon.system import Site

PROOF_WORK = 300  # solves times kinds of retailer; past it, interpolation may end the search
TIE = 1e-9  # costs this close are equal, and the lower reorder point wins
_TRIALS = 48  # interpolated points between two solved ones


def is_fixed(site: Site) -> bool:
    """Say whether nothing at a site bears on its reorder point."""
    return not (site.holding_cost or site.backorder_cost or site.service_target)


def best_point(retailer: Retailer, demand: LeadTimeDemand, quantity: int) -> int:
    """Return the least R that meets the target and from which the convex cost does not fall."""
    if is_fixed(retailer):
        return retailer.reorder_point
    low, high = -quantity, len(demand.beyond)
    while True:
        points = np.arange(low, high + 1, math.ceil((high - low + 1) / 512))
        points[-1] = high
        inventory, backorders, service = demand.metrics([points, points + 1], quantity)
        cost = retailer.holding_cost * inventory + retailer.backorder_cost * backorders
        good = (cost[1] >= cost[0] * (1 - TIE)) & (service[0] >= (retailer.service_target or -1))
        first = int(np.argmax(good)) if good.any() else len(points) - 1
        if first == 0 or points[first] - points[first - 1] == 1:
            return int(points[first])
        low, high = int(points[first - 1]), int(points[first])


class Trial:
    """The retailers' best reorder points at one R_W, given in units of q.

    `floor` is the cost if no stock were reserved and no target overshot.
    """

    def __init__(self, network: Network, point: int) -> None:
        system = network.system
        self.system, self.point = system, point
        self.solution = solution = Solution(network, point * system.unit)
        self.demands = [solution.retailers[kind(retailer)] for retailer in system.retailers]
        self.shelf = solution.inventory + solution.reserved
        own = system.warehouse.cost(self.shelf, solution.backorders, system.demand_rate)
        self.cost = float(own)
        self.floor = self.cost - system.warehouse.holding_cost * solution.reserved
        self.best = []
        for retailer, demand in zip(system.retailers, self.demands, strict=True):
            self.best.append(best := best_point(retailer, demand, retailer.order_quantity))
            *stock, service = demand.metrics([best - 1, best], retailer.order_quantity)
            cost = retailer.count * retailer.cost(*stock, retailer.demand_rate)
            self.cost += float(cost[1])
            self.floor += min(cost[1], np.interp(retailer.service_target or 1, service, cost))
        self.feasible = solution.service_level >= (system.warehouse.service_target or -1)

    def policy(self) -> System:
        """Return the system with these reorder points."""
        system = self.system
        warehouse = system.warehouse
        if not is_fixed(warehouse):
            warehouse = warehouse.replace(reorder_point=self.point * system.unit)
        pairs = zip(system.retailers, self.best, strict=True)
        retailers = [retailer.replace(reorder_point=best) for retailer, best in pairs]
        return system.replace(warehouse=warehouse, retailers=retailers)


class _Gap(NamedTuple):
    """What is known of the cost between two solved points."""

    bound: float  # it is surely no less
    hope: float  # the least that interpolation allows
    likely: float  # the least that it predicts
    point: int  # where to solve next


def search(network: Network, proof_work: int = PROOF_WORK) -> tuple[Trial, bool]:
    """Return the best trial, and whether the bounds rule out every other R_W in the range."""
    system = network.system
    if is_fixed(system.warehouse):
        return Trial(network, system.warehouse.reorder_point // system.unit), True
    sizes = network.demand.streams.size
    never_short = np.count_nonzero(network.warehouse_demand.beyond > 10 * TAIL) + sizes.max()
    trials = [Trial(network, -network.quantity), Trial(network, int(never_short))]
    best, proven = _Search(network, trials, proof_work).run()
    if trials[0].feasible and trials[0].floor < best.cost:
        # Lower still, the warehouse only adds delay. But what it reserves and how far targets are
        # overshot go up and down, and with one retailer they repeat after each of its orders.
        depth = sizes[0] - 1 if len(system.sites) == 2 else 2 * sizes @ network.demand.streams.copies
        trials = [Trial(network, int(trials[0].point - depth)), *trials] if depth else trials
        lower, also = _Search(network, trials, proof_work).run()
        best, proven = lower if lower.cost < best.cost * (1 - TOLERANCE) else best, proven and also
    return best, proven


class _Search:
    """The solved points in rising order, with a column for each retailer's each plausible R."""

    def __init__(self, network: Network, trials: list[Trial], proof_work: int) -> None:
        self.network, self.trials, self.proof_work = network, trials, proof_work
        retailers, best = network.system.retailers, np.array([trial.best for trial in trials])
        margins = [0 if is_fixed(retailer) else 1 for retailer in retailers]
        ranges = zip(best.min(axis=0) - margins, best.max(axis=0) + margins, strict=True)
        self.windows = [np.arange(low, high + 1) for low, high in ranges]
        self.points = np.concatenate(self.windows)
        self.owner = np.repeat(np.arange(len(retailers)), [len(w) for w in self.windows])
        self.targets = np.array([r.service_target or -1 for r in retailers])[self.owner]
        self.ordering = sum(r.count * r.cost(0, 0, r.demand_rate) for r in retailers)
        self.tables = {trial.point: self._table(trial) for trial in trials}
        self.gaps: dict[tuple[int, ...], _Gap] = {}

    def run(self) -> tuple[Trial, bool]:
        while True:
            feasible = [trial for trial in self.trials if trial.feasible] or self.trials[-1:]
            least = min(trial.cost for trial in feasible)
            best = next(trial for trial in feasible if trial.cost <= least * (1 + TIE))
            gaps = []
            for index, (low, high) in enumerate(pairwise(self.trials)):
                if high.point - low.point > 1 and high.feasible:
                    beaten = least * (1 + TIE if high.point <= best.point else 1 - TIE)
                    gap = self._gap(index)
                    if gap.bound < beaten or (high is best and gap.bound == beaten):
                        gaps.append(gap)
            if not gaps:
                return best, True
            gap = min(gaps, key=lambda gap: gap.likely)
            gap = gap if gap.likely < least else min(gaps, key=lambda gap: gap.hope)
            if gap.hope > least and len(self.trials) * len(self.network.kinds) > self.proof_work:
                return best, False
            self.trials.append(trial := Trial(self.network, gap.point))
            self.trials.sort(key=lambda trial: trial.point)
            self.tables[trial.point] = self._table(trial)

    def _table(self, trial: Trial) -> Floats:
        """Return the holding cost, backorder cost and service level of each column."""
        parts = []
        for r, demand, window in zip(trial.system.retailers, trial.demands, self.windows, strict=True):
            prices = [[r.count * r.holding_cost], [r.count * r.backorder_cost], [1]]
            parts.append(np.array(demand.metrics(window, r.order_quantity)) * prices)
        return np.hstack(parts)

    def _gap(self, index: int) -> _Gap:
        near = self.trials[max(index - 2, 0) : index + 4]
        if (key := (self.trials[index].point, *(trial.point for trial in near))) not in self.gaps:
            self.gaps[key] = self._assess(self.trials[index], self.trials[index + 1], near)
        return self.gaps[key]

    def _assess(self, low: Trial, high: Trial, near: list[Trial]) -> _Gap:
        system, width = self.network.system, high.point - low.point
        warehouse, rate = system.warehouse, system.demand_rate
        fewest = np.minimum(low.best, high.best)[self.owner] - 1
        most = np.maximum(low.best, high.best)[self.owner] + 1
        columns = np.flatnonzero((fewest <= self.points) & (self.points <= most))
        starts = np.flatnonzero(np.diff(self.owner[columns], prepend=-1))

        def retailers(cost: Floats, service: Floats) -> Floats:
            allowed = np.where(service >= self.targets[columns], cost, np.inf)
            return np.asarray(np.minimum.reduceat(allowed, starts, axis=-1).sum(-1) + self.ordering)

        points = np.arange(low.point + 1, high.point)
        inventory, backorders = self._warehouse_stock(points)
        shelf = np.maximum(inventory, high.shelf - system.unit * (high.point - points))
        own = warehouse.cost(shelf, backorders, rate)
        at_low, at_high = self.tables[low.point][:, columns], self.tables[high.point][:, columns]
        bounds = own + retailers(at_low[0] + at_high[1], at_high[2])

        # Whatever the wait does to a site is nearly linear in the warehouse's backorders.
        tried = np.unique(np.linspace(0, width - 2, _TRIALS).round().astype(int))
        knots = self._warehouse_stock(np.array([trial.point for trial in near]))[1]
        rows = []
        for trial in near:
            table, solution = self.tables[trial.point][:, columns], trial.solution
            rows.append(np.r_[solution.reserved, solution.service_level, table[0] + table[1], table[2]])
        curve, doubt = _interpolate(knots, np.array(rows), near.index(low), backorders[tried])
        guesses = []
        for lower, upper in ((curve, curve), (curve - doubt, curve + doubt)):
            guess = warehouse.cost(inventory[tried] + lower[:, 0], backorders[tried], rate)
            guess += retailers(lower[:, 2 : 2 + len(columns)], upper[:, 2 + len(columns) :])
            guess[upper[:, 1] < (warehouse.service_target or -1)] = np.inf
            guesses.append(np.maximum(guess, bounds[tried]))
        likely, hoped = guesses
        choice = likely if likely.min() < min(low.cost, high.cost) else hoped
        point = points[tried[np.argmin(choice)]]
        if hoped.min() >= min(low.cost, high.cost):
            point = (low.point + high.point) // 2  # only the bound has something to gain here
        return _Gap(float(bounds.min()), float(hoped.min()), float(likely.min()), int(point))

    def _warehouse_stock(self, points: Ints) -> tuple[Floats, Floats]:
        inventory, backorders, _ = self.network.warehouse_demand.metrics(points, self.network.quantity)
        return self.network.system.unit * inventory, self.network.system.unit * backorders


def _interpolate(knots: Floats, rows: Floats, gap: int, places: Floats) -> tuple[Floats, Floats]:
    """Interpolate each column between two neighbouring falling knots, and estimate the error.

    Newton's series takes in one more knot at a time, the nearest first, while its terms shrink.
    """
    places = places.clip(knots[gap + 1], knots[gap])[:, None]
    distance = np.abs(np.sqrt(knots.clip(0)) - np.sqrt(knots[gap : gap + 2].clip(0)).mean())
    distance[gap : gap + 2] = -1
    order = np.argsort(distance, kind="stable")
    knots, differences = knots[order], rows[order]
    curve, factor = differences[[0] * len(places)], np.ones_like(places)
    doubt = np.abs(differences[1] - differences[0]) + 0 * places
    shrinking = np.ones(rows.shape[1], bool)
    for degree in range(1, len(knots)):
        spans = knots[degree:] - knots[:-degree]
        if np.abs(spans).min() < 10 * TAIL:
            break
        differences = np.diff(differences, axis=0) / spans[:, None]
        factor = factor * (places - knots[degree - 1])
        term = factor * differences[0]
        shrinking &= (degree == 1) | (np.abs(term).max(axis=0) <= doubt.max(axis=0))
        curve += term * shrinking
        doubt = np.where(shrinking & (degree > 1), np.abs(term), doubt)
    return curve, doubt
