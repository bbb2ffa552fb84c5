"""Lost sales behind a warehouse that buys only once orders have piled up.

With R under −q the warehouse can owe orders and have nothing on its way. It then buys only when
more orders come. But a shop that loses its sales has at most M = Q·(⌊R/Q⌋ + 1) units on order, and
then orders no more. If no backlog can be large enough, the system *stalls* for ever. If it takes a
slow shop's orders, the fast shops *starve* until those come.
"""

import math
from bisect import bisect_left

from twoechelon.model.errors import listed
from twoechelon.model.sites import Retailer
from twoechelon.model.system import System

_IDLE_SHARE = 0.02  # of the warehouse's cycle. Starving for less costs under 2 points of fill rate
_STEPS = 1000  # in which the time to build a backlog is found


def lowest_safe_point(system: System) -> int | None:
    """Return the lowest warehouse R at which any one shop's orders suffice to make it buy.

    It holds for the shops' reorder points as they are, and for any higher ones. It also holds for
    stock that is no multiple of q. It is −1 at the most, and None where every R is safe.
    """
    shops = [shop for shop in system.retailers if shop.loses_sales and shop.is_stocked]
    if not (system.warehouse and shops):
        return None
    # All but one unit of the first order that waits may be on the shelf.
    return -1 - min(shop.reorder_point - shop.reorder_point % shop.order_quantity for shop in shops)


def warnings(system: System, position: int = 0) -> tuple[str, ...]:
    """Say if the system's own policy can stall, or can starve shops for long enough to matter.

    `position` is the warehouse's, where it is known. What it has over a multiple of q fills no
    order, and yet keeps it from buying.
    """
    safe, unit = lowest_safe_point(system), system.unit
    if safe is None or not system.warehouse:
        return ()
    point = system.warehouse.reorder_point
    buys_at = (point - position % unit) // unit  # in units of q
    if buys_at >= safe // unit:
        return ()
    needed = -unit * (buys_at + 1)  # units, after the first order that has to wait
    name, way_out = system.nodes[0].name, f"Raise its reorder_point to {safe:,} or more."
    if _backlog(system, math.inf) < needed:
        return (
            f"{name}: this policy can stall for ever, and then sells nothing. At reorder_point "
            f"{point:,} it buys only for a backlog, but shops that lose their sales stop ordering "
            f"before that is large enough. {way_out}",
        )
    cycle = system.warehouse.order_quantity / system.demand_rate
    time = _time_to_order(system, needed) + _IDLE_SHARE * cycle
    if _backlog(system, time) >= needed:
        return ()
    empty = [
        node.group_name
        for node in system.demand_nodes
        if node.site.is_stocked
        and not node.copy
        and _ordered(node.site, time) >= _most_on_order(node.site)
    ]
    return (
        f"{name}: at reorder_point {point:,} it buys only for a backlog, and {listed(empty)} can "
        "stand empty while it waits for other sites to order. Fill rates may be far lower than "
        f"computed. {way_out}",
    )


def _shops(system: System) -> list[Retailer]:
    """Return each kind of site that orders from the warehouse."""
    return [node.site for node in system.demand_nodes if node.site.is_stocked and not node.copy]


def _most_on_order(shop: Retailer) -> float:
    if not shop.loses_sales:
        return math.inf
    return shop.order_quantity * (shop.reorder_point // shop.order_quantity + 1)


def _ordered(shop: Retailer, time: float) -> float:
    """Return the units in the whole orders that its mean demand in this time makes up."""
    if time == math.inf:
        return math.inf
    return shop.order_quantity * (shop.demand_rate * time // shop.order_quantity)


def _time_to_order(system: System, units: int) -> float:
    """Return how long the shops would take to order so many units, if they lost no sales."""
    shops = _shops(system)
    longest = min((units + s.order_quantity) / s.demand_rate for s in shops)

    def suffices(step: int) -> bool:
        return sum(s.count * _ordered(s, longest * step / _STEPS) for s in shops) >= units

    return longest * bisect_left(range(_STEPS), True, key=suffices) / _STEPS


def _backlog(system: System, time: float) -> float:
    """Return the units ordered in this time after the first order that waits, whoever placed it."""
    total = lacking = 0.0
    for shop in _shops(system):
        ordered = min(_ordered(shop, time), _most_on_order(shop))
        total += shop.count * ordered
        if shop.loses_sales and ordered == _most_on_order(shop):  # that first order was one of them
            lacking = max(lacking, shop.order_quantity)
    return total - lacking
