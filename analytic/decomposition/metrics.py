"""From the distribution of a site's shortfall z = R + Q − level to its metrics."""

import numpy as np

from twoechelon.model.arrays import Floats
from twoechelon.model.results import Distribution


def level(shortfall: Floats, top: int) -> Distribution:
    return Distribution(top - np.arange(len(shortfall), dtype=float)[::-1], shortfall[::-1])


def stock(level: Distribution) -> tuple[float, float]:
    """Return the inventory and the backorders."""
    on_hand, owed = np.maximum(level.values, 0), np.maximum(-level.values, 0)
    return float(on_hand @ level.probabilities), float(owed @ level.probabilities)


def lead_time(shortfall: Floats, quantity: int, rate: float) -> float:
    """Apply Little's law to the orders outstanding."""
    return float(shortfall @ (np.arange(len(shortfall)) // quantity)) * quantity / rate


def reserved(level: Distribution, sizes: dict[int, float]) -> float:
    """Return the mean part of the first waiting order that is already on the shelf.

    The paper gives no such figure. Here the orders that make up a backlog are taken to have
    independent sizes, as in its chain, and the shelf holds their excess over the backlog.
    """
    if max(sizes) == 1:
        return 0.0
    deepest = int(max(-level.values[0], 0))
    excess = [0.0] * (deepest + 1)
    for backlog in range(1, deepest + 1):
        excess[backlog] = sum(
            share * (excess[backlog - size] if size < backlog else size - backlog)
            for size, share in sizes.items()
        )
    backlogs = np.maximum(-level.values, 0).astype(int)
    return float(np.array(excess)[backlogs] @ level.probabilities)
