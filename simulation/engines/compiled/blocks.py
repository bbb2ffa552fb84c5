"""The compiled engine: the replica's sample path without an event list.

Nothing overtakes, so a site's n-th unit supplied serves its n-th unit demanded. Time is cut into
blocks that fit the cache, and a block is worked through in stages: `customers`, `ordering`,
`warehouse`, `deliveries`. Whatever is unfinished at the end of a block is carried into the next,
whose clock restarts at zero to keep precision.
"""

import math

import numpy as np

from simulation import history
from simulation.engines.compiled import customers, deliveries, ordering, warehouse
from simulation.engines.compiled import lanes as all_lanes
from simulation.engines.compiled.lanes import PIPELINE, QUEUE, SLICED, Lanes
from simulation.engines.compiled.state import Carried, Orders, Sites, carry
from simulation.history import Customers, Replay, Sales
from simulation.replication import COLUMNS, Replication, is_sliced, work_per_customer
from simulation.streams import TRANSIT, Words
from simulation.transits import pack
from twoechelon.model.arrays import Floats, Ints
from twoechelon.model.jit import compiled

BLOCK_CUSTOMERS = 65_536  # whose times fill half a megabyte of cache
BLOCK_CUSTOMERS_EACH = 128  # at least, for each site: fewer would not repay the start of its loops
_LARGEST_BLOCK = 2**20  # to which a long transit may stretch a block
BLOCKS_PER_CALL = 500  # Python sees Ctrl-C between calls

_NO_ORDERS = Orders(np.empty(0, np.int64), np.empty(0), np.empty(0))
_NOTHING = Carried(_NO_ORDERS, _NO_ORDERS, _NO_ORDERS)


def run(replication: Replication) -> Floats:
    """Return the tally of the measured stretch."""
    system, carried = replication.system, _NOTHING
    sites, lanes, streams = _set_up(replication)
    rate = system.customer_rate * work_per_customer(system)
    # A block outlasts a transit, or most of its work would be carrying orders over.
    in_transit = min(rate * max(site.transit_mean for site in system.sites), _LARGEST_BLOCK)
    size = max(BLOCK_CUSTOMERS, BLOCK_CUSTOMERS_EACH * len(system.sites), in_transit)
    longest = min(size / rate, max(replication.warm_up, replication.length))
    drawn = customers.room(sites, longest * system.customer_rate)
    for span in (replication.warm_up, replication.length):
        tally = np.zeros((len(system.sites), COLUMNS))
        blocks = math.ceil(span * rate / size)
        for done in range(0, blocks, BLOCKS_PER_CALL):
            end, count = span / blocks, min(BLOCKS_PER_CALL, blocks - done)
            carried = _run_blocks(sites, lanes, streams, carried, drawn, end, count, tally)
    return tally


def replay(past: Replay) -> Floats:
    """Return a tally for each day, which is one block."""
    sites, lanes, streams = _set_up(past)
    sites.geometric_p[:] = 1.0  # every retailer has a list of its customers' units
    tallies = np.zeros((*past.reorder_points.shape, COLUMNS))
    _run_days(sites, lanes, streams, _NOTHING, past.sales, past.reorder_points, tallies)
    return tallies


def _set_up(run: Replication | Replay) -> tuple[Sites, Lanes, Words]:
    system, (streams, positions) = run.system, run.start()
    retailers = np.array([node.row for node in system.demand_nodes])
    mean_interarrival, geometric_p = np.zeros((2, len(system.nodes)))
    mean_interarrival[retailers] = [1 / node.site.customer_rate for node in system.demand_nodes]
    geometric_p[retailers] = [node.site.geometric_p for node in system.demand_nodes]
    sites = Sites(
        has_warehouse=bool(system.warehouse),
        retailers=retailers,
        mean_interarrival=mean_interarrival,
        geometric_p=geometric_p,
        reorder_point=np.array([site.reorder_point for site in system.sites]),
        order_quantity=np.array([site.order_quantity for site in system.sites]),
        position=positions,
        level=positions.copy(),
        shelf=positions[:1].copy(),
        next_customer=np.full(len(positions), -1.0),
    )
    kinds = [
        SLICED if is_sliced(s) else QUEUE if s.lane == "queue" else PIPELINE for s in system.sites
    ]
    transits = pack([run.transit_time(site) for site in system.sites])
    memory, slice_end, last_arrival = np.zeros((3, len(kinds)))
    lanes = Lanes(np.array(kinds), transits, memory, slice_end, last_arrival)
    for site in np.flatnonzero(lanes.kind == SLICED).tolist():
        memory[site] = run.lane_memory(system.sites[site])
        all_lanes.begin_slice(lanes, site, streams[site, TRANSIT], 0.0)
    return sites, lanes, streams


@compiled
def _run_blocks(
    sites: Sites,
    lanes: Lanes,
    streams: Words,
    carried: Carried,
    drawn: Customers,
    end: float,
    blocks: int,
    tally: Floats,
) -> Carried:
    for _ in range(blocks):
        drawn = customers.draw(sites, streams, end, drawn)
        carried = _run_block(sites, lanes, streams, carried, drawn, end, tally)
    return carried


@compiled
def _run_days(
    sites: Sites,
    lanes: Lanes,
    streams: Words,
    carried: Carried,
    sales: Sales,
    reorder_points: Ints,
    tallies: Floats,
) -> None:
    for day in range(len(reorder_points)):
        for site in range(len(sites.level)):
            sites.reorder_point[site] = reorder_points[day, site]
        sold = history.customers_of(sales, day, len(sites.level))
        carried = _run_block(sites, lanes, streams, carried, sold, np.float64(1), tallies[day])


@compiled
def _run_block(
    sites: Sites,
    lanes: Lanes,
    streams: Words,
    carried: Carried,
    sold: Customers,
    end: float,
    tally: Floats,
) -> Carried:
    supply, waiting, moving = carried
    orders, old = ordering.place(sites, sold, end, waiting), len(waiting.site)
    if sites.has_warehouse:
        supply = warehouse.order_supply(sites, lanes, streams[0, TRANSIT], orders, old, supply)
        received, shipped = warehouse.ship(sites, orders, old, supply, end, tally)
        supply, waiting = carry(supply, received, end), carry(orders, shipped, end)
    else:  # the source ships at once
        orders = Orders(orders.site, orders.placed, orders.placed)
    moving = deliveries.deliver(sites, lanes, streams, sold, moving, orders, end, tally)
    all_lanes.restart_clock(lanes, end)
    return Carried(supply, waiting, moving)
