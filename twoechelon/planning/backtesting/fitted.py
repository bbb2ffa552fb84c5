"""A network's sites as the sales see them, and the network with the demand that is fitted."""

import numpy as np

from twoechelon.forecasting.smoothing import Demand
from twoechelon.model.arrays import Floats
from twoechelon.model.system import System


def exposures(system: System) -> Floats:
    """Return H for each node: the warehouse's mean transit, and a retailer's own."""
    supply = system.warehouse.transit_mean if system.warehouse else 0.0
    return np.array([supply + s.transit_mean * (s is not system.warehouse) for s in system.sites])


def with_demand(system: System, demand: Demand) -> System:
    """Return the system with this demand at its nodes, and without the retailers that have none."""
    warehouse, retailers = system.warehouse, []
    for node in system.demand_nodes:
        rate, sd = float(demand.rate[node.row]), float(demand.sd[node.row])
        if warehouse and node.site is system.own_customers:
            warehouse = warehouse.replace(demand_rate=rate or None, demand_sd=sd or None)
        elif rate:
            retailers.append(node.site.replace(demand_rate=rate, demand_sd=sd))
    return system.replace(warehouse=warehouse, retailers=retailers)
