"""The systems that the paper's method takes."""

from analytic.applicable import require_refined
from analytic.decomposition.fits import MAX_FITTED_PHASES
from analytic.numerics.phase_type import phase_count
from twoechelon.model.errors import Fault, NotApplicableError
from twoechelon.model.sites import Retailer, Site, Warehouse
from twoechelon.model.system import System
from twoechelon.model.transit import Constant, Gamma, PhaseType, Shape, Time


def require(system: System) -> Warehouse:
    """Return the warehouse, or refuse the system and name the first site that is in the way."""
    require_renewal_orders(system)
    if not system.warehouse:
        raise _refusal(system, system.name, "needs a warehouse")
    if system.own_customers:
        raise _refusal(system, system.nodes[0].name, "takes no customers at the warehouse")
    for node in system.nodes:
        if cause := _lane_fault(node.site):
            raise _refusal(system, node.name, cause)
    return system.warehouse


def require_renewal_orders(system: System) -> None:
    """Refuse a system unless each retailer orders at independent phase-type intervals."""
    for node in system.nodes:
        if node.site.review_period:
            raise _refusal(system, node.name, "takes only continuous review, so no review_period")
    for shop in system.demand_nodes:
        if cause := _demand_fault(shop.site):
            raise _refusal(system, shop.name, cause)


def _demand_fault(retailer: Retailer) -> str:
    phases = phase_count(retailer.interarrival_time)
    if retailer.loses_sales:
        return 'takes only backorders, so no shortage = "lost"'
    if retailer.geometric_p:
        return "takes only customers who buy one unit each, so no demand_sd"
    if phases is None:
        name = _name(retailer.interarrival_time, retailer.interarrival)
        return f"takes only an Erlang or phase-type interarrival, not {name}"
    if phases * retailer.order_quantity > MAX_FITTED_PHASES:
        what = "order_quantity" if phases == 1 else "order_quantity times interarrival's phases"
        return f"takes {what} up to {MAX_FITTED_PHASES:,}"
    return ""


def _lane_fault(site: Site) -> str:
    phases = phase_count(site.transit_time)
    if site.lane != "queue":
        lane = "a pipeline" if site.lane == "pipeline" else site.lane
        return f"takes only queue lanes, and this one is {lane}"
    if phases is None:
        name = _name(site.transit_time, site.transit)
        return f"takes only Erlang or phase-type transit, not {name}"
    if phases > MAX_FITTED_PHASES:
        return f"takes transit_phases up to {MAX_FITTED_PHASES:,}"
    return ""


def _name(time: Time, stated: Shape | PhaseType | None) -> str:
    if isinstance(time, Gamma):
        return f"a gamma of shape {time.shape:.4g}"
    if isinstance(stated, Shape) and not isinstance(time, Constant):
        return stated.name or stated.distribution
    return "constant"


def _refusal(system: System, place: str, cause: str) -> NotApplicableError:
    try:
        require_refined(system)
        way_out = 'Use method "refined", or simulate.'
    except NotApplicableError:
        way_out = "Simulate this system instead."
    return NotApplicableError(Fault(place, f"the paper's method {cause}. {way_out}"))
