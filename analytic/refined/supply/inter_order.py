"""The distributions of A_m: the time that m of the warehouse's orders take.

Counting the pairs of orders, m apart, that fit in a window gives E(s − A_m)⁺ = E(D(s) − m·Q)⁺·q/Λ.
"""

import math
from typing import NamedTuple

import numpy as np

from analytic.numerics import discretise, lattice
from analytic.numerics.lattice import Lattice
from analytic.numerics.nodes import Table
from analytic.refined.demand.aggregate import Demand
from twoechelon.model.arrays import Bools, Floats, Ints
from twoechelon.model.transit import Gamma

_DENSE = 12  # sums over m take every term up to here, and then a geometric selection
_GROWTH = 1 + 2 / _DENSE  # of that selection, whose first step is then 2
# A time that spans so many of the largest orders, and of the largest customers, is nearly gamma.
_MANY_ORDERS, _MANY_CUSTOMERS = 6, 12


class InterOrderTimes(NamedTuple):
    """A_m for a selection of m. The `weights` turn a sum over these into one over all m."""

    demand: Demand
    counts: Ints  # m
    weights: Floats
    amounts: Ints  # m·Q
    means: Floats
    variances: Floats
    exact: Bools  # the others are taken as gamma

    def tabulate(self, longest: float) -> Table:
        """Return E(s − A_m)⁺ for the exact ones, for use up to the time `longest`."""
        demand, amounts = self.demand, self.amounts[self.exact]
        table = demand.losses(min(longest, demand.reach(0, amounts[-1]).longest), amounts)
        return Table(table.clock, table.values * (demand.unit / demand.rate))

    def distribution(self, table: Table, index: int, step: float, upto: float) -> Lattice:
        """Return one A_m on multiples of `step`. The first past `upto` takes what is left."""
        demand, mean = self.demand, float(self.means[index])
        if not self.exact[index]:
            return discretise.on_lattice(
                Gamma(mean, mean**2 / self.variances[index]), step, 0.0, upto
            )
        low, high = demand.reach(self.amounts[index], self.amounts[index])
        first = int(min(low, upto) / step)
        times = step * np.arange(first, math.ceil(min(high, upto) / step) + 1)
        loss = np.where(times < high, table.column_at(index, times), times - mean)
        pmf = lattice.from_survival((1 - np.diff(loss) / step).clip(0, 1))
        resolved = mean * demand.dispersion / demand.rate > step**2
        return Lattice(first * step, step, lattice.sharpened(pmf) if resolved else pmf)

    def pmfs(self, step: float, steps: int) -> Floats:
        """Return every A_m [point, m] on so many steps from 0. Later points take what is left."""
        width = step * steps
        table, distributions = self.tabulate(width + step), np.zeros((steps + 2, len(self.counts)))
        for index in range(len(self.counts)):
            time_apart = self.distribution(table, index, step, width)
            first = round(time_apart.origin / step)
            distributions[first : first + len(time_apart.pmf), index] = time_apart.pmf
        return distributions


class LaneTime(NamedTuple):
    """What a lane makes of the A_m: S and L on one lattice, and how much each A_m weighs on L."""

    transit: Lattice
    lead_time: Lattice
    times_apart: InterOrderTimes
    shares: Floats


def select(demand: Demand, quantity: int, most: float) -> InterOrderTimes:
    """Return the inter-order times for m up to `most`, with Q in units of q."""
    sparse = _DENSE * _GROWTH ** np.arange(1, math.log(max(most / _DENSE, 1), _GROWTH) + 1)
    counts = np.append(np.arange(1.0, min(_DENSE, most) + 1), sparse.round())
    weights = np.ones(len(counts))
    if len(sparse):  # the trapezoid rule in log m
        weights[_DENSE - 1 :] = (counts * np.gradient(np.log(counts)))[_DENSE - 1 :]
    amounts = counts.astype(np.int64) * quantity
    means = amounts * (demand.unit / demand.rate)
    geometric_p = demand.streams.geometric_p.max()
    mean_size = geometric_p / (1 - geometric_p) / demand.unit
    irregular = _MANY_ORDERS * int(demand.streams.size.max()) + _MANY_CUSTOMERS * mean_size
    exact = amounts <= max(2 * quantity, irregular)
    variances = demand.time_variance(means)
    return InterOrderTimes(
        demand, counts.astype(np.int64), weights, amounts, means, variances, exact
    )
