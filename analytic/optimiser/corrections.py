"""Goals that are set higher or lower than the user's, so that real sales meet the user's."""

import math
from typing import NamedTuple

from twoechelon.model import limits
from twoechelon.model.sites import Site
from twoechelon.model.system import System

_MOST_LATE = 0.99  # so that a target stays over 0


class Correction(NamedTuple):
    """A system with any target for its customers gets the shift, and any other the factor."""

    shift: float = 0.0  # of logit(target)
    factor: float = 1.0  # on the cost of a shortage

    def target(self, target: float) -> float:
        """Return the target to plan for, with its late share rounded to two digits."""
        late = (1 - target) / (target * math.exp(self.shift) + 1 - target)
        return round(1 - float(f"{min(late, _MOST_LATE):.2g}"), 14) if self.shift else target

    def goals(self, system: System, site: Site) -> dict[str, float]:
        """Return the keys that it changes at one of the system's sites."""
        if self == NONE or (site is system.warehouse and not system.own_customers):
            return {}
        if site.service_target or has_targets(system):
            target = site.service_target
            return {"service_target": self.target(target)} if target and self.shift else {}
        key = "lost_sale_cost" if site.loses_sales else "backorder_cost"
        cost = min(self.factor * site.shortage_cost, limits.MAGNITUDE)
        return {key: cost} if cost != site.shortage_cost else {}

    def applied(self, system: System) -> System:
        if self == NONE:
            return system
        sites = (node.site for node in system.policy_nodes)
        return system.with_sites([site.replace(**self.goals(system, site)) for site in sites])


NONE = Correction()


def has_targets(system: System) -> bool:
    return any(node.service_target for node in system.demand_nodes)
