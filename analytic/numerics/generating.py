"""Sequences as generating functions, where only their first terms are wanted.

A function is held as its values on a circle of radius θ < 1, and an FFT goes between those and the
first N terms. Term k + N falls on term k, but θᴺ times smaller. So no tail has to be followed.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len

from twoechelon.model.arrays import Floats

Complexes = NDArray[np.complex128]

_DAMPING = 1e-8  # θᴺ. What wraps around is then as small as the rounding errors that it magnifies


class Circle:
    """The points z for at least so many terms. Arrays have them, or the terms, on the last axis."""

    def __init__(self, terms: int) -> None:
        self.size = int(next_fast_len(terms, real=True))
        self._weights = _DAMPING ** (np.arange(self.size) / self.size)
        self._log = (np.log(_DAMPING) - 2j * np.pi * np.arange(self.size // 2 + 1)) / self.size
        self.z: Complexes = np.exp(self._log)

    def power(self, exponent: int) -> Complexes:
        return np.asarray(np.exp(exponent * self._log))

    def uniform(self, count: int) -> Complexes:
        """Return the function of a count that is uniform on 0..count − 1."""
        return np.asarray((1 - self.power(count)) / (count * (1 - self.z)))

    def terms(self, values: Complexes) -> Floats:
        return np.asarray(np.fft.irfft(values, self.size) / self._weights)

    def values(self, terms: Floats) -> Complexes:
        kept = terms[..., : self.size]
        return np.asarray(np.fft.rfft(kept * self._weights[: kept.shape[-1]], self.size))
