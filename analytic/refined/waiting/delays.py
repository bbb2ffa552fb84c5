"""u + Δ: the time since a retailer's review, and then its order's wait, over all phases.

On a lattice of time the phases are added up once for all retailers, which is several times as fast
as adding up each one's demand. The lattice moves a fill rate by under 5e-4. So it serves where
sales are lost, and the method's own error is far larger.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analytic.numerics import lattice
from analytic.numerics.lattice import Lattice
from analytic.refined.reviews import Cycle
from analytic.refined.waiting.waits import Waits
from twoechelon.model.arrays import Floats
from twoechelon.runtime.jit import compiled

_FEWEST_STEPS = 32  # of a period. They add 0.4% to the variance of u
_STEPS_PER_DEVIATION = 8  # of a period's customers, whose chance then smooths the steps away
_MOST_STEPS = 2048  # in the whole range: with more, a solve is no faster than the exact one


class Delays(NamedTuple):
    with_wait: Lattice  # u + Δ [point, stream]
    with_supply: Lattice  # u + w

    def of(self, stream: int) -> Lattice:
        return self.with_wait._replace(pmf=self.with_wait.pmf[:, stream].copy())


def delays_of(cycle: Cycle, phases: Sequence[Waits]) -> Delays:
    """Return the delays, from the waits in each phase."""
    period, low, high = float(cycle.edges[-1]), phases[0].low, phases[-1].high
    customers = period * max(shop.customer_rate for shop in phases[0].supplying.demand.retailers)
    finest = period / max(_STEPS_PER_DEVIATION * math.sqrt(customers), _FEWEST_STEPS)
    step = max(finest, (high - low + period) / _MOST_STEPS)
    ages, weights = cycle.ages(np.arange(0, period, step))
    since_review = lattice.deposit(ages / step, weights.T).T.copy()
    waits = low + step * np.arange(max(math.ceil((high - low) / step), 1) + 1)
    total = np.zeros((since_review.shape[1] + len(waits) - 1, len(phases[0].mean)))
    for supply_time, pmf in zip(cycle.supply_times, since_review, strict=True):
        _add_phase(total, phases[0].supplying.loss(supply_time - waits) / step, pmf)
    soonest, spread = float(cycle.supply_times[0]), np.ptp(cycle.supply_times) + period
    supply_step = max(finest, float(spread) / _MOST_STEPS)
    places = (cycle.supply_times[:, None] - soonest + ages) / supply_step
    with_supply = lattice.deposit(places.ravel(), weights.ravel())
    return Delays(Lattice(low, step, total), Lattice(soonest, supply_step, with_supply))


@compiled
def _add_phase(total: Floats, loss: Floats, since_review: Floats) -> None:
    """Convolve u with Δ, whose pmf is the second difference of E(Δ − x)⁺ [x, stream] in steps."""
    for stream in range(loss.shape[1]):
        reached, column = 1.0, np.zeros(len(total))
        for point in range(len(loss)):
            beyond = loss[point, stream] - loss[min(point + 1, len(loss) - 1), stream]
            for age, chance in enumerate(since_review):
                column[np.uint64(point + age)] += (reached - beyond) * chance
            reached = beyond
        for point, chance in enumerate(column):
            total[point, stream] += chance
