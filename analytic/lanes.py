"""A retailer's lane, whose orders come A ~ Erlang(Q, λ) apart and leave the warehouse Δ late.

Orders that wait for one batch leave together, so successive waits are far from independent. They
are taken to follow Δ = max(Δ_before − A, Ξ), with Ξ a fresh draw: an order leaves with the one
before it, or later. The law of Ξ follows from that of Δ, as F_Ξ = F_Δ / F_{Δ−A}.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import toeplitz
from scipy.optimize import brentq

from analytic import lattice
from analytic.demand import require_small
from analytic.lattice import Lattice
from analytic.poisson import TAIL, TOLERANCE
from twoechelon import Retailer
from twoechelon.jit import vectorised
from twoechelon.results import Floats
from twoechelon.system import Site
from twoechelon.transit import Gamma


def is_transparent(site: Site) -> bool:
    """Say whether every shipment takes exactly the transit time, whatever went before it."""
    law = site.transit_law
    return law.mean == 0 or (site.lane == "pipeline" and law.variance == 0)


def alone(retailer: Retailer) -> list[Lattice]:
    """Return independent times whose sum is the lead time when the warehouse is never short."""
    law = retailer.transit_law
    low, high = lattice.extent(law)
    fine = min(math.sqrt(law.variance), lattice.POINTS_PER_DEVIATION / retailer.demand_rate)
    transit = lattice.of(law, lattice.step_for(fine, 2 * (high - low)) or 1 / retailer.demand_rate)
    if is_transparent(retailer):
        return [transit]
    if retailer.lane == "pipeline":
        gaps = _gaps(retailer, transit.step, len(transit.law))
        cdf = pipeline_alone(np.cumsum(transit.law), gaps)
        return [transit._replace(law=np.diff(cdf, prepend=0))]
    rise, deviation = _walk_scale(retailer)
    if rise <= 0:
        return [transit]
    step = max(min(deviation, rise / 4) / 8, rise / 400)
    walk = _walk(retailer, lattice.of(law, step), rise)
    return [transit, Lattice(0.0, step, _queue(np.ones(1), walk))]


def interplay(
    retailer: Retailer, spread: float, wait_on: Callable[[float], Lattice]
) -> Lattice | None:
    """Return the law of the lead time less that of Δ + the lead time `alone`: a signed law.

    Both are found on one coarse lattice, so that its errors cancel. `wait_on` gives Δ for a step,
    and `spread` is the length of its range.
    """
    law = retailer.transit_law
    if is_transparent(retailer) or spread <= 0:
        return None
    if retailer.lane == "pipeline":
        low, high = lattice.extent(law, TOLERANCE)
        step = min(math.sqrt(law.variance) / 3, spread / 24)
        step = max(step, spread / 512, (high - low) / 128)
        wait, transit = wait_on(step), lattice.of(law, step, upto=high)
        gaps = _gaps(retailer, step, len(wait.law) + len(transit.law))
        cdf = _pipeline(_fresh_waits(wait.law, gaps), transit.law, gaps)
        own = pipeline_alone(np.cumsum(transit.law), gaps)
        change = np.diff(cdf, prepend=0) - lattice.convolve(wait.law, np.diff(own, prepend=0))
        return Lattice(wait.origin + transit.origin, step, change)
    rise, deviation = _walk_scale(retailer)
    length = spread + max(rise, 0)
    step = min(max(min(deviation, law.mean) / 4, length / 192), length / 48)
    step = max(step, law.mean / 4096)
    wait, transit = wait_on(step), lattice.of(law, step)
    walk = _walk(retailer, transit, length)
    start = _queue(_fresh_waits(wait.law, _gaps(retailer, step, len(wait.law))), walk)
    apart = lattice.convolve(wait.law, _queue(np.ones(1), walk))
    return wait._replace(law=lattice.add(start, -apart)).plus(transit)


def _gap(retailer: Retailer) -> Gamma:
    return Gamma(retailer.order_quantity / retailer.demand_rate, retailer.order_quantity)


def _gaps(retailer: Retailer, step: float, points: int) -> Floats:
    """Return the law of A on 0..points steps, the last with all that lies beyond."""
    gap = lattice.of(_gap(retailer), step, 0.0, points * step)
    return np.append(np.zeros(round(gap.origin / step)), gap.law)


def _fresh_waits(wait: Floats, gaps: Floats) -> Floats:
    """Return F_Ξ at each point of the law of Δ."""
    beyond = np.append(lattice.survival(wait), 0.0)
    carried = 1 - lattice.convolve(beyond[::-1], gaps)[: len(wait)][::-1]
    return np.asarray(((1 - beyond) / carried.clip(TAIL)).clip(0, 1))


def _walk_scale(retailer: Retailer) -> tuple[float, float]:
    """Return the most that S − A can be, and its standard deviation."""
    law, gap = retailer.transit_law, _gap(retailer)
    rise = lattice.extent(law, TOLERANCE)[1] - lattice.extent(gap, TOLERANCE)[0]
    return rise, math.sqrt(law.variance + gap.variance)


def _walk(retailer: Retailer, transit: Lattice, depth: float) -> Lattice:
    """Return the law of S − A on whole steps, cut off far below −`depth`."""
    upto = 2 * (transit.end + depth) + 30 * retailer.transit_mean
    return transit.minus(lattice.of(_gap(retailer), transit.step, transit.origin, upto))


def _queue(fresh: Floats, walk: Lattice) -> Floats:
    """Return the law of M = max(Ξ, M_before + S − A), the time until a shipment starts to move.

    F_M = F_Ξ·F_{M+S−A} is linear. Far out, P(M > x) falls geometrically, which closes the system.
    """
    steps = round(walk.origin / walk.step) + np.arange(len(walk.law))
    rises = max(int(steps[len(lattice.trimmed(walk.law, TOLERANCE)) - 1]), 0)
    size = len(fresh) + rises
    decay = _decay(steps, walk.law)
    places = np.arange(size)

    def at(values: Floats, index: np.ndarray) -> Floats:
        return np.asarray(np.interp(index, steps, values, left=0.0, right=0.0))

    moves = toeplitz(at(walk.law, places), at(walk.law, -places))
    outside = np.exp(-decay * np.arange(1, max(-steps[0], 1) + 1))
    falls = at(walk.law, -np.arange(1, size + len(outside)))
    moves[:, -1] += np.correlate(falls, outside)[::-1]
    from_idle = np.interp(places, steps, 1 - np.cumsum(walk.law), left=1.0, right=0.0)
    free = np.append(fresh, np.ones(rises))
    beyond = np.linalg.solve(np.eye(size) - free[:, None] * moves, 1 - free + free * from_idle)
    more = math.log(max(beyond[-1], TAIL) / TAIL) / decay
    require_small(10 * more)
    return lattice.from_survival(
        np.append(beyond, beyond[-1] * np.exp(-decay * np.arange(1, more)))
    )


def _decay(steps: np.ndarray, law: Floats) -> float:
    """Return Cramér's θ > 0, at which E exp(θ·(S − A)) = 1."""
    rising = (steps > 0) & (law > TAIL)
    if not rising.any():
        return -math.log(TAIL)
    used = steps <= steps[rising][-1]
    above = float((-np.log(law[rising]) / steps[rising]).min())

    def slope(theta: float) -> float:
        return float(law[used] @ np.expm1(theta * steps[used])) / theta

    if slope(above) <= 0:
        return above
    require_small(slope(above * 1e-9), 0)
    return float(brentq(slope, above * 1e-9, above, rtol=1e-6))


