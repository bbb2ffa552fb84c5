"""The best reorder points where sales are lost, and where the item is worth stocking at all.

The warehouse's demand then depends on the retailers' reorder points. So the search for backorders
is run with given fill rates, and again with those of its answer. Then shops are left unstocked, one
at a time, for as long as that saves money. Nothing here is a proof.
"""

from analytic.optimiser import trials
from analytic.optimiser.reorder_points import Search
from analytic.refined import lost_sales, method
from analytic.refined.network import Network
from analytic.refined.solution import solve
from twoechelon.model.results import Result
from twoechelon.model.sites import Site
from twoechelon.model.system import System

_SEARCHES = 3  # the fill rates hardly move after the second
_SAME_SHARES = 0.002  # a search with fill rates this close would find the same
_POLISHES = 12  # of the retailers' reorder points alone. Two are usual, and more at high volumes
_USUAL_FILL_RATE = 0.95  # to start from, at a site with no target
UNSTOCKED = -1  # the R of a site that holds nothing: it orders only once a customer waits


def everywhere(system: System) -> System:
    """Return the system with the item stocked at each site whose R is to be chosen."""
    sites = (node.site for node in system.policy_nodes)
    return system.with_sites(
        [s if s.is_stocked or s.keeps_reorder_point else _at(s, 0) for s in sites]
    )


def best(system: System, search: Search) -> Result:
    """Return the metrics of the best policy that was found."""
    found = _search(everywhere(system), search)
    while rows := [
        n.row for n in found.system.policy_nodes if n.site.is_stocked and _may_drop(n.site)
    ]:
        weakest = min(rows, key=lambda row: _gain(found, row))
        fewer = _search(_without(found.system, {weakest}), search)
        if len(rows) > 1 and fewer.cost >= found.cost:  # all together may not pay for the warehouse
            nowhere = _without(found.system, set(rows))
            fewer = fewer if nowhere.is_stocked else _search(nowhere, search)
        if fewer.cost >= found.cost:
            break
        found = fewer
    return found


def _may_drop(site: Site) -> bool:
    return site.loses_sales and not site.keeps_reorder_point and not site.service_target


def _at(site: Site, reorder_point: int) -> Site:
    return site.replace(reorder_point=reorder_point)


def _gain(found: Result, row: int) -> float:
    """Return what stocking a shop saves there, for each unit that the warehouse has to supply."""
    node, own = found.system.nodes[row], found.sites[row]
    return node.site.shortage_cost - own.cost / node.demand_rate


def _without(system: System, rows: set[int]) -> System:
    return system.with_sites(
        [_at(n.site, UNSTOCKED) if n.row in rows else n.site for n in system.policy_nodes]
    )


def _search(system: System, search: Search) -> Result:
    """Choose the reorder points of the sites that are stocked. Some more may turn out not to be."""
    if not system.is_stocked:
        keeps = not system.warehouse or system.warehouse.keeps_reorder_point
        return method.evaluate(system if keeps else _without(system, {0}))
    policy = lost_sales.stocked(system)
    sold = tuple(
        (n.service_target or _USUAL_FILL_RATE) if n.site.loses_sales else 1.0
        for n in policy.demand_nodes
    )
    network = Network(policy, sold=sold)
    if not policy.loses_sales:
        return method.evaluate(_merged(system, search(network).best.policy(policy)))
    for _ in range(_SEARCHES):
        policy = search(network).best.policy(policy)
        if not all(retailer.is_stocked for retailer in policy.retailers):
            return _search(_merged(system, policy), search)
        before, network = network.sold, lost_sales.before_shortages(policy)
        if (
            max(abs(new - old) for new, old in zip(network.sold, before, strict=True))
            < _SAME_SHARES
        ):
            break
    return method.evaluate(_merged(system, _polished(policy, network)))


def _polished(policy: System, network: Network) -> System:
    """Give each retailer its best R for the waits that this very policy has.

    Two policies may each be best for the other's waits. After the first round, reorder points are
    therefore only raised, which ends with every target met.
    """
    for polish in range(_POLISHES):
        points = trials.best_retailers(solve(network)).best
        retailers = [
            r.replace(
                reorder_point=max(point, r.reorder_point if polish else UNSTOCKED + 1)
                if r.loses_sales
                else point
            )
            for r, point in zip(policy.retailers, points, strict=True)
        ]
        if retailers == list(policy.retailers):
            break
        network = lost_sales.before_shortages(policy := policy.replace(retailers=retailers))
    return policy


def _merged(system: System, stocked: System) -> System:
    """Put the reorder points of the stocked sites back into the whole system."""
    chosen = (node.site.reorder_point for node in stocked.policy_nodes)
    return system.with_sites(
        [_at(n.site, next(chosen)) if n.site.is_stocked else n.site for n in system.policy_nodes]
    )
