"""What the two engines agree on: how a replication starts, how long it warms up, what it counts."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulation.streams import START, Words, seed_streams
from twoechelon import System
from twoechelon.system import Site

# The columns of a tally, which has a row for each site. The first three are integrals over time.
INVENTORY, BACKORDERS, RESERVED, DEMANDS, SERVED_AT_ONCE, RECEIPTS, LEAD_TIMES = range(7)
COLUMNS = 7


class Replication(NamedTuple):
    """One independent run: `warm_up` units of time that are discarded, then `length` measured."""

    system: System
    seed: int
    number: int
    warm_up: float
    length: float

    def start(self) -> tuple[Words, NDArray[np.int64]]:
        """Return the random streams, and each site's position drawn from its stationary law.

        In the long run positions are independent and uniform on the Q values above R (in steps of
        q at the warehouse). Starting there leaves only the empty lanes for the warm-up to fill.
        """
        sites = self.system.sites
        streams = seed_streams(self.seed, self.number, len(sites))
        step = np.ones(len(sites), np.int64)
        step[0] = self.system.unit
        low = np.array([site.reorder_point for site in sites]) // step + 1
        values = np.array([site.order_quantity for site in sites]) // step
        share = (streams[:, START, 0] >> np.uint64(11)) * 2.0**-53
        return streams, step * (low + (share * values).astype(np.int64))


def warm_up(system: System) -> float:
    """Return a time by which the system has forgotten that its lanes started empty."""
    warehouse, rate = system.warehouse, system.demand_rate
    quantities = np.array([retailer.order_quantity for retailer in system.each_retailer], float)
    # The most by which retailers' orders plausibly run ahead of, or behind, their customers.
    lump = min(quantities.sum(), 3 * math.sqrt(quantities @ quantities))
    supply = _lane_memory(warehouse, rate, lump / rate)
    owed = -(warehouse.reorder_point // system.unit + 1) * system.unit
    if owed > 0:  # an order can wait for the demand that sets off the warehouse's next order
        supply += (owed + lump + 6 * math.sqrt(owed) + 12) / rate
    return supply + max(_lane_memory(r, r.demand_rate, supply) for r in system.retailers)


def _lane_memory(site: Site, rate: float, burst: float) -> float:
    """Bound the time for a lane to settle, if `burst` time units' orders can come at once."""
    law, load = site.transit_law, site.utilisation(rate)
    if law.mean == 0:
        return 0.0
    longest = law.mean + 6 * math.sqrt(law.variance) + 16 * law.variance / law.mean
    variability = law.variance / law.mean**2 + 1 / site.order_quantity
    relaxation = 2 * law.mean * variability * load / (1 - load) ** 2  # of Brownian queue length
    return longest + 8 * relaxation + burst * load / (1 - load)
