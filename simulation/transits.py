"""Times from a stream: one for each shipment or customer, or the slices of a measured lane."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from simulation.quantiles import Table, table
from simulation.streams import State, Words, exponential, gamma, load, one_at_a_time, store, uniform
from twoechelon.model.arrays import Floats, Ints
from twoechelon.model.transit import Constant, Continuous, Empirical, Gamma, PhaseType, Time
from twoechelon.runtime.jit import compiled, lean

_FEW_PHASES = 8  # up to so many, adding exponentials is faster than drawing a gamma
_NEWTON_TOLERANCE = 1e-7  # of a step, after which the error is about its square


class Transits(NamedTuple):
    """A distribution of time for each site, as arrays that compiled code can read.

    In `numbers`, a phase-type distribution has a row for the start and then one for each phase,
    with the mean stay and the cumulative odds of the phases. A table has its count of knots, their
    shares and their times.
    """

    scale: Floats  # the constant itself, or the gamma's scale
    shape: Floats  # 0 for a constant; −k for a phase-type distribution of k phases; ∞ for a table
    start: Ints  # in `numbers`
    numbers: Floats


def pack(times: Sequence[Time | Table]) -> Transits:
    scale, shape = np.zeros((2, len(times)))
    start = np.zeros(len(times), np.int64)
    parts: list[Floats] = [np.empty(0)]
    starts, size = dict[Time | Table, int](), 0  # sites with one distribution share its numbers
    for site, time in enumerate(times):
        if isinstance(time, Constant):
            scale[site] = time.mean
        elif isinstance(time, Gamma):
            scale[site], shape[site] = time.mean / time.shape, time.shape
        else:
            if time not in starts:
                parts.append(_numbers(time))
                starts[time], size = size, size + len(parts[-1])
            start[site] = starts[time]
            shape[site] = -len(time.initial) if isinstance(time, PhaseType) else math.inf
    return Transits(scale, shape, start, np.concatenate(parts))


def _numbers(time: PhaseType | Empirical | Continuous | Table) -> Floats:
    if isinstance(time, PhaseType):
        stay = -1 / np.diag(time.generator)
        odds = np.array(time.generator) * stay[:, None] + np.eye(len(stay))
        rows = np.cumsum([time.initial, *odds], axis=1)
        return np.column_stack((np.append(0.0, stay), rows)).ravel()
    knots = time if isinstance(time, Table) else table(time)
    return np.concatenate(([len(knots.shares)], knots.shares, knots.times))


@lean
def _phase_type(numbers: Floats, start: int, phases: int, state: State) -> tuple[float, State]:
    row, time = start, 0.0
    while True:
        u, state = uniform(state)
        phase = 1
        while phase <= phases and u > numbers[row + phase]:
            phase += 1
        if phase > phases:
            return time, state
        row = start + phase * (phases + 1)
        stay, state = exponential(state)
        time += stay * numbers[row]


@lean
def _quantile(numbers: Floats, start: int, share: float) -> float:
    knots = int(numbers[start])
    low, span = start + 1, knots - 1
    while span > 1:  # the last knot at or under the share is among the `span` from `low`
        half = span // 2
        low += half * (numbers[np.uint64(low + half)] <= share)
        span -= half
    along = (share - numbers[low]) / (numbers[low + 1] - numbers[low])
    return float(numbers[low + knots] + along * (numbers[low + knots + 1] - numbers[low + knots]))


@lean
def draw_transits(transits: Transits, site: int, stream: Words, out: Floats) -> None:
    """Fill `out` with a site's next times."""
    scale, shape, state = transits.scale[site], transits.shape[site], load(stream)
    if shape == 0:
        for k in range(len(out)):
            out[k] = scale
    elif shape < 0:
        for k in range(len(out)):
            out[k], state = _phase_type(transits.numbers, transits.start[site], int(-shape), state)
    elif shape == math.inf:
        for k in range(len(out)):
            share, state = uniform(state)
            out[k] = _quantile(transits.numbers, transits.start[site], share)
    elif shape == int(shape) and shape <= _FEW_PHASES:
        for k in range(len(out)):
            total = 0.0
            for _ in range(int(shape)):
                phase, state = exponential(state)
                total += phase
            out[k] = scale * total
    else:
        for k in range(len(out)):
            total, state = gamma(shape, state)
            out[k] = scale * total
    store(stream, state)


def draws(time: Time | Table, stream: Words) -> Iterator[float]:
    """Return a stream's draws from a distribution one at a time."""
    return one_at_a_time(partial(draw_transits, pack([time]), 0, stream), float)


@compiled
def next_slice(shape: float, scale: float, stream: Words) -> tuple[float, float]:
    """Return (a, b), between which the gamma's density is over a height that is drawn uniformly."""
    depth, state = exponential(load(stream))
    store(stream, state)
    return _level_set(shape, scale, depth)


@compiled
def slice_in_progress(shape: float, scale: float, stream: Words) -> tuple[float, float]:
    """Return the a of the slice in which a random instant falls, and the time left of that slice.

    The instant's lead time x and the slice's height are a uniform point under the density.
    """
    x, state = gamma(shape, load(stream))
    depth, state = exponential(state)
    store(stream, state)
    mode = shape - 1
    depth += x - mode - mode * math.log(x / mode) if mode else x
    shortest, _ = _level_set(shape, scale, depth)
    return shortest, max(scale * x - shortest, 0.0)


@compiled
def _level_set(shape: float, scale: float, depth: float) -> tuple[float, float]:
    """Return the two times at which the density is e^(−depth) of its peak.

    They are mode·eʸ, where eʸ − 1 − y = depth / (shape − 1): the two branches of Lambert's W.
    """
    if shape == 1:
        return 0.0, scale * depth
    excess = max(depth / (shape - 1), 1e-300)
    guess, mode = excess + math.sqrt(2 * excess), (shape - 1) * scale
    low, high = _newton(excess, -guess), _newton(excess, math.log1p(guess))
    return mode * math.exp(low), mode * math.exp(high)


@compiled
def _newton(excess: float, y: float) -> float:
    """Solve eʸ − 1 − y = excess from outside the root. It is convex, so no step passes that."""
    while True:
        slope = math.expm1(y)
        step = (slope - y - excess) / slope
        y -= step
        if not abs(step) > _NEWTON_TOLERANCE * min(max(abs(y), _NEWTON_TOLERANCE), 1e3):
            return y
