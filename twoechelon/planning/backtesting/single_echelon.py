"""Our own forecast and model, for each site as if its supplier were never short."""

import math

from analytic.optimiser import rough
from analytic.optimiser.corrections import NONE
from twoechelon.model.sites import Retailer
from twoechelon.model.system import System
from twoechelon.planning.backtesting import textbook

_TRANSIT = ("transit_mean", "transit_sd", "transit_phases", "transit")
_LANE = (*_TRANSIT, "lane", "order_quantity", "review_period")


def reorder_points(system: System) -> list[int]:
    """Return R for each of the `policy_nodes` of a system that has its optimum.

    The warehouse has all sites' demand, and the target that the textbook gives it.
    """
    if not (hub := system.warehouse):
        return [site.reorder_point for site in system.retailers]
    target = float(textbook.targets(system)[0])
    pooled = Retailer(
        **{key: getattr(hub, key) for key in _LANE if key in hub.model_fields_set},
        name=system.nodes[0].name,
        reorder_point=hub.reorder_point,
        demand_rate=system.demand_rate,
        demand_sd=math.sqrt(system.dispersion * system.demand_rate),
        service_target=None if math.isnan(target) else target,
    )
    alone = System(retailers=[pooled, *system.retailers])
    return list(rough.reorder_points(alone, [NONE])[0].tolist())
