"""A network at one reorder point of the warehouse. It prices every R of every retailer."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

from analytic.numerics.lattice import Lattice
from analytic.numerics.tolerances import TOLERANCE
from analytic.refined.lanes import arrivals, pipeline, queue
from analytic.refined.network import Lane, Network, kind
from analytic.refined.stock import lead_time_demand, levels
from analytic.refined.stock.levels import LeadTimeDemand
from analytic.refined.waiting import waits as all_waits
from analytic.refined.waiting.waits import Waits
from twoechelon.model.sites import Retailer

_BULK_TAIL = 100 * TOLERANCE  # of the waits, left out of the interplay: itself a small correction


class WarehouseMetrics(NamedTuple):
    """In the order of `analytic.results.site_result`."""

    inventory: float
    backorders: float
    service_level: float
    lead_time: float
    reserved: float


class Shop(NamedTuple):
    """One kind of retailer."""

    demand: LeadTimeDemand
    interplay: Lattice | None = (
        None  # what its waits change in the lane: a signed distribution of time
    )
    mean_wait: float = 0.0


@dataclass(frozen=True)
class Solution:
    """Lone sites have no `waits`, and no `warehouse`."""

    network: Network
    shops: dict[Hashable, Shop]
    waits: Waits | None = None

    def shop(self, retailer: Retailer) -> Shop:
        return self.shops[kind(retailer)]

    @cached_property
    def fine(self) -> bool:
        """Whether every distribution was computed unit by unit, to the tolerance."""
        whole_units = all(shop.demand.lattice.step == 1 for shop in self.shops.values())
        return whole_units and (not self.waits or self.waits.supplying.exact)

    @property
    def warehouse(self) -> WarehouseMetrics:
        """The warehouse's metrics, by Little's law.

        Its mean level is its mean position less Λ·E[L]. The units in waiting orders are
        Σ λ_i·E[Δ_i], and those of them that are not backorders are reserved.
        """
        assert self.waits
        waits, demand, lead_time = self.waits, self.network.demand, self.network.supply.lead_time
        quantity, streams = waits.supplying.quantity, demand.streams
        top = waits.supplying.reorder_point + quantity
        level = demand.unit * (top - (quantity - 1) / 2) - demand.rate * lead_time.mean
        owed = waits.backorders
        if self.network.supply.late_batches:
            owed = self.network.warehouse_demand.metrics(top - quantity, quantity).backorders[0]
        backorders = max(demand.unit * float(owed), -level, 0.0)
        waiting = float((streams.rate * streams.copies) @ waits.mean)
        return WarehouseMetrics(
            inventory=level + backorders if top > 0 else 0.0,
            backorders=backorders,
            service_level=1 - float(demand.order_shares @ waits.chance),
            lead_time=lead_time.mean,
            reserved=max(waiting - backorders, 0.0) if streams.size.max() > 1 else 0.0,
        )


def solve(network: Network, reorder_point: int | None = None) -> Solution:
    """Solve at this R of the warehouse, in units of q, or by default at the system's own."""
    if not network.system.warehouse:
        return Solution(network, {key: _lone(network, x) for key, x in network.lanes.items()})
    if reorder_point is None:
        reorder_point = network.warehouse.reorder_point // network.system.unit
    waits = all_waits.solve(network.demand, network.supply, reorder_point, network.quantity)
    own_parts = (
        lead_time_demand.own_parts(waits.supplying) if waits.supplying.future.longest else []
    )
    shops = {key: _shop(network, lane, waits, own_parts) for key, lane in network.lanes.items()}
    return Solution(network, shops, waits)


def _lone(network: Network, lane: Lane) -> Shop:
    retailer = lane.retailer
    grain = lead_time_demand.grain_for(retailer, lane.range, network.resolution, len(network.lanes))
    return Shop(
        levels.tabulate(lane.demand(grain), retailer.geometric_p, float(not retailer.transit_mean))
    )


def _shop(network: Network, lane: Lane, waits: Waits, own_parts: list[Lattice]) -> Shop:
    """Add up a retailer's demand over its wait and its lane, and correct it for their interplay."""
    retailer, stream = lane.retailer, network.demand.stream(lane.retailer)
    least, most, mean, variance = lane.range
    mean_wait = max(float(waits.mean[stream]), 0.0)
    time = lead_time_demand.Range(least + waits.low, most + waits.high, mean + mean_wait, variance)
    grain = lead_time_demand.grain_for(retailer, time, network.resolution, len(network.lanes))
    grain = max(grain, int(own_parts[stream].step)) if own_parts else grain
    demand = lead_time_demand.while_waiting(waits, retailer, grain)
    if own_parts:
        own = own_parts[stream].rebinned(grain, own_parts[stream].origin % grain)
        demand = demand.changed_by(
            own.plus(lead_time_demand.during(waits.lead_times[stream], retailer, grain))
        )
    demand = demand.plus(lane.demand(grain))
    if (change := _interplay(network, waits, retailer)) is not None:
        demand = demand.changed_by(lead_time_demand.during(change, retailer, grain))
    instant = 0.0 if retailer.transit_mean else 1 - float(waits.chance[stream])
    return Shop(levels.tabulate(demand, retailer.geometric_p, instant), change, mean_wait)


def _interplay(network: Network, waits: Waits, retailer: Retailer) -> Lattice | None:
    """Return what it changes that orders which wait together hold each other up in the lane."""
    stream = network.demand.stream(retailer)
    if not retailer.holds_up or waits.chance[stream] < TOLERANCE / 10:
        return None
    low, high = waits.bulk(stream, _BULK_TAIL)
    if high <= low:
        return None
    wait = arrivals.Wait(high - low, partial(waits.on_lattice, stream, low, high))
    if retailer.lane == "pipeline":
        return pipeline.interplay(retailer, wait)
    supply, queued = network.supply, None
    if supply.feedback and network.warehouse.lane == "queue":
        queued = queue.QueuedSupply(supply.time_apart, supply.transit.mean, supply.held_up_share)
    return queue.interplay(retailer, wait, queued)
