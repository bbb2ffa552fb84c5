"""The warehouse's lead time, whatever its lane. It does not depend on any reorder point."""

from typing import NamedTuple

import numpy as np

from analytic.numerics import lattice
from analytic.numerics.lattice import Lattice
from analytic.numerics.tolerances import TAIL
from analytic.refined.demand.aggregate import Demand
from analytic.refined.lanes import measured
from analytic.refined.supply import feedback, late_batches, pipeline, queue
from analytic.refined.supply.feedback import Feedback
from analytic.refined.supply.late_batches import LateBatches
from twoechelon.model.arrays import Floats
from twoechelon.model.sites import Warehouse


class Supply(NamedTuple):
    """The distributions of S and L, on one lattice.

    `effective` is the signed distribution, with the mean of L, that gives the warehouse's level
    when it is taken as independent of the demand.
    """

    transit: Lattice
    lead_time: Lattice
    effective: Lattice
    feedback: Feedback | None
    time_apart: float  # the mean time between the warehouse's orders
    late_batches: LateBatches | None = None  # in place of `feedback`, where batches are small

    def held_up_share(self, tails: Floats) -> Floats:
        """Return the part of each upper tail of L that transit alone would not give."""
        slow = np.maximum.accumulate(self.lead_time.survival[::-1])
        own = lattice.add(self.transit.survival, np.zeros_like(slow))[: len(slow)][::-1]
        return np.asarray(np.interp(tails, slow, 1 - own / slow.clip(TAIL**2)).clip(0, 1))


def independent(lead_time: Lattice, time_apart: float) -> Supply:
    """Return a supply whose lead time takes no notice of the orders."""
    return Supply(lead_time, lead_time, lead_time, None, time_apart)


def solve(warehouse: Warehouse, demand: Demand) -> Supply:
    """Return the warehouse's lead time."""
    distribution, time_apart = warehouse.transit_time, warehouse.order_quantity / demand.rate
    if not warehouse.holds_up:
        return independent(measured.transit(distribution), time_apart)
    solver = queue if warehouse.lane == "queue" else pipeline
    lane = solver.solve(distribution, quantity := warehouse.order_quantity // demand.unit, demand)
    if solver is pipeline and quantity < demand.streams.size.max():
        lead_time = lane.lead_time
        return Supply(
            lane.transit, lead_time, lead_time, None, time_apart, late_batches.count(lane, quantity)
        )
    shifts = feedback.window_shifts(lane)
    effective = feedback.effective(lane, shifts) if shifts else lane.lead_time
    return Supply(lane.transit, lane.lead_time, effective, shifts, time_apart)
