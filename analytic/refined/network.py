"""All of the refined method that does not depend on any reorder point."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property, reduce

from analytic.numerics.lattice import Lattice
from analytic.refined.demand.aggregate import Demand
from analytic.refined.lanes import measured, pipeline, queue
from analytic.refined.resolution import FULL, Resolution
from analytic.refined.stock import lead_time_demand, levels
from analytic.refined.stock.levels import LeadTimeDemand
from analytic.refined.supply import late_batches, lead_time
from analytic.refined.supply.lead_time import Supply
from twoechelon.model.sites import Retailer, Warehouse
from twoechelon.model.system import System


def kind(retailer: Retailer) -> Hashable:
    """Return what a retailer's demand during its lead time depends on."""
    demand = retailer.demand_rate, retailer.geometric_p
    return demand, retailer.order_quantity, retailer.transit_time, retailer.lane


@dataclass(frozen=True)
class Lane:
    """One kind of retailer, and the independent times that its lane takes if no order waits."""

    retailer: Retailer
    parts: list[Lattice]
    _units: dict[int, Lattice] = field(default_factory=dict)

    @cached_property
    def range(self) -> lead_time_demand.Range:
        moments = [(part, part.mean) for part in self.parts]
        return lead_time_demand.Range(
            least=max(sum(part.origin for part in self.parts), 0),
            most=sum(part.end for part in self.parts),
            mean=sum(mean for _, mean in moments),
            variance=max(sum(float(p.pmf @ (p.points - mean) ** 2) for p, mean in moments), 0),
        )

    def demand(self, grain: int) -> Lattice:
        """Return the retailer's demand during these times."""
        if grain not in self._units:
            each = [lead_time_demand.during(part, self.retailer, grain) for part in self.parts]
            self._units[grain] = reduce(Lattice.plus, each)
        return self._units[grain]


def _lane(retailer: Retailer) -> Lane:
    if not retailer.holds_up:
        return Lane(retailer, [measured.transit(retailer.transit_time)])
    return Lane(retailer, (queue if retailer.lane == "queue" else pipeline).alone(retailer))


@dataclass(frozen=True)
class Network:
    """A system, with each part solved when it is first needed. Lone sites need only `lanes`."""

    system: System
    resolution: Resolution = FULL

    @cached_property
    def lanes(self) -> dict[Hashable, Lane]:
        kinds = {kind(n.site): n.site for n in self.system.demand_nodes if not n.copy}
        return {key: _lane(retailer) for key, retailer in kinds.items()}

    def at_resolution(self, resolution: Resolution) -> "Network":
        """Return the network at another resolution, sharing its lanes and its supply."""
        other = Network(self.system, resolution)
        vars(other).update(lanes=self.lanes, supply=self.supply)
        return other

    @property
    def warehouse(self) -> Warehouse:
        assert self.system.warehouse
        return self.system.warehouse

    @property
    def quantity(self) -> int:
        """The warehouse's Q, in units of q."""
        return self.warehouse.order_quantity // self.system.unit

    @cached_property
    def demand(self) -> Demand:
        return Demand(self.system, self.resolution)

    @cached_property
    def supply(self) -> Supply:
        return lead_time.solve(self.warehouse, self.demand)

    @cached_property
    def warehouse_demand(self) -> LeadTimeDemand:
        """The warehouse's demand during its lead time, in units of q."""
        supply = self.supply
        if supply.late_batches:
            parts = (
                self.demand,
                supply.transit,
                supply.lead_time,
                supply.late_batches,
                self.quantity,
            )
            return levels.tabulate(late_batches.outstanding(*parts))
        return levels.tabulate(self.demand.distribution(supply.effective))
