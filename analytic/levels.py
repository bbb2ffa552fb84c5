"""A site's metrics at any reorder point, when its level is uniform(R + 1..R + Q) − X."""

import numpy as np
from numpy.typing import ArrayLike

from analytic import lattice
from twoechelon import Distribution
from twoechelon.results import Floats


class LeadTimeDemand:
    """The law of X. `instant` is the probability that an order arrives as it is placed."""

    def __init__(self, law: Floats, instant: float = 0.0) -> None:
        self.beyond = lattice.survival(np.append(law, 0.0))  # P(X > k)
        self.mean, self.instant = float(self.beyond.sum()), instant
        self._loss = np.cumsum(self.beyond[::-1])[::-1]  # E(X − k)⁺
        self._losses = np.cumsum(self._loss[::-1])[::-1]  # their sum from k on

    def metrics(self, reorder_point: ArrayLike, quantity: int) -> tuple[Floats, Floats, Floats]:
        """Return the inventory, backorders and service level at each reorder point."""
        low = np.asarray(reorder_point, np.int64)
        high, last = low + quantity, len(self._loss) - 1
        # The positions at or below zero hold no stock, and owe all of X and their own depth.
        start, stop = np.maximum(low, 0), np.maximum(high, 0)
        empty = quantity - (stop - start)
        owed = self._losses[np.minimum(start + 1, last)] - self._losses[np.minimum(stop + 1, last)]
        missed = self._loss[np.minimum(start, last)] - self._loss[np.minimum(stop, last)]
        inventory = owed + (stop - start) * ((start + stop + 1) / 2 - self.mean)
        backorders = owed + empty * (self.mean - low - (empty + 1) / 2)
        served = stop - start - missed + self.instant * ((low < 0) & (high >= 0))
        return inventory / quantity, backorders / quantity, served / quantity

    def level(self, reorder_point: int, quantity: int, unit: int = 1) -> Distribution:
        """Return the law of the level, for quantities counted in `unit`s."""
        beyond = np.minimum.accumulate(self.beyond.clip(0, 1))
        law = lattice.add(np.append(np.ones(quantity), beyond), -beyond) / quantity
        kept = np.flatnonzero(law > 1e-13)[::-1]
        return Distribution(unit * (reorder_point + quantity - kept.astype(float)), law[kept])
