"""A network in which sales are lost. `stock.levels.with_lost_sales` has each retailer's part.

The warehouse sees only what is sold. So its demand is thinned by the retailers' fill rates.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from analytic.refined.network import Network
from analytic.refined.solution import Solution, solve
from twoechelon.model.arrays import Floats
from twoechelon.model.system import System

_LEAST_SOLD = 1e-6  # so that every stream of orders keeps a rate
_SLIGHT = 0.1  # deviations of the warehouse's lead-time demand: so little thinning moves no wait


def stocked(system: System) -> System:
    """Return the system without the retailers that never order. The others keep their names."""
    if all(retailer.is_stocked for retailer in system.retailers):
        return system
    nodes = (node for node in system.policy_nodes if node.site.is_stocked)
    return system.with_sites([node.site.replace(name=node.group_name) for node in nodes])


def fill_rates(solution: Solution, system: System) -> tuple[float, ...]:
    """Return the share of demand that is sold at each demand node, under the system's policy."""
    sold: list[float] = []
    for node in system.demand_nodes:
        site, share = node.site, sold[-1] if node.copy else 1.0
        if site.loses_sales and not node.copy:
            metrics = solution.shop(site).demand.metrics(site.reorder_point, site.order_quantity)
            share = max(float(metrics.service_level[0]), _LEAST_SOLD)
        sold.append(share)
    return tuple(sold)


@lru_cache(maxsize=1)  # a policy's warnings need them again
def with_no_wait(system: System) -> Floats:
    """Return the `fill_rates` behind a warehouse that is never short."""
    lone, sold = system.replace(warehouse=None), np.ones(len(system.demand_nodes))
    sold[: len(lone.nodes)] = fill_rates(solve(Network(lone)), lone)
    return sold


@lru_cache(maxsize=1)  # the optimiser evaluates the policy that it has just polished
def before_shortages(system: System) -> Network:
    """Return the network with the shares that are sold in the time before the warehouse runs out.

    Its shortages are caused by what was sold before them, and lose sales only afterwards. So the
    waits come from shares halfway between the fill rates with the waits and without.

    The first of those depend on the shares, and steeply at high volumes, so a secant step follows.
    """
    alone = with_no_wait(system)
    network = Network(system, sold=tuple(alone.tolist()))
    rates = np.array([node.demand_rate for node in system.demand_nodes])
    lost = alone - fill_rates(solve(network), system)
    halfway, first = network.thinned(tuple((alone - lost / 2).tolist())), rates @ lost
    transit = network.warehouse.transit_mean
    if first / 2 * transit <= _SLIGHT * math.sqrt(system.dispersion * system.demand_rate * transit):
        return halfway
    second = rates @ (alone - fill_rates(solve(halfway), system))
    step = first / (2 * first - min(second, first))
    return network.thinned(tuple((alone - step * lost / 2).tolist()))


def settled(system: System) -> Solution:
    """Solve a system whose sites are all stocked. The warehouse's stock follows what is sold."""
    if not (system.warehouse and system.loses_sales):
        return solve(Network(system))
    shops = solve(network := before_shortages(system))
    return replace(solve(network.thinned(fill_rates(shops, system))), shops=shops.shops)
