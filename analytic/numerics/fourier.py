"""Transforms E[zˣ] of distributions on whole numbers, at chosen roots of unity z.

A complex vector is a real row and an imaginary row, which the compiler can vectorise.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from scipy import fft

from analytic.numerics.tolerances import NEGLIGIBLE
from twoechelon.model.arrays import Floats, Ints
from twoechelon.runtime.jit import calls_python, compiled, vectorised

_LAG = 4  # powers come from those so far back, so that the processor has several in hand
_FFT_CALL, _FFT_POINT = 60_000, 40  # what an FFT costs, in steps of Horner's rule


class Circle(NamedTuple):
    """The roots z = exp(2πi·frequency / width). An FFT takes the values `grain` at a time."""

    width: int
    grain: int
    frequency: Ints


@compiled
def circle(least_width: int, grain: int) -> Circle:
    """Return one root of each conjugate pair, on a circle of an odd number of grains.

    That number has no prime factors but 3, 5 and 7. Odd, it leaves no root but 1 its own conjugate.
    """
    least = (least_width + grain - 1) // grain
    best, sevens = 3 * least, 1
    while sevens < best:
        fives = sevens
        while fives < best:
            length = fives
            while length < least:
                length *= 3
            best, fives = min(best, length), 5 * fives
        sevens *= 7
    return Circle(best * grain, grain, np.arange(1, best // 2 + 1))


@compiled
def _root(turns: int, width: int) -> complex:
    angle = 2 * math.pi * (turns % width) / width
    return complex(math.cos(angle), math.sin(angle))


@compiled
def powers(roots: Circle, exponent: int) -> Floats:
    """Return z^exponent. Along a run of frequencies each is a product, which spares a sine."""
    frequency, exponent = roots.frequency, exponent % roots.width
    out = np.empty((2, len(frequency)))
    near = _root(exponent, roots.width)
    far = near**_LAG
    for f in range(len(frequency)):
        if f >= _LAG and frequency[f] - frequency[f - _LAG] == _LAG:
            power = complex(out[0, f - _LAG], out[1, f - _LAG]) * far
        elif f and frequency[f] - frequency[f - 1] == 1:
            power = complex(out[0, f - 1], out[1, f - 1]) * near
        else:
            power = near if frequency[f] == 1 else _root(frequency[f] * exponent, roots.width)
        out[0, f], out[1, f] = power.real, power.imag
    return out


@compiled
def transform(pmf: Floats, size: int, roots: Circle, steps: Floats, out: Floats) -> None:
    """Put Σ distribution[k]·z^(k·size) into `out`. `steps` are z^size."""
    count = len(pmf)
    while count > 1 and abs(pmf[count - 1]) < NEGLIGIBLE:
        count -= 1
    if not _fft_pays(count, roots):
        _horner(pmf[:count], steps[0], steps[1], out)
        return
    points = np.zeros(roots.width // roots.grain)
    for k in range(count):
        below, above, share = _neighbours(k * size, roots)
        points[below] += pmf[k] * (1 - share)
        points[above] += pmf[k] * share
    waves = _real_fft(points)
    for f, frequency in enumerate(roots.frequency):
        out[0, f], out[1, f] = waves[frequency].real, -waves[frequency].imag


@compiled
def series(terms: Floats, size: int, roots: Circle, steps: Floats, count: int) -> Floats:
    """Return the real part of Σ terms·z^(k·size) over the roots, for k from 0 to count − 1."""
    sums = np.empty(count)
    if not _fft_pays(count, roots):
        turned = ones(len(roots.frequency))
        for k in range(count):
            sums[k] = dot(terms, turned)
            multiply(turned, steps)
        return sums
    length = roots.width // roots.grain
    waves = np.zeros(length // 2 + 1, np.complex128)
    for f, frequency in enumerate(roots.frequency):
        waves[frequency] = complex(terms[0, f], terms[1, f]) * (length / 2)
    points = _inverse_fft(waves, length)
    for k in range(count):
        below, above, share = _neighbours(k * size, roots)
        sums[k] = points[below] * (1 - share) + points[above] * share
    return sums


@compiled
def _fft_pays(terms: int, roots: Circle) -> bool:
    return terms * len(roots.frequency) > _FFT_CALL + _FFT_POINT * (roots.width // roots.grain)


@compiled
def _neighbours(value: int, roots: Circle) -> tuple[int, int, float]:
    """Return the two grains of the circle around a value, and the share of the second."""
    place = (value if value < roots.width else value % roots.width) / roots.grain
    below = int(place)
    return below, below + 1 if (below + 1) * roots.grain < roots.width else 0, place - below


@calls_python
def _real_fft(points: Floats) -> Any:
    with numba.objmode(waves="complex128[::1]"):
        waves = fft.rfft(points)
    return waves  # noqa: RET504 (an object-mode block cannot return)


@calls_python
def _inverse_fft(waves: Any, length: int) -> Any:
    with numba.objmode(points="float64[::1]"):
        points = fft.irfft(waves, length)
    return points  # noqa: RET504


@vectorised
def _horner(pmf: Floats, real: Floats, imaginary: Floats, out: Floats) -> None:
    x, y = out[0], out[1]
    for f in range(len(real)):
        x[f], y[f] = pmf[-1], 0.0
    for k in range(len(pmf) - 2, -1, -1):
        term = pmf[k]
        for f in range(len(real)):
            x[f], y[f] = (
                x[f] * real[f] - y[f] * imaginary[f] + term,
                x[f] * imaginary[f] + y[f] * real[f],
            )


@compiled
def ones(count: int) -> Floats:
    out = np.zeros((2, count))
    for f in range(count):
        out[0, f] = 1.0
    return out


@compiled
def copy(source: Floats, out: Floats) -> None:
    """Do `out[:] = source`, which Numba makes several times slower."""
    for part in range(2):
        for f in range(source.shape[1]):
            out[part, f] = source[part, f]


@vectorised
def multiply(total: Floats, factor: Floats) -> None:
    """Multiply `total` in place."""
    x, y, real, imaginary = total[0], total[1], factor[0], factor[1]
    for f in range(len(x)):
        x[f], y[f] = x[f] * real[f] - y[f] * imaginary[f], x[f] * imaginary[f] + y[f] * real[f]


@vectorised
def dot(first: Floats, second: Floats) -> float:
    """Return the real part of the sum of the products."""
    total = 0.0
    for f in range(first.shape[1]):
        total += first[0, f] * second[0, f] - first[1, f] * second[1, f]
    return total


@compiled
def power(base: Floats, exponent: int) -> Floats:
    """Return a whole power, by squaring."""
    out, square = ones(base.shape[1]), base.copy()
    while exponent:
        if exponent & 1:
            multiply(out, square)
        multiply(square, square.copy())
        exponent >>= 1
    return out
