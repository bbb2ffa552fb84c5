"""How much work a solve may take, and how coarse it becomes when an exact one would take more.

The more units a system moves, the smoother its distributions are. So past a budget they are
computed on a fixed number of nodes and points, and the cost no longer follows the volume.
"""

from typing import NamedTuple


class Resolution(NamedTuple):
    work: float  # products of numbers that one exact table may take: 1e8 is about 0.2 s
    nodes: int  # across the times in which a coarse table changes
    points: int  # across a coarse distribution


FULL = Resolution(work=8e7, nodes=384, points=4096)  # coarse figures are within about 1e-4
DRAFT = Resolution(work=1.5e7, nodes=128, points=1024)  # enough to compare policies
# Enough for that where their distributions are wide and smooth.
SKETCH = Resolution(work=2e6, nodes=64, points=512)
GLANCE = Resolution(work=5e5, nodes=24, points=128)  # moves a best R by 0.2% on average

EXACT = 0  # in place of a number of points: count every unit
