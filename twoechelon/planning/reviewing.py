"""Today's review of one item: what each site orders, and what the warehouse can send."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from twoechelon.files.items import UNKNOWN_RATE
from twoechelon.model.arrays import Floats
from twoechelon.model.sites import Site
from twoechelon.model.system import Node, System

if TYPE_CHECKING:
    from twoechelon.planning.reading.stock import Standing

_KNOWN = 1e5 * UNKNOWN_RATE  # a rate over this is not just unknown ones added up


class Review(NamedTuple):
    """One site today. The warehouse's position has fallen by today's orders from its retailers."""

    node: Node[Site]
    on_hand: int
    level: int  # on hand less backorders
    position: int
    order: int
    arrivals: tuple[tuple[int | None, int], ...]
    ship_now: int | None = None

    @property
    def rate(self) -> float:
        return self.node.demand_rate if self.node.demand_rate > _KNOWN else math.nan

    @property
    def cover(self) -> float:
        """The time for which its stock lasts, with nothing more delivered."""
        return max(self.level, 0) / self.rate


class Shortage(NamedTuple):
    """Times from today, at the mean demand."""

    runs_out: float
    delivery: float


def review(system: System, standings: Sequence["Standing | None"]) -> list[Review | None]:
    """Review each site whose stock is known.

    There is a standing for each node but own customers.
    """
    pairs = list(zip(system.nodes, standings, strict=False))
    shops = [
        standing and _review(node, standing) for node, standing in pairs[bool(system.warehouse) :]
    ]
    if not system.warehouse:
        return shops
    if not standings[0]:
        return [None, *shops]
    known = [shop for shop in shops if shop]
    hub = _review(system.nodes[0], standings[0], sum(shop.order for shop in known))
    shipped = iter(allocate(max(hub.level, 0), known))
    return [hub, *(shop and shop._replace(ship_now=next(shipped)) for shop in shops)]


def _review(node: Node[Site], standing: "Standing", newly_owed: int = 0) -> Review:
    """Order the fewest batches that take the position above R.

    Negative stock is backorders, or a fault in the records where sales are lost.
    """
    site, on_hand = node.site, max(standing.on_hand, 0)
    owed = max(standing.backorders, -standing.on_hand) * (not site.loses_sales)
    position = on_hand + standing.on_order - owed - newly_owed
    batches = max((site.reorder_point - position) // site.order_quantity + 1, 0)
    return Review(
        node, on_hand, on_hand - owed, position, batches * site.order_quantity, standing.arrivals
    )


def allocate(free: int, shops: Sequence[Review]) -> list[int]:
    """Share out whole batches. Each goes to the shop whose position covers the least time.

    A shop whose batch no longer fits is passed over. If some demand is not known, R + Q stands in
    for each shop's.
    """
    if sum(shop.order for shop in shops) <= free:
        return [shop.order for shop in shops]
    quantity = np.array([shop.node.site.order_quantity for shop in shops])
    rate: Floats = np.array([shop.rate for shop in shops])
    if any(shop.order and math.isnan(shop.rate) for shop in shops):
        rate = (quantity + [shop.node.site.reorder_point for shop in shops]).clip(1)
    batches = np.minimum([shop.order for shop in shops], free) // quantity
    owner = np.repeat(np.arange(len(shops)), batches)
    earlier = np.arange(len(owner)) - (batches.cumsum() - batches)[owner]
    position = np.array([shop.position for shop in shops])[owner] + earlier * quantity[owner]
    waiting, shipped = owner[np.argsort(position / rate[owner], kind="stable")], 0 * quantity
    while len(waiting := waiting[quantity[waiting] <= free - shipped.sum()]):
        fitting = np.count_nonzero(quantity[waiting].cumsum() <= free - shipped.sum())
        shipped += quantity * np.bincount(waiting[:fitting], minlength=len(shops))
        waiting = waiting[fitting:]
    return list(map(int, shipped))


def shortage(own: Review, hub: Review | None) -> Shortage | None:
    """Say when a site runs out before a delivery, if it does.

    An open order with no date is taken to be halfway. What the warehouse cannot send today waits
    for the warehouse's next delivery.
    """
    transit, now = own.node.site.transit_mean, own.order if own.ship_now is None else own.ship_now
    deliveries = [*_due(own), (transit, now)]
    if hub and own.order > now:
        supply = min((due for due, _ in _due(hub)), default=hub.node.site.transit_mean)
        deliveries.append((supply + transit, own.order - now))
    stock = own.level
    for due, units in sorted(delivery for delivery in deliveries if delivery[1]):
        if (lasts := stock / own.rate if stock > 0 else 0.0) < due:
            return Shortage(lasts, due)
        stock += units
    return None


def _due(own: Review) -> list[tuple[float, int]]:
    halfway = own.node.site.transit_mean / 2
    return [(halfway if due is None else due, units) for due, units in own.arrivals]
