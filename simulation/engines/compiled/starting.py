"""A run's sites and lanes at time 0, as arrays that compiled code can read."""

import numpy as np

from simulation.engines.compiled import lanes as all_lanes
from simulation.engines.compiled.lanes import CROSSING, PIPELINE, QUEUE, SLICED, Lanes
from simulation.engines.compiled.state import Sites
from simulation.history import Replay
from simulation.replication import Replication, is_sliced
from simulation.streams import TRANSIT, Words
from simulation.transits import pack
from twoechelon.model.sites import Site


def set_up(run: Replication | Replay) -> tuple[Sites, Lanes, Words]:
    system, (streams, positions) = run.system, run.start()
    retailers = np.array([node.row for node in system.demand_nodes])
    mean_interarrival, geometric_p = np.zeros((2, len(system.nodes)))
    mean_interarrival[retailers] = [1 / node.site.customer_rate for node in system.demand_nodes]
    geometric_p[retailers] = [node.site.geometric_p for node in system.demand_nodes]
    first_customers = run.first_customers(streams) if isinstance(run, Replication) else np.empty(0)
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
        next_customer=first_customers,
    )
    kinds = [_kind(site) for site in system.sites]
    transits = pack([run.transit_time(site) for site in system.sites])
    memory, slice_end, last_arrival = np.zeros((3, len(kinds)))
    lanes = Lanes(np.array(kinds), transits, memory, slice_end, last_arrival)
    for site in np.flatnonzero(lanes.kind == SLICED).tolist():
        memory[site] = run.lane_memory(system.sites[site])
        all_lanes.begin_slice(lanes, site, streams[site, TRANSIT], 0.0)
    return sites, lanes, streams


def _kind(site: Site) -> int:
    if site.lane == "queue":
        return QUEUE
    if site.overtakes:
        return CROSSING
    return SLICED if is_sliced(site) else PIPELINE
