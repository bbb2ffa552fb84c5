"""The fourth stage: the shipped orders go down their lanes, and each retailer serves."""

from typing import NamedTuple

import numpy as np

from simulation.engines.compiled import shelves
from simulation.engines.compiled.lanes import Lanes, arrivals
from simulation.engines.compiled.state import Orders, Sites, record, room_for
from simulation.history import Customers
from simulation.replication import WAITS
from simulation.streams import TRANSIT, Words
from twoechelon.model.arrays import Floats, Ints
from twoechelon.runtime.jit import compiled, inlined, lean


class _BySite(NamedTuple):
    """The orders on their way. Site i's start at first[i], and those of this block at fresh[i]."""

    placed: Floats
    due: Floats  # a fresh order's is at first the time at which it was shipped
    first: Ints
    fresh: Ints


@inlined
def deliver(
    sites: Sites,
    lanes: Lanes,
    streams: Words,
    customers: Customers,
    moving: Orders,
    orders: Orders,
    end: float,
    tally: Floats,
) -> Orders:
    """Return the orders that are still on their way at `end`, on the next block's clock."""
    grouped = _by_site(moving, orders, len(sites.level))
    scratch, still = np.empty(len(grouped.due)), room_for(len(grouped.due))
    count = _each_site(sites, lanes, streams, customers, grouped, end, tally, scratch, still)
    return Orders(still.site[:count], still.placed[:count], still.due[:count])


@lean
def _each_site(
    sites: Sites,
    lanes: Lanes,
    streams: Words,
    customers: Customers,
    grouped: _BySite,
    end: float,
    tally: Floats,
    scratch: Floats,
    still: Orders,
) -> int:
    """Serve every retailer. Put the orders that have not arrived into `still`, and count them."""
    (placed, due, first, fresh), count = grouped, 0
    for site in sites.retailers:
        start, new, stop = first[site], fresh[site], first[site + 1]
        arrivals(lanes, site, streams[site, TRANSIT], due[new:stop], scratch[new:stop])
        tally[site, WAITS] += _dispatch(placed[new:stop], due[new:stop], scratch[new:stop])
        receipts, lead_times = _received(placed[start:stop], due[start:stop], end)
        served = shelves.serve(sites, site, due[start : start + receipts], customers, end)
        record(tally[site], served, receipts, lead_times)
        for k in range(start + receipts, stop):
            still.site[count], still.placed[count] = site, placed[k] - end
            still.due[count], count = due[k] - end, count + 1
    return count


@compiled
def _by_site(moving: Orders, orders: Orders, sites: int) -> _BySite:
    """Group by a counting sort. An order that was not shipped is due at infinity, and left out."""
    first = np.zeros(sites + 1, np.int64)
    for group in (moving, orders):
        for k in range(len(group.site)):
            first[group.site[k] + 1] += group.due[k] < np.inf
    for site in range(sites):
        first[site + 1] += first[site]
    placed, due = np.empty(first[-1]), np.empty(first[-1])
    slot = fresh = first.copy()
    for group in (moving, orders):
        fresh = slot.copy()
        for k in range(len(group.site)):
            if group.due[k] < np.inf:
                at = np.uint64(slot[group.site[k]])
                placed[at], due[at] = group.placed[k], group.due[k]
                slot[group.site[k]] += 1
    return _BySite(placed, due, first, fresh)


@lean
def _dispatch(placed: Floats, due: Floats, arrival: Floats) -> float:
    """Make shipped orders due at their arrival. Return their total wait at the warehouse."""
    waits = 0.0
    for k in range(len(due)):
        waits += due[k] - placed[k]
        due[k] = arrival[k]
    return waits


@lean
def _received(placed: Floats, due: Floats, end: float) -> tuple[int, float]:
    """Return how many orders arrive before `end`, and the sum of their lead times."""
    count, lead_times = 0, 0.0
    while count < len(due) and due[count] < end:
        lead_times += due[count] - placed[count]
        count += 1
    return count, lead_times
