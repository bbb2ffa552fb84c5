"""Reorder points from a single solve, under several corrections of the goals.

The warehouse serves a usual share of its orders at once, and the retailers get their best R for the
waits that this gives. That costs a little more than the optimum, and meets the same targets.
"""

from collections.abc import Sequence

import numpy as np

from analytic.applicable import require_refined
from analytic.optimiser import one_site, quick, stocking
from analytic.optimiser.corrections import Correction
from analytic.refined.network import Network
from analytic.refined.resolution import GLANCE
from analytic.refined.solution import solve
from twoechelon.model.arrays import Ints
from twoechelon.model.system import System


def reorder_points(system: System, corrections: Sequence[Correction]) -> Ints:
    """Return R [correction, policy node]."""
    system = stocking.everywhere(system) if system.loses_sales else system
    require_refined(system)
    network, points, point = Network(system, GLANCE), [], None
    if (hub := system.warehouse) and hub.keeps_reorder_point:
        points.append([hub.reorder_point] * len(corrections))
    elif hub:
        targets = [
            c.goals(system, hub).get("service_target", hub.service_target or 0) for c in corrections
        ]
        wanted = np.maximum([hub.service_target or 0, *targets], quick.USUAL_FILL_RATE)
        point, *each = quick.points_for(network, wanted).tolist()
        points.append([system.unit * own for own in each])
    solution = solve(network, point)
    for retailer in system.retailers:
        demand, quantity = solution.shop(retailer).demand, np.array([retailer.order_quantity])
        goals = (correction.goals(system, retailer) for correction in corrections)
        points.append([one_site.best_points(retailer, demand, quantity, **own)[0] for own in goals])
    if hub and system.loses_sales and min(points[0]) < -1:
        return np.array([_without_stalls(system, own) for own in np.transpose(points).tolist()])
    return np.transpose(points)


def _without_stalls(system: System, points: Sequence[int]) -> list[int]:
    pairs = zip(system.policy_nodes, points, strict=True)
    policy = system.with_sites([node.site.replace(reorder_point=point) for node, point in pairs])
    return [node.site.reorder_point for node in stocking.without_stalls(policy).policy_nodes]
