"""The variance that ordering in batches adds to the demand in a window.

A retailer's orders are its X units, rounded at random to a multiple of Q. With e = X mod Q that
adds E[e(Q − e)] to the variance. By Fourier's series, with φ the characteristic function of X,

    E[e(Q − e)] = Σ (1 − Re φ(2πj/Q)) / (2·sin²(πj/Q)),  over j from 1 to Q − 1.
"""

import math

import numpy as np

from analytic.numerics.tolerances import NEGLIGIBLE
from twoechelon.model.arrays import Floats
from twoechelon.runtime.jit import compiled

_TERMS = 256  # the weights fall as 1/j², so the later ones together hold 0.2%


@compiled
def added_variance(rate: float, geometric_p: float, quantity: int, windows: Floats) -> Floats:
    """Return E[e(Q − e)] in each of these rising windows. Terms j and Q − j are equal."""
    settled = (quantity**2 - 1) / 6  # the sum of all weights: e is uniform where φ has died out
    variance, weight_left = np.full(len(windows), settled), settled
    last = min(quantity // 2, _TERMS)
    for j in range(1, last + 1):
        angle = 2 * math.pi * j / quantity
        z = complex(math.cos(angle), math.sin(angle))
        # The logarithm of φ, per unit of time.
        exponent = rate * (1 - geometric_p) * (z - 1) / (1 - geometric_p * z)
        weight = weight_left if j == last else 1 / math.sin(angle / 2) ** 2
        weight_left -= weight
        for k, window in enumerate(windows):
            size = math.exp(exponent.real * window)
            if size < NEGLIGIBLE:
                break
            variance[k] -= weight * size * math.cos(exponent.imag * window)
    return variance
