"""Today's review of one item: what each site orders, and what the warehouse can send."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twoechelon.catalogue.item import Item, Location, OpenOrder
from twoechelon.files.records import POLICY


class Review(NamedTuple):
    """One site today. The warehouse's position has fallen by today's orders from its retailers."""

    site: Location
    rate: float | None  # at the warehouse, of all sites whose demand is known
    on_hand: int
    level: int  # on hand less backorders
    position: int
    order: int
    open_orders: tuple[OpenOrder, ...]
    ship_now: int | None = None

    @property
    def cover(self) -> float | None:
        """The days for which its stock lasts, with nothing more delivered."""
        return max(self.level, 0) / self.rate if self.rate else None


class Shortage(NamedTuple):
    """Days from today, at the mean demand."""

    runs_out: float
    delivery: float


def allowed(site: Location, units: int) -> int:
    """Return the least order of so many units or more that is whole packs, and at the minimum."""
    pack = site.value("pack_size")
    return int(pack * math.ceil(max(units, site.value("minimum_order")) / pack))


def review(item: Item) -> list[Review | None]:
    """Review each site whose stock is known. All have a policy."""
    shops = [_review(site, site.demand_rate) for site in item.sites if not site.is_warehouse]
    if not item.warehouse:
        return shops
    known = [shop for shop in shops if shop]
    rate = math.fsum(site.demand_rate or 0 for site in item.sites) or None
    if not (hub := _review(item.warehouse, rate, sum(shop.order for shop in known))):
        return [None, *shops]
    shipped = iter(allocate(max(hub.level, 0), known))
    return [hub, *(shop and shop._replace(ship_now=next(shipped)) for shop in shops)]


def _review(site: Location, rate: float | None, newly_owed: int = 0) -> Review | None:
    """Order the fewest batches that take the position above R, and make that an `allowed` order.

    Negative stock is backorders, or a fault in the records where sales are lost.
    """
    if not (stock := site.stock):
        return None
    point, quantity = (getattr(site, key) for key in POLICY)
    on_hand, owed = max(stock.on_hand, 0), max(stock.backorders, -stock.on_hand)
    if site.value("shortage") == "lost":
        owed = 0
    position = on_hand + stock.on_order - owed - newly_owed
    batches = (point - position) // quantity + 1
    order = allowed(site, batches * quantity) if batches > 0 else 0
    return Review(site, rate, on_hand, on_hand - owed, position, order, stock.open_orders)


def allocate(free: int, shops: Sequence[Review]) -> list[int]:
    """Share out the warehouse's stock. A shop that would get less than its minimum gets nothing."""
    if sum(shop.order for shop in shops) <= free:
        return [shop.order for shop in shops]
    while True:
        shipped = _by_least_cover(free, shops)
        under = [k for k, s in enumerate(shops) if 0 < shipped[k] < s.site.value("minimum_order")]
        if not under:
            return shipped
        last = min(under, key=shipped.__getitem__)
        shops = [shop._replace(order=0) if k == last else shop for k, shop in enumerate(shops)]


def _by_least_cover(free: int, shops: Sequence[Review]) -> list[int]:
    """Each lot goes to the shop whose position covers the least time, if it still fits.

    A lot is a batch of Q, or a pack where the order is no whole batches of whole packs. If some
    demand is not known, R + Q stands in for each shop's.
    """
    point, quantity, pack = np.transpose(
        [(s.site.reorder_point, s.site.order_quantity, s.site.value("pack_size")) for s in shops]
    )
    order, position = np.transpose([(shop.order, shop.position) for shop in shops])
    lot = np.where((order % quantity == 0) & (quantity % pack == 0), quantity, pack)
    rate = np.array([shop.rate or 0.0 for shop in shops])
    if (order[rate == 0] > 0).any():
        rate = (point + quantity).clip(1)
    lots = np.minimum(order, free) // lot
    owner = np.repeat(np.arange(len(shops)), lots)
    earlier = np.arange(len(owner)) - (lots.cumsum() - lots)[owner]
    cover = (position[owner] + earlier * lot[owner]) / rate[owner]
    waiting, shipped = owner[np.argsort(cover, kind="stable")], np.zeros_like(lot)
    while len(waiting := waiting[lot[waiting] <= free - shipped.sum()]):
        fitting = np.count_nonzero(lot[waiting].cumsum() <= free - shipped.sum())
        shipped += lot * np.bincount(waiting[:fitting], minlength=len(shops))
        waiting = waiting[fitting:]
    return list(map(int, shipped))


def shortage(shop: Review, hub: Review | None) -> Shortage | None:
    """Say when a site runs out before a delivery, if it does.

    An open order with no date is taken to be halfway. What the warehouse cannot send today waits
    for the warehouse's next delivery.
    """
    transit = shop.site.value("transit_mean")
    now = shop.order if shop.ship_now is None else shop.ship_now
    deliveries = [*_due(shop), (transit, now)]
    if hub and shop.order > now:
        supply = min((due for due, _ in _due(hub)), default=hub.site.value("transit_mean"))
        deliveries.append((supply + transit, shop.order - now))
    stock = shop.level
    for due, units in sorted(delivery for delivery in deliveries if delivery[1]):
        if stock <= 0 < due:
            return Shortage(0.0, due)
        if shop.rate and 0 < stock < shop.rate * due:
            return Shortage(stock / shop.rate, due)
        stock += units
    return None


def _due(review: Review) -> list[tuple[float, int]]:
    halfway = review.site.value("transit_mean") / 2
    return [(halfway if due is None else max(due, 0), units) for due, units in review.open_orders]
