"""A lane that takes no notice of what is sent down it: a measured one, or constant transit.

The time in it is the transit S, independent of everything else (Svoronos and Zipkin, 1991).
"""

import math

import numpy as np

from analytic.numerics import discretise
from analytic.numerics.lattice import Lattice
from twoechelon.model.transit import Transit

_FINER = 4  # than the usual step: no other approximation hides the lattice's error here


def transit(distribution: Transit) -> Lattice:
    """Return the distribution of S."""
    if not distribution.variance:
        return Lattice(distribution.mean, 0.0, np.ones(1))
    low, high = discretise.extent(distribution)
    return discretise.on_lattice(
        distribution, discretise.step_for(math.sqrt(distribution.variance) / _FINER, high - low)
    )
