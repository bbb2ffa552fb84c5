"""The events to come, as a binary heap in an array. Its first row is the next event.

`heapq` needs a list, and Numba counts references wherever one is passed: that would take most of
the time.
"""

import numpy as np

from twoechelon.model.arrays import Floats
from twoechelon.runtime.jit import compiled, merged

COLUMNS = 4
TIME, NUMBER, SITE, ORDERED = range(COLUMNS)  # events at one time go by their numbers


@compiled
def with_room(rows: Floats, needed: int) -> Floats:
    """Return the same rows, in an array that can hold so many."""
    if needed <= len(rows):
        return rows
    longer = np.empty((2 * needed, COLUMNS))
    for row in range(len(rows)):
        copy(rows, row, longer, row)
    return longer


@merged
def push(heap: Floats, size: int, time: float, number: float, site: float, ordered: float) -> None:
    """Add an event to a heap of this size. Its number is higher than any there."""
    gap = size
    while gap and time < heap[(gap - 1) // 2, TIME]:
        copy(heap, (gap - 1) // 2, heap, gap)
        gap = (gap - 1) // 2
    heap[gap, TIME], heap[gap, NUMBER] = time, number
    heap[gap, SITE], heap[gap, ORDERED] = site, ordered


@merged
def drop_first(heap: Floats, size: int) -> None:
    last, gap = size - 1, 0
    while 2 * gap + 1 < last:
        left, right = 2 * gap + 1, 2 * gap + 2
        child = right if right < last and _is_before(heap, right, left) else left
        if _is_before(heap, last, child):
            break
        copy(heap, child, heap, gap)
        gap = child
    copy(heap, last, heap, gap)


@merged
def _is_before(heap: Floats, first: int, second: int) -> bool:
    time, other = heap[first, TIME], heap[second, TIME]
    return bool((time < other) | ((time == other) & (heap[first, NUMBER] < heap[second, NUMBER])))


@merged
def copy(source: Floats, row: int, target: Floats, to: int) -> None:
    for column in range(COLUMNS):
        target[to, column] = source[row, column]
