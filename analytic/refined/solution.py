"""A network at one reorder point of the warehouse. It prices every R of every retailer."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from analytic.numerics import lattice
from analytic.numerics.lattice import Lattice
from analytic.numerics.tolerances import TOLERANCE
from analytic.refined.lanes import arrivals, pipeline, queue
from analytic.refined.network import Lane, Network, kind
from analytic.refined.stock import lead_time_demand, levels
from analytic.refined.stock.lead_time_demand import Range
from analytic.refined.stock.levels import LeadTimeDemand
from analytic.refined.supply.lead_time import independent
from analytic.refined.waiting import supplying_order
from analytic.refined.waiting import waits as all_waits
from analytic.refined.waiting.delays import Delays, delays_of
from analytic.refined.waiting.supplying_order import SupplyingOrder
from analytic.refined.waiting.waits import Waits
from twoechelon.model.arrays import Floats
from twoechelon.model.sites import Retailer

_BULK_TAIL = 100 * TOLERANCE  # of the waits, left out of the interplay: itself a small correction
_NO_TIME = Range(0.0, 0.0, 0.0, 0.0)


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
    waits: Waits | None = None  # under periodic review, those of one phase
    phases: Mapping[float, list[Waits]] = field(default_factory=dict)  # of each retailers' period

    def shop(self, retailer: Retailer) -> Shop:
        return self.shops[kind(retailer)]

    @cached_property
    def fine(self) -> bool:
        """Whether every distribution was computed unit by unit, to the tolerance."""
        whole_units = all(shop.demand.lattice.step == 1 for shop in self.shops.values())
        cycles = self.network.cycles.values() if self.phases else ()
        return (
            whole_units
            and all(c.exact for c in cycles)
            and (not self.waits or self.waits.supplying.exact)
        )

    @property
    def warehouse(self) -> WarehouseMetrics:
        assert self.waits
        network = self.network
        if not self.phases:
            return _warehouse(network, self.waits, network.supply.lead_time.mean)
        total, served = np.zeros(len(WarehouseMetrics._fields)), 0.0
        for period, share in network.periods.items():
            for (weight, time), waits in zip(
                network.supply_times(period), self.phases[period], strict=True
            ):
                total += share * weight * np.array(_warehouse(network, waits, time.mean))
            served += share * (
                1 - float(network.demand.order_shares @ self.chance_of_waiting(period))
            )
        mean = WarehouseMetrics(*total.tolist())
        return mean._replace(service_level=served, lead_time=network.supply.lead_time.mean)

    def chance_of_waiting(self, period: float) -> Floats:
        """Return the share of each stream's orders that wait, if they are placed with this period.

        An order that was triggered a time x before its review waits if the lead of its supplying
        order is under w − x. The mean of that over x is a difference of two losses, divided by T.
        """
        phases = self.phases[period]
        if not period:
            return phases[0].chance
        times = np.array([waits.lead_time.origin for waits in phases])
        loss = phases[0].supplying.loss
        return np.asarray(
            self.network.cycles[period].at_review @ (loss(times) - loss(times - period)) / period
        )


def _warehouse(network: Network, waits: Waits, lead_time: float) -> WarehouseMetrics:
    """Return the warehouse's metrics under continuous review, by Little's law.

    Its mean level is its mean position less Λ·E[L]. The units in waiting orders are
    Σ λ_i·E[Δ_i], and those of them that are not backorders are reserved.
    """
    demand, quantity = network.demand, waits.supplying.quantity
    top, streams = waits.supplying.reorder_point + quantity, demand.streams
    level = demand.unit * (top - (quantity - 1) / 2) - demand.rate * lead_time
    owed = waits.backorders
    if network.supply.late_batches:
        owed = network.warehouse_demand.metrics(top - quantity, quantity).backorders[0]
    backorders = max(demand.unit * float(owed), -level, 0.0)
    waiting = float((streams.rate * streams.copies) @ waits.mean)
    return WarehouseMetrics(
        inventory=level + backorders if top > 0 else 0.0,
        backorders=backorders,
        service_level=1 - float(demand.order_shares @ waits.chance),
        lead_time=lead_time,
        reserved=max(waiting - backorders, 0.0) if streams.size.max() > 1 else 0.0,
    )


def solve(network: Network, reorder_point: int | None = None) -> Solution:
    """Solve at this R of the warehouse, in units of q, or by default at the system's own."""
    if not network.system.warehouse:
        return Solution(network, {key: _lone(network, x) for key, x in network.lanes.items()})
    if reorder_point is None:
        reorder_point = network.warehouse.reorder_point // network.system.unit
    if network.system.is_periodic:
        return _periodic(network, reorder_point)
    waits = all_waits.solve(network.demand, network.supply, reorder_point, network.quantity)
    own_parts = _own_parts(waits.supplying)
    shops = {key: _shop(network, lane, waits, own_parts) for key, lane in network.lanes.items()}
    return Solution(network, shops, waits)


