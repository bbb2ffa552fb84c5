"""The systems that the paper's method takes."""

from analytic.decomposition.fits import MAX_FITTED_PHASES
from analytic.numerics.phase_type import phase_count
from twoechelon.model.errors import Fault, NotApplicableError
from twoechelon.model.sites import Site, Warehouse
from twoechelon.model.system import System


def require(system: System) -> Warehouse:
    """Return the warehouse, or refuse the system and name the first site that is in the way."""
    require_renewal_orders(system)
    if not system.warehouse:
        raise _refusal(system.name, "needs a warehouse")
    if system.own_customers:
        raise _refusal(system.nodes[0].name, "takes no customers at the warehouse")
    for node in system.nodes:
        if cause := _why_not(node.site):
            raise _refusal(node.name, cause)
    return system.warehouse


def require_renewal_orders(system: System) -> None:
    """Refuse a system unless each retailer orders at independent phase-type intervals."""
    for node in system.nodes:
        if node.site.review_period:
            raise _refusal(node.name, "takes only continuous review, so no review_period")
        if node.site.loses_sales:
            raise _refusal(node.name, 'takes only backorders, so no shortage = "lost"')
    for shop in system.demand_nodes:
        if shop.site.geometric_p:
            raise _refusal(shop.name, "takes only customers who buy one unit each, so no demand_sd")
        if shop.site.order_quantity > MAX_FITTED_PHASES:
            raise _refusal(shop.name, f"takes order_quantity up to {MAX_FITTED_PHASES:,}")


def _why_not(site: Site) -> str:
    phases = phase_count(site.transit_time)
    if site.lane != "queue":
        lane = "a pipeline" if site.lane == "pipeline" else site.lane
        return f"takes only queue lanes, and this one is {lane}"
    if phases is None:
        return "takes only Erlang or phase-type transit, not constant or gamma"
    if phases > MAX_FITTED_PHASES:
        return f"takes transit_phases up to {MAX_FITTED_PHASES:,}"
    return ""


def _refusal(place: str, cause: str) -> NotApplicableError:
    text = f'the paper\'s method {cause}. Use method "refined", or simulate.'
    return NotApplicableError(Fault(place, text))
