"""A network's sites as the sales see them, and the network with the demand that is fitted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twoechelon.catalogue.history import History
from twoechelon.forecasting.given import Given
from twoechelon.forecasting.outlook import Demand, Outlook, covered
from twoechelon.forecasting.past import exposure_time
from twoechelon.model.arrays import Floats
from twoechelon.model.system import System


class Sold(NamedTuple):
    """One item's sales, with a row for each node, and all else that its forecasts rest on."""

    history: History
    given: Given | None
    outlooks: Sequence[Outlook]  # one for each day on which it is forecast

    def demands(self, system: System, hold: int) -> list[Demand]:
        """Return the demand to plan for on each of those days, if a policy holds for so many."""
        supply_period = system.warehouse.review_period if system.warehouse else 0
        periods = np.array([max(site.review_period, supply_period) for site in system.sites])
        totals, exposure = self.history.totals(), exposures(system)
        days = covered(exposure, periods, hold)
        return [outlook.demand(totals, exposure, days, self.given) for outlook in self.outlooks]


def exposures(system: System) -> Floats:
    """Return H for each node."""
    hub = system.warehouse
    supply = (hub.transit_mean, hub.review_period) if hub else (0.0, 0.0)
    own = ((0.0, 0.0) if s is hub else (s.transit_mean, s.review_period) for s in system.sites)
    return np.array([exposure_time(*supply, *each) for each in own])


def policy_rows(system: System, demand: Demand) -> list[int]:
    """Return the rows of the `policy_nodes` that `with_demand` keeps."""
    return [n.row for n in system.policy_nodes if demand.rate[n.row] or n.site is system.warehouse]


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
