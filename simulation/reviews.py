"""When sites review. Periodic review is continuous review with a gate before each site's orders."""

import math
from typing import NamedTuple

from twoechelon.model.arrays import Floats
from twoechelon.runtime.jit import compiled

# Of a period. Instants this close are one, such as a review and a delivery that is due at it.
SAME_INSTANT = 1e-6


class Reviews(NamedTuple):
    """Each site reviews at `origin` and at the multiples of its period after. 0 is continuous."""

    period: Floats
    origin: float

    @property
    def instant(self) -> float:
        """A wait at the warehouse that is no longer than this is only rounding."""
        return SAME_INSTANT * min(self.period[self.period > 0].tolist(), default=0.0)


@compiled
def next_review(now: float, period: float, origin: float) -> float:
    """Return the review at which an order that is triggered now is placed."""
    return max(origin + period * math.ceil((now - origin) / period - SAME_INSTANT), now)
