"""L in a queue lane: the transit S, after a wait that is the maximum of (m transits) − A_m.

By the identity of Spitzer (1956) that maximum is compound Poisson. Its jumps are the positive
values of the m-th sum, at rate 1/m.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from analytic.numerics import discretise, lattice
from analytic.numerics.lattice import Lattice
from analytic.numerics.tolerances import DEVIATIONS, TOLERANCE, require_small
from analytic.refined.demand.aggregate import Demand
from analytic.refined.supply import inter_order
from analytic.refined.supply.inter_order import InterOrderTimes, LaneTime
from twoechelon.model.arrays import Floats
from twoechelon.model.transit import Transit

_LARGEST_AMOUNT = 2.0**60  # m·Q must fit a whole number of 64 bits
_SPARE = 1.1  # the lattice of m transits ends a little after m times the longest
_COARSER = 2  # a sum's step, over the usual one: the jumps are only averaged over cells


class _Jumps(NamedTuple):
    """The rate of one term's jumps over x, at evenly spaced x."""

    times: Floats
    rates: Floats


def solve(distribution: Transit, quantity: int, demand: Demand) -> LaneTime:
    """Return the time in the lane, for batches of `quantity` in units of q."""
    times_apart = inter_order.select(
        demand, quantity, _most_terms(distribution, quantity, demand) + 1
    )
    jumps, shares = _all_jumps(distribution, times_apart)
    reach = max((term.times[-1] for term in jumps), default=0.0)
    variance = sum(2 * (x.clip(0) @ rates) * (x[1] - x[0]) for x, rates in jumps)  # of the wait
    length = max(reach, discretise.extent(distribution)[1] - distribution.mean)
    step = discretise.step_for(math.sqrt(distribution.variance + variance), length)
    transit = discretise.on_lattice(distribution, step or distribution.mean)
    lead_time = transit.plus(_compound(jumps, step, reach)).trimmed() if jumps else transit
    return LaneTime(transit, lead_time, times_apart, shares)


def _most_terms(distribution: Transit, quantity: int, demand: Demand) -> float:
    """Return the m beyond which m transits never outlast A_m: the drift has beaten the spread."""
    time_apart = quantity * demand.unit / demand.rate
    drift = time_apart - distribution.mean
    variance = distribution.variance + time_apart * demand.dispersion / demand.rate
    head_start = (
        discretise.extent(distribution)[1] + (demand.slack + demand.size_tail) / demand.rate
    )
    most = DEVIATIONS**2 * variance / drift**2 + head_start / drift
    require_small(most * time_apart * demand.rate, _LARGEST_AMOUNT)
    return most


def _all_jumps(distribution: Transit, times_apart: InterOrderTimes) -> tuple[list[_Jumps], Floats]:
    """Return P(m transits − A_m > x) / m for each m that matters, and its value at x = 0."""
    longest = discretise.extent(distribution)[1]
    table = times_apart.tabulate(_SPARE * longest * times_apart.counts[times_apart.exact][-1])
    jumps, shares = [], np.zeros(len(times_apart.counts))
    for index, count in enumerate(times_apart.counts.tolist()):
        deviation = math.sqrt(count * distribution.variance + times_apart.variances[index])
        step = _COARSER * discretise.step_for(
            min(deviation, count * distribution.mean), longest - distribution.mean
        )
        transits = discretise.of_sum(distribution, count, step)
        walk = transits.minus(times_apart.distribution(table, index, step, transits.end))
        rates = np.append(walk.survival, 0.0) * (times_apart.weights[index] / count)
        middles = walk.points + step / 2
        shares[index] = np.interp(0, middles, rates)
        if shares[index] < TOLERANCE / 10:
            break
        used = len(lattice.trimmed(rates)) + 1
        jumps.append(_Jumps(middles[:used], rates[:used]))
    return jumps, shares


def _compound(jumps: list[_Jumps], step: float, reach: float) -> Lattice:
    """Return the sum of all jumps, whose transform is the exponential of that of their rates."""
    cells = math.ceil(reach / step)
    rates = np.zeros(cells)
    for term in jumps:
        means = _cell_means(term, step, cells)
        rates[: len(means)] += means
    size = fft.next_fast_len(2 * (cells + 1), real=True)
    exponent = fft.rfft(lattice.from_survival(rates, total=0.0), size)
    return Lattice(0.0, step, fft.irfft(np.exp(exponent), size))


def _cell_means(term: _Jumps, step: float, cells: int) -> Floats:
    """Average the rates over each cell of `step` from 0, sampling twice between their times."""
    parts = math.ceil(2 * step / (term.times[1] - term.times[0]))
    used = min(cells, int(term.times[-1] / step) + 1)
    samples = (np.arange(used * parts) + 0.5) * (step / parts)
    return np.asarray(np.interp(samples, *term, right=0.0).reshape(used, parts).mean(axis=1))
