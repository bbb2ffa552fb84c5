"""What only the simulator takes, and the refined method and the optimiser therefore refuse."""

from twoechelon.model.errors import Fault, NotApplicableError
from twoechelon.model.sites import Retailer, Site
from twoechelon.model.system import System
from twoechelon.model.transit import Shape, Transit


def require_refined(system: System) -> None:
    """Refuse a system that the refined method has no mathematics for. Name the first site."""
    for node in system.nodes:
        if not node.copy and (fault := _fault(node.site)):
            key, cause = fault
            text = f"the refined method {cause}. Simulate this system instead."
            raise NotApplicableError(Fault(node.group_name, text, key))


def _fault(site: Site) -> tuple[str, str] | None:
    """Return the key that is in the way, and why."""
    if isinstance(site, Retailer) and not site.is_poisson:
        return "interarrival", "takes only Poisson customers, so no interarrival but exponential"
    if site.overtakes:
        return "lane", 'lets no shipment overtake, so lane = "crossing" needs a constant transit'
    if isinstance(site.transit, Shape) and not isinstance(site.transit_time, Transit):
        name = site.transit.name or site.transit.distribution
        return "transit", f"takes a constant, Erlang, gamma or phase-type transit, and not {name}"
    return None
