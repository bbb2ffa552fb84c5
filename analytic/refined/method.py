"""The refined method of docs/refined.md: follow units, and count orders in windows of time.

`supply` gives the warehouse's lead time, `waiting` the delay Δ of each retailer's orders, and
`lanes` their lead time L_i. A retailer's level is uniform(R + 1..R + Q) less its demand during L_i.
"""

from analytic.refined import solution as solutions
from analytic.refined.accuracy.warnings import tied, warnings_for
from analytic.refined.network import Network
from analytic.refined.solution import Solution
from analytic.results import at, site_result
from twoechelon.model.results import Result, pipeline_notes
from twoechelon.model.system import System

_COARSE = (
    "The distributions are too wide to follow unit by unit, so they lie on a coarser grid. That "
    "moves a figure by about 0.01% of the site's stock, and with huge order sizes by up to 0.3%."
)


def evaluate(system: System) -> Result:
    """Return every site's metrics."""
    with at(system.name):
        return result(solutions.solve(Network(system)), system)


def is_exact_model(system: System) -> bool:
    """Say whether every step is exact for this system, so that only a coarse grid can err."""
    return not (any(node.site.holds_up for node in system.policy_nodes) or tied(system))


def result(solution: Solution, system: System) -> Result:
    """Return the metrics of `system`, which may differ from the solved one in its retailers' R."""
    rows, lane_times = [], []
    if system.warehouse:
        rows.append(site_result(system.nodes[0], *solution.warehouse))
        lane_times.append(rows[0].lead_time)
    for node in system.demand_nodes:
        if not node.copy:
            shop, policy = (
                solution.shop(node.site),
                (node.site.reorder_point, node.site.order_quantity),
            )
            (inventory,), (backorders,), (service,) = shop.demand.metrics(*policy)
            lead_time = shop.demand.mean / node.demand_rate
        rows.append(site_result(node, inventory, backorders, service, lead_time))
        lane_times.append(lead_time - shop.mean_wait)
    exact_model = is_exact_model(system)
    coarse = (_COARSE,) if exact_model and not solution.fine else ()
    return Result(
        system=system,
        method="refined",
        sites=tuple(rows),
        exact=exact_model and solution.fine,
        notes=(*system.notes, *pipeline_notes(system, lane_times), *coarse),
        warnings=() if exact_model else warnings_for(solution, system, rows),
    )
