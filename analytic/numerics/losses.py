"""The loss function ℓ(k) = E(X − k)⁺ of a count X on a lattice, and its sums, at any whole k."""

from typing import NamedTuple

import numpy as np

from analytic.numerics.lattice import Lattice
from twoechelon.model.arrays import Floats
from twoechelon.runtime.jit import compiled


class Losses(NamedTuple):
    """ℓ at the lattice's points, which is exact, and the parabolas that join them.

    With a step of 1 the joins are straight, and only the points are ever asked for.
    """

    origin: int
    step: int
    at_points: Floats
    curvature: Floats  # ℓ″·step², from each point to the next
    integral: Floats  # of ℓ, from each point on


def tabulate(count: Lattice) -> Losses:
    return _tabulate(int(count.origin), int(count.step), np.ascontiguousarray(count.pmf))


@compiled
def _tabulate(origin: int, step: int, pmf: Floats) -> Losses:
    """Sum from the far end. A join takes the lesser mass at its ends: the other may be an atom."""
    at_points, curvature, integral = np.zeros(len(pmf)), np.zeros(len(pmf)), np.zeros(len(pmf))
    survival = 0.0
    for k in range(len(pmf) - 2, -1, -1):
        survival += pmf[k + 1]
        at_points[k] = at_points[k + 1] + step * survival
        if step > 1:
            curvature[k] = step * max(min(pmf[k], pmf[k + 1]), 0.0)
        mean = (at_points[k] + at_points[k + 1]) / 2 - curvature[k] / 12
        integral[k] = integral[k + 1] + step * mean
    return Losses(origin, step, at_points, curvature, integral)


@compiled
def loss(table: Losses, point: int) -> tuple[float, float]:
    """Return ℓ(point), and the sum of ℓ over all greater whole numbers, from the origin on."""
    place = (point - table.origin) / table.step
    k = int(place)
    if k >= len(table.at_points) - 1:
        return 0.0, 0.0
    part, bend = place - k, table.curvature[k] / 2
    start, rise = table.at_points[k], table.at_points[k + 1] - table.at_points[k]
    value = start + part * (rise - bend * (1 - part))
    passed = part * (start + part * (rise / 2 - bend * (1 / 2 - part / 3)))
    return value, table.integral[k] - table.step * passed - value / 2
