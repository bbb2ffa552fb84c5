"""What a chosen policy's neighbours would cost, and what other targets would need."""

from typing import NamedTuple

import numpy as np

from analytic.optimiser import reorder_points, scans, trials
from analytic.refined import lost_sales, method
from analytic.refined.network import Network
from analytic.refined.resolution import DRAFT
from analytic.refined.solution import solve
from twoechelon.model.arrays import Floats, Ints
from twoechelon.model.system import System

_COST_POINTS = 24  # each is a solve
_RARELY = 0.001  # the curve reaches an R_W at which the warehouse is short this rarely
_LEAST_REACH = 4  # steps of q on either side of the chosen R_W
_TARGETS = 1 - np.geomspace(0.5, 0.001, 40)
_POINTS_TRIED = 20_000  # reorder points of a retailer, among which each target's is looked up


class CostCurve(NamedTuple):
    """The total cost at each R_W, with the retailers' best R there."""

    points: Ints
    costs: Floats
    feasible: Ints  # whether the warehouse meets its own target
    chosen: tuple[int, float]


class ServiceCurve(NamedTuple):
    """The stock at all sites that one common target needs, with R_W as it is."""

    service: Floats
    stock: Floats
    chosen: tuple[float, float]


def cost(system: System) -> CostCurve:
    """Where sales are lost, the warehouse's demand stays that of the chosen policy."""
    stocked, unit = lost_sales.stocked(system), system.unit
    network = lost_sales.before_shortages(stocked) if system.loses_sales else Network(system)
    chosen, distribution = network.warehouse.reorder_point // unit, network.warehouse_demand.lattice
    top = distribution.origin + distribution.step * np.count_nonzero(
        distribution.survival > _RARELY
    )
    reach = max(top - chosen, _LEAST_REACH)
    lowest = reorder_points.safe(network, chosen - int(max(reach, network.quantity // 2)))
    span = np.linspace(lowest, max(chosen + reach, lowest), _COST_POINTS)
    points = np.union1d(span.round(), [chosen]).astype(np.int64)
    draft = network.at_resolution(DRAFT)
    costs, feasible = np.transpose(
        [
            (t.cost, t.feasible)
            for t in (trials.best_retailers(solve(draft, int(p))) for p in points)
        ]
    )
    own_cost = method.evaluate(system).cost
    if system.loses_sales:  # so that the curve has the unstocked sites too
        costs += own_cost - costs[points == chosen]
    return CostCurve(unit * points, costs, feasible.astype(bool), (unit * chosen, own_cost))


def service(system: System) -> ServiceCurve:
    solution = lost_sales.settled(system := lost_sales.stocked(system))
    result = method.result(solution, system)
    shelves = [site.inventory + site.reserved for site in result.sites]
    served = [site.service_level for site in result.retailers]
    stock = np.full(len(_TARGETS), shelves[0] if system.warehouse else 0, float)
    units_served = np.zeros(len(_TARGETS))
    for retailer in system.retailers:
        demand, quantity = solution.shop(retailer).demand, retailer.order_quantity
        points = scans.spread(-quantity, demand.most, _POINTS_TRIED)
        inventory, _, levels = demand.metrics(points, quantity)
        least = np.searchsorted(np.maximum.accumulate(levels), _TARGETS).clip(max=len(points) - 1)
        stock += retailer.count * inventory[least]
        units_served += retailer.count * retailer.demand_rate * levels[least]
    if system.own_customers:
        units_served += system.own_customers.demand_rate * served[-1]
    served_now = np.average(served, weights=[n.demand_rate for n in system.demand_nodes])
    return ServiceCurve(units_served / system.demand_rate, stock, (served_now, sum(shelves)))
