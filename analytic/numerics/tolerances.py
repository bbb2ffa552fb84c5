"""How closely distributions are computed, where they are cut off, and how large they may grow."""

import math

from twoechelon.model.errors import NotApplicableError

TOLERANCE = 1e-6  # of a probability that is interpolated
# Cut off a distribution: its far end weighs more on a mean than on a probability.
TAIL = TOLERANCE * 1e-4
NEGLIGIBLE = TAIL**1.5  # a term that is lost in the rounding of a sum of probabilities
DEVIATIONS = math.sqrt(-2 * math.log(TAIL))  # a normal tail beyond so many is under TAIL

MOST_ENTRIES = 4e7  # in one table or distribution, which is 320 MB


def require_small(size: float, limit: float = MOST_ENTRIES) -> None:
    """Refuse work that would take many minutes or gigabytes."""
    if size > limit:
        raise NotApplicableError(
            "its quantities or its lead-time demand are too large for the refined method. "
            "Count the item in larger units, such as cases, or simulate."
        )
