"""Phase-type algebra.

PH(α, T) is the time to absorption of a Markov chain that starts in its phases with probabilities α
and moves between them at the rates T. It leaves at the rates t = −T·1, and its k-th moment is
k!·α(−T)⁻ᵏ·1.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from twoechelon.model.arrays import Floats
from twoechelon.model.transit import Gamma, PhaseType, Time, Transit


class PH(NamedTuple):
    """A phase-type distribution. The generator is dense, or sparse after a Kronecker operation."""

    initial: Floats
    generator: Any

    @property
    def phases(self) -> int:
        return len(self.initial)

    @property
    def exit_rates(self) -> Floats:
        return np.asarray(-(self.generator @ np.ones(self.phases)))


def erlang(phases: int, rate: float) -> PH:
    """Return the sum of so many exponentials, each of this rate."""
    return PH(np.eye(1, phases)[0], rate * (np.eye(phases, k=1) - np.eye(phases)))


def repeated(step: PH, count: int) -> PH:
    """Return the sum of so many independent copies of `step`."""
    within = np.kron(np.eye(count), step.generator)
    onward = np.kron(np.eye(count, k=1), np.outer(step.exit_rates, step.initial))
    return PH(np.kron(np.eye(1, count)[0], step.initial), within + onward)


def phase_count(distribution: Time) -> int | None:
    """Return the phases of a distribution, or None if it is not phase-type."""
    if isinstance(distribution, PhaseType):
        return len(distribution.initial)
    if isinstance(distribution, Gamma) and math.isclose(
        distribution.shape, round(distribution.shape)
    ):
        return round(distribution.shape)
    return None


def from_transit(distribution: Transit) -> PH:
    """Return the matrices of a distribution that is phase-type."""
    if isinstance(distribution, PhaseType):
        return PH(np.array(distribution.initial), np.array(distribution.generator))
    phases = phase_count(distribution)
    assert phases
    return erlang(phases, phases / distribution.mean)


def occupancy(generator: Any) -> Callable[[Floats], Floats]:
    """Return the map α ↦ α(−T)⁻¹: the mean time spent in each phase."""
    if sparse.issparse(generator):
        return splu(sparse.csc_array(-generator.T), permc_spec="NATURAL").solve  # type: ignore[no-any-return]
    return partial(np.matmul, np.linalg.inv(-generator.T))


def moments(distribution: PH, count: int = 3) -> Floats:
    """Return E[X], E[X²] and so on."""
    step, vector, found = occupancy(distribution.generator), distribution.initial, []
    for order in range(1, count + 1):
        vector = order * step(vector)
        found.append(vector.sum())
    return np.array(found)


def residual(gap: PH) -> PH:
    """Return the distribution of the time from a random instant to the next renewal."""
    time_in_phase = occupancy(gap.generator)(gap.initial)
    return PH(time_in_phase / time_in_phase.sum(), gap.generator)


def kronecker_sum(first: Any, second: Any) -> Any:
    """Return the rates of two chains that run side by side, the first's phase varying slowest."""
    return sparse.kronsum(sparse.csr_array(second), sparse.csr_array(first), format="csr")


def minimum(first: PH, second: PH) -> PH:
    """Return the distribution of the smaller of two independent times."""
    generator = kronecker_sum(first.generator, second.generator)
    return PH(np.kron(first.initial, second.initial), generator)


def mixture(weights: Sequence[float], distributions: Sequence[PH]) -> PH:
    """Return the distribution that is `distributions[i]` with probability `weights[i]`."""
    initial = np.concatenate(
        [w * distribution.initial for w, distribution in zip(weights, distributions, strict=True)]
    )
    return PH(
        initial,
        sparse.block_diag(
            [sparse.csr_array(distribution.generator) for distribution in distributions], "csr"
        ),
    )


def delayed(distribution: PH, step: PH, weights: Floats) -> PH:
    """Return `distribution` plus, with probability weights[j], j independent copies of `step`."""
    copies, size = len(weights) - 1, (len(weights) - 1) * step.phases
    generator = np.zeros((size + distribution.phases,) * 2)
    generator[size:, size:] = distribution.generator
    for copy in range(copies):
        start, stop = copy * step.phases, (copy + 1) * step.phases
        following = step.initial if copy < copies - 1 else distribution.initial
        generator[start:stop, start:stop] = step.generator
        generator[start:stop, stop : stop + len(following)] = np.outer(step.exit_rates, following)
    initial = np.r_[
        np.outer(weights[:0:-1], step.initial).ravel(), weights[0] * distribution.initial
    ]
    return PH(initial, generator)
