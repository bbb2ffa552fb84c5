"""The retailers' best reorder points at one reorder point of the warehouse."""

from typing import NamedTuple

import numpy as np

from analytic.optimiser import one_site
from analytic.refined.solution import Solution, WarehouseMetrics
from analytic.refined.stock.levels import LeadTimeDemand
from twoechelon.model.sites import Retailer
from twoechelon.model.system import System


class Trial(NamedTuple):
    """One solve. The lists have an entry for each of `System.retailers`."""

    point: int  # R_W, in units of q
    warehouse: WarehouseMetrics
    served: float  # the service level to which the warehouse's target applies
    feasible: bool
    solution: Solution
    demands: list[LeadTimeDemand]
    best: list[int]
    cost: float
    retailers_floor: float  # what the retailers would cost if no target were overshot
    overshoot: float  # what they cost beyond that

    @property
    def fine(self) -> bool:
        return self.solution.fine

    @property
    def shelf(self) -> float:
        return self.warehouse.inventory + self.warehouse.reserved

    def policy(self, system: System) -> System:
        """Return the system with these reorder points."""
        pairs = zip(system.retailers, self.best, strict=True)
        retailers = [retailer.replace(reorder_point=best) for retailer, best in pairs]
        warehouse = system.warehouse
        if warehouse and not warehouse.keeps_reorder_point:
            warehouse = warehouse.replace(reorder_point=self.point * system.unit)
        return system.replace(warehouse=warehouse, retailers=retailers)


class _Choice(NamedTuple):
    reorder_point: int
    cost: float
    floor: float


def best_retailers(solution: Solution) -> Trial:
    """Give each retailer its best R. Lone sites have a warehouse that does and costs nothing."""
    system = solution.network.system
    demands = [solution.shop(retailer).demand for retailer in system.retailers]
    choices = list(map(_choose, system.retailers, demands))
    point, own, own_cost, target = 0, WarehouseMetrics(0.0, 0.0, 1.0, 0.0, 0.0), 0.0, None
    if system.warehouse and solution.waits:
        point, own = solution.waits.supplying.reorder_point, solution.warehouse
        shelf, target = own.inventory + own.reserved, system.warehouse.service_target
        own_cost = system.warehouse.cost(shelf, own.backorders, solution.network.demand.rate)
    served = own.service_level
    if system.own_customers:
        served = solution.shop(system.own_customers).demand.instant
    cost, floor = sum(c.cost for c in choices), sum(c.floor for c in choices)
    return Trial(
        point=point,
        warehouse=own,
        served=served,
        feasible=served >= (target or -1),
        solution=solution,
        demands=demands,
        best=[choice.reorder_point for choice in choices],
        cost=own_cost + cost,
        retailers_floor=floor,
        overshoot=cost - floor,
    )


def _choose(retailer: Retailer, demand: LeadTimeDemand) -> _Choice:
    """The floor is the cost at which the target is just met, between this R and the one below."""
    quantity = retailer.order_quantity
    best = int(one_site.best_points(retailer, demand, np.array([quantity]))[0])
    metrics = demand.metrics((best - 1, best), quantity)
    costs, service = retailer.count * one_site.cost_of(retailer, metrics), metrics.service_level
    just_met = float(np.interp(retailer.service_target or 1, service, costs))
    cost = float(costs[1])
    return _Choice(best, cost, cost if retailer.keeps_reorder_point else min(cost, just_met))