def _periodic(network: Network, reorder_point: int) -> Solution:
    """Solve each phase of `reviews`. One table of the supplying order's lead serves them all."""
    times = {
        period: [time for _, time in network.supply_times(period)] for period in network.periods
    }
    longest = max(time.end + time.step for each in times.values() for time in each)
    supplying = supplying_order.solve(network.demand, reorder_point, network.quantity, longest)
    phases = {
        period: [
            all_waits.given(supplying, independent(time, network.supply.time_apart))
            for time in each
        ]
        for period, each in times.items()
    }
    own_parts, shops = _own_parts(supplying), {}
    delays = cache(lambda period: delays_of(network.cycles[period], phases[period]))
    for key, lane in network.lanes.items():
        if period := lane.retailer.review_period:
            on_lattice = delays(period) if lane.retailer.loses_sales else None
            shops[key] = _reviewed_shop(network, lane, phases[period], own_parts, on_lattice)
        else:
            shops[key] = _shop(network, lane, phases[0][0], own_parts)
    return Solution(network, shops, next(iter(phases.values()))[0], phases)


def _own_parts(supplying: SupplyingOrder) -> list[Lattice]:
    return lead_time_demand.own_parts(supplying) if supplying.future.longest else []


def _grain(network: Network, lane: Lane, wait: Range = _NO_TIME, own: Lattice | None = None) -> int:
    """Return the step of a retailer's distributions, for the time in its lane and this wait."""
    period = lane.retailer.review_period
    since_review = Range(0.0, period, period / 2, period**2 / 12)
    time = Range(*map(sum, zip(lane.range, wait, since_review, strict=True)))
    grain = lead_time_demand.grain_for(lane.retailer, time, network.resolution, len(network.lanes))
    return max(grain, int(own.step)) if own else grain


def _tabulated(retailer: Retailer, demand: Lattice, not_waiting: float) -> LeadTimeDemand:
    takes_time = retailer.transit_mean or retailer.review_period
    table = levels.tabulate(demand, retailer.geometric_p, 0.0 if takes_time else not_waiting)
    return table._replace(loses_sales=True) if retailer.loses_sales else table


def _behind_warehouse(lane: Lane, demand: Lattice, not_waiting: float) -> LeadTimeDemand:
    """Where sales are lost, also weigh the variance that the waits add against that of chance."""
    retailer, table = lane.retailer, _tabulated(lane.retailer, demand, not_waiting)
    if not retailer.loses_sales:
        return table
    rate, period = retailer.demand_rate, retailer.review_period
    by_chance = retailer.dispersion * table.mean
    by_lane = rate**2 * (lane.range.variance + period**2 / 12)
    by_waits = float(demand.pmf @ (demand.points - demand.mean) ** 2) - by_chance - by_lane
    if by_waits <= 0:
        return table
    return table._replace(waits_share=by_waits / (by_waits + by_chance))


def _lone(network: Network, lane: Lane) -> Shop:
    retailer, grain = lane.retailer, _grain(network, lane)
    if period := retailer.review_period:
        return Shop(_tabulated(retailer, lane.demand_in(network.cycles[period], grain)[0], 1.0))
    return Shop(_tabulated(retailer, lane.demand(grain), 1.0))


def _while_waiting(retailer: Retailer, waits: Waits, own: Lattice | None, grain: int) -> Lattice:
    supply_time = waits.lead_times[waits.supplying.demand.stream(retailer)]
    demand = lead_time_demand.while_waiting(waits, retailer, grain)
    return _with_own_part(demand, supply_time, retailer, own)


def _with_own_part(
    demand: Lattice, supply_time: Lattice, retailer: Retailer, own: Lattice | None
) -> Lattice:
    if not own:
        return demand
    grain = int(demand.step)
    during_supply = lead_time_demand.during(supply_time, retailer, grain)
    return demand.changed_by(own.rebinned(grain, own.origin % grain).plus(during_supply))


def _shop(network: Network, lane: Lane, waits: Waits, own_parts: list[Lattice]) -> Shop:
    """Add up a retailer's demand over its wait and its lane, and correct it for their interplay."""
    retailer, stream = lane.retailer, network.demand.stream(lane.retailer)
    mean_wait, own = max(float(waits.mean[stream]), 0.0), own_parts[stream] if own_parts else None
    grain = _grain(network, lane, Range(waits.low, waits.high, mean_wait, 0.0), own)
    demand = _while_waiting(retailer, waits, own, grain).plus(lane.demand(grain))
    if (change := _interplay(network, waits, retailer)) is not None:
        demand = demand.changed_by(lead_time_demand.during(change, retailer, grain))
    return Shop(_behind_warehouse(lane, demand, 1 - float(waits.chance[stream])), change, mean_wait)


def _reviewed_shop(
    network: Network,
    lane: Lane,
    phases: list[Waits],
    own_parts: list[Lattice],
    delays: Delays | None,
) -> Shop:
    """Add up its demand over its wait, its lane and the time since its review, in each phase."""
    retailer, stream = lane.retailer, network.demand.stream(lane.retailer)
    cycle, own = network.cycles[retailer.review_period], own_parts[stream] if own_parts else None
    mean_wait = max(float(cycle.weights @ [waits.mean[stream] for waits in phases]), 0.0)
    grain = _grain(network, lane, Range(phases[0].low, phases[-1].high, mean_wait, 0.0), own)
    if delays:
        demand = lead_time_demand.during(delays.of(stream), retailer, grain)
        demand = _with_own_part(demand, delays.with_supply, retailer, own).plus(lane.demand(grain))
    else:
        each = zip(phases, lane.demand_in(cycle, grain), strict=True)
        demand = lattice.summed([_while_waiting(retailer, w, own, grain).plus(x) for w, x in each])
    return Shop(_behind_warehouse(lane, demand, 0.0), None, mean_wait)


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
