"""Times that are drawn by inverting a table of their quantiles.

Each draw takes one uniform, so runs that differ in such a time keep their common random numbers.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import expit

from twoechelon.model.arrays import Floats
from twoechelon.model.errors import NotApplicableError
from twoechelon.model.transit import Constant, Continuous, Empirical, Gamma, PhaseType, Time

# Evenly spaced log-odds follow each tail out to a chance of 1e-13.
_SHARES = expit(np.linspace(-30, 0, 2049))
_MEAN_ERROR = 1e-3  # at most, before a table is scaled to its mean: these steps leave about 1e-5
# Of the mean: a time that is too short to show in a figure, and too long for the clock to lose.
_MOMENT = 1e-7
_KEPT = 1024  # tables, of 64 kB each


@dataclass(frozen=True, eq=False)
class Table:
    """A quantile function that is linear between knots. `shares` rise from 0 to 1."""

    shares: Floats
    times: Floats

    def moments_below(self, order: int) -> Floats:
        """Return the part of E[X^order] that lies under each knot."""
        middles = (self.times[1:] + self.times[:-1]) / 2
        return np.append(0.0, np.cumsum(np.diff(self.shares) * middles**order))

    def tail(self, order: int, part: float) -> tuple[float, float]:
        """Return a time beyond which lies this part of E[X^order], and the chance to reach it."""
        below = self.moments_below(order)
        knot = np.searchsorted(below, (1 - part) * below[-1])
        return float(self.times[knot]), float(1 - self.shares[knot - 1])


@lru_cache(_KEPT)
def table(time: Empirical | Continuous) -> Table:
    if isinstance(time, Empirical):
        edges = np.append(0.0, np.cumsum(time.probabilities))
        return Table(np.repeat(edges / edges[-1], 2)[1:-1], np.repeat(time.values, 2))
    shares = np.append(_SHARES, 1 - _SHARES[-2::-1])
    times = np.append(time.call("ppf", _SHARES), time.call("isf", _SHARES[-2::-1]))
    shares[[0, -1]] = 0, 1
    times = np.fmax.accumulate(np.where(np.isfinite(times), times, 0).clip(_MOMENT * time.mean))
    mean = Table(shares, times).moments_below(1)[-1]
    if not abs(mean / time.mean - 1) < _MEAN_ERROR:
        raise NotApplicableError(
            f"SciPy's quantiles of this {time.name} do not give its mean, so it cannot be drawn "
            'from. Give draws of it as the values of distribution = "empirical".'
        )
    return Table(shares, times * (time.mean / mean))


@lru_cache(_KEPT)
def between_customers(time: Time) -> Table | PhaseType:
    """Return the form in which an inter-arrival time that is not exponential is drawn.

    Fixed values are made a moment longer. A delivery that is due at the instant of a later sale is
    then in time for it, however the clock rounds.
    """
    if isinstance(time, PhaseType):
        return time
    if isinstance(time, Gamma):
        return table(Continuous("gamma", (time.shape,), 0.0, time.mean / time.shape))
    if isinstance(time, Continuous):
        return table(time)
    fixed = table(Empirical((time.mean,), (1.0,)) if isinstance(time, Constant) else time)
    return Table(fixed.shares, fixed.times + _MOMENT * time.mean)


@lru_cache(_KEPT)
def until_next(gap: Table | PhaseType) -> Table | PhaseType:
    """Return the time from a random instant to the next renewal. Its cdf is E[min(X, t)] / E[X]."""
    if isinstance(gap, PhaseType):
        stays = np.linalg.solve(-np.transpose(gap.generator), gap.initial).clip(0)
        return PhaseType(stays / stays.sum(), gap.generator)
    capped = np.maximum.accumulate(gap.moments_below(1) + gap.times * (1 - gap.shares))
    return Table(np.append(0.0, capped / capped[-1]), np.append(0.0, gap.times))
