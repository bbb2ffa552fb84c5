"""A good reorder point for the warehouse in a handful of solves, where nobody needs a proof.

Where the `survey` applies, one solve is enough. As a rule the best warehouse serves about half of
its orders at once. So elsewhere the search solves at three fill rates around that, and goes to an
end of the range only if the cost may fall towards it. Between those trials it is that of
`reorder_points`, and it stops once no saving worth a solve is in sight. It uses nothing from an
earlier search, so a backtest and today's orders get the same policy.
"""

import numpy as np
from numpy.typing import ArrayLike

from analytic.numerics.tolerances import TAIL
from analytic.optimiser import intervals, reorder_points, scans, survey
from analytic.optimiser.reorder_points import BranchAndBound, Effort, Found, trial_at
from analytic.optimiser.trials import Trial
from analytic.refined.network import Network
from analytic.refined.resolution import DRAFT, GLANCE
from twoechelon.model.arrays import Floats, Ints

TIE = 2e-3  # of the cost: the error of any forecast is far larger
USUAL_FILL_RATE = 0.55
_FIRST_FILL_RATES = (0.2, USUAL_FILL_RATE, 0.85)
# With so few kinds of retailer a solve is cheap, and the luck of rounding R is a large part of the
# cost.
_FEW_KINDS, _MORE_FILL_RATES = 2, (0, 0.1, 0.25, 0.4, 0.55, 0.7, 0.9)
_LOOKED_UP = 400  # reorder points, among which those fill rates are found
_LUCK = 0.3  # of what overshot targets cost: about what the best R_W nearby takes off


def search(network: Network) -> Found:
    """Return a trial whose cost is close to the least."""
    warehouse = network.system.warehouse
    if not warehouse or warehouse.keeps_reorder_point:
        return reorder_points.search(network)
    point = survey.best_point(network)
    if point is not None and (trial := trial_at(network, point)).feasible:
        return Found(trial, False)
    draft = network.at_resolution(DRAFT)
    if network.system.loses_sales or reorder_points.is_smooth(draft):
        draft = draft.at_resolution(GLANCE)
    bottom, top = reorder_points.bottom(draft), reorder_points.never_short(draft)
    wanted = _FIRST_FILL_RATES if len(draft.lanes) > _FEW_KINDS else _MORE_FILL_RATES
    first = points_for(draft, wanted)
    solved = [trial_at(draft, point) for point in np.unique(first).tolist()]
    if solved[-1].point < top and (not solved[-1].feasible or _may_fall(draft, solved, solved[-1])):
        solved.append(trial_at(draft, top))
    if solved[0].point > bottom and solved[0].feasible and _may_fall(draft, solved, solved[0]):
        solved.insert(0, trial_at(draft, bottom))
    effort = Effort(proof_work=0, tie=TIE)
    found = BranchAndBound(draft, solved, effort).run()
    if solved[0].point == bottom and (
        depth := reorder_points.depth_below_cross_dock(draft, solved, found, effort)
    ):
        found = BranchAndBound(draft, [trial_at(draft, bottom - depth), *solved], effort).run()
    return found


def hoped_for(network: Network, other: Trial) -> float:
    """Return about the least that a search may find, if it found `other` for other quantities.

    The warehouse's best fill rate hardly moves with them. So one solve there gives the cost, but
    for the luck of rounding.
    """
    if len(network.lanes) <= _FEW_KINDS:
        return 0.0
    network, theirs = network.at_resolution(GLANCE), other.solution.network
    points, fill_rates = _fill_rates(network)
    wanted = theirs.warehouse_demand.metrics(other.point, theirs.quantity).service_level
    trial = trial_at(network, int(points[nearest := np.abs(fill_rates - wanted).argmin()]))
    cost = trial.cost - _LUCK * trial.overshoot
    if not (target := network.warehouse.service_target):
        return cost
    # The target is for orders, whose late share is taken to move in step with that of units.
    late = (1 - fill_rates[nearest]) * (1 - target) / max(1 - trial.served, TAIL)
    if (point := int(points_for(network, 1 - late))) == trial.point:
        return cost
    just_met = trial_at(network, point)
    return min(just_met.cost - _LUCK * just_met.overshoot, cost if trial.feasible else np.inf)


def points_for(network: Network, fill_rates: ArrayLike) -> Ints:
    """Return the least safe R_W at which the warehouse has each of these fill rates."""
    points, each = _fill_rates(network)
    return np.asarray(points[np.searchsorted(each, np.asarray(fill_rates)).clip(max=len(each) - 1)])


def _fill_rates(network: Network) -> tuple[Ints, Floats]:
    bottom, top = reorder_points.bottom(network), reorder_points.never_short(network)
    points = scans.spread(bottom, top, _LOOKED_UP)
    metrics = network.warehouse_demand.metrics(points, network.quantity)
    return points, np.maximum.accumulate(metrics.service_level)


def _may_fall(network: Network, solved: list[Trial], end: Trial) -> bool:
    """Say whether an end would be the best trial, if its targets were overshot by the least."""
    least = min((trial.cost for trial in solved if trial.feasible), default=np.inf)
    return end.cost - end.overshoot + intervals.least_overshoot(network, solved) <= least
