"""A network's sites as the sales see them, and the network with the demand that is fitted."""

import numpy as np

from twoechelon.forecasting.smoothing import Demand, exposure_time
from twoechelon.model.arrays import Floats
from twoechelon.model.system import System


def exposures(system: System) -> Floats:
    """Return H for each node."""
    hub = system.warehouse
    supply = (hub.transit_mean, hub.review_period) if hub else (0.0, 0.0)
    own = ((0.0, 0.0) if s is hub else (s.transit_mean, s.review_period) for s in system.sites)
    return np.array([exposure_time(*supply, *each) for each in own])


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
