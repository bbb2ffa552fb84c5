"""The Markov chain of one site behind a queue lane, solved matrix-analytically.

Its state is the shortfall z = R + Q − level, the phase of the demand and the phase of the transit.
A demand raises z by its size. While z ≥ Q an order is on its way, and its arrival lowers z by Q.
The chain does not depend on R, and from z = Q on it repeats, so its distribution is
matrix-geometric: the tail is listed until what is left of it no longer shows in double precision
sums.
"""

import math
from typing import NamedTuple

import numpy as np

from analytic.numerics.phase_type import PH
from twoechelon.model.arrays import Floats
from twoechelon.model.errors import NotApplicableError

MAX_BLOCK = 2_500
_NEGLIGIBLE = 1e-14
_MAX_STEPS = 1_000_000


class Shortfall(NamedTuple):
    """The distribution of z."""

    over_time: Floats
    seen_by_demand: Floats


def require_small(states: int) -> None:
    """Refuse a chain whose repeating block would take minutes to solve."""
    if states > MAX_BLOCK:
        raise NotApplicableError(
            f"the paper's chain needs blocks of {states:,} states, and the limit is "
            f'{MAX_BLOCK:,}. Use method "refined".'
        )


def batch_demand(gap: PH, sizes: dict[int, float], quantity: int, transit: PH) -> Shortfall:
    """Solve the chain for renewal demand, of size b with probability sizes[b].

    Values of z are grouped so that no move skips a group: a quasi-birth-death process.
    """
    width = quantity * math.ceil(max(sizes) / quantity)
    require_small(width * gap.phases * transit.phases)
    # In two groups of z, the rates of demands and of arrivals. An idle lane holds the phase in
    # which its next transit will start, which gives every z the same phases.
    jumps = sum(share * np.eye(width, 2 * width, k=size) for size, share in sizes.items())
    renewal, stays = np.outer(gap.exit_rates, gap.initial), np.eye(transit.phases)
    demands = np.kron(jumps, np.kron(renewal, stays))
    finish = np.kron(np.eye(gap.phases), np.outer(transit.exit_rates, transit.initial))
    arrivals = np.kron(np.eye(width, 2 * width, k=width - quantity), finish)
    (demand_within, up), (down, arrival_within) = np.hsplit(demands, 2), np.hsplit(arrivals, 2)
    common = demand_within + arrival_within + np.kron(np.eye(width), np.kron(gap.generator, stays))
    moving = np.kron(np.eye(gap.phases), transit.generator)
    local = common + np.kron(np.eye(width), moving)
    boundary = common + np.kron(np.diag(np.arange(width) >= quantity), moving)

    rate_matrix = _rate_matrix(up, local, down)
    balance = boundary + rate_matrix @ down
    balance[:, 0] = np.linalg.solve(np.eye(len(up)) - rate_matrix, np.ones(len(up)))
    first = np.linalg.solve(balance.T, np.eye(1, len(up))[0])
    distribution = (
        _geometric(first, rate_matrix).reshape(-1, gap.phases, transit.phases).sum(axis=2)
    )
    seen = distribution @ gap.exit_rates
    return Shortfall(distribution.sum(axis=1), seen / seen.sum())


def _rate_matrix(up: Floats, local: Floats, down: Floats) -> Floats:
    """Return the least R with up + R·local + R²·down = 0, by cyclic reduction."""
    rise, middle, fall, censored = up, local, down, local
    for _ in range(60):
        inverse = np.linalg.inv(-middle)
        after_rise, after_fall = inverse @ rise, inverse @ fall
        returns = rise @ after_fall
        censored, middle = censored + returns, middle + returns + fall @ after_rise
        rise, fall = rise @ after_rise, fall @ after_fall
        if after_rise.max() < 1e-9:
            break
    return np.asarray(up @ np.linalg.inv(-censored))


def poisson_demand(rate: float, quantity: int, transit: PH) -> Floats:
    """Solve the chain for Poisson demand of single units, and return the distribution of z.

    Here z rises one at a time, so the blocks need only the transit's phases, whatever Q is:
    π(Q + n) ∝ α·Rⁿ⁺¹, where R = λ·(λ − T − R^Q·t·α)⁻¹.
    """
    require_small(transit.phases)
    leaving, exits = rate * np.eye(transit.phases) - transit.generator, transit.exit_rates
    returning = np.zeros(transit.phases)  # R^Q·t
    for _ in range(_MAX_STEPS):
        rate_matrix = rate * np.linalg.inv(leaving - np.outer(returning, transit.initial))
        before, returning = returning, np.linalg.matrix_power(rate_matrix, quantity) @ exits
        if np.abs(returning - before).max() < 1e-13 * rate:
            break
    else:
        raise _too_close()
    busy = _geometric(transit.initial @ rate_matrix, rate_matrix)
    emptied = np.zeros(quantity)  # the flow from z + Q into the idle state z
    emptied[: len(busy)] = busy[:quantity] @ exits
    pmf = np.r_[np.cumsum(emptied) / rate, busy.sum(axis=1)]
    return np.asarray(pmf / pmf.sum())


def _geometric(first: Floats, rate_matrix: Floats) -> Floats:
    """Return the rows first·Rⁿ for n = 0, 1, ... until they are negligible."""
    rows, power = first[None, :], rate_matrix
    while rows[-1].sum() > _NEGLIGIBLE * rows.sum() / len(rows):
        if rows.size > 30 * _MAX_STEPS:
            raise _too_close()
        rows, power = np.vstack([rows, rows @ power]), power @ power
    return np.maximum(rows, 0.0)


def _too_close() -> NotApplicableError:
    return NotApplicableError(
        "the lane is too close to its capacity for the paper's chain. Raise order_quantity, or "
        "use simulate."
    )
