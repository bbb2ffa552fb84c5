"""Timing two things against each other on a machine whose speed drifts."""

import statistics
import time
from collections.abc import Callable

Row = tuple[str, str]  # a measure, and its figure


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def ratio(first: Callable[[], object], second: Callable[[], object], rounds: int = 5) -> float:
    """Return the median of time(first) / time(second), taking turns after one run of each."""
    first()
    second()
    return statistics.median(seconds(first) / seconds(second) for _ in range(rounds))
