"""A pipeline that batches enter only at reviews, all those of one review together.

A batch has arrived when it, and every batch before it, has. With N batches at each review, taken as
independent from one review to the next, and J for a typical batch's place among its own,

    P(L ≤ x) = E F(x)^J · Πₘ E F(x + mT)^N,    m = 1, 2, ...
"""

import math

import numpy as np
from scipy import special

from analytic.numerics import lattice
from analytic.numerics.lattice import Lattice

_QUANTILES = 64  # that stand for the demand in a period
_MOST_REVIEWS = 200  # factors of the product; past that, each stands for several


def lane_time(transit: Lattice, period: float, mean: float, variance: float) -> Lattice:
    """Return the distribution of L. `mean` and `variance` are of a period's demand, in batches."""
    shares = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    demand = special.gammaincinv(mean**2 / variance, shares) + 1e-300
    # A demand between two whole numbers of batches gives one or the other.
    whole, part = np.divmod(demand * (mean / demand.mean()), 1)
    batches, which = np.unique([*whole, *whole + 1], return_inverse=True)
    chances = np.bincount(which, np.append(1 - part, part)) / _QUANTILES
    cdf = np.cumsum(transit.pmf).clip(0, 1 - 1e-12)
    for_each_review = np.exp(np.outer(np.log(cdf.clip(1e-300)), batches)) @ chances  # E F^N
    arrived = (cdf * (1 - for_each_review) / ((1 - cdf) * mean)).clip(0, 1)
    reviews = (transit.end - transit.origin) / period
    stride = math.ceil(reviews / _MOST_REVIEWS) or 1
    for review in np.arange((stride + 1) / 2, reviews, stride):
        arrived *= (
            np.interp(transit.points + review * period, transit.points, for_each_review) ** stride
        )
    arrived[-1] = 1
    return transit._replace(pmf=lattice.from_cdf(np.maximum.accumulate(arrived)))
