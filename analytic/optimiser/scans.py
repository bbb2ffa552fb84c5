"""Scans of a range of whole numbers that is too long to try in full."""

import numpy as np

from twoechelon.model.arrays import Ints


def spread(first: int, last: int, count: int) -> Ints:
    """Return at most `count` whole numbers, evenly spaced from `first` to `last`."""
    return np.unique(np.linspace(first, last, count).round().astype(np.int64))


def around(points: Ints, index: int, each_side: int) -> tuple[int, int]:
    """Return the ends of the stretch that reaches `each_side` points from points[index]."""
    return points[max(index - each_side, 0)], points[min(index + each_side, len(points) - 1)]
