"""A long lead time at the warehouse is followed by low demand: the retailers have just ordered.

By the lemma of Stein (1981), a covariance c between the lane's delay W = L − S and the time that
the later demand takes acts as if W were spent in windows shorter by c / E[W]. The covariance of two
neighbouring stretches of demand follows from their variances, which are known exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from analytic.numerics import lattice
from analytic.numerics.lattice import Lattice
from analytic.numerics.tolerances import TAIL
from analytic.refined.supply.inter_order import LaneTime
from twoechelon.model.arrays import Floats

_WINDOWS = 96  # stretches on which the shift is tabulated, shorter towards 0


class Feedback(NamedTuple):
    """c / E[W] for the demand in windows of these lengths."""

    windows: Floats
    shifts: Floats

    def shift(self, windows: Floats) -> Floats:
        return np.asarray(np.interp(windows, self.windows, self.shifts))


def window_shifts(lane: LaneTime) -> Feedback | None:
    """Return the feedback, or None if no shipment is ever held up.

    For neighbouring stretches a and b, −2·Cov = Var(a) + Var(b) − Var(a + b).
    """
    mean_delay = _delay(lane).sum() * lane.lead_time.step
    if mean_delay <= TAIL * lane.transit.mean:
        return None
    windows = lane.lead_time.end * np.linspace(0, 1, _WINDOWS + 1) ** 2
    variance = lane.times_apart.demand.batching_variance(
        windows[:, None] + np.append(0, lane.times_apart.means)
    )
    covariance = (variance[:, :1] + variance[:1, 1:] - variance[:, 1:]) @ lane.shares / 2
    return Feedback(windows, covariance / mean_delay)


def effective(lane: LaneTime, feedback: Feedback) -> Lattice:
    """Return L with its delay moved to shorter windows: a signed pmf with the same mean."""
    delay, (origin, step, _) = _delay(lane), lane.lead_time
    cells = np.arange(len(delay))
    shift = feedback.shift(origin + step * (cells + 0.5))
    before = min(int(origin / step), math.ceil(max(shift.max(), 0) / step))
    moved = lattice.deposit((before + cells - shift / step).clip(0), delay)
    survival = lattice.add(np.append(np.ones(before), lane.transit.survival), moved)
    return Lattice(origin - before * step, step, lattice.from_survival(survival))


def _delay(lane: LaneTime) -> Floats:
    """Return P(S ≤ x < L) in each cell."""
    return lattice.add(lane.lead_time.survival, -lane.transit.survival)
