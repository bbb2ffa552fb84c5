"""L in a pipeline: the maximum over m ≥ 0 of (one transit) − A_m. So P(L ≤ x) = E Π F_S(x + A_m).

The product of the means leaves out that the A_m move together. What that adds is known exactly for
renewal orders, and is scaled by the true covariances.
"""

import math

import numpy as np
from scipy import fft

from analytic.numerics import discretise, lattice
from analytic.numerics.lattice import Lattice
from analytic.numerics.tolerances import TAIL, TOLERANCE
from analytic.refined.demand.aggregate import Demand
from analytic.refined.lanes import arrivals
from analytic.refined.lanes.pipeline import unovertaken
from analytic.refined.supply import inter_order
from analytic.refined.supply.inter_order import InterOrderTimes, LaneTime
from twoechelon.model.arrays import Floats
from twoechelon.model.transit import Transit

_PADDING = (
    4  # of the transforms that sum inter-order times; with damping, long sums do not wrap round
)
_MOST_EXCESS = 0.05  # batches: with more, the product of the means is the closer of the two
_TINY = 1e-300  # keeps a logarithm or a quotient finite


def solve(distribution: Transit, quantity: int, demand: Demand) -> LaneTime:
    """Return the time in the lane, for batches of `quantity` in units of q."""
    low, high = discretise.extent(distribution)
    transit = discretise.on_lattice(
        distribution, discretise.step_for(math.sqrt(distribution.variance), high - low)
    )
    most = demand.most_in(transit.end - transit.origin)  # between a batch and one that it holds up
    times_apart = inter_order.select(demand, quantity, most / quantity + 1)
    transit_cdf = np.cumsum(transit.pmf).clip(TAIL, 1)
    if _rounding_excess(demand, quantity) < _MOST_EXCESS:
        cdf = _by_retailer(transit_cdf, transit.step, quantity, demand)
        return LaneTime(
            transit, _lead_time(transit, cdf), times_apart, np.zeros(len(times_apart.counts))
        )
    inter_order_pmfs = times_apart.pmfs(transit.step, len(transit.pmf) - 1)
    factors = np.log(_not_held_up(transit_cdf, inter_order_pmfs))
    log_product = np.log(transit_cdf) + factors @ times_apart.weights
    # The chance that order m is the one that sets the maximum.
    shares = np.exp((log_product[1:] + log_product[:-1]) / 2) @ np.diff(factors, axis=0)
    if shares.sum() < TOLERANCE / 10:
        return LaneTime(transit, transit, times_apart, shares)
    gain = _renewal_gain(transit_cdf, inter_order_pmfs[:, 0].copy(), times_apart)
    cdf = np.exp(log_product + _togetherness(times_apart, shares, transit.step) * gain)
    return LaneTime(transit, _lead_time(transit, cdf), times_apart, shares * times_apart.weights)


def _lead_time(transit: Lattice, cdf: Floats) -> Lattice:
    """Return L, with its cdf made to rise and to stay under that of S."""
    cdf = np.minimum(cdf, np.cumsum(transit.pmf).clip(TAIL, 1))
    return transit._replace(pmf=lattice.from_survival(1 - np.minimum.accumulate(cdf[::-1])[:0:-1]))


def _rounding_excess(demand: Demand, quantity: int) -> float:
    """Return the batches that `_by_retailer` counts too many, for orders that are under a batch."""
    streams = demand.streams
    if streams.size.max() <= quantity:
        return math.inf
    excess = (quantity - streams.size).clip(0) / (2 * quantity)
    return float(np.average(excess, weights=streams.rate * streams.copies))


def _by_retailer(transit_cdf: Floats, step: float, quantity: int, demand: Demand) -> Floats:
    """Return the cdf of L where orders are larger than batches, as a product over the retailers.

    An earlier order of s units then stands for s/Q batches, all on time with the chance F_S^(s/Q).
    Each retailer's orders are a renewal process, for which `unovertaken` gives the whole product:
    from its own order for the retailer that set the batch off, and from an instant for the others.
    """
    streams, log_cdf = demand.streams, np.log(transit_cdf).clip(max=-_TINY)
    own, others = np.zeros(len(log_cdf)), np.zeros(len(log_cdf))
    for stream, retailer in enumerate(demand.retailers):
        size = int(streams.size[stream])
        times_apart = arrivals.inter_order_lattice(retailer, step, len(log_cdf))
        late = 1 - unovertaken(np.exp(log_cdf * (size / quantity)), times_apart)
        longer = lattice.add(lattice.survival(times_apart), np.zeros(len(late)))
        residual = (
            (longer + np.append(0, longer[:-1]))
            / 2
            * step
            / arrivals.inter_order_time(retailer).mean
        )
        from_instant = (1 - lattice.ahead(late, residual)).clip(TAIL, 1)
        from_order = 1 - lattice.ahead(late, times_apart)
        whole, rest = divmod(size, quantity)  # the mean of F^⌈k/Q⌉ over the order's units k
        bunch = quantity * transit_cdf * np.expm1(whole * log_cdf) / np.expm1(log_cdf)
        bunch = (bunch + rest * transit_cdf ** (whole + 1)) / size
        share = retailer.demand_rate * streams.copies[stream] / demand.rate
        own += share * bunch * from_order / from_instant
        others += streams.copies[stream] * np.log(from_instant)
    return np.asarray(own * np.exp(others))


def _not_held_up(transit_cdf: Floats, inter_order_pmfs: Floats) -> Floats:
    """Return E F_S(x + A_m) [x, m]."""
    late = lattice.ahead(1 - transit_cdf, inter_order_pmfs)
    return np.asarray(np.maximum(1 - late, transit_cdf[:, None]).clip(max=1))


def _renewal_gain(
    transit_cdf: Floats, inter_order_pmf: Floats, times_apart: InterOrderTimes
) -> Floats:
    """Return ln(E Π / Π E) at each x, if the inter-order times were independent copies of A_1."""
    size = len(transit_cdf)
    damping = TAIL ** (np.arange(size) / (_PADDING * size))
    powers = (
        fft.rfft(inter_order_pmf[:size] * damping, _PADDING * size) ** times_apart.counts[:, None]
    )
    sums = (fft.irfft(powers, _PADDING * size)[:, :size] / damping).T
    apart = np.log(transit_cdf) + np.log(_not_held_up(transit_cdf, sums)) @ times_apart.weights
    return np.asarray(
        (np.log(unovertaken(transit_cdf, inter_order_pmf).clip(_TINY)) - apart).clip(0)
    )


def _togetherness(times_apart: InterOrderTimes, shares: Floats, step: float) -> float:
    """Return the covariance of the A_m that matter, relative to that of renewal orders."""
    between = times_apart.demand.time_variance(
        np.abs(times_apart.means - times_apart.means[:, None])
    )
    true = (times_apart.variances + times_apart.variances[:, None] - between) / 2
    # The variance of one inter-order time, as it lies on the lattice.
    one_gap = max(times_apart.variances[0], times_apart.means[0] * (step - times_apart.means[0]))
    renewal = np.minimum(times_apart.counts, times_apart.counts[:, None]) * one_gap
    pairs = np.outer(shares * times_apart.weights, shares * times_apart.weights)
    pairs -= np.diag(shares**2 * times_apart.weights)
    return float(np.clip((pairs * true).sum() / max((pairs * renewal).sum(), _TINY), 0, 1))
