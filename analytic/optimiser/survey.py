"""The cost at every R_W at once, for constant lanes, continuous review and backorders.

These are the equations of docs/refined.md, in generating functions. A retailer's demand in a time t
has exp(t·c(z)), with c(z) = λ(1 − p)(z − 1)/(1 − pz). Its demand during its wait Δ therefore has

    1 + ∫ P(Δ > x)·c·exp(x·c) dx + exp(L_W·c)·(z − 1)·Σ P(V > k)·zᵏ,      x from 0 to L_W,

where V is its demand until the warehouse orders the batch that it waits for. Only P(Δ > x) and
P(V > k) depend on R_W, and the metrics are linear in them. So one product of matrices prices every
R of a retailer at every R_W. The survey only chooses R_W: the figures come from a solve there.
"""

import numpy as np

from analytic.numerics.generating import Circle, Complexes
from analytic.optimiser import scans
from analytic.optimiser.survey_waits import Tables, Waits, growth_of, node_count, rarely_over
from analytic.refined.network import Network
from twoechelon.model.arrays import Floats, Ints
from twoechelon.model.sites import Retailer
from twoechelon.model.system import System

_POINTS = 160  # values of R_W that are priced in one pass
_FIRST_LOOK, _CLOSER_LOOK = 24, 64  # of a longer range, and then of its best stretch
_FEW = 2  # retailers. With so few their rounding matters most, and twice the points cost little
_LUCK = 0.015  # of the cost: what rounding the retailers' R may gain between two of those
_SHORTAGES = (0.1, 1e-3, 1e-6)  # the warehouse's chance of one at the top of each range tried
_MOST_WORK = 6e5  # times · streams · terms. With more, a few solves are quicker
_MOST_TERMS = 2000  # under R_W = −1, where a table has their square
_MARGIN = 2e-5  # over each target, which is more than the error of the quadrature


def applies(system: System) -> bool:
    return (
        not (system.is_periodic or system.loses_sales)
        and not any(site.holds_up or site.transit_time.variance for site in system.sites)
        and all(retailer.transit_mean for retailer in system.retailers)
    )


def best_point(network: Network) -> int | None:
    """Return the R_W of least cost in units of q, or None if the survey cannot tell.

    The range reaches one order of each retailer under the cross-dock.
    """
    if not (applies(network.system) and network.warehouse.holding_cost):
        return None
    demand, transit, unit = network.demand, network.warehouse.transit_mean, network.system.unit
    lowest = -network.quantity - int(demand.streams.size @ demand.streams.copies)
    nodes = node_count(demand.customer_rate * (transit - lowest * unit / demand.rate))
    for shortage in _SHORTAGES:
        top = rarely_over(demand.rate * transit, demand.dispersion, shortage)
        top = (top + int(demand.streams.quantity.max())) // unit
        work = nodes * len(demand.retailers) * (top - lowest) * unit
        if work > _MOST_WORK or -lowest * unit > _MOST_TERMS:
            return None
        tables = Tables(network, lowest, top)
        points = scans.spread(
            lowest, top, _POINTS if top - lowest < _POINTS else _look(network, _FIRST_LOOK)
        )
        own, shops = _costs(tables, points)
        if own[-1] + shops.min() > (own + shops).min():  # so a higher R_W only costs
            return _closer_look(tables, points, own + shops)
    return None


def _look(network: Network, points: int) -> int:
    return 2 * points if len(network.system.retailers) <= _FEW else points


def _closer_look(tables: Tables, points: Ints, costs: Floats) -> int:
    if len(points) <= points[-1] - points[0]:
        near = np.flatnonzero(costs <= costs.min() * (1 + _LUCK))
        first, last = scans.around(points, near[0], 1)[0], scans.around(points, near[-1], 1)[1]
        points = np.union1d(
            scans.spread(first, last, _look(tables.network, _CLOSER_LOOK)), points[costs.argmin()]
        )
        costs = np.add(*_costs(tables, points))
    return int(points[costs.argmin()])


def _costs(tables: Tables, points: Ints) -> tuple[Floats, Floats]:
    """Return the warehouse's cost and the retailers' at each R_W. A missed target costs ∞."""
    network, waits, shops = tables.network, tables.at(points), np.zeros(len(points))
    for retailer in network.system.retailers:
        shops += 0 if retailer.keeps_reorder_point else _retailer_cost(network, retailer, waits)
    return _warehouse_cost(network, points, waits), shops


def _warehouse_cost(network: Network, points: Ints, waits: Waits) -> Floats:
    """Its shelf holds its mean level and the units in waiting orders."""
    demand, warehouse, own = network.demand, network.warehouse, network.system.own_customers
    level = (
        demand.unit * (points + (network.quantity + 1) / 2) - demand.rate * warehouse.transit_mean
    )
    owed: Floats = 0 * level
    if warehouse.backorder_cost:
        owed = demand.unit * network.warehouse_demand.metrics(points, network.quantity).backorders
    cost = warehouse.cost(level + demand.streams.copies @ waits.units, owed, demand.rate)
    late = waits.chance[demand.stream(own)] if own else demand.order_shares @ waits.chance
    return np.where(1 - late >= (warehouse.service_target or -1) + _MARGIN, cost, np.inf)


def _retailer_cost(network: Network, retailer: Retailer, waits: Waits) -> Floats:
    """Return its cost at each R_W, with its best R. The columns are the values of R + Q."""
    stream, quantity = network.demand.stream(retailer), retailer.order_quantity
    in_transit = retailer.demand_rate * retailer.transit_mean
    mean = in_transit + waits.units[stream]
    circle = Circle(
        _enough(retailer, in_transit + retailer.demand_rate * waits.longest) + quantity + 1
    )
    (growth, rest), z = growth_of(circle, retailer), circle.z
    unhindered, later = np.exp(retailer.transit_mean * growth), waits.until_ordered[stream]
    by_time = unhindered * growth * np.exp(waits.times[:, None] * growth)
    by_later = unhindered * np.exp(network.warehouse.transit_mean * growth) * (z - 1)
    by_later = by_later * circle.values(later)

    def table(metric: Complexes) -> Floats:
        terms = circle.terms(np.vstack([unhindered, by_time, by_later]) * metric)
        figures = terms[0] + waits.weighted[stream] @ terms[1 : len(by_time) + 1]
        figures[: len(later)] += terms[len(by_time) + 1 :]
        return np.asarray(figures)

    under_position = z * circle.uniform(quantity) / (1 - z)
    inventory, tops = table(under_position / (1 - z)), np.arange(circle.size)
    backorders = inventory + mean[:, None] - (tops - (quantity - 1) / 2)
    cost = retailer.count * retailer.cost(inventory, backorders, retailer.demand_rate)
    if retailer.service_target:
        cost[table(under_position * rest) < retailer.service_target + _MARGIN] = np.inf
    return np.asarray(cost.min(axis=1))


def _enough(retailer: Retailer, mean: float) -> int:
    """Return an R that meets the target, and from which the cost rises."""
    owing = retailer.backorder_cost / (retailer.backorder_cost + retailer.holding_cost or 1)
    return rarely_over(mean, retailer.dispersion, 1 - max(retailer.service_target or 0, owing))
