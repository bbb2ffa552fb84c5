"""Transit times from a stream: one for each shipment, or the slices of a measured lane."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from simulation.streams import State, Words, exponential, gamma, load, one_at_a_time, store, uniform
from twoechelon.model.arrays import Floats, Ints
from twoechelon.model.transit import Gamma, PhaseType, Transit
from twoechelon.runtime.jit import compiled, lean

_FEW_PHASES = 8  # up to so many, adding exponentials is faster than drawing a gamma
_NEWTON_TOLERANCE = 1e-7  # of a step, after which the error is about its square


class Transits(NamedTuple):
    """Every site's transit distribution, as arrays that compiled code can read."""

    scale: Floats  # the constant itself, or the gamma's scale
    shape: Floats  # 0 for a constant; −k for a phase-type distribution of k phases
    row: Ints  # where a phase-type distribution's rows start in `jumps`
    jumps: Floats  # a row for the start, then for each phase: mean stay, cumulative odds of phases


def pack(transits: Sequence[Transit]) -> Transits:
    scale = np.zeros(len(transits))
    shape = np.zeros(len(transits))
    row = np.zeros(len(transits), np.int64)
    rows: list[Floats] = []
    for site, transit in enumerate(transits):
        if isinstance(transit, Gamma):
            scale[site], shape[site] = transit.mean / transit.shape, transit.shape
        elif isinstance(transit, PhaseType):
            shape[site], row[site] = -len(transit.initial), len(rows)
            stay = -1 / np.diag(transit.generator)
            odds = np.array(transit.generator) * stay[:, None] + np.eye(len(stay))
            rows.append(np.r_[0.0, np.cumsum(transit.initial)])
            rows.extend(np.c_[stay, np.cumsum(odds, axis=1)])
        else:
            scale[site] = transit.mean
    jumps = np.zeros((len(rows), max(map(len, rows), default=1)))
    for index, values in enumerate(rows):
        jumps[index, : len(values)] = values
    return Transits(scale, shape, row, jumps)


@lean
def _phase_type(jumps: Floats, start: int, phases: int, state: State) -> tuple[float, State]:
    row, time = start, 0.0
    while True:
        u, state = uniform(state)
        phase = 1
        while phase <= phases and u > jumps[row, phase]:
            phase += 1
        if phase > phases:
            return time, state
        row = start + phase
        stay, state = exponential(state)
        time += stay * jumps[row, 0]


@lean
def draw_transits(transits: Transits, site: int, stream: Words, out: Floats) -> None:
    """Fill `out` with the next transit times into a site."""
    scale, shape, state = transits.scale[site], transits.shape[site], load(stream)
    if shape == 0:
        for k in range(len(out)):
            out[k] = scale
    elif shape < 0:
        for k in range(len(out)):
            out[k], state = _phase_type(transits.jumps, transits.row[site], int(-shape), state)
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


def draws(transit: Transit, stream: Words) -> Iterator[float]:
    """Return a stream's draws from a distribution one at a time."""
    return one_at_a_time(partial(draw_transits, pack([transit]), 0, stream), float)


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
