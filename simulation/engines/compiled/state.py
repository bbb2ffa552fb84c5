"""What the stages hand to each other, and carry from one block of time to the next."""

from typing import NamedTuple

import numpy as np

from simulation.replication import (
    BACKORDERS,
    DEMANDS,
    INVENTORY,
    LEAD_TIMES,
    RECEIPTS,
    SERVED_AT_ONCE,
)
from twoechelon.model.arrays import Floats, Ints
from twoechelon.runtime.jit import compiled, lean


class Sites(NamedTuple):
    """An entry for each of `System.nodes`."""

    has_warehouse: bool
    retailers: Ints  # the rows that have customers
    mean_interarrival: Floats  # between customers
    geometric_p: Floats  # p; a site with 0 keeps no list of its customers' units
    reorder_point: Ints
    order_quantity: Ints
    position: Ints
    level: Ints
    shelf: Ints  # the warehouse's alone
    next_customer: Floats  # or −1 before the first is drawn


class Orders(NamedTuple):
    """Unfinished orders, each site's oldest first."""

    site: Ints
    placed: Floats
    due: Floats  # when the order moves on: out of the warehouse, or into its site


class Carried(NamedTuple):
    supply: Orders  # the warehouse's own, on their way
    waiting: Orders  # at the warehouse
    moving: Orders  # on their way to the retailers


class Served(NamedTuple):
    """What one site's stock did in a block."""

    inventory: float  # integrals over time
    backorders: float
    demands: int
    at_once: int


@compiled
def room_for(count: int) -> Orders:
    return Orders(np.empty(count, np.int64), np.empty(count), np.empty(count))


@compiled
def extended(orders: Orders, more: int) -> Orders:
    longer = room_for(len(orders.site) + more)
    for k in range(len(orders.site)):
        longer.site[k], longer.placed[k] = orders.site[k], orders.placed[k]
        longer.due[k] = orders.due[k]
    return longer


@compiled
def carry(orders: Orders, finished: int, end: float) -> Orders:
    """Return the orders after the first `finished`, on the next block's clock."""
    rest = room_for(len(orders.site) - finished)
    for k in range(len(rest.site)):
        rest.site[k] = orders.site[finished + k]
        rest.placed[k] = orders.placed[finished + k] - end
        rest.due[k] = orders.due[finished + k] - end
    return rest


@lean
def record(row: Floats, served: Served, receipts: int, lead_times: float) -> None:
    """Add to a site's row of the tally."""
    row[INVENTORY] += served.inventory
    row[BACKORDERS] += served.backorders
    row[DEMANDS] += served.demands
    row[SERVED_AT_ONCE] += served.at_once
    row[RECEIPTS] += receipts
    row[LEAD_TIMES] += lead_times
