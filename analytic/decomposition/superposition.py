"""The inter-order times of merged renewal streams: exactly, and reduced to a few phases.

With probability p_i, proportional to its rate, the last event was stream i's. The inter-order time
is then the minimum of a fresh inter-order time of i and the residual inter-order times of all the
others.
"""

import math
from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np
from scipy import sparse
from scipy.linalg import bandwidth, solve_sylvester
from scipy.linalg.lapack import dtrsyl

from analytic.decomposition import fits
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


def _shares(gaps: Sequence[PH]) -> Floats:
    rates = np.array([1 / moments(gap, 1)[0] for gap in gaps])
    return np.asarray(rates / rates.sum())


def _require_small(gaps: Sequence[PH], copies: int = 1) -> None:
    """Refuse a Kronecker sum that would take gigabytes. Moves back to a phase fill in its solve."""
    size = copies * math.prod(gap.phases * (1 + bandwidth(gap.generator)[0]) for gap in gaps)
    if size > MAX_EXACT_PHASES:
        raise NotApplicableError(
            f"the exact superposition of these {len(gaps):,} streams is past the limit of "
            f"{MAX_EXACT_PHASES:,} phases. Take fewer retailers or smaller orders, or use the fit."
        )


def superpose(gaps: Sequence[PH]) -> PH:
    """Return the merged stream's exact inter-order time, as a sparse phase-type distribution."""
    _require_small(gaps, copies=len(gaps))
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
    _require_small(gaps)
    silent = reduce(kronecker_sum, [sparse.csr_array(gap.generator) for gap in gaps])
    events = reduce(kronecker_sum, [np.outer(gap.exit_rates, gap.initial) for gap in gaps])
    after_event = reduce(np.kron, [residual(gap).initial for gap in gaps]) @ events
    step = occupancy(silent)
    vector = step(after_event / after_event.sum())
    mean, square = vector.sum(), 2 * step(vector).sum()
    for _ in range(lag):
        vector = step(vector) @ events
    return float((step(vector).sum() - mean**2) / (square - mean**2))


def reduce_streams(gaps: Iterable[PH], last_moments: int = 3) -> PH:
    """Merge the streams one at a time. Each merge keeps three moments, but the last may keep 2."""
    streams = iter(gaps)
    merged, following = next(streams), next(streams, None)
    while following:
        found, following = pair_moments(merged, following), next(streams, None)
        if following or last_moments == 3:
            merged = fits.three_moments(*found)
        else:
            merged = fits.two_moments(*found[:2])
    return merged


def pair_moments(first: PH, second: PH) -> Floats:
    """Return the three moments of `superpose([first, second])`.

    Solving with a Kronecker sum is a Sylvester equation, so the sum is never formed. Triangular
    generators, such as an Erlang's, need no Schur decomposition first.
    """
    share = _shares([first, second])
    vector = share[0] * np.outer(first.initial, residual(second).initial)
    vector += share[1] * np.outer(residual(first).initial, second.initial)
    found, triangular = [], not any(bandwidth(gap.generator)[0] for gap in (first, second))
    for order in (1, 2, 3):
        if triangular:
            solution, scale, _ = dtrsyl(-first.generator, -second.generator, vector, trana="T")
            vector = order * solution / scale
        else:
            vector = order * solve_sylvester(-first.generator.T, -second.generator, vector)
        found.append(vector.sum())
    return np.array(found)
