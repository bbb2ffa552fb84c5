"""The best policy of one site, given its demand during a lead time.

Its cost is convex in R, and its service level rises with R. So the best R is the least that meets
the target and from which the cost does not fall, and bisection finds it.
"""

import math
from typing import NamedTuple

import numpy as np

from analytic.numerics.losses import Losses
from analytic.optimiser import scans
from analytic.refined.stock import levels
from analytic.refined.stock.levels import LeadTimeDemand
from twoechelon.model import limits
from twoechelon.model.arrays import Floats, Ints
from twoechelon.model.jit import compiled
from twoechelon.model.sites import Retailer, Site

TIE = 1e-9  # costs this close are equal, and the lower reorder point wins
MOST_UTILISATION = 0.95  # no choice of Q loads a queue lane further
_SCANNED = 512  # quantities in one pass, which tries every Q where there are no more
_KEPT = 8  # of them on each side of the best, for the next pass: a target makes the cost jagged


class _Goal(NamedTuple):
    holding_cost: float
    backorder_cost: float
    target: float  # −1 for none
    most: int  # an R that is surely enough


def best_points(retailer: Retailer, demand: LeadTimeDemand, quantities: Ints) -> Ints:
    """Return the best R for each Q."""
    if retailer.keeps_reorder_point:
        return np.full(len(quantities), retailer.reorder_point)
    target = retailer.service_target or -1.0
    goal = _Goal(retailer.holding_cost, retailer.backorder_cost, target, demand.most)
    return _bisect(*demand[1:], goal, quantities)


def costs(retailer: Retailer, demand: LeadTimeDemand, quantities: Ints) -> Floats:
    """Return the cost at each Q with its best R, if the lead time stays as it is."""
    stock = demand.metrics(best_points(retailer, demand, quantities), quantities)
    rate = retailer.demand_rate
    return np.asarray(retailer.cost(stock.inventory, stock.backorders, rate, quantities))


def economic_quantity(site: Site, rate: float) -> float:
    return math.sqrt(2 * site.order_cost * rate / (site.holding_cost or math.inf))


def allowed(site: Site, rate: float, wanted: float, base: int = 1) -> int:
    """Return the nearest Q of whole packs and bases that is stable and meets the minimum order."""
    if not site.holding_cost:
        return site.order_quantity
    step = math.lcm(site.pack_size, base)
    stable = site.utilisation(rate) * site.order_quantity / MOST_UTILISATION
    packs = max(round(wanted / step), math.ceil(max(stable, site.minimum_order) / step))
    return step * min(packs, max(limits.ORDER_QUANTITY // step, 1))


def best_quantity(retailer: Retailer, demand: LeadTimeDemand) -> int:
    """Return the Q of least cost, for a site whose lead time does not depend on Q.

    Even with no doubt about the demand, a unit of Q costs at least h·share/2, where the share is
    target² or b/(h + b). So no Q beyond 2·(a known cost)/(h·share) can be better.
    """
    rate, holding, pack = retailer.demand_rate, retailer.holding_cost, retailer.pack_size
    start = allowed(retailer, rate, economic_quantity(retailer, rate))
    if not holding:
        return start
    owing = retailer.backorder_cost
    share = max((retailer.service_target or 0) ** 2, owing / (holding + owing))
    most = 2 * costs(retailer, demand, np.array([start]))[0] / (holding * share) + 2
    low, high = (allowed(retailer, rate, q) // pack for q in (0, max(most, start)))
    while True:
        packs = scans.spread(low, high, _SCANNED)
        best = int(np.argmin(costs(retailer, demand, pack * packs)))
        if high - low < _SCANNED:
            return pack * int(packs[best])
        low, high = scans.around(packs, best, _KEPT)


@compiled
def _bisect(
    whole: Losses,
    with_rest: Losses,
    geometric_p: float,
    instant: float,
    goal: _Goal,
    quantities: Ints,
) -> Ints:
    points = np.empty_like(quantities)
    for k, quantity in enumerate(quantities):
        low, high = -quantity, goal.most
        while low < high:
            middle = (low + high) // 2
            stock, owed, service = levels.at(
                whole, with_rest, geometric_p, instant, middle, quantity
            )
            here = goal.holding_cost * stock + goal.backorder_cost * owed
            stock, owed, _ = levels.at(whole, with_rest, geometric_p, instant, middle + 1, quantity)
            above = goal.holding_cost * stock + goal.backorder_cost * owed
            suffices = above >= here * (1 - TIE) and service >= goal.target
            low, high = (low, middle) if suffices else (middle + 1, high)
        points[k] = low
    return points