@vectorised
def pipeline_alone(transit_cdf: Floats, gaps: Floats) -> Floats:
    """Solve F_L(x) = F_S(x)·E F_L(x + A), from the longest x down."""
    late = np.zeros(len(transit_cdf) + len(gaps))
    for x in range(len(transit_cdf) - 2, -1, -1):
        held = 0.0
        for a in range(1, min(len(gaps), len(transit_cdf) - x)):
            held += gaps[np.uint64(a)] * late[np.uint64(x + a)]
        late[x] = (1 - transit_cdf[x] * (1 - held)) / (1 - transit_cdf[x] * gaps[0])
    return 1 - late[: len(transit_cdf)]


@vectorised
def _pipeline(fresh: Floats, transit: Floats, gaps: Floats) -> Floats:
    """Return the cdf of L = max(Δ + S, L_before − A), from the joint law of Δ and L.

    late[e, x] is 1 − P(Δ ≤ x − e, L ≤ x). The order before counts only through late[e, x + A].
    """
    size = len(fresh) + len(transit) - 1
    late, faster = np.zeros((len(transit), size)), np.cumsum(transit)
    for x in range(size - 1, -1, -1):
        slower = 0.0  # the part of the probability in which S exceeds e
        for e in range(len(transit) - 1, -1, -1):
            if e > x:
                late[e, x] = 1.0
                continue
            row, held = late[e], 0.0
            for a in range(1, min(len(gaps), size - x)):
                held += gaps[np.uint64(a)] * row[np.uint64(x + a)]
            free = fresh[x - e] if x - e < len(fresh) else 1.0
            share = faster[e] * free
            row[x] = (1 - slower - share * (1 - held)) / (1 - share * gaps[0])
            slower += transit[e] * free * (1 - held - gaps[0] * row[x])
    return np.asarray(1 - late[0])
