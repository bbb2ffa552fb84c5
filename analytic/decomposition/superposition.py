"""The inter-order times of merged renewal streams: exactly, and reduced to three moments.

With probability p_i, proportional to its rate, the last event was stream i's. The inter-order time
is then the minimum of a fresh inter-order time of i and the residual inter-order times of all the
others.
"""

import math
from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dtrsyl

from analytic.numerics.phase_type import (
    PH,
    kronecker_sum,
    minimum,
    mixture,
    moments,
    occupancy,
    residual,
)
from twoechelon.model.arrays import Floats
from twoechelon.model.errors import NotApplicableError

MAX_EXACT_PHASES = 2_000_000
MAX_FITTED_PHASES = 2_000


def _shares(gaps: Sequence[PH]) -> Floats:
    rates = np.array([1 / moments(gap, 1)[0] for gap in gaps])
    return np.asarray(rates / rates.sum())


def _require_small(phases: int) -> None:
    if phases > MAX_EXACT_PHASES:
        raise NotApplicableError(
            f"the exact superposition has {phases:,} phases, and the limit is "
            f"{MAX_EXACT_PHASES:,}. Use the three-moment reduction."
        )


def superpose(gaps: Sequence[PH]) -> PH:
    """Return the merged stream's exact inter-order time, as a sparse phase-type distribution."""
    _require_small(len(gaps) * math.prod(gap.phases for gap in gaps))
    residuals = [residual(gap) for gap in gaps]
    after_each = [
        reduce(minimum, [*residuals[:last], gaps[last], *residuals[last + 1 :]])
        for last in range(len(gaps))
    ]
    return mixture(_shares(gaps).tolist(), after_each)


def autocorrelation(gaps: Sequence[PH], lag: int = 1) -> float:
    """Return the correlation of two inter-order times of the merged stream that are `lag` apart.

    The stream is a Markovian arrival process, whose silent rates D₀ and event rates D₁ are the
    Kronecker sums of the streams' own. With M = (−D₀)⁻¹, E[X₀·Xₖ] = α·M·(M·D₁)ᵏ·M·1.
    """
    _require_small(math.prod(gap.phases for gap in gaps))
    silent = reduce(kronecker_sum, [sparse.csr_array(gap.generator) for gap in gaps])
    events = reduce(kronecker_sum, [np.outer(gap.exit_rates, gap.initial) for gap in gaps])
    after_event = reduce(np.kron, [residual(gap).initial for gap in gaps]) @ events
    step = occupancy(silent)
    vector = step(after_event / after_event.sum())
    mean, square = vector.sum(), 2 * step(vector).sum()
    for _ in range(lag):
        vector = step(vector) @ events
    return float((step(vector).sum() - mean**2) / (square - mean**2))


def reduce_streams(gaps: Iterable[PH]) -> PH:
    """Merge the streams one at a time, keeping three moments after each merge."""
    return reduce(lambda first, second: fit(*pair_moments(first, second)), gaps)


def pair_moments(first: PH, second: PH) -> Floats:
    """Return the three moments of `superpose([first, second])`, for triangular generators.

    Solving with a Kronecker sum is a Sylvester equation, so the sum is never formed.
    """
    share = _shares([first, second])
    vector = share[0] * np.outer(first.initial, residual(second).initial)
    vector += share[1] * np.outer(residual(first).initial, second.initial)
    found = []
    for order in (1, 2, 3):
        solution, scale, _ = dtrsyl(-first.generator, -second.generator, vector, trana="T")
        vector = order * solution / scale
        found.append(vector.sum())
    return np.array(found)


def fit(first: float, second: float, third: float) -> PH:
    """Return the smallest Erlang-Coxian distribution with these moments and no mass at zero.

    It is an Erlang stage of n phases, entered with probability p, and then one exponential phase
    of mean θ (the form of Bobbio, Horváth and Telek, 2005). Taking that phase away leaves the
    moments yₖ = mₖ − k·θ·mₖ₋₁, and those of the stage satisfy y₁·y₃ / y₂² = (n + 2) / (n + 1):
    a quadratic in θ.
    """
    m2, m3 = second / first**2, third / first**3  # on the scale where the mean is 1
    if abs(m2 - 2) < 1e-7 and abs(m3 - 6) < 1e-6:
        return PH(np.ones(1), np.array([[-1 / first]]))
    for n in range(1, MAX_FITTED_PHASES):
        c = (n + 2) / (n + 1)
        square, linear, constant = 3 * m2 - 4 * c, (4 * c - 3) * m2 - m3, m3 - c * m2**2
        discriminant = linear**2 - 4 * square * constant
        if discriminant < 0:
            continue
        half = -(linear + math.copysign(math.sqrt(discriminant), linear)) / 2
        for theta in (constant / half, half / square if square else math.inf):
            y1, y2 = 1 - theta, m2 - 2 * theta
            if theta > 0 and y1 > 0 and y1**2 * (n + 1) <= n * y2 * (1 + 1e-9):
                entered = min(y1**2 * (n + 1) / (n * y2), 1.0)
                rates = np.r_[np.full(n, (n + 1) * y1 / y2), 1 / theta] / first
                initial = np.r_[entered, np.zeros(n - 1), 1 - entered]
                return PH(initial, np.diag(rates[:-1], k=1) - np.diag(rates))
    raise NotApplicableError(
        f"no Erlang-Coxian fit of up to {MAX_FITTED_PHASES:,} phases has the moments of the "
        'merged orders. Use method "refined".'
    )
